"""How a fitted latent space describes its cohort: the variance explained, and what is usual."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...errors import counted
from ..fitted.axes import Axes
from ..fitted.chance import ChanceShare
from ..fitted.novelty import Novelty
from ..inference.leverage import UNUSED, leverage_limit
from ..numerics.blocks import Blocked, Slab, known_sums
from ..preprocessing.training_set import TrainingSet
from ..views.base import ViewMap
from ..views.projection import Projector

_IDLE = 1e-4  # of a view's variance: far below what chance alone explains in any cohort
_MUCH_BY_CHANCE = 0.1  # of a view's variance; a judgement, which only decides when to give a note


class Description(NamedTuple):
    novelty: Novelty
    variance_explained: Array  # (views, q + 1) beyond chance: by each dimension, then by all
    patient_counts: Array  # (all d,) the patients who have each column
    idle: Array  # (q,) the dimensions that no view uses


def describe(
    projector: Projector,
    training: TrainingSet,
    views: Sequence[Array],
    scales: Sequence[Array],
    x: Array,
    axes: Axes,
    positions: Array,
    notes: list[str],
    first: Array | None = None,
) -> Description:
    """Describe the placed patients, who lie at `x`, and at `positions` on the `axes`.

    `first` marks each patient's first row. By default every row is a patient.
    """
    moves, row_squares, explained, counts = positions - positions.mean(axis=0), [], [], []
    idle = np.ones(x.shape[1], bool)
    for index, (view_map, view, scale) in enumerate(
        zip(projector.maps, views, scales, strict=True)
    ):
        by_row, by_column = Blocked([view_map.residuals(x, view, scale)]).squares()
        total = Blocked([Slab(view)]).squares()[1].sum()
        direct = axes.residual_moves(index) * scale
        gains = _gains(view_map, view, scale, total, x.mean(axis=0), moves, axes.x_moves(), direct)
        idle &= gains / total < _IDLE
        row_squares.append(by_row)
        independent = view if first is None or first.all() else view[first]
        counts.append(len(independent) - np.isnan(independent).sum(axis=0))
        chance = ChanceShare.of(independent, counts[-1])
        freedom = max(view_map.degrees_of_freedom, len(gains))
        if axes.is_prognostic and view_map.kernel.name == "linear":
            shares = chance.adjusted(gains / total, gains.sum() / total, freedom)[0]
            together = min(shares.sum(), 1)  # these dimensions are uncorrelated, and reach beyond x
        else:
            together = 1 - by_column @ scale**2 / total
            shares, together = chance.adjusted(gains / total, together, freedom)
        explained.append([*shares * (together > 0), together])
        if chance.mean > _MUCH_BY_CHANCE:
            notes.append(
                f"{training.latent_views[index]}: so few patients have its features that any "
                f"dimension would explain {chance.mean:.0%} of it by chance. The variance "
                "explained is what lies clearly beyond that."
            )
    idle[0] &= not axes.is_prognostic
    if idle.any():
        notes.append(
            f"The views leave {counted(int(idle.sum()), 'latent dimension')} unused, with no "
            "hazard ratio."
        )
    novelty = Novelty.learn(x, views, scales, row_squares, training.rows[training.placed])
    return Description(novelty, np.array(explained), np.concatenate(counts), idle)


def lone_patient_notes(positions: Array, training: TrainingSet) -> list[str]:
    """Return a note for each dimension of which one placed patient holds too much."""
    squares = (positions - positions.mean(axis=0)) ** 2
    shares = squares.max(axis=0) / np.maximum(squares.sum(axis=0), UNUSED * len(squares))
    ids = training.frame.index[training.rows[training.placed][squares.argmax(axis=0)]]
    return [
        f"One patient ({ids[k]}) is {shares[k]:.0%} of the variance of dimension {k + 1}, so its "
        "features may describe that patient and not the cohort."
        for k in np.flatnonzero(shares > leverage_limit(len(squares), 1))
    ]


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
