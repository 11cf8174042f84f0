"""Matrices as large as the data, worked on a block at a time so that no copy of them is held."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._types import Array

BLOCK_CELLS = 2**17
_ALL = slice(None)
_LEAST_FOR_PRODUCTS = 256  # thinner blocks would leave BLAS waiting on memory


def spans(length: int, width: int, least: int = 16) -> list[slice]:
    """Stretches of `length` that make blocks of a comfortable size with this `width`."""
    step = max(BLOCK_CELLS // max(width, 1), least)
    return [slice(start, min(start + step, length)) for start in range(0, length, step)]


def zero_filled(values: Array) -> Array:
    """The array itself if it has no NaN, so do not write to the result."""
    return np.where(np.isnan(values), 0.0, values) if has_gaps(values) else values


def has_gaps(values: Array) -> bool:
    if values.flags.forc:  # a NaN spreads to the sum, and BLAS reads memory fastest
        flat = values.ravel("K")
        return bool(np.isnan(np.vdot(flat, flat)))
    return bool(np.isnan(values).any())


def outer_rows(x: Array) -> Array:
    """x_r x_rᵀ for each row: (n, q, q)."""
    return x[:, :, None] * x[:, None, :]


class Slab(NamedTuple):
    """values ∘ weights - left · right, and zero wherever the value is unknown."""

    values: Array  # (n, d)
    weights: Array | None = None  # (d,)
    fitted: tuple[Array, Array] | None = None  # left (n, m) and right (m, d)

    def block(self, rows: slice, columns: slice | Array) -> Array:
        result = self.values[rows, columns]
        if self.weights is not None:
            result = result * self.weights[columns]
        if self.fitted is not None:
            fit = self.fitted[0][rows] @ self.fitted[1][:, columns]
            result = np.subtract(result, fit, out=fit)
        return zero_filled(result)

    def take(self, rows: Array) -> "Slab":
        fitted = self.fitted and (self.fitted[0][rows], self.fitted[1])
        return Slab(self.values[rows], self.weights, fitted)


class Blocked:
    """Slabs side by side: a matrix A of shape (n, d)."""

    def __init__(self, parts: Sequence[Slab]) -> None:
        self.parts = parts
        self.n, self.d = len(parts[0].values), sum(part.values.shape[1] for part in parts)
        self.is_wide = self.d > self.n

    def rows(self, rows: slice = _ALL) -> Array:
        blocks = [part.block(rows, _ALL) for part in self.parts]
        return blocks[0] if len(blocks) == 1 else np.hstack(blocks)

    def tiles(self) -> Iterator[tuple[slice, slice]]:
        """Rows and columns of blocks that each span the whole of the shorter side."""
        if self.is_wide:
            return ((_ALL, own) for own in spans(self.d, self.n, _LEAST_FOR_PRODUCTS))
        return ((own, _ALL) for own in spans(self.n, self.d, _LEAST_FOR_PRODUCTS))

    @cached_property
    def _is_ready(self) -> list[bool]:
        """For each slab, whether its values can be used as they stand."""
        return [
            part.weights is None and part.fitted is None and not has_gaps(part.values)
            for part in self.parts
        ]

    def blocks(self, small: bool = False) -> Iterator[tuple[slice, slice, Array]]:
        """Rows and columns, with their values. A wide block lies within one slab, and is all of
        it if that needs no copy and the caller does not want it `small`.
        """
        if not self.is_wide:
            yield from ((rows, _ALL, self.rows(rows)) for rows, _ in self.tiles())
            return
        start = 0
        for part, ready in zip(self.parts, self._is_ready, strict=True):
            width = part.values.shape[1]
            if ready and not small:
                yield _ALL, slice(start, start + width), part.values
            else:
                for own in spans(width, self.n, _LEAST_FOR_PRODUCTS):
                    yield _ALL, slice(start + own.start, start + own.stop), part.block(_ALL, own)
            start += width

    def columns(self, wanted: Array) -> Array:
        result, start = np.empty((self.n, len(wanted))), 0
        for part in self.parts:
            own = (start <= wanted) & (wanted < start + part.values.shape[1])
            result[:, own] = part.block(_ALL, wanted[own] - start)
            start += part.values.shape[1]
        return result

    def whole(self) -> Array:
        result = np.empty((self.n, self.d))
        for rows, columns, block in self.blocks():
            result[rows, columns] = block
        return result

    def gram(self) -> Array:
        """The smaller of AAᵀ and AᵀA."""
        result = np.zeros((min(self.n, self.d),) * 2)
        for _, _, block in self.blocks():
            result += block @ block.T if self.is_wide else block.T @ block
        return result

    def times(self, right: Array) -> Array:
        result = np.zeros((self.n, *right.shape[1:]))
        for rows, columns, block in self.blocks():
            result[rows] += block @ right[columns]
        return result

    def transposed_times(self, right: Array) -> Array:
        result = np.zeros((*right.shape[1:], self.d))  # this way round is several times faster
        for rows, columns, block in self.blocks():
            if self.is_wide:
                np.matmul(right.T, block, out=result[..., columns])
            else:
                result += right[rows].T @ block
        return result.T

    def squares(self) -> tuple[Array, Array]:
        """The sums of squares of each row and of each column."""
        by_row, by_column = np.zeros(self.n), np.zeros(self.d)
        for rows, columns, block in self.blocks():
            by_row[rows] += np.einsum("ij,ij->i", block, block)
            by_column[columns] += np.einsum("ij,ij->j", block, block)
        return by_row, by_column
