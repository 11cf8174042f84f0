"""How much of each view the dimensions explain."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..._types import Array
from ..numerics.blocks import Blocked, Slab, has_gaps
from .projection import Projector

if TYPE_CHECKING:
    from ..variants.extended.axes import Axes


def explained_shares(
    projector: Projector,
    x: Array,
    views: Sequence[Array],
    scales: Sequence[Array],
    left: Sequence[Array],
    axes: "Axes | None",
    risk: Array | None,
) -> Array:
    """(views, q + 1): the share of each standardised view's sum of squares that is explained by
    moving along one dimension, with the others at their means; and last, by all together.

    x leaves the column sums of squares `left` of each view over its scale. The dimensions are
    those of x, or any `axes` of x and `risk`.
    """
    centre, q, rows = x.mean(axis=0), x.shape[1], []
    moves = x if axes is None or risk is None else axes.positions(x, risk)
    moves = moves - moves.mean(axis=0)
    latent_slopes = np.eye(q) if axes is None else axes.latent_slopes
    for index, (fitted, view, scale) in enumerate(zip(projector.maps, views, scales, strict=True)):
        total, weights = Blocked([Slab(view)]).squares()[1].sum(), fitted.weights * scale
        direct = np.zeros((q, len(scale))) if axes is None else axes.residual_slopes[index] * scale
        together = total - left[index] @ scale**2
        if fitted.kernel.name == "linear":
            slopes = latent_slopes @ fitted.inducing.T @ weights + direct
            products, squares = known_sums(Slab(view), moves)
            gains = np.sum(slopes * (2 * products - slopes * squares), axis=1)
            together = together if axes is None else gains.sum()  # they are uncorrelated
        else:
            gains = np.empty(q)
            for k, move in enumerate(moves.T):
                path = fitted.features(centre + np.outer(move, latent_slopes[k]))
                path = np.column_stack([path - fitted.features(centre[None]), move])
                rest = Slab(view, None, (path, np.vstack([weights, direct[k]])))
                gains[k] = total - Blocked([rest]).squares()[1].sum()
        rows.append(np.maximum(np.append(gains, together) / total, 0))
    return np.array(rows)


def known_sums(slab: Slab, moves: Array) -> tuple[Array, Array]:
    """Over each column's known cells: Σ move · value, and Σ move². Both are (q, d)."""
    matrix, squares = Blocked([slab]), np.zeros((moves.shape[1], slab.values.shape[1]))
    if has_gaps(slab.values):
        for rows, columns in matrix.tiles():
            squares[:, columns] += moves[rows].T ** 2 @ ~np.isnan(slab.values[rows, columns])
    else:
        squares += np.sum(moves**2, axis=0)[:, None]
    return matrix.transposed_times(moves).T, np.maximum(squares, 1e-12 * len(moves))


def idle_dimensions(explained: Array) -> Array:
    return explained[:, :-1].max(axis=0) < 1e-4
