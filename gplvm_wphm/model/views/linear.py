"""A view's likelihood for the linear kernel, with no n x n matrix until the Hessian."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ..kernels import KERNELS
from ..numerics.blocks import outer_rows
from .base import LOG_2PI, ViewLikelihood, ViewMap

_BATCH_CELLS = 4_000_000


class _Columns(NamedTuple):
    """g groups of k columns; the columns of a group are known for the same patients."""

    positions: Array  # (g k,)
    values: Array  # (g, k, n), zero where unknown
    mask: Array  # (g, n)
    sum_of_squares: float


class _Terms(NamedTuple):
    """The pieces of the Hessian for each group, with A = K⁻¹ on the group's patients."""

    mask: Array  # (g, n), over β²
    covariance: Array  # Σ
    moment: Array  # Σ_j E[w_j w_jᵀ]
    ay: Array  # (g, k, n)
    ax: Array  # (g, n, q)
    swap: Array  # (g, n, q): A YYᵀ A X - k A X / 2


class LinearView(ViewLikelihood):
    """Each column is y = Xw + noise with w ~ N(0, I). Over the patients who have the column,

    Σ = (I + XᵀX/β²)⁻¹,   w = Σ Xᵀy/β²,   2F = n log 2πβ² - log|Σ| + (yᵀy - wᵀXᵀy)/β²

    Everything is exact, whichever cells are unknown.
    """

    def __init__(self, values: Array) -> None:
        super().__init__(values, KERNELS["linear"])
        gappy = np.flatnonzero(~self.complete)
        batch = max(1, _BATCH_CELLS // min(len(self.rows), 1000) ** 2)
        groups = [np.flatnonzero(self.complete)[None, :]]
        groups += [gappy[start : start + batch, None] for start in range(0, len(gappy), batch)]
        self._batches = []
        for group in groups:
            if group.size:
                block = np.nan_to_num(self.values.T[group])
                mask = self.known.T[group[:, 0]].astype(float)
                self._batches.append(_Columns(group.ravel(), block, mask, float(np.sum(block**2))))

    def with_values(self, values: Array) -> ViewLikelihood:
        return LinearView(values)

    def _regress(self, x: Array, noise: float) -> Iterator[tuple[_Columns, Array, Array, Array]]:
        """Each batch with its Σ (g, q, q), Xᵀy (g, k, q) and w (g, k, q)."""
        n, q = x.shape
        for batch in self._batches:
            gram = (x.T * batch.mask[:, None, :]) @ x
            covariance = np.linalg.inv(np.eye(q) + gram / noise)
            projected = (batch.values.reshape(-1, n) @ x).reshape(len(gram), -1, q)
            yield batch, covariance, projected, projected @ covariance / noise

    def evaluate(self, x: Array, theta: Array) -> tuple[float, Array, Array]:
        n, q = x.shape
        noise = float(np.exp(theta[0]))
        value, by_noise = self.n_cells * (LOG_2PI + theta[0]), float(self.n_cells)
        by_latent = np.zeros_like(x)
        for batch, covariance, projected, w in self._regress(x, noise):
            g, k, _ = w.shape
            moment = k * covariance + w.mT @ w
            misfit = (batch.sum_of_squares - np.vdot(projected, w)) / noise
            value += misfit - k * np.linalg.slogdet(covariance)[1].sum()
            by_noise += np.einsum("gii->", moment) - g * k * q - misfit
            by_latent += np.einsum("gn,gnq->nq", batch.mask, x @ moment)
            by_latent -= batch.values.reshape(-1, n).T @ w.reshape(-1, q)
        return float(value) / 2, by_latent / noise, np.array([by_noise / 2])

    def _terms(self, x: Array, theta: Array) -> Iterator[_Terms]:
        noise = float(np.exp(theta[0]))
        for batch, covariance, _, w in self._regress(x, noise):
            k, mask = w.shape[1], batch.mask / noise
            ay = mask[:, None, :] * (batch.values - w @ x.T)
            ax = mask[:, :, None] * (x @ covariance)
            yield _Terms(
                mask, covariance, k * covariance + w.mT @ w, ay, ax, ay.mT @ w - k * ax / 2
            )

    def hessian(self, x: Array, theta: Array, basis: Array | None = None) -> Array:
        """Σ over groups of E[wwᵀ]⊗A - Σ⊗(A YYᵀ A), plus the terms in which AX and `swap` trade
        indices. With a `basis` (n, r), the Hessian for moves along its columns: (q, r, q, r).
        """
        q, r = x.shape[1], len(x) if basis is None else basis.shape[1]
        result = np.zeros((q, r, q, r))
        for mask, covariance, moment, ay, ax, swap in self._terms(x, theta):
            masked_x = mask[:, :, None] * x
            if basis is None:
                a = mask[:, :, None] * np.eye(r)
            else:
                a, ay = (basis.T * mask[:, None, :]) @ basis, ay @ basis
                ax, swap, masked_x = basis.T @ ax, basis.T @ swap, basis.T @ masked_x
            a -= ax @ masked_x.mT
            by_dimension = np.concatenate([moment, -covariance])
            by_patient = np.concatenate([a, ay.mT @ ay])
            left, right = np.concatenate([ax, swap]), np.concatenate([swap, ax])
            for mu in range(q):
                result[mu] += np.tensordot(by_dimension[:, mu], by_patient, (0, 0)).swapaxes(0, 1)
                result[mu] += np.tensordot(left, right[:, :, mu], (0, 0))
        return result

    def hessian_diagonal(self, x: Array, theta: Array) -> Array:
        """Each patient's own block of the Hessian: (n, q, q)."""
        result = np.zeros_like(outer_rows(x))
        for mask, covariance, moment, ay, ax, swap in self._terms(x, theta):
            a = mask * (1 - np.sum(ax * x, axis=2))
            traded = ax.transpose(1, 2, 0) @ swap.transpose(1, 0, 2)
            result += np.tensordot(a, moment, (0, 0)) + traded + traded.mT
            result -= np.tensordot(np.sum(ay**2, axis=1), covariance, (0, 0))
        return result

    def information(self, x: Array, theta: Array) -> Array:
        noise = float(np.exp(theta[0]))
        result = np.zeros_like(outer_rows(x))
        for batch, covariance, _, w in self._regress(x, noise):
            result += np.tensordot(batch.mask / noise, w.shape[1] * covariance + w.mT @ w, (0, 0))
        return result

    def fitted_map(self, x: Array, theta: Array) -> ViewMap:
        """The inducing points are unit vectors: k = x and κ² = β² + xᵀΣx, with the mean Σ."""
        q = x.shape[1]
        weights, precision = np.empty((q, self.n_features)), np.eye(q)
        for batch, covariance, _, w in self._regress(x, float(np.exp(theta[0]))):
            weights[:, batch.positions] = w.reshape(-1, q).T
            precision -= covariance.sum(axis=0) * w.shape[1] / self.n_features
        return ViewMap(self.kernel, theta, np.eye(q), weights, precision)
