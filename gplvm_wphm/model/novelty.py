"""Telling when a patient is unlike the cohort, so that their prediction is a guess."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import chi2

from .._types import Array

_RARE = 1e-3
_OUT_OF_SAMPLE = 1.5  # new patients are fitted less closely than those trained on
_MARGIN = 0.5  # standard deviations


@dataclass(frozen=True)
class Novelty:
    misfit: Array  # for each view, a high mean squared residual among the training patients
    centre: Array
    precision: Array
    reach: float  # the largest usual squared distance from the centre
    covariate_range: Array  # (2, columns)
    training_positions: Array  # as projected, by which a training patient is recognised

    @classmethod
    def learn(cls, x: Array, residuals: list[Array], covariates: Array) -> "Novelty":
        misfit = [np.quantile(m[n > 0], 0.95) for m, n in map(_mean_square, residuals)]
        covariance = np.atleast_2d(np.cov(x.T))
        precision = np.linalg.pinv(covariance, rcond=1e-6, hermitian=True)
        centre = x.mean(axis=0)
        distance = np.sum((x - centre) @ precision * (x - centre), axis=1)
        reach = max(np.quantile(distance, 0.99), chi2.isf(_RARE, x.shape[1]))
        extremes = np.array([np.nanmin(covariates, axis=0), np.nanmax(covariates, axis=0)])
        return cls(np.array(misfit), centre, precision, float(reach), extremes, x)

    def poorly_explained(self, residuals: list[Array]) -> Array:
        """(n, views). With few known cells a mean square is noisy, so the bar is higher."""
        columns = []
        for (mean, count), usual in zip(map(_mean_square, residuals), self.misfit, strict=True):
            count = np.maximum(count, 1)
            columns.append(
                mean > usual * np.maximum(chi2.isf(_RARE, count) / count / 1.5, _OUT_OF_SAMPLE)
            )
        return np.column_stack(columns)

    def remote(self, x: Array) -> Array:
        return np.sum((x - self.centre) @ self.precision * (x - self.centre), axis=1) > self.reach

    def out_of_range(self, covariates: Array) -> Array:
        lowest, highest = self.covariate_range
        return (covariates < lowest - _MARGIN) | (covariates > highest + _MARGIN)


def _mean_square(residuals: Array) -> tuple[Array, Array]:
    count = np.sum(~np.isnan(residuals), axis=1)
    return np.nansum(residuals**2, axis=1) / np.maximum(count, 1), count
