"""Weighted ridge regression: z = Zβ + noise, with β ~ N(0, diag(v)) and noise ~ N(0, diag(1/w)).

All that a caller needs follows from P = (Z diag(v) Zᵀ + diag(1/w))⁻¹. It is factorised as a matrix
of rows by rows or of columns by columns, whichever is smaller.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from ..._types import Array
from .blocks import Submatrix, spans
from .cholesky import factorise

_WIDE = 32  # columns; the Gram matrix of a wider block is worth keeping
_LARGEST_COPY = 2**22  # cells; a larger Z is read where it lies, at some cost in time
# The relative change in the weights that is worth a new ZᵀWZ. A judgement of time against the
# precision of the curvature.
_STALE = 0.1


class Ridge(ABC):
    """A ridge regression on Z, which is `columns` in blocks of these `widths`.

    The coefficients of one block share a prior variance.
    """

    weights: Array  # w as last factorised, which may lag a little behind what was asked for
    log_det: float  # log|I + W Z diag(v) Zᵀ|
    determined: Array  # for each block, v tr(Z_bᵀ P Z_b): the coefficients that the data decide

    def __init__(self, columns: Array | Submatrix, widths: Sequence[int]) -> None:
        self.columns, self.n_blocks = columns, len(widths)
        self.owner = np.repeat(np.arange(len(widths)), widths)

    @staticmethod
    def of(columns: Submatrix, widths: Sequence[int]) -> "Ridge":
        """Choose the smaller of the two factorisations for these columns."""
        n, p = columns.shape
        if p > 0.8 * n:
            return ByRows(columns[:], widths)
        return ByColumns(columns[:] if n * p <= _LARGEST_COPY else columns, widths)

    @abstractmethod
    def factorise(self, weights: Array, variances: Array) -> None: ...

    @abstractmethod
    def precision_times(self, right: Array) -> Array:
        """Return P times an (n, k) matrix."""

    @abstractmethod
    def information(self) -> Array:
        """Return ZᵀPZ."""

    @abstractmethod
    def fitted_variances(self) -> Array:
        """Return the posterior variance of each row's Zβ."""

    def by_block(self, values: Array) -> Array:
        return np.bincount(self.owner, values, self.n_blocks)


class ByRows(Ridge):
    columns: Array

    def __init__(self, columns: Array, widths: Sequence[int]) -> None:
        super().__init__(columns, widths)
        blocks = np.hsplit(columns, np.cumsum(widths)[:-1])
        self._grams = {
            k: block @ block.T for k, block in enumerate(blocks) if block.shape[1] > _WIDE
        }
        self._narrow = ~np.isin(self.owner, list(self._grams))

    def factorise(self, weights: Array, variances: Array) -> None:
        owner = self.owner[self._narrow]
        narrow = self.columns[:, self._narrow] * np.sqrt(variances[owner])
        covariance = narrow @ narrow.T
        for block, gram in self._grams.items():
            covariance += variances[block] * gram
        factor = factorise(covariance, [1 / weights])[0]
        self.weights = weights
        self.log_det = float(2 * np.log(factor.diagonal()).sum() + np.log(weights).sum())
        lower = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
        self._precision = lower + lower.T
        self._precision.flat[:: len(lower) + 1] /= 2
        by_column = np.einsum("ij,ij->j", narrow, self._precision @ narrow)
        self.determined = np.bincount(owner, by_column, self.n_blocks).astype(float)
        for block, gram in self._grams.items():
            self.determined[block] = variances[block] * np.vdot(self._precision, gram)

    def precision_times(self, right: Array) -> Array:
        return self._precision @ right

    def information(self) -> Array:
        return self.columns.T @ self._precision @ self.columns

    def fitted_variances(self) -> Array:
        return (1 - self._precision.diagonal() / self.weights) / self.weights


class ByColumns(Ridge):
    _gram: Array | None = None

    def factorise(self, weights: Array, variances: Array) -> None:
        n, p = self.columns.shape
        cheap = n * p * p < 1e7
        if (
            self._gram is None
            or cheap
            or np.abs(weights - self.weights).sum() > _STALE * weights.sum()
        ):
            self.weights, self._gram = weights, np.zeros((p, p))
            for rows in spans(n, p, 256):
                block = self.columns[rows] * np.sqrt(weights[rows, None])
                self._gram += block.T @ block
        prior = 1 / variances[self.owner]
        factor = factorise(self._gram, [prior])[0]
        self.log_det = float(2 * np.log(factor.diagonal()).sum() - np.log(prior).sum())
        self._root = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        self.determined = self.by_block(1 - prior * np.einsum("ij,ij->j", self._root, self._root))

    def information(self) -> Array:
        assert self._gram is not None
        half = self._root @ self._gram
        return self._gram - half.T @ half

    def fitted_variances(self) -> Array:
        n, p = self.columns.shape
        blocks = (self.columns[rows] @ self._root.T for rows in spans(n, p, 256))
        return np.concatenate([np.einsum("ij,ij->i", block, block) for block in blocks])

    def precision_times(self, right: Array) -> Array:
        """Return P times an (n, k) matrix, by Woodbury's identity."""
        weighted = self.weights[:, None] * right
        coef = self._root.T @ (self._root @ (weighted.T @ self.columns).T)
        fitted = self.columns @ coef
        fitted *= self.weights[:, None]
        return np.subtract(weighted, fitted, out=fitted)
