"""Unknown covariates, filled from the known ones with the uncertainty that this leaves."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._types import Array


class Gap(NamedTuple):
    """The patients who lack the same covariates."""

    rows: Array
    columns: Array
    covariance: Array  # of those columns, given the others


@dataclass(frozen=True)
class Filled:
    """Standardised covariates with each unknown one at its conditional mean."""

    values: Array
    gaps: list[Gap]

    def variance(self, moment: Array) -> Array:
        """Return what the gaps add to the variance of each patient's γ·covariates, given E[γγᵀ]."""
        result = np.zeros(len(self.values))
        for rows, columns, covariance in self.gaps:
            result[rows] = np.vdot(covariance, moment[columns[:, None], columns])
        return result


@dataclass(frozen=True)
class Covariates:
    """A Gaussian over standardised covariates."""

    precision: Array

    @classmethod
    def learn(cls, values: Array) -> "Covariates":
        """Fit the Gaussian, with its correlations shrunk more where patients are few."""
        filled = np.nan_to_num(values)
        n, d = filled.shape
        covariance = n / (n + 2 * d) * filled.T @ filled / n
        covariance[range(d), range(d)] = (filled**2).sum(axis=0) / (~np.isnan(values)).sum(axis=0)
        return cls(np.linalg.inv(covariance))

    def fill(self, values: Array) -> Filled:
        """Give each unknown value its mean, given the patient's known ones."""
        filled, unknown, gaps = np.nan_to_num(values), np.isnan(values), []
        if len(gappy := np.flatnonzero(unknown.any(axis=1))):
            patterns, which = np.unique(unknown[gappy], axis=0, return_inverse=True)
            for index, pattern in enumerate(patterns):
                rows, columns = gappy[which.ravel() == index], np.flatnonzero(pattern)
                covariance = np.linalg.inv(self.precision[np.ix_(pattern, pattern)])
                information = -filled[rows] @ self.precision[:, columns]
                filled[np.ix_(rows, columns)] = information @ covariance
                gaps.append(Gap(rows, columns, covariance))
        return Filled(filled, gaps)
