"""The steps that begin and end the pipeline of every variant."""

from typing import Any

import numpy as np
import pandas as pd

from ..._types import Array
from ..inference import approximations
from ..inference.dimension_count import count_dimensions
from ..inference.embedding import is_dense
from ..inference.search import Choice, Row, kernel_options, list_choices
from ..inference.starts import Observations
from ..kernels import KERNELS
from ..numerics.spectra import is_exact
from ..preprocessing.training_set import TrainingSet
from ..views.low_rank import INDUCING_POINTS
from ..views.projection import Projector
from .base import FitRequest
from .description import Description

_USUAL_MAX_LATENT = 10  # the default cap, so that a smaller one changes no start or approximation


def lay_out_search(
    request: FitRequest, training: TrainingSet, least_width: int, spare_components: int
) -> tuple[Observations, list[Choice]]:
    """List the kernels and dimensions to try, and prepare the views that all of them share.

    The views count as having at least `least_width` features. Notes name each approximation that
    the size switches on for any choice, and so for the choice among them.
    """
    placed, given = training.placed, list(training.frame.columns.unique(level=0))
    options = kernel_options(request.kernel, training.latent_views, given)
    width = max(sum(view.shape[1] for view in training.views), least_width)
    choices = list_choices(options, request.n_latent, request.max_latent, int(placed.sum()), width)
    data = Observations(
        tuple(view if placed.all() else view[placed] for view in training.views),
        max(_USUAL_MAX_LATENT, *(choice.q for choice in choices)),
        spare_components,
    )
    kernels = {name for choice in choices for name in choice.kernels}
    unrolled = kernels != {"linear"} and request.n_starts > 1
    low_rank = kernels != {"linear"} and not is_dense(data)
    applies = {
        approximations.RANDOM_PROBES: not is_exact(data.n, data.matrix.d),
        approximations.inducing_points(INDUCING_POINTS): low_rank
        and any(KERNELS[name].parameters for name in kernels),
        approximations.PATIENT_BLOCKS: low_rank,
        approximations.SAMPLED_STARTS: unrolled and data.is_sampled,
    }
    request.notes.extend(note for note, is_used in applies.items() if is_used)
    data.prepare(unrolled)
    return data, choices


def cores_for_starts(request: FitRequest, choices: list[Choice]) -> int:
    """Return the cores for one candidate's starts. Several candidates share the cores out."""
    return request.n_jobs if len(choices) == 1 else 1


def note_search(request: FitRequest, selection: pd.DataFrame, best: Row, converged: bool) -> None:
    """Say if the count of dimensions is borderline or capped, or if the fit did not converge."""
    if selection["n_latent"].nunique() > 1 and not request.options.skip_hopeless:
        request.notes.extend(count_dimensions(selection, best, request.criterion).notes())
    if not converged:
        request.warned.append(
            "The fit did not converge, so its evidence and predictions are unreliable. "
            "Try fewer dimensions, more starts or the linear kernel."
        )


def shared_fields(
    request: FitRequest,
    training: TrainingSet,
    projector: Projector,
    scales: tuple[Array, ...],
    description: Description,
    best: Row,
) -> dict[str, Any]:
    """Return the fields of a `FittedModel` that every variant fills in the same way."""
    return {
        "preprocessor": training.rescaled(scales).preprocessor,
        "latent_views": training.latent_views,
        "covariate_encoder": training.covariate_encoder,
        "strata": training.strata,
        "projector": projector,
        "times": np.empty(0) if request.y is None else np.unique(request.y["time"]),
        "novelty": description.novelty,
        "covariate_quantiles": training.covariate_quantiles(),
        "variance_explained": description.variance_explained,
        "patient_counts": description.patient_counts,
        "estimate": best["estimate"],
        "log_evidence": float(best["log_evidence"]),
    }
