"""How much of each view the latent space explains."""

import numpy as np

from ..._types import Array
from ..numerics.blocks import Blocked, Slab
from .base import ViewMap


def explained_shares(fitted: ViewMap, x: Array, view: Array, scale: Array, left: Array) -> Array:
    """The share of a standardised view's sum of squares that is explained by moving along one
    dimension, with the others at their means; and last, by all dimensions together, which leave
    the column sums of squares `left` of the view over `scale`.
    """
    centre, q = x.mean(axis=0), x.shape[1]
    matrix, weights = Blocked([Slab(view)]), fitted.weights * scale
    total = matrix.squares()[1].sum()
    if fitted.kernel.name == "linear":
        moves, slopes = x - centre, fitted.inducing.T @ weights
        reach = np.zeros_like(slopes)  # Σ over known cells of the squared move
        for rows, columns, _ in matrix.blocks():
            known, squares = ~np.isnan(view[rows, columns]), moves[rows].T ** 2
            reach[:, columns] += squares.sum(axis=1)[:, None] if known.all() else squares @ known
        gains = np.sum(slopes * (2 * matrix.transposed_times(moves).T - slopes * reach), axis=1)
    else:
        at_centre, gains = fitted.features(centre[None]), np.empty(q)
        for index, only in enumerate(np.eye(q, dtype=bool)):
            features = fitted.features(np.where(only, x, centre)) - at_centre
            gains[index] = (
                total - Blocked([Slab(view, None, (features, weights))]).squares()[1].sum()
            )
    return np.maximum(np.append(gains, total - left @ scale**2) / total, 0)
