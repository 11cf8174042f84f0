"""From a caller's data and settings to a trained model, for either variant."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from ..cohort.cohort import CLINICAL
from ..errors import counted, some
from ..progress import Progress
from .explanation import idle_dimensions
from .fitted import FittedModel, split_encoded
from .inference.search import best_row, candidates, kernel_options
from .inference.starts import Observations
from .limits import check_memory, check_size, fit_bytes
from .novelty import Novelty
from .numerics.blocks import Blocked
from .numerics.parallel import cores
from .patients import has_values
from .preprocessing.frames import as_frame, canonical_order, view_widths
from .preprocessing.outcomes import check_fittable, named_time_unit, resolve_time_unit
from .preprocessing.preprocessor import Preprocessor, one_view
from .settings import check_settings
from .variants.base import Solution
from .variants.candidates import CandidateSearch
from .variants.extended.problem import ExtendedProblem
from .views.variance import explained_shares

_SPARE_COMPONENTS = 50


def train(
    X: Any, y: Array | None, settings: dict[str, Any], progress: Progress, warned: list[str]
) -> FittedModel:
    """`settings` are an estimator's parameters. The gravest notes also go to `warned`."""
    check_settings(settings)
    extended, notes = settings.get("variant") == "extended", list[str]()
    frame = as_frame(X)
    n_jobs = _check_size(frame, settings)
    order = canonical_order(frame, y)
    y = None if y is None else y[order]
    preprocessor, encoded = Preprocessor.fit_transform(
        frame, notes, y, settings.get("screen"), extended, order
    )
    gap_notes = _gap_notes(preprocessor, encoded)
    names = [view.name for view in preprocessor.views]
    if extended and names == [CLINICAL]:
        notes.append(
            "With no other view, the clinical table is modelled as one, so its covariates have no "
            "hazard ratios of their own. Their effects are in each patient's explanation."
        )
    elif extended and CLINICAL in names:
        names.remove(CLINICAL)
    views, covariates = split_encoded(preprocessor, names, encoded)
    del encoded
    usable, placed = has_values([*views, covariates]), has_values(views)
    if not usable.all():
        warned.append(
            f"Left out {counted(int(np.sum(~usable)), 'patient')} with no value in any feature "
            f"used ({some(frame.index[order[~usable]])}). They are shown at the centre of the map."
        )
    if y is not None:
        check_fittable(y[usable], notes, warned)

    options = kernel_options(settings["kernel"], names, list(frame.columns.unique(level=0)))
    # A lone feature has no latent structure, but the extended hazard can use it directly.
    size = int(placed.sum()), max(sum(view.shape[1] for view in views), 2 if extended else 1)
    tries = candidates(options, settings["n_latent"], settings["max_latent"], *size)
    if not placed.all():
        views = [view[usable] for view in views]
    data = Observations(
        tuple(view if placed[usable].all() else view[placed[usable]] for view in views),
        max(10, *(q for _, q in tries)),
        0 if extended else _SPARE_COMPONENTS,
    )
    job = CandidateSearch(data, names, tries, settings, progress, n_jobs)
    notes += job.approximations()
    if y is None:
        unit = "years"
        solution, selection = job.published(None, unit)
    elif extended:
        unit = named_time_unit(settings["time_unit"], X)
        problem = ExtendedProblem(data, views, y[usable], covariates[usable], placed[usable])
        solution, selection = job.extended(problem, warned)
    else:
        unit = resolve_time_unit(settings["time_unit"], X, y, warned)
        solution, selection = job.published(y[usable], unit)

    if not solution.converged:
        warned.append(
            "The fit did not converge, so its evidence and predictions are unreliable. "
            "Try fewer dimensions, more starts or the linear kernel."
        )
    best = selection.iloc[best_row(selection, settings["criterion"])]
    if selection["n_latent"].nunique() > 1 and best["n_latent"] == selection["n_latent"].max():
        notes.append(
            f"q = {best['n_latent']} was the largest tried, so the data may hold more dimensions."
        )
    latent = np.tile(solution.projector.prior_mean, (len(frame), 1))
    latent[order[placed]] = solution.latent
    explained, novelty = _describe_fit(solution, list(data.views))
    if n_idle := int(idle_dimensions(explained).sum()):
        notes.append(
            f"The views leave {counted(n_idle, 'latent dimension')} unused, with no hazard ratio."
        )
    progress(1.0, "done")
    return FittedModel(
        preprocessor=preprocessor.rescaled(dict(zip(names, solution.scales, strict=True))),
        latent_views=names,
        projector=solution.projector,
        latent=latent,
        hazard=solution.hazard,
        novelty=novelty,
        covariate_quantiles=_covariate_quantiles(preprocessor, names, frame),
        variance_explained=explained,
        time_unit=unit,
        estimate=best["estimate"],
        log_evidence=float(best["log_evidence"]),
        converged=bool(solution.converged),
        selection=selection,
        notes=[*warned, *notes, *gap_notes, *solution.notes],
    )


