"""Bent effects: what a covariate, or a nonlinear latent dimension, adds to its straight line.

A bend is a sum of smooth ramps from 0 to 1, which overlap and are evenly spaced over the values'
range, wherever the values cluster. Independent Gaussian heights make it a smoothed random walk,
which can form a U or a soft threshold. Each bend is a block with a variance of its own, which stays
near zero unless the evidence asks for it.
"""

from dataclasses import dataclass, replace

import numpy as np

from ....._types import Array
from ....fitted.patients import Patients
from ....survival.regression import Hyperprior, Regression
from ..problem import PlacedCohort
from .base import Term, TermDesign, TermUncertainty, even_block

_PRIOR = Hyperprior(0.03, 1, 0.1)  # small, as most effects in the development cohorts are straight
# Judgements. Each ramp rises over three of twelve steps of the range, so nothing sharper than about
# an eighth of the range can be drawn, and one ramp takes over where the last leaves off.
_STEPS, _STEPS_A_RAMP = 12, 3
_RANGE = (0.01, 0.99)  # quantiles, so that a few outliers do not stretch the steps


@dataclass(frozen=True)
class Ramps:
    source: Array  # (k,) the column of the values that each ramp reads
    low: Array
    high: Array
    mean: Array  # over the training patients
    is_smooth: bool  # a ramp of a model file of version 2 is straight

    @classmethod
    def learn(cls, values: Array) -> "Ramps":
        """Lay ramps over each column of `values` that has three or more distinct values."""
        # The outermost ramps are at their steepest at the ends of the range.
        starts = (np.arange(_STEPS + 1) - _STEPS_A_RAMP / 2) / _STEPS
        ramps = [np.empty((0, 3))]
        for index, column in enumerate(values.T):
            least, most = np.nanquantile(column, _RANGE, method="nearest")
            if ((least < column) & (column < most)).any():
                low = least + (most - least) * starts
                high = low + (most - least) * _STEPS_A_RAMP / _STEPS
                ramps.append(np.column_stack([np.full(len(low), index), low, high]))
        source, low, high = np.vstack(ramps).T
        uncentred = cls(source.astype(int), low, high, np.zeros(len(low)), True)
        n_known = np.sum(~np.isnan(values), axis=0)[uncentred.source]
        return replace(uncentred, mean=uncentred.heights(values).sum(axis=0) / n_known)

    def _along(self, values: Array) -> Array:
        return (values[:, self.source] - self.low) / (self.high - self.low)

    def heights(self, values: Array) -> Array:
        """Return the (n, k) heights, centred, and so zero where the value is unknown."""
        t = np.clip(self._along(values), 0, 1)
        return np.nan_to_num((t * t * (3 - 2 * t) if self.is_smooth else t) - self.mean)

    def slopes(self, values: Array) -> Array:
        """Return the (n, k) slopes of the heights."""
        t = self._along(values)
        rising = ((t >= 0) & (t < 1)) / (self.high - self.low)
        return rising * 6 * t * (1 - t) if self.is_smooth else rising

    def grid(self, column: int, count: int) -> Array:
        """Return values over a column's range at which to draw its bend: `count` even ones, or
        the corners of straight ramps.
        """
        ends = np.array([self.low, self.high])[:, self.source == column]
        least, most = ends.mean(axis=0)[[0, -1]]
        return np.linspace(least, most, count) if self.is_smooth else np.unique(ends)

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
    def _lay_ramps(self, values: Array) -> None:
        """Make a block of ramps for each column of `values` that can bend."""
        self._ramps = ramps = Ramps.learn(values)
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
        self._lay_ramps(cohort.placement.x if is_curved else cohort.placement.x[:, :0])

    def fitted(self, fit: Regression) -> LatentBends:
        return LatentBends(self._ramps, self._coef(fit))


class CovariateBendsDesign(_BendsDesign):
    name, position, is_omics = "covariate_bends", 30, False

    def __init__(self, cohort: PlacedCohort) -> None:
        self._width = cohort.problem.covariates.shape[1]
        self._lay_ramps(cohort.problem.covariates)

    def fitted(self, fit: Regression) -> CovariateBends:
        coef = self._coef(fit)
        bends = self._ramps.by_source(self._heights * coef, self._width)
        return CovariateBends(self._ramps, coef, bends.var(axis=0))
