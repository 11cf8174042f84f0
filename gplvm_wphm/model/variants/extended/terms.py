"""The two parts of the risk that bypass the latent space: covariates, and each view's residual."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...._types import Array
from ...numerics.blocks import Blocked, Slab, zero_filled
from ...numerics.spectra import leading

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
        kept = n / (n + 2 * d)  # the correlations are shrunk by this factor
        covariance = kept * filled.T @ filled / n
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
            result[rows] = np.vdot(covariance, moment[columns[:, None], columns])
        return result


@dataclass(frozen=True)
class ResidualSpace:
    """A view's residual r adds u·r to the risk, with a spherical prior on u. The outcomes inform
    only the part of u in the span of the training residuals.
    """

    axes: Array  # (d, r), orthonormal
    size: float  # the training patients' mean |r|²

    @property
    def is_truncated(self) -> bool:
        return len(self.axes) > self.axes.shape[1] == _MOST_AXES

    def coordinates(self, residuals: Array) -> tuple[Array, Array]:
        """Along the axes; and the share of u·r's prior variance that is off them or unknown."""
        filled = zero_filled(residuals)
        along, squares = filled @ self.axes, np.einsum("ij,ij->i", filled, filled)
        return along, self.unseen(squares, along, np.isnan(residuals).mean(axis=1))

    def unseen(self, squares: Array, along: Array, gaps: Array) -> Array:
        return np.maximum(squares - np.einsum("ij,ij->i", along, along), 0) / self.size + gaps


def learn_residual_space(residuals: Slab) -> tuple[ResidualSpace, Slab, Array]:
    """The space, and the training patients' `coordinates` in it."""
    matrix, gaps = Blocked([residuals]), np.isnan(residuals.values).mean(axis=1)
    squares = matrix.squares()[0]
    size = float(max(squares.sum() / np.sum(1 - gaps), 1e-12 * matrix.d))
    if matrix.d <= min(matrix.n, _MOST_AXES):  # the outcomes can inform every feature
        along = residuals if matrix.is_complete else Slab(matrix.whole())
        return ResidualSpace(np.eye(matrix.d), size), along, gaps
    directions = leading(matrix, _MOST_AXES).without_null()
    space = ResidualSpace(directions.axes(), size)
    return space, Slab(directions.scores), space.unseen(squares, directions.scores, gaps)
