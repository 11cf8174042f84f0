"""The extended model's training data."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...._types import Array
from ....cohort.outcome import cause_specific, has_field, stratum_codes
from ...inference.starts import Observations
from ...survival.grid import TimeGrid
from ...survival.likelihood import FollowUp
from .terms import Covariates, Filled


@dataclass(frozen=True)
class ExtendedProblem:
    """`data` holds those of the patients who are `placed`: the others have only covariates.
    `views` holds them all.
    """

    data: Observations
    views: list[Array]
    y: Array
    covariates: Array
    placed: Array
    cause: str | None
    grid: TimeGrid | None
    folds: Array  # for cross-fitting; they do not depend on the outcomes
    has_omics: bool  # if not, the one view is the covariates over again, and only draws the map

    @cached_property
    def own_outcomes(self) -> Array:
        """With events of other causes censored."""
        return cause_specific(self.y, self.cause)

    def follow_up(self, rows: Array, competing: bool = False) -> FollowUp:
        if len(rows) == len(self.y) and not competing:
            return self._everyones
        return self._follow_up(rows, competing)

    @cached_property
    def _everyones(self) -> FollowUp:
        """Every candidate in a search asks for it."""
        return self._follow_up(np.arange(len(self.y)), False)

    def _follow_up(self, rows: Array, competing: bool) -> FollowUp:
        y, strata = self.own_outcomes[rows], stratum_codes(self.y)
        if competing:
            y["event"] = self.y["event"][rows] & ~y["event"]
        return FollowUp(y, self.grid, strata[rows], self.n_strata)

    @cached_property
    def n_strata(self) -> int:
        return int(stratum_codes(self.y).max() + 1) if has_field(self.y, "stratum") else 0

    @property
    def has_competing_events(self) -> bool:
        return bool((self.y["event"] & ~self.own_outcomes["event"]).any())

    @cached_property
    def covariate_model(self) -> Covariates:
        return Covariates.learn(self.covariates)

    @cached_property
    def filled(self) -> Filled:
        return self.covariate_model.fill(self.covariates)

    @cached_property
    def view_weights(self) -> Array:
        """A view counts as the square root of its total variance: of its width, unless it is of
        rare 0/1 features. So a wide one cannot swamp the rest.
        """
        weights = np.sqrt([own.sum() for own in self.data.mean_squares])
        return weights / weights.sum()

    def for_everyone(self, values: Array, otherwise: Array | float) -> Array:
        if len(values) == len(self.y):
            return values
        result = np.broadcast_to(otherwise, (len(self.y), *values.shape[1:])).copy()
        result[self.placed] = values
        return result
