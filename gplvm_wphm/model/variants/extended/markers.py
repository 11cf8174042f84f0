"""A second opinion on the risk, from the features that each look prognostic by themselves.

A Gaussian prior spreads the effect over every feature, which wastes a signal that sits in a few.
So the coefficients are averaged with those of a regression that favours such features.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...._types import Array
from ...numerics.blocks import Blocked, Slab, spans, zero_filled
from ...survival.cox import RiskSets
from ...survival.regression import Block, HazardProblem
from .terms import hazard_directions

# Held fixed: the evidence cannot judge features that were weighted by these same outcomes.
_VARIANCE, _FIXED = 0.3, 1e6


class Markers(NamedTuple):
    baseline: Array
    covariates: Array
    features: list[Array]  # for each view
    converged: bool


def fit_markers(y: Array, views: Sequence[Array], covariates: Block) -> Markers:
    """Each standardised feature's prior standard deviation is its own Cox score statistic."""
    sets = RiskSets(y)
    weights = [_strengths(sets, view) for view in views]
    matrix = Blocked(list(map(Slab, views, weights)))
    directions, size = hazard_directions(matrix), max(matrix.squares()[0].mean(), 1e-12)
    block = Block(
        directions.scores, np.full(directions.scores.shape[1], 1 / size), _VARIANCE, _FIXED
    )
    fit = HazardProblem(y, [covariates, block], np.empty((len(y), 0, 0))).fit(
        lambda *_: np.zeros(len(y))
    )
    baseline, gamma, along = np.split(
        fit.parameters, np.cumsum([fit.baseline.size, len(covariates.shares)])
    )
    bounds = np.cumsum([view.shape[1] for view in views])[:-1]
    coefs = np.concatenate(weights) * directions.axes(along)
    return Markers(baseline, gamma, np.split(coefs, bounds), fit.converged)


def _strengths(sets: RiskSets, view: Array) -> Array:
    blocks = (zero_filled(view[sets.order, own]) for own in spans(view.shape[1], len(view), 8))
    return np.concatenate([score**2 / spread for score, spread in map(sets.at_zero, blocks)])
