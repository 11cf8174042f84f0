"""The pipelines of the paper's model, and of its latent space alone."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...._types import Array
from ....cohort.leaks.detection import leak_warnings
from ....cohort.outcome import UNITS_PER_YEAR
from ....progress import portion
from ...fitted.axes import LatentAxes
from ...fitted.model import FittedModel
from ...inference.rotations import canonical_axes
from ...inference.search import Row, search
from ...inference.stages import Fit, fit_staged_hazard
from ...inference.starts import Observations
from ...preprocessing import outcomes
from ...preprocessing.training_set import TrainingSet
from ...reporting.hazard_ratios import weibull_effects
from ...reporting.patient_rows import PatientRows
from ...survival.priors import check_priors
from ...survival.weibull import Weibull
from ..base import FitRequest, Variant
from ..description import describe, lone_patient_notes
from ..steps import cores_for_starts, lay_out_search, note_search, shared_fields
from .candidate import PublishedScorer
from .hazard import WeibullHazard

_SPARE_COMPONENTS = 50  # for the low-rank Hessian, whose error docs/development.md measures


_ROWS_AS_PATIENTS = (
    "The published model takes each row for a different patient, so those with several count too "
    "much, and its intervals are too narrow. The extended variant counts each patient once."
)


class Published(Variant):
    """The paper's model."""

    is_robust = takes_coarse_times = has_bands = has_covariates = False

    def check_design(
        self, y: Array, cause: str | None, strata: str | None, notes: list[str]
    ) -> None:
        outcomes.note_causes(y, cause, notes)
        outcomes.refuse_designs(y, cause, strata)

    def criterion(self, asked: str) -> str:
        """Count dimensions as the paper does, by the evidence or BIC."""
        return "bic" if asked == "bic" else "evidence"

    def working_cells(self, n: int, d: int, q: int, nonlinear: bool) -> int:
        return n * d + n * (q**3 + 300) + 8 * (q * min(n, 2 * q + _SPARE_COMPONENTS)) ** 2

    def fit(self, request: FitRequest) -> FittedModel:
        frame, y, notes, warned = request.frame, request.y, request.notes, request.warned
        assert y is not None
        # 1. Check the outcomes, and standardise every view, the clinical one included.
        self.check_design(y, request.cause, request.strata, notes)
        training = TrainingSet.of(
            frame, y, notes, warned, screen=request.screen, adjust_for=request.adjust_for
        )
        outcomes.check_fittable(training.outcomes, notes, warned)
        warned += [_ROWS_AS_PATIENTS] if PatientRows.of(request.groups, y).is_repeated else []
        if request.options.look_for_leaks:
            warned += leak_warnings(frame, y)
        unit = outcomes.resolve_time_unit(request.time_unit, request.cohort_time_unit, y, warned)
        survival = outcomes.survival_term(training.outcomes, unit, check_priors(request.priors))
        # 2. Fit each q and kernel, the views first and then the outcomes, and keep the best.
        winner = _search(request, training, survival, self.criterion(request.criterion))
        # 3. Turn onto principal axes that point to higher risk.
        x, phi = winner.final.embedding.posterior.split(winner.final.embedding.w)
        turn = canonical_axes(x, phi[:-2])
        scale, follow_up = np.exp([phi[-2], survival.log_time.max()]) * UNITS_PER_YEAR[unit]
        hazard = WeibullHazard(
            phi[:-2] @ turn, float(np.exp(phi[-1])), float(scale), float(follow_up)
        )
        fields, spread = _latent_fields(request, training, winner, x @ turn)
        # 4. Report the staged estimate of b. The joint mode overstates it, as X has moved to fit.
        staged = fit_staged_hazard(winner.views.embedding, survival)
        covariance = turn.T @ np.linalg.inv(staged.hessian)[:-2, :-2] @ turn
        effects = weibull_effects(
            training.outcomes, staged.phi[:-2] @ turn, covariance, spread, training.screened, notes
        )
        all_notes = [*warned, *notes, *training.gap_notes, *winner.notes]
        return FittedModel(
            **fields, hazard=hazard, effects=effects, time_unit=unit, notes=all_notes
        )


class ViewsAlone(Published):
    """The paper's latent space with no outcomes, which `GPLVM` fits."""

    def fit(self, request: FitRequest) -> FittedModel:
        # 1. Standardise every view.
        training = TrainingSet.of(request.frame, None, request.notes, request.warned)
        # 2. Fit each q and kernel, and keep the best.
        winner = _search(request, training, None, self.criterion(request.criterion))
        # 3. Turn onto principal axes.
        x = winner.final.embedding.posterior.split(winner.final.embedding.w)[0]
        fields, _ = _latent_fields(request, training, winner, x @ canonical_axes(x, None))
        notes = [*request.warned, *request.notes, *training.gap_notes, *winner.notes]
        return FittedModel(**fields, time_unit="years", notes=notes)


class _Winner(NamedTuple):
    data: Observations
    views: Fit  # before the outcomes were added
    final: Fit
    row: Row
    selection: pd.DataFrame
    notes: list[str]


def _search(
    request: FitRequest, training: TrainingSet, survival: Weibull | None, criterion: str
) -> _Winner:
    """Fit every choice of q and kernels, and return the best."""
    data, choices = lay_out_search(request, training, 1, _SPARE_COMPONENTS)
    scorer = PublishedScorer(
        data,
        survival,
        check_priors(request.priors).latent_sd,
        request.n_starts,
        request.random_state,
        cores_for_starts(request, choices),
    )
    best, row, selection = search(
        scorer,
        choices,
        criterion,
        portion(request.progress, 0, 0.8),
        request.n_jobs,
        skip_hopeless=request.options.skip_hopeless,
    )
    assert best.views is not None and best.final is not None
    note_search(request, selection, row, best.final.converged)
    notes = best.notes(training.latent_views, survival is not None)
    return _Winner(data, best.views, best.final, row, selection, notes)


def _latent_fields(
    request: FitRequest, training: TrainingSet, winner: _Winner, x: Array
) -> tuple[dict[str, Any], Array]:
    """Return a model's fields for the winner with its patients at `x`; and each dimension's
    standard deviation, which is NaN if no view uses it.
    """
    embedding, views = winner.final.embedding, winner.data.views
    projector, scales = embedding.projector(x), embedding.scales
    as_if_new = projector.project(views, scales, x).x
    axes = LatentAxes(as_if_new.std(axis=0))
    notes = request.notes
    description = describe(projector, training, views, scales, as_if_new, axes, as_if_new, notes)
    notes += lone_patient_notes(x, training)
    latent = np.tile(projector.prior_mean, (len(request.frame), 1))
    latent[training.rows[training.placed]] = x
    fields = shared_fields(request, training, projector, scales, description, winner.row) | {
        "axes": axes,
        "latent": latent,
        "converged": bool(winner.final.converged),
        "selection": winner.selection,
    }
    return fields, np.where(description.idle, np.nan, axes.spread)
