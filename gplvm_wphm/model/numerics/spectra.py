"""Singular values and vectors of a blocked matrix: exact through its Gram matrix, or by random
probes when it is large both ways.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh, eigh_tridiagonal, qr

from ..._types import Array
from .blocks import Blocked, Slab

# Rows of the largest Gram matrix that is decomposed exactly. A judgement: the time grows as the
# cube of this.
LARGEST_GRAM = 2500
_NEGLIGIBLE = 1e-9  # of the largest squared singular value
# Judgements of accuracy against time, which tests/model/test_approximations.py checks against the
# exact path.
_SPARE_PROBES, _POWER_STEPS = 20, 3
_LANCZOS_PROBES, _LANCZOS_STEPS = 16, 30


def is_exact(n: int, d: int) -> bool:
    """Tell whether an (n, d) matrix is small enough one way to be decomposed exactly."""
    return min(n, d) <= LARGEST_GRAM


@dataclass(frozen=True)
class Directions:
    """Orthonormal axes V (d, r) and the scores AV. A wide matrix's V is as large as the matrix,
    so it is formed only on request.
    """

    matrix: Blocked
    scores: Array
    known_axes: Array | None

    def axes(self, coef: Array | None = None) -> Array:
        """Return V, or V times `coef`."""
        if self.known_axes is not None:
            return self.known_axes if coef is None else self.known_axes @ coef
        dual = self.scores / np.sum(self.scores**2, axis=0)
        return self.matrix.transposed_times(dual if coef is None else dual @ coef)

    def without_null(self) -> "Directions":
        """Return the directions whose singular values are not negligible."""
        squares = np.einsum("ij,ij->j", self.scores, self.scores)
        rank = int(np.sum(squares > _NEGLIGIBLE * squares[0]))
        axes = None if self.known_axes is None else self.known_axes[:, :rank]
        return Directions(self.matrix, self.scores[:, :rank], axes)


def leading(matrix: Blocked, count: int, gram: Array | None = None) -> Directions:
    """Return a matrix's `count` strongest directions in order. The caller may have its `gram`."""
    count = min(count, matrix.n, matrix.d)
    if not is_exact(matrix.n, matrix.d) and count < min(matrix.n, matrix.d):
        axes = _by_subspace_iteration(matrix, count)
        return Directions(matrix, matrix.times(axes), axes)
    gram = matrix.gram() if gram is None else gram
    if matrix.is_wide:
        return Directions(matrix, leading_scores(gram, count), None)
    axes = leading_eigenpairs(gram, count)[1]
    return Directions(matrix, matrix.times(axes), axes)


def leading_scores(gram: Array, count: int) -> Array:
    """Return the rows' scores on the `count` strongest directions, given their inner products."""
    squares, vectors = leading_eigenpairs(gram, count)
    return vectors * np.sqrt(np.abs(squares))


def leading_eigenpairs(gram: Array, count: int) -> tuple[Array, Array]:
    """Return a symmetric matrix's `count` largest eigenvalues, and their vectors as columns."""
    size = len(gram)
    if 5 * count < size:
        squares, vectors = eigh(gram, subset_by_index=(size - count, size - 1), check_finite=False)
    else:
        squares, vectors = eigh(gram, driver="evd", check_finite=False)
    return squares[::-1][:count], np.ascontiguousarray(vectors[:, ::-1][:, :count])


def column_root(values: Array) -> Array:
    """Return at most n columns with the same YYᵀ, which is all that a Gaussian process sees."""
    if values.shape[1] <= len(values):
        return np.ascontiguousarray(values)
    return leading_scores(values @ values.T, len(values))


def _by_subspace_iteration(matrix: Blocked, count: int) -> Array:
    width = min(count + _SPARE_PROBES, matrix.n, matrix.d)
    image = np.random.default_rng(0).normal(size=(matrix.n, width))
    for _ in range(_POWER_STEPS):
        basis = qr(matrix.transposed_times(image), mode="economic", check_finite=False)[0]
        image = matrix.times(basis)
    return basis @ leading_eigenpairs(image.T @ image, count)[1]


def correlated_share(slab: Slab, q: int, gram: Array | None = None) -> float:
    """Return one less the effective share of a slab's columns that are independent.

    It is 0 for pure noise, and 3/4 if every column is there four times. `q` dimensions have been
    fitted and taken out. `gram` is the slab's, if the caller has it.
    """
    present = np.flatnonzero(~np.isnan(slab.values).all(axis=1))
    n, d = len(present), slab.values.shape[1]
    if not is_exact(len(slab.values), d):  # a sample of the pairs will do
        slab = slab.take(present[:: 1 + n // LARGEST_GRAM])
    matrix = Blocked([slab])
    gram = matrix.gram() if gram is None else gram
    by_row, by_column, fourth_powers = np.zeros(matrix.n), np.zeros(d), 0.0
    for rows, columns, block in matrix.blocks(small=True):
        squares = block * block
        by_row[rows] += squares.sum(axis=1)
        by_column[columns] += squares.sum(axis=0)
        fourth_powers += np.vdot(squares, squares)
    # Sums over pairs of different rows, which carry no sampling bias.
    every_pair = np.vdot(gram, gram) - by_row @ by_row
    same_column = by_column @ by_column - fourth_powers
    # Fitting the mean and q dimensions correlates even independent residuals, both ways.
    expected = by_row.sum() ** 2 * (1 / max(n - q - 1, n / 2) - 1 / n) if n else 0
    every_pair = (every_pair - expected) * max(1 - q / d, 0.5)
    return float(1 - same_column / every_pair) if every_pair > same_column > 0 else 0.0


def spectral_density(apply: Callable[[Array], Array], size: int) -> tuple[Array, Array]:
    """Return nodes and weights with Σ weight f(node) ≈ tr f(S), by stochastic Lanczos quadrature.

    `apply` multiplies columns by the symmetric S.
    """
    current = np.random.default_rng(0).choice([-1.0, 1.0], (size, _LANCZOS_PROBES)) / np.sqrt(size)
    previous = np.zeros_like(current)
    diagonal, beside = np.zeros((2, _LANCZOS_STEPS, _LANCZOS_PROBES))
    for step in range(_LANCZOS_STEPS):
        following = apply(current) - beside[step - 1] * previous
        diagonal[step] = np.sum(following * current, axis=0)
        following -= diagonal[step] * current
        beside[step] = np.linalg.norm(following, axis=0)
        previous, current = current, following / np.maximum(beside[step], 1e-300)
    rules = list(map(eigh_tridiagonal, diagonal.T, beside[:-1].T))
    weights = np.concatenate([vectors[0] ** 2 for _, vectors in rules]) * size / _LANCZOS_PROBES
    return np.concatenate([nodes for nodes, _ in rules]), weights
