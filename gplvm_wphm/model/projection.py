"""Placing new patients in the latent space, from whichever cells they have."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._types import Array
from .kernels import outer_rows
from .view import ViewMap

_STARTS = 8
_CHUNK_CELLS = 4_000_000


class Cells(NamedTuple):
    """One view of some patients."""

    values: Array  # zero where unknown
    known: Array

    @classmethod
    def of(cls, values: Array) -> "Cells":
        return cls(np.nan_to_num(values), (~np.isnan(values)).astype(float))

    def take(self, rows: Array) -> "Cells":
        return Cells(self.values[rows], self.known[rows])


class Placement(NamedTuple):
    """Each patient's most probable position, and the Gaussian uncertainty around it."""

    x: Array
    covariance: Array


@dataclass(frozen=True)
class Projector:
    """Minimises Σ_views [|y - m(x)|²/κ²(x) + d log κ²(x)]/2 - log p(x) for each patient."""

    maps: tuple[ViewMap, ...]
    latent: Array  # the training positions
    prior_mean: Array
    prior_precision: Array

    @classmethod
    def of(cls, maps: Sequence[ViewMap], latent: Array, latent_sd: float | None) -> "Projector":
        """Where the model's prior is flat, p(x) is the Gaussian of the training positions: under a
        flat prior a patient with few known values could land arbitrarily far out.
        """
        q = latent.shape[1]
        if latent_sd is not None:
            return cls(tuple(maps), latent, np.zeros(q), np.eye(q) / latent_sd**2)
        covariance = np.atleast_2d(np.cov(latent.T))
        covariance += (1e-8 * np.trace(covariance) + 1e-12) * np.eye(q)
        return cls(tuple(maps), latent, latent.mean(axis=0), np.linalg.inv(covariance))

    def trusting(self, trusts: Sequence[float]) -> "Projector":
        pairs = zip(self.maps, trusts, strict=True)
        return replace(self, maps=tuple(replace(fitted, trust=trust) for fitted, trust in pairs))

    def project(self, views: Sequence[Array]) -> Placement:
        n, q = len(views[0]), self.latent.shape[1]
        width = max(max(fitted.weights.shape) for fitted in self.maps)
        size = max(1, _CHUNK_CELLS // (width * (1 if self._n_starts == 1 else q * _STARTS)))
        positions, precisions = [], []
        for start in range(0, n, size):
            cells = [Cells.of(values[start : start + size]) for values in views]
            positions.append(self._project(cells))
            precisions.append(self._information(positions[-1], cells))
        return Placement(np.vstack(positions), np.linalg.inv(np.vstack(precisions)))

    @property
    def _n_starts(self) -> int:
        linear = all(fitted.kernel.name == "linear" for fitted in self.maps)
        return 1 if linear else min(_STARTS, len(self.latent))

    def _project(self, cells: list[Cells]) -> Array:
        n, n_starts = len(cells[0].values), self._n_starts
        if n_starts == 1:
            x = np.tile(self.prior_mean, (n, 1))
        else:  # several modes: start from the training patients that fit best
            best = np.argsort(self._at_training_points(cells), axis=1)[:, :n_starts]
            x = self.latent[best.ravel()]
        owner = np.repeat(np.arange(n), n_starts)
        x, value = _minimise_each(
            lambda x, rows: self.evaluate(x, [view.take(owner[rows]) for view in cells]),
            x,
            np.linalg.inv(self._information(x, [view.take(owner) for view in cells])),
        )
        return x.reshape(n, n_starts, -1)[range(n), value.reshape(n, n_starts).argmin(axis=1)]

    def _prior(self, x: Array) -> tuple[Array, Array]:
        gradient = (x - self.prior_mean) @ self.prior_precision
        return np.sum(gradient * (x - self.prior_mean), axis=1) / 2, gradient

    def evaluate(self, x: Array, cells: Sequence[Cells]) -> tuple[Array, Array]:
        """Each patient's objective and its gradient: (n,), (n, q)."""
        value, gradient = self._prior(x)
        for fitted, view in zip(self.maps, cells, strict=True):
            k, variance, by_variance = _predictive(fitted, x)
            residual = view.values - view.known * (k @ fitted.weights)
            misfit = fitted.trust * np.sum(residual**2, axis=1) / variance
            count = fitted.trust * view.known.sum(axis=1)
            value += (misfit + count * np.log(variance)) / 2
            pull = fitted.kernel.pull_back(
                fitted.trust * residual @ fitted.weights.T, x, fitted.anchors, k, fitted.theta[1:]
            )
            gradient += (by_variance * (count - misfit)[:, None] / 2 - pull) / variance[:, None]
        return value, gradient

    def _information(self, x: Array, cells: Sequence[Cells]) -> Array:
        """The expected Hessian: (n, q, q)."""
        result = np.tile(self.prior_precision, (len(x), 1, 1))
        for fitted, view in zip(self.maps, cells, strict=True):
            _, variance, by_variance = _predictive(fitted, x)
            if fitted.kernel.name == "linear":  # one Jacobian for everyone
                squared = np.tensordot(view.known, outer_rows(fitted.jacobian(x[:1])[0].T), axes=1)
            else:
                jacobian = fitted.jacobian(x) * view.known[:, None, :]
                squared = jacobian @ jacobian.mT
            weight = fitted.trust * view.known.sum(axis=1) / (2 * variance**2)
            result += fitted.trust * squared / variance[:, None, None]
            result += weight[:, None, None] * outer_rows(by_variance)
        return result

    def _at_training_points(self, cells: Sequence[Cells]) -> Array:
        value = self._prior(self.latent)[0]
        for fitted, view in zip(self.maps, cells, strict=True):
            k, variance, _ = _predictive(fitted, self.latent)
            mean = k @ fitted.weights
            squared = view.known @ (mean**2).T - 2 * view.values @ mean.T
            squared += np.sum(view.values**2, axis=1, keepdims=True)
            spread = np.outer(view.known.sum(axis=1), np.log(variance))
            value = value + fitted.trust * (squared / variance + spread) / 2
        return value


def _predictive(fitted: ViewMap, x: Array) -> tuple[Array, Array, Array]:
    """k, κ² and the gradient of κ²."""
    p = fitted.theta[1:]
    k = fitted.kernel.matrix(x, fitted.anchors, p)
    own, by_own = fitted.kernel.diagonal(x, p)
    solved = k @ fitted.precision
    variance = np.exp(fitted.theta[0]) + np.maximum(own - np.sum(solved * k, axis=1), 0)
    return k, variance, by_own - 2 * fitted.kernel.pull_back(solved, x, fitted.anchors, k, p)


def _minimise_each(
    objective: Callable[[Array, Array], tuple[Array, Array]], x: Array, inverse: Array
) -> tuple[Array, Array]:
    """BFGS on many small problems at once. Each has its own steps and stops by itself, so a
    patient's answer does not depend on who else is in the batch.
    """
    x, active = x.copy(), np.arange(len(x))
    value, gradient = objective(x, active)
    length = np.ones(len(x))
    for _ in range(500):
        step = -length[active, None] * np.einsum("nij,nj->ni", inverse[active], gradient[active])
        expected = -np.sum(step * gradient[active], axis=1)
        going = expected > 1e-11
        active, step, expected = active[going], step[going], expected[going]
        if not len(active):
            break
        new_value, new_gradient = objective(x[active] + step, active)
        better = new_value <= value[active] - 1e-4 * expected
        length[active] = np.where(better, 1.0, length[active] / 4)
        moved, step = active[better], step[better]
        change = new_gradient[better] - gradient[moved]
        x[moved] += step
        value[moved], gradient[moved] = new_value[better], new_gradient[better]
        bend = np.sum(step * change, axis=1)
        weight = np.divide(1, bend, out=np.zeros_like(bend), where=bend > 0)[:, None, None]
        mixer = np.eye(x.shape[1]) - weight * step[:, :, None] * change[:, None, :]
        inverse[moved] = mixer @ inverse[moved] @ mixer.mT + weight * outer_rows(step)
    return x, value
