"""Matrices as large as the data, worked on a block at a time so that no copy of them is held."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._types import Array

BLOCK_CELLS = 2**17  # a megabyte, which stays in the processor's cache; it changes no result
_ALL = slice(None)
_LEAST_FOR_PRODUCTS = 256  # thinner blocks would leave BLAS waiting on memory


def spans(length: int, width: int, least: int = 16) -> list[slice]:
    """Cut `length` into slices that make blocks of about BLOCK_CELLS with this `width`."""
    step = max(BLOCK_CELLS // max(width, 1), least)
    return [slice(start, min(start + step, length)) for start in range(0, length, step)]


def zero_filled(values: Array) -> Array:
    """Return the values with zero for NaN. It may be the array itself, so do not write to it."""
    return np.where(np.isnan(values), 0.0, values) if has_gaps(values) else values


def has_gaps(values: Array) -> bool:
    if values.flags.forc:  # a NaN spreads to the sum, and BLAS reads memory fastest
        flat = values.ravel("K")
        return bool(np.isnan(np.vdot(flat, flat)))
    return bool(np.isnan(values).any())


def has_values(views: Sequence[Array]) -> Array:
    """Tell for each row whether any of the views has a known value in it."""
    return np.any([~np.isnan(view).all(axis=1) for view in views], axis=0)


def outer_rows(x: Array) -> Array:
    """Return x_r x_rᵀ for each row: (n, q, q)."""
    return x[:, :, None] * x[:, None, :]


class Slab(NamedTuple):
    """The matrix values ∘ weights - left · right, which is zero wherever the value is unknown."""

    values: Array  # (n, d)
    weights: Array | None = None  # (d,)
    fitted: tuple[Array, Array] | None = None  # left (n, m) and right (m, d)

    def block(self, rows: slice | Array, columns: slice | Array) -> Array:
        result = self.values[rows, columns]
        if self.weights is not None:
            result = result * self.weights[columns]
        if self.fitted is not None:
            fit = self.fitted[0][rows] @ self.fitted[1][:, columns]
            result = np.subtract(result, fit, out=fit)
        return zero_filled(result)

    def times(self, right: Array) -> Array:
        """Return the slab times `right`, with no block formed. The slab must have no gaps."""
        result = self.values @ (right if self.weights is None else (right.T * self.weights).T)
        if self.fitted is not None:
            result -= self.fitted[0] @ (self.fitted[1] @ right)
        return result

    def after(self, left: Array) -> Array:
        """Return `left` times the slab, with no block formed. The slab must have no gaps."""
        result = left @ self.values
        if self.weights is not None:
            result *= self.weights
        if self.fitted is not None:
            along = left @ self.fitted[0]
            for columns in spans(self.values.shape[1], len(left)):
                result[..., columns] -= along @ self.fitted[1][:, columns]
        return result

    def take(self, rows: slice | Array) -> "Slab":
        fitted = self.fitted and (self.fitted[0][rows], self.fitted[1])
        return Slab(self.values[rows], self.weights, fitted)


class Blocked:
    """Slabs side by side: a matrix A of shape (n, d)."""

    def __init__(self, slabs: Sequence[Slab]) -> None:
        self.slabs = slabs
        self.n, self.d = len(slabs[0].values), sum(slab.values.shape[1] for slab in slabs)
        self.is_wide = self.d > self.n

    def rows(self, rows: slice | Array = _ALL) -> Array:
        blocks = [slab.block(rows, _ALL) for slab in self.slabs]
        return blocks[0] if len(blocks) == 1 else np.hstack(blocks)

    def tiles(self) -> Iterator[tuple[slice, slice]]:
        """Return the rows and columns of blocks that each span the whole of the shorter side."""
        if self.is_wide:
            return ((_ALL, span) for span in spans(self.d, self.n, _LEAST_FOR_PRODUCTS))
        return ((span, _ALL) for span in spans(self.n, self.d, _LEAST_FOR_PRODUCTS))

    @cached_property
    def is_complete(self) -> bool:
        return not any(has_gaps(slab.values) for slab in self.slabs)

    def blocks(self, small: bool = False) -> Iterator[tuple[slice, slice, Array]]:
        """Yield the rows, columns and values of each block.

        A wide block lies within one slab, and is all of the slab if that needs no copy and the
        caller does not want `small` blocks.
        """
        if not self.is_wide:
            yield from ((rows, _ALL, self.rows(rows)) for rows, _ in self.tiles())
            return
        start = 0
        for slab in self.slabs:
            width = slab.values.shape[1]
            if slab.weights is None and slab.fitted is None and not small and self.is_complete:
                yield _ALL, slice(start, start + width), slab.values
            else:
                for span in spans(width, self.n, _LEAST_FOR_PRODUCTS):
                    yield _ALL, slice(start + span.start, start + span.stop), slab.block(_ALL, span)
            start += width

    def columns(self, wanted: Array) -> Array:
        result, start = np.empty((self.n, len(wanted))), 0
        for slab in self.slabs:
            inside = (start <= wanted) & (wanted < start + slab.values.shape[1])
            result[:, inside] = slab.block(_ALL, wanted[inside] - start)
            start += slab.values.shape[1]
        return result

    def whole(self) -> Array:
        result = np.empty((self.n, self.d))
        for rows, columns, block in self.blocks():
            result[rows, columns] = block
        return result

    def gram(self) -> Array:
        """Return the smaller of AAᵀ and AᵀA."""
        result = np.zeros((min(self.n, self.d),) * 2)
        for _, _, block in self.blocks():
            result += block @ block.T if self.is_wide else block.T @ block
        return result

    def times(self, right: Array) -> Array:
        result = np.zeros((self.n, *right.shape[1:]))
        if self.is_complete:
            ends = np.cumsum([slab.values.shape[1] for slab in self.slabs])
            for slab, factor in zip(self.slabs, np.split(right, ends[:-1]), strict=True):
                for rows in spans(self.n, right[:1].size):
                    result[rows] += slab.take(rows).times(factor)
            return result
        for rows, columns, block in self.blocks():
            result[rows] += block @ right[columns]
        return result

    def transposed_times(self, right: Array) -> Array:
        """Return Aᵀ times `right`, worked out as (rightᵀA)ᵀ, which is several times faster."""
        if self.is_complete:
            products = [slab.after(right.T) for slab in self.slabs]
            return (products[0] if len(products) == 1 else np.concatenate(products, axis=-1)).T
        result = np.zeros((*right.shape[1:], self.d))
        for rows, columns, block in self.blocks():
            result[..., columns] += right[rows].T @ block
        return result.T

    def squares(self) -> tuple[Array, Array]:
        """Return the sums of squares of each row and of each column."""
        by_row, by_column = np.zeros(self.n), np.zeros(self.d)
        for rows, columns, block in self.blocks():
            by_row[rows] += np.einsum("ij,ij->i", block, block)
            by_column[columns] += np.einsum("ij,ij->j", block, block)
        return by_row, by_column


def known_sums(slab: Slab, moves: Array) -> tuple[Array, Array]:
    """Return Σ move · value and Σ move² over each column's known cells. Both are (q, d)."""
    matrix, squares = Blocked([slab]), np.zeros((moves.shape[1], slab.values.shape[1]))
    if has_gaps(slab.values):
        for rows, columns in matrix.tiles():
            squares[:, columns] += moves[rows].T ** 2 @ ~np.isnan(slab.values[rows, columns])
    else:
        squares += np.sum(moves**2, axis=0)[:, None]
    return matrix.transposed_times(moves).T, np.maximum(squares, 1e-12 * len(moves))


class Submatrix:
    """Some rows of a matrix, with each column scaled. It multiplies and slices as an array does."""

    __array_ufunc__ = None  # so that an array on the left leaves `@` to this class

    def __init__(self, matrix: Blocked, rows: Array, scales: Array) -> None:
        self._matrix, self._rows, self._scales = matrix, rows, scales
        self.shape = len(rows), matrix.d

    def __getitem__(self, span: slice) -> Array:
        rows = self._rows[span]
        result = np.empty((len(rows), self._matrix.d))
        for chunk in spans(len(rows), self._matrix.d, _LEAST_FOR_PRODUCTS):
            np.multiply(self._matrix.rows(rows[chunk]), self._scales, out=result[chunk])
        return result

    def __matmul__(self, right: Array) -> Array:
        return self._matrix.times((right.T * self._scales).T)[self._rows]

    def __rmatmul__(self, left: Array) -> Array:
        padded = np.zeros((*left.shape[:-1], self._matrix.n))
        padded[..., self._rows] = left
        return self._matrix.transposed_times(padded.T).T * self._scales
