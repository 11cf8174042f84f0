"""Placing new patients in the latent space, from whichever cells they have."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ..numerics.bfgs import minimise_each
from ..numerics.blocks import outer_rows, spans, zero_filled
from .base import ViewMap

# Judgements. More of either would find the best mode of a folded map more often, and cost time in
# proportion.
_STARTS, _MOST_LANDMARKS = 8, 600


class Cells(NamedTuple):
    """One view of some patients, for whom |y - m|² = |values - known ∘ (k · weights)|² + rest."""

    values: Array  # zero where unknown
    known: Array  # one column stands for all if nobody has only part of the view
    n_known: Array
    rest: Array
    weights: Array

    @classmethod
    def of(cls, values: Array, fitted: ViewMap) -> "Cells":
        """Prepare a view. With no scattered gaps, keep only the coordinates the map reaches."""
        known, filled, (m, d) = ~np.isnan(values), zero_filled(values), fitted.weights.shape
        count = np.count_nonzero(known, axis=1)
        if d <= m or (count % d).any():
            return cls(filled, known.astype(float), count, np.zeros(len(values)), fitted.weights)
        basis, weights = fitted.thin
        along = filled @ basis
        rest = np.einsum("ij,ij->i", filled, filled) - np.einsum("ij,ij->i", along, along)
        return cls(along, count[:, None] / d, count, np.maximum(rest, 0), weights)

    def take(self, rows: Array) -> "Cells":
        return Cells(
            self.values[rows], self.known[rows], self.n_known[rows], self.rest[rows], self.weights
        )


class Placement(NamedTuple):
    """Each patient's most probable position, and the Gaussian uncertainty around it."""

    x: Array
    covariance: Array


