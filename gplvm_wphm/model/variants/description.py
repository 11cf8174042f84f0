"""How a fitted latent space describes its cohort: the variance explained, and what is usual."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...errors import counted
from ..fitted.axes import Axes
from ..fitted.novelty import Novelty
from ..numerics.blocks import Blocked, Slab, known_sums
from ..views.base import ViewMap
from ..views.projection import Projector

_IDLE = 1e-4  # of a view's variance: far below what chance alone explains in any cohort


class Description(NamedTuple):
    novelty: Novelty
    variance_explained: Array  # (views, q + 1): by each dimension, then by all together
    idle: Array  # (q,) the dimensions that no view uses


def describe(
    projector: Projector,
    views: Sequence[Array],
    scales: Sequence[Array],
    x: Array,
    axes: Axes,
    positions: Array,
    notes: list[str],
) -> Description:
    """Describe the training patients, who lie at `x`, and at `positions` on the `axes`."""
    moves, row_squares, explained = positions - positions.mean(axis=0), [], []
    for index, (view_map, view, scale) in enumerate(
        zip(projector.maps, views, scales, strict=True)
    ):
        by_row, by_column = Blocked([view_map.residuals(x, view, scale)]).squares()
        total = Blocked([Slab(view)]).squares()[1].sum()
        direct = axes.residual_moves(index) * scale
        gains = _gains(view_map, view, scale, total, x.mean(axis=0), moves, axes.x_moves(), direct)
        together = total - by_column @ scale**2
        if axes.is_prognostic and view_map.kernel.name == "linear":
            together = gains.sum()  # these dimensions are uncorrelated, and reach outside x
        row_squares.append(by_row)
        explained.append(np.maximum(np.append(gains, together) / total, 0))
    idle = np.max(explained, axis=0)[:-1] < _IDLE
    idle[0] &= not axes.is_prognostic
    if idle.any():
        notes.append(
            f"The views leave {counted(int(idle.sum()), 'latent dimension')} unused, with no "
            "hazard ratio."
        )
    return Description(Novelty.learn(x, views, scales, row_squares), np.array(explained), idle)


def _gains(
    view_map: ViewMap,
    view: Array,
    scale: Array,
    total: float,
    centre: Array,
    moves: Array,
    x_moves: Array,
    direct: Array,
) -> Array:
    """Return the fall in a view's `total` sum of squares from each dimension's (n, q) `moves`.

    A unit of a dimension takes x from `centre` by its row of `x_moves`, and also shifts the
    features by its row of `direct`.
    """
    weights = view_map.weights * scale
    if view_map.kernel.name == "linear":
        slopes = x_moves @ view_map.inducing.T @ weights + direct
        products, squares = known_sums(Slab(view), moves)
        return np.sum(slopes * (2 * products - slopes * squares), axis=1)
    gains = np.empty(len(centre))
    for k, move in enumerate(moves.T):
        path = view_map.features(centre + np.outer(move, x_moves[k]))
        path = np.column_stack([path - view_map.features(centre[None]), move])
        residuals = Slab(view, None, (path, np.vstack([weights, direct[k]])))
        gains[k] = total - Blocked([residuals]).squares()[1].sum()
    return gains
