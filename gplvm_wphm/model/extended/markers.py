"""A second opinion on the risk, from the features that each look prognostic by themselves.

A Gaussian prior spreads the effect over every feature, which wastes a signal that sits in a few.
So the coefficients are averaged with those of a regression that favours such features.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ..cox import RiskSets
from .regression import Block, HazardProblem
from .terms import ResidualSpace

# Held fixed: the evidence cannot judge features that were weighted by these same outcomes.
_VARIANCE, _FIXED = 0.3, 1e6


class Markers(NamedTuple):
    baseline: Array
    covariates: Array
    features: list[Array]  # for each view
    converged: bool


def fit_markers(y: Array, views: Sequence[Array], covariates: Block) -> Markers:
    """Each standardised feature's prior standard deviation is its own Cox score statistic."""
    z, sets = np.nan_to_num(np.hstack(views)), RiskSets(y)
    score, information = sets.univariate_derivatives(z[sets.order], np.zeros(z.shape[1]))
    weights = score**2 / information
    space = ResidualSpace.learn(z * weights)
    columns = z * weights @ space.axes
    block = Block(columns, np.full(columns.shape[1], 1 / space.size), _VARIANCE, _FIXED)
    fit = HazardProblem(y, [covariates, block], np.empty((len(y), 0, 0))).fit(
        lambda *_: np.zeros(len(y))
    )
    baseline, gamma, along = np.split(
        fit.parameters, np.cumsum([fit.baseline.size, len(covariates.shares)])
    )
    bounds = np.cumsum([view.shape[1] for view in views])[:-1]
    return Markers(baseline, gamma, np.split(weights * (space.axes @ along), bounds), fit.converged)