@dataclass(frozen=True)
class Projector:
    """Places patients by the paper's equation 12. For each patient it minimises

    Σ_views tempering · [|y - m(x)|²/κ²(x) + d log κ²(x)]/2 - log p(x)
    """

    maps: tuple[ViewMap, ...]
    latent: Array  # the training positions
    prior_mean: Array
    prior_precision: Array

    @classmethod
    def of(cls, maps: Sequence[ViewMap], latent: Array, latent_sd: float | None) -> "Projector":
        """Build a projector from the views' maps and the training positions.

        Where the model's prior is flat, p(x) is the Gaussian of the training positions: under a
        flat prior a patient with few known values could land arbitrarily far out.
        """
        q = latent.shape[1]
        if latent_sd is not None:
            return cls(tuple(maps), latent, np.zeros(q), np.eye(q) / latent_sd**2)
        covariance = np.atleast_2d(np.cov(latent.T))
        covariance += (1e-8 * np.trace(covariance) + 1e-12) * np.eye(q)
        return cls(tuple(maps), latent, latent.mean(axis=0), np.linalg.inv(covariance))

    def tempered(self, temperings: Sequence[float]) -> "Projector":
        pairs = zip(self.maps, temperings, strict=True)
        return replace(
            self, maps=tuple(replace(fitted, tempering=tempering) for fitted, tempering in pairs)
        )

    def project(
        self, views: Sequence[Array], scales: Sequence[Array] = (), start: Array | None = None
    ) -> Placement:
        """Place patients, given their views, which are first divided by any `scales`.

        For training patients, their fitted positions as the `start` spare the search for a mode.
        """
        n, q = len(views[0]), self.latent.shape[1]
        width = max(max(fitted.weights.shape) for fitted in self.maps)
        x, covariance = np.empty((n, q)), np.empty((n, q, q))
        for rows in spans(n, width // 2, 64 if start is not None or self.is_linear else 32):
            cells = [
                Cells.of(values[rows] / scales[index] if scales else values[rows], fitted)
                for index, (values, fitted) in enumerate(zip(views, self.maps, strict=True))
            ]
            x[rows] = self._project(cells, None if start is None else start[rows])
            covariance[rows] = self._covariance(x[rows], cells)
        return Placement(x, covariance)

    @property
    def is_linear(self) -> bool:
        return all(fitted.kernel.name == "linear" for fitted in self.maps)

    @cached_property
    def _is_quadratic(self) -> bool:
        """Whether every κ² is constant and every m linear, so that one Newton step is exact."""
        identity = np.eye(self.latent.shape[1])
        return self.is_linear and all(np.array_equal(m.precision, identity) for m in self.maps)

    def _project(self, cells: list[Cells], start: Array | None) -> Array:
        n, n_starts = len(cells[0].values), 1
        if self.is_linear:
            x = np.tile(self.prior_mean, (n, 1))
        elif start is not None:
            x = start
        else:  # several modes: start from the training patients that fit best
            n_starts = min(_STARTS, len(self.latent))
            best = np.argpartition(self._at_landmarks(cells), n_starts - 1, axis=1)[:, :n_starts]
            x = self._landmarks[0][best.ravel()]
        if self._is_quadratic:
            return x - np.einsum(
                "nij,nj->ni", self._covariance(x, cells), self.evaluate(x, cells)[1]
            )
        owner = np.repeat(np.arange(n), n_starts)
        x, value = minimise_each(
            lambda x, rows: self.evaluate(x, [view.take(owner[rows]) for view in cells]),
            x,
            self._covariance(x, [view.take(owner) for view in cells]),
        )
        return x.reshape(n, n_starts, -1)[range(n), value.reshape(n, n_starts).argmin(axis=1)]

    def _covariance(self, x: Array, cells: Sequence[Cells]) -> Array:
        if self._is_quadratic and all((view.known == view.known[0]).all() for view in cells):
            shared = self._information(x[:1], [view.take(np.zeros(1, int)) for view in cells])
            return np.repeat(np.linalg.inv(shared), len(x), axis=0)
        return np.linalg.inv(self._information(x, cells))

    def _prior(self, x: Array) -> tuple[Array, Array]:
        gradient = (x - self.prior_mean) @ self.prior_precision
        return np.sum(gradient * (x - self.prior_mean), axis=1) / 2, gradient

    def evaluate(self, x: Array, cells: Sequence[Cells]) -> tuple[Array, Array]:
        """Return each patient's objective and its gradient: (n,), (n, q)."""
        value, gradient = self._prior(x)
        for fitted, view in zip(self.maps, cells, strict=True):
            k, variance, by_variance = _predictive(fitted, x)
            residual = view.values - view.known * (k @ view.weights)
            misfit = (
                fitted.tempering
                * (np.einsum("ij,ij->i", residual, residual) + view.rest)
                / variance
            )
            count = fitted.tempering * view.n_known
            value += (misfit + count * np.log(variance)) / 2
            through_mean = fitted.kernel.pull_back(
                fitted.tempering * residual @ view.weights.T,
                x,
                fitted.inducing,
                k,
                fitted.theta[1:],
            )
            gradient += (by_variance * (count - misfit)[:, None] / 2 - through_mean) / variance[
                :, None
            ]
        return value, gradient

    def _information(self, x: Array, cells: Sequence[Cells]) -> Array:
        """Return the objective's expected Hessian: (n, q, q)."""
        result = np.tile(self.prior_precision, (len(x), 1, 1))
        for fitted, view in zip(self.maps, cells, strict=True):
            _, variance, by_variance = _predictive(fitted, x)
            if fitted.kernel.name != "linear":
                slopes = fitted.kernel.slopes(x, fitted.inducing, fitted.theta[1:])
                jacobian = (slopes @ view.weights * view.known).swapaxes(0, 1)
                squared = jacobian @ jacobian.mT
            else:  # one Jacobian for everyone
                jacobian = view.weights.T @ fitted.inducing
                if view.known.shape[1] == 1:
                    squared = view.known[:, :, None] * (jacobian.T @ jacobian)
                else:
                    squared = np.tensordot(view.known, outer_rows(jacobian), axes=1)
            weight = fitted.tempering * view.n_known / (2 * variance**2)
            result += fitted.tempering * squared / variance[:, None, None]
            result += weight[:, None, None] * outer_rows(by_variance)
        return result

    @cached_property
    def _landmarks(self) -> tuple[Array, list[tuple[Array, Array, Array]]]:
        """The training positions that may serve as starts, and each map's `_predictive` there."""
        x = self.latent[:: -(-len(self.latent) // _MOST_LANDMARKS)]
        return x, [_predictive(fitted, x) for fitted in self.maps]

    def _at_landmarks(self, cells: Sequence[Cells]) -> Array:
        """Return each patient's objective at each of the possible starts."""
        x, predictions = self._landmarks
        value = self._prior(x)[0]
        for fitted, view, (k, variance, _) in zip(self.maps, cells, predictions, strict=True):
            mean = k @ view.weights
            known = np.broadcast_to(view.known, view.values.shape).copy()
            squared = known @ (mean**2).T - 2 * view.values @ mean.T
            squared += (np.sum(view.values**2, axis=1) + view.rest)[:, None]
            spread = np.outer(view.n_known, np.log(variance))
            value = value + fitted.tempering * (squared / variance + spread) / 2
        return value


def _predictive(fitted: ViewMap, x: Array) -> tuple[Array, Array, Array]:
    """Return the kernel row k, the predictive variance κ² and the gradient of κ², at each x."""
    p = fitted.theta[1:]
    k = fitted.kernel.matrix(x, fitted.inducing, p)
    diagonal, by_diagonal = fitted.kernel.diagonal(x, p)
    solved = k @ fitted.precision
    variance = np.exp(fitted.theta[0]) + np.maximum(diagonal - np.sum(solved * k, axis=1), 0)
    return k, variance, by_diagonal - 2 * fitted.kernel.pull_back(solved, x, fitted.inducing, k, p)
