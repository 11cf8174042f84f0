"""The extended model's training data."""

from dataclasses import dataclass

import numpy as np

from ...._types import Array
from ....cohort.outcome import cause_specific, has_field, stratum_codes
from ...inference.starts import Observations
from ...preprocessing.imputation import Covariates, Filled
from ...preprocessing.training_set import TrainingSet
from ...reporting.patient_rows import PatientRows
from ...survival.grid import TimeGrid, find_grid
from ...survival.likelihood import FollowUp
from ...views.projection import Placement, Projector


@dataclass(frozen=True)
class ExtendedProblem:
    """All that the candidates, causes and folds of one fit share."""

    data: Observations  # the views of the patients who are `placed`
    views: list[Array]  # of everyone
    placed: Array  # who has a latent view; the others have only covariates
    has_omics: bool  # if not, the one view is the covariates over again, and only draws the map
    view_weights: Array
    covariates: Array
    covariate_model: Covariates
    filled: Filled  # the covariates, with unknown ones at their conditional means
    y: Array  # with events of every cause
    cause_y: Array  # with events of other causes censored
    grid: TimeGrid | None
    n_strata: int
    follow_up: FollowUp  # everyone's, for the cause of interest
    rows: PatientRows  # whose weights the outcomes carry
    folds: Array  # for cross-fitting; they do not depend on the outcomes

    @classmethod
    def of(
        cls,
        training: TrainingSet,
        data: Observations,
        cause: str | None,
        rows: PatientRows,
        folds: Array,
    ) -> "ExtendedProblem":
        y, covariate_model = rows.weighted(training.outcomes), Covariates.learn(training.covariates)
        cause_y, grid, strata = cause_specific(y, cause), find_grid(y), stratum_codes(y)
        n_strata = int(strata.max() + 1) if has_field(y, "stratum") else 0
        # A view counts as the square root of its total variance: of its width, unless it is of
        # rare 0/1 features. So a wide one cannot swamp the rest.
        weights = np.sqrt([squares.sum() for squares in data.mean_squares])
        return cls(
            data,
            training.views,
            training.placed,
            training.has_omics,
            weights / weights.sum(),
            training.covariates,
            covariate_model,
            covariate_model.fill(training.covariates),
            y,
            cause_y,
            grid,
            n_strata,
            FollowUp(cause_y, grid, strata, n_strata),
            rows,
            folds,
        )

    def follow_up_of(self, rows: Array) -> FollowUp:
        """Return the likelihood of these rows' outcomes, for the cause of interest."""
        return FollowUp(self.cause_y[rows], self.grid, stratum_codes(self.y)[rows], self.n_strata)

    def competing_follow_up(self) -> FollowUp | None:
        """Return the likelihood of all the other causes together, or None if no one had any."""
        y = self.cause_y.copy()
        y["event"] = self.y["event"] & ~y["event"]
        return FollowUp(y, self.grid, stratum_codes(y), self.n_strata) if y["event"].any() else None

    def for_everyone(self, values: Array, otherwise: Array | float) -> Array:
        """Extend the placed patients' `values` to everyone, giving the others `otherwise`."""
        if len(values) == len(self.y):
            return values
        result = np.broadcast_to(otherwise, (len(self.y), *values.shape[1:])).copy()
        result[self.placed] = values
        return result


@dataclass(frozen=True)
class PlacedCohort:
    """The training patients in one latent space, from which the risk's terms are designed."""

    problem: ExtendedProblem
    projector: Projector
    placement: Placement  # of everyone
    scales: tuple[Array, ...]  # by which each view's columns are divided
