"""The two parts of the risk that bypass the latent space: covariates, and each view's residual."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from ..._types import Array

_MOST_AXES = 1000  # a view's weaker residual directions keep their prior


@dataclass(frozen=True)
class Covariates:
    """A Gaussian over the covariates, from which an unknown one takes a mean and a variance."""

    precision: Array

    @classmethod
    def learn(cls, values: Array) -> "Covariates":
        filled = np.nan_to_num(values)
        n, d = filled.shape
        own = np.sum(filled**2, axis=0) / np.sum(~np.isnan(values), axis=0)
        trust = n / (n + 2 * d)  # in the correlations
        covariance = trust * filled.T @ filled / n
        covariance[range(d), range(d)] = own
        return cls(np.linalg.inv(covariance))

    def _gaps(self, values: Array) -> Iterator[tuple[Array, Array, Array]]:
        """For each pattern of gaps: its patients, its columns and their conditional covariance."""
        unknown = np.isnan(values)
        gappy = np.flatnonzero(unknown.any(axis=1))
        if len(gappy):
            patterns, which = np.unique(unknown[gappy], axis=0, return_inverse=True)
            for index, pattern in enumerate(patterns):
                covariance = np.linalg.inv(self.precision[np.ix_(pattern, pattern)])
                yield gappy[which.ravel() == index], np.flatnonzero(pattern), covariance

    def fill(self, values: Array) -> "Filled":
        filled, gaps = np.nan_to_num(values), list(self._gaps(values))
        for rows, columns, covariance in gaps:
            filled[np.ix_(rows, columns)] = -filled[rows] @ self.precision[:, columns] @ covariance
        return Filled(filled, gaps)


@dataclass(frozen=True)
class Filled:
    values: Array
    gaps: list[tuple[Array, Array, Array]]

    def variance(self, moment: Array) -> Array:
        """What the gaps add to the variance of each patient's γ·c, given E[γγᵀ]."""
        result = np.zeros(len(self.values))
        for rows, columns, covariance in self.gaps:
            result[rows] = np.vdot(covariance, moment[np.ix_(columns, columns)])
        return result


@dataclass(frozen=True)
class ResidualSpace:
    """A view's residual r adds u·r to the risk, with a spherical prior on u. The outcomes inform
    only the part of u in the span of the training residuals.
    """

    axes: Array  # (d, r), orthonormal
    size: float  # the training patients' mean |r|²

    @classmethod
    def learn(cls, residuals: Array) -> "ResidualSpace":
        filled = np.nan_to_num(residuals)
        n, d = filled.shape
        size = max(float(np.nanmean(residuals**2)), 1e-12) * d
        if d <= min(n, _MOST_AXES):
            return cls(np.eye(d), size)
        gram = filled @ filled.T if d > n else filled.T @ filled
        spectrum, vectors = eigh(gram, driver="evd")
        kept = np.flatnonzero(spectrum > 1e-9 * spectrum[-1])[-_MOST_AXES:]
        axes = (
            filled.T @ (vectors[:, kept] / np.sqrt(spectrum[kept])) if d > n else vectors[:, kept]
        )
        return cls(axes, size)

    @property
    def is_truncated(self) -> bool:
        return len(self.axes) > self.axes.shape[1] == _MOST_AXES

    def coordinates(self, residuals: Array) -> tuple[Array, Array]:
        """Along the axes; and the share of u·r's prior variance that is off them or unknown."""
        filled = np.nan_to_num(residuals)
        along = filled @ self.axes
        off = np.maximum(np.sum(filled**2, axis=1) - np.sum(along**2, axis=1), 0)
        return along, off / self.size + np.isnan(residuals).mean(axis=1)


def independence(residuals: Array, q: int) -> float:
    """The effective number of independent features in a view's noise, as a share of them all.

    The likelihood takes the features' noise to be independent. Where it is not, as with genes on
    one chromosome arm, the view would place patients with far more confidence than it has earned.
    """
    filled = np.nan_to_num(residuals[~np.isnan(residuals).all(axis=1)])
    n, d = filled.shape
    gram = filled @ filled.T if d > n else filled.T @ filled
    squares = filled**2
    by_patient, by_feature = squares.sum(axis=1), squares.sum(axis=0)
    # Sums over pairs of different patients, which carry no sampling bias.
    every_pair = np.sum(gram**2) - by_patient @ by_patient
    same_feature = by_feature @ by_feature - np.sum(squares**2)
    # Fitting the mean and q dimensions correlates even independent residuals, both ways.
    every_pair -= by_patient.sum() ** 2 * (1 / max(n - q - 1, n / 2) - 1 / n)
    every_pair *= max(1 - q / d, 0.5)
    return float(same_feature / every_pair) if every_pair > same_feature > 0 else 1.0