def _check_size(frame: pd.DataFrame, settings: dict[str, Any]) -> int:
    """The number of cores to use, if the fit is not too large. A linear search is over before a
    second process could be sent the data.
    """
    n_jobs = cores(settings["n_jobs"]) if settings["kernel"] != "linear" else 1
    check_room(frame, settings, n_jobs)
    return n_jobs


def check_room(frame: pd.DataFrame, settings: dict[str, Any], n_jobs: int, copies: int = 0) -> None:
    """Refuse what is past the limits, or would not fit in memory beside `copies` of the data."""
    n, widths = len(frame), view_widths(frame)
    check_size(n, widths)
    q = settings["max_latent"] if isinstance(settings["n_latent"], str) else settings["n_latent"]
    q = min(q, *frame.shape) if isinstance(q, Integral) else 1  # a bad q has its own message later
    kernel = settings["kernel"]
    kernels = set(kernel.values()) if isinstance(kernel, Mapping) else {kernel}
    needed = fit_bytes(
        n, widths, int(q), kernels != {"linear"}, settings.get("variant") == "extended"
    )
    what = f"Fitting {n:,} patients by {frame.shape[1]:,} features with q up to {q}"
    check_memory(needed + 8 * copies * frame.size, n_jobs, what)


def _describe_fit(solution: Solution, views: list[Array]) -> tuple[Array, Novelty]:
    """The variance explained, and what is usual, with the patients placed as new ones would be."""
    projector, explained, by_patient = solution.projector, [], []
    x = projector.project(views, solution.scales, projector.latent).x
    for fitted, view, scale in zip(projector.maps, views, solution.scales, strict=True):
        by_row, by_column = Blocked([fitted.residuals(x, view, scale)]).squares()
        explained.append(explained_shares(fitted, x, view, scale, by_column))
        by_patient.append(by_row)
    return np.array(explained), Novelty.learn(x, views, solution.scales, by_patient)


def _covariate_quantiles(
    preprocessor: Preprocessor, latent_views: list[str], frame: pd.DataFrame
) -> Array:
    for view in preprocessor.views:
        if view.name not in latent_views:
            raw = view.raw(one_view(frame, view.name), [])
            return np.nanquantile(raw, [0, 0.25, 0.75, 1], axis=0, method="nearest")
    return np.empty((4, 0))


def _gap_notes(preprocessor: Preprocessor, encoded: list[Array]) -> list[str]:
    notes = []
    for view, values in zip(preprocessor.views, encoded, strict=True):
        unknown = np.isnan(values)
        if view.categories:  # a feature's columns count once
            unknown = unknown[:, ~pd.Index(view.features).duplicated()]
        if n_gaps := int(np.sum(np.count_nonzero(unknown, axis=1) % unknown.shape[1])):
            notes.append(f"{view.name}: {counted(n_gaps, 'empty cell')} integrated out.")
    return notes
