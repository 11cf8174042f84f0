"""Bent effects: what a covariate, or a nonlinear latent dimension, adds to its straight line.

A bend is a sum of ramps, each rising from 0 to 1 between two quantiles. Independent Gaussian
heights make it a random walk in the rank, which can form a U or a threshold. Each bend is a block
with a variance of its own, which stays near zero unless the evidence asks for it.
"""

from dataclasses import dataclass

import numpy as np

from ....._types import Array
from ....fitted.patients import Patients
from ....survival.regression import Hyperprior, Regression
from ..problem import PlacedCohort
from .base import Term, TermDesign, TermUncertainty, even_block

_PRIOR = Hyperprior(0.03, 1, 0.1)  # small, as most effects in the development cohorts are straight
_MOST_RAMPS, _EVENTS_A_RAMP, _FEWEST_RAMPS = 12, 8, 2


@dataclass(frozen=True)
class Ramps:
    source: Array  # (k,) the column of the values that each ramp reads
    low: Array
    high: Array
    mean: Array  # over the training patients

    @classmethod
    def learn(cls, values: Array, n_events: int) -> "Ramps":
        """Lay ramps over each column of `values` that has three or more distinct values."""
        count = int(np.clip(n_events // _EVENTS_A_RAMP, 4, _MOST_RAMPS))
        shares, ramps = np.linspace(0.01, 0.99, count + 1), [np.empty((0, 3))]
        for column in range(values.shape[1]):
            knots = np.unique(np.nanquantile(values[:, column], shares, method="nearest"))
            if len(knots) > _FEWEST_RAMPS:
                ramps.append(
                    np.column_stack([np.full(len(knots) - 1, column), knots[:-1], knots[1:]])
                )
        source, low, high = np.vstack(ramps).T
        heights = cls(source.astype(int), low, high, np.zeros(len(low))).heights(values)
        known = np.sum(~np.isnan(values), axis=0)[source.astype(int)]
        return cls(source.astype(int), low, high, heights.sum(axis=0) / known)

    def heights(self, values: Array) -> Array:
        """Return the (n, k) heights, centred, and so zero where the value is unknown."""
        along = (values[:, self.source] - self.low) / (self.high - self.low)
        return np.nan_to_num(np.clip(along, 0, 1) - self.mean)

    def slopes(self, values: Array) -> Array:
        """Return the (n, k) slopes of the heights."""
        read = values[:, self.source]
        return ((self.low <= read) & (read < self.high)) / (self.high - self.low)

    def by_source(self, by_ramp: Array, width: int) -> Array:
        """Sum (n, k) values over the ramps of each of `width` columns."""
        return by_ramp @ (self.source[:, None] == np.arange(width))


@dataclass(frozen=True)
class LatentBends(Term):
    ramps: Ramps
    coef: Array

    record, stored = "latent_bends", "ramps coef"

    @property
    def size(self) -> int:
        return len(self.coef)

    def risk(self, patients: Patients) -> Array:
        return self.ramps.heights(patients.placement.x) @ self.coef

    def uncertainty(self, patients: Patients, covariance: Array) -> TermUncertainty:
        return TermUncertainty(self.ramps.heights(patients.placement.x), 0.0)

    def latent_slopes(self, patients: Patients) -> Array:
        x = patients.placement.x
        return self.ramps.by_source(self.ramps.slopes(x) * self.coef, x.shape[1])


@dataclass(frozen=True)
class CovariateBends(Term):
    ramps: Ramps
    coef: Array
    variances: Array  # of each covariate's bend over the cohort, for a patient who lacks it

    record, stored = "covariate_bends", "ramps coef variances"

    @property
    def size(self) -> int:
        return len(self.coef)

    def covariate_risks(self, patients: Patients) -> Array:
        values = patients.covariates
        return self.ramps.by_source(self.ramps.heights(values) * self.coef, values.shape[1])

    def risk(self, patients: Patients) -> Array:
        return self.ramps.heights(patients.covariates) @ self.coef

    def uncertainty(self, patients: Patients, covariance: Array) -> TermUncertainty:
        values = patients.covariates
        return TermUncertainty(self.ramps.heights(values), np.isnan(values) @ self.variances)


class _BendsDesign(TermDesign):
    def _lay_ramps(self, values: Array, cohort: PlacedCohort) -> None:
        """Make a block of ramps for each column of `values` that can bend."""
        self._ramps = ramps = Ramps.learn(values, int(cohort.problem.y["event"].sum()))
        self._heights = ramps.heights(values)
        self.blocks = {
            f"{self.name} {column}": even_block(self._heights[:, ramps.source == column], _PRIOR)
            for column in np.unique(ramps.source)
        }

    def _coef(self, fit: Regression) -> Array:
        return np.concatenate([np.empty(0), *(fit.coefs[name] for name in self.blocks)])


class LatentBendsDesign(_BendsDesign):
    """A nonlinear map may be warped, so risk need not be straight in its dimensions."""

    name, position, is_omics = "latent_bends", 20, True

    def __init__(self, cohort: PlacedCohort) -> None:
        is_curved = cohort.problem.has_omics and not cohort.projector.is_linear
        self._lay_ramps(cohort.placement.x if is_curved else cohort.placement.x[:, :0], cohort)

    def fitted(self, fit: Regression) -> LatentBends:
        return LatentBends(self._ramps, self._coef(fit))


class CovariateBendsDesign(_BendsDesign):
    name, position, is_omics = "covariate_bends", 30, False

    def __init__(self, cohort: PlacedCohort) -> None:
        self._width = cohort.problem.covariates.shape[1]
        self._lay_ramps(cohort.problem.covariates, cohort)

    def fitted(self, fit: Regression) -> CovariateBends:
        coef = self._coef(fit)
        bends = self._ramps.by_source(self._heights * coef, self._width)
        return CovariateBends(self._ramps, coef, bends.var(axis=0))
