"""A view's likelihood for the linear kernel, with no n x n matrix until the Hessian."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ..kernels import KERNELS
from ..numerics.blocks import outer_rows, zero_filled
from ..numerics.spectra import column_root
from .base import LOG_2PI, ViewLikelihood, ViewMap

_BATCH_CELLS = 4_000_000  # bounds the memory of a batch; it changes no result


class _Columns(NamedTuple):
    """g groups of k columns; the columns of a group are known for the same patients."""

    positions: Array  # (g, k)
    values: Array  # (g, k, n), zero where unknown; or fewer columns with the same YYᵀ
    mask: Array  # (g, n)
    sum_of_squares: float

    @property
    def k(self) -> int:
        return self.positions.shape[1]


class _Terms(NamedTuple):
    """The pieces of the Hessian for each group, with A = K⁻¹ on the group's patients."""

    mask: Array  # (g, n), over β²
    covariance: Array  # Σ
    moment: Array  # Σ_j E[w_j w_jᵀ]
    ay: Array  # (g, k, n)
    ax: Array  # (g, n, q)
    swap: Array  # (g, n, q): A YYᵀ A X - k A X / 2


class HessianTerms(NamedTuple):
    """H[μ,i,ν,j] = Σ_g by_dimension[g,μ,ν] by_patient[g,i,j] + left[g,i,ν] right[g,j,μ]"""

    by_dimension: Array
    by_patient: Array
    left: Array
    right: Array


def summed_hessian(terms: Iterable[HessianTerms], q: int, r: int) -> Array:
    """Add up the terms of a Hessian: (q, r, q, r).

    Writing to the result costs more than the sums do, so small terms are joined first.
    """
    result, waiting = np.zeros((q, r, q, r)), list[HessianTerms]()

    def add() -> None:
        by_dimension, by_patient, left, right = map(np.concatenate, zip(*waiting, strict=True))
        for mu in range(q):
            result[mu] += np.tensordot(by_dimension[:, mu], by_patient, (0, 0)).swapaxes(0, 1)
            result[mu] += np.tensordot(left, right[:, :, mu], (0, 0))
        waiting.clear()

    for term in terms:
        if sum(queued.by_patient.size for queued in waiting) > _BATCH_CELLS:
            add()
        waiting.append(term)
    if waiting:
        add()
    return result


class LinearView(ViewLikelihood):
    """A view whose columns are y = Xw + noise, w ~ N(0, I). Over those who have a column,

    Σ = (I + XᵀX/β²)⁻¹,   w = Σ Xᵀy/β²,   2F = n log 2πβ² - log|Σ| + (yᵀy - wᵀXᵀy)/β²

    Everything is exact, whichever cells are unknown.
    """

    def __init__(self, values: Array) -> None:
        super().__init__(values, KERNELS["linear"])
        gappy = np.flatnonzero(~self.complete)
        batch = max(1, _BATCH_CELLS // min(len(self.rows), 1000) ** 2)
        groups = [gappy[start : start + batch, None] for start in range(0, len(gappy), batch)]
        blocks = [np.nan_to_num(self.values.T[group]) for group in groups]
        if self.complete.any():
            groups.append(np.flatnonzero(self.complete)[None, :])
            blocks.append(np.ascontiguousarray(column_root(self.complete_values).T[None]))
        self._batches = [
            _Columns(group, block, self.known.T[group[:, 0]].astype(float), np.vdot(block, block))
            for group, block in zip(groups, blocks, strict=True)
        ]

    def with_values(self, values: Array) -> ViewLikelihood:
        return LinearView(values)

    def _regress(self, x: Array, noise: float) -> Iterator[tuple[_Columns, Array, Array, Array]]:
        """Yield each batch with its Σ (g, q, q), Xᵀy (g, k, q) and w (g, k, q)."""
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
            g, k = batch.positions.shape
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
            k, mask = batch.k, batch.mask / noise
            ay = mask[:, None, :] * (batch.values - w @ x.T)
            ax = mask[:, :, None] * (x @ covariance)
            yield _Terms(
                mask, covariance, k * covariance + w.mT @ w, ay, ax, ay.mT @ w - k * ax / 2
            )

    def hessian_terms(self, x: Array, theta: Array, basis: Array) -> Iterator[HessianTerms]:
        """Yield the Hessian's terms for moves along the columns of an (n, r) `basis`.

        Their sum is Σ over groups of E[wwᵀ]⊗A - Σ⊗(A YYᵀ A), plus the terms in which AX and `swap`
        trade indices.
        """
        for mask, covariance, moment, ay, ax, swap in self._terms(x, theta):
            masked = basis.T * mask[:, None, :]
            ay, ax, swap = ay @ basis, basis.T @ ax, basis.T @ swap
            yield HessianTerms(
                np.concatenate([moment, -covariance]),
                np.concatenate([masked @ basis - ax @ (masked @ x).mT, ay.mT @ ay]),
                np.concatenate([ax, swap]),
                np.concatenate([swap, ax]),
            )

    def hessian_diagonal(self, x: Array, theta: Array) -> Array:
        """Return each patient's diagonal block of the Hessian: (n, q, q)."""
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
            result += np.tensordot(batch.mask / noise, batch.k * covariance + w.mT @ w, (0, 0))
        return result

    def fitted_map(self, x: Array, theta: Array) -> ViewMap:
        """Return the map with unit vectors as inducing points: k = x and κ² = β² + xᵀΣx.

        Σ is the mean over the view's columns.
        """
        q, noise = x.shape[1], float(np.exp(theta[0]))
        weights, precision = x.T @ zero_filled(self.values) / noise, np.eye(q)
        for batch, covariance, _, _ in self._regress(x, noise):
            weights.T[batch.positions] = weights.T[batch.positions] @ covariance
            precision -= covariance.sum(axis=0) * batch.k / self.n_features
        return ViewMap(self.kernel, theta, np.eye(q), weights, precision)
