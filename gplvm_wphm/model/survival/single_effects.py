"""A few features with large effects of their own: the sum of single effects (SuSiE).

Each of ten effects is absent, or belongs to one feature with a coefficient N(0, 0.4²). Its
posterior weighs the features by their Bayes factors, so correlated features share the credit,
and with no standout feature the effects come to nothing. See Wang, Sarkar, Carbonetto and
Stephens (2020), "A simple new approach to variable selection in regression".
"""

from collections.abc import Sequence

import numpy as np

from ..._types import Array
from ..numerics.blocks import Blocked

_EFFECTS, _PRIOR_VARIANCE = 10, 0.16
_CANDIDATES = 40  # added at each look; the other features' Bayes factors are negligible


class SingleEffects:
    """For the `rows` of `features` that are being fitted. `log_prior` is each feature's chance of
    being picked, and `mean_squares` its size.
    """

    def __init__(
        self, features: Blocked, rows: Array, log_prior: Array, mean_squares: Array
    ) -> None:
        self._features, self._rows = features, rows
        self._log_prior, self._mean_squares = log_prior, mean_squares
        self.chosen = np.empty(0, int)
        self.columns = np.empty((len(rows), 0))
        self._means = self._squares = np.empty((_EFFECTS, 0))  # E b and E b² of each effect
        self._present = np.zeros(_EFFECTS)

    @property
    def mean(self) -> Array:
        return self._means.sum(axis=0)

    @property
    def covariance(self) -> Array:
        return np.diag(self._squares.sum(axis=0)) - self._means.T @ self._means

    def look_for_candidates(self, residuals: Array, information: float) -> None:
        """Add the features that best explain the patients' martingale `residuals`."""
        padded = np.zeros(self._features.n)
        padded[self._rows] = residuals
        score = self._features.transposed_times(padded)
        promise = self._log_prior + _log_bayes_factors(score, information * self._mean_squares)[0]
        new = np.setdiff1d(np.argsort(-promise, kind="stable")[:_CANDIDATES], self.chosen)
        self.chosen = np.append(self.chosen, new)
        self.columns = np.hstack([self.columns, self._features.columns(new)[self._rows]])
        room = (0, 0), (0, len(new))
        self._means, self._squares = np.pad(self._means, room), np.pad(self._squares, room)

    def update(self, score: Array, information: Array) -> None:
        """One sweep, given the candidates' log likelihood b·score - b·information·b/2, in which
        every other part of the risk has been integrated out.
        """
        own, left = np.maximum(information.diagonal(), 0), score - information @ self.mean
        for effect in range(_EFFECTS):
            # The chance that an effect is present starts at 1 in 20, and learns from the others.
            chance = (1 + self._present.sum() - self._present[effect]) / (2 * _EFFECTS)
            left += information @ self._means[effect]
            log_factors, variance = _log_bayes_factors(left, own)
            log_odds = log_factors + self._log_prior[self.chosen] + np.log(chance / (1 - chance))
            peak = log_odds.max(initial=0)
            odds = np.exp(log_odds - peak)
            inclusion, mean = odds / (odds.sum() + np.exp(-peak)), variance * left
            self._means[effect] = inclusion * mean
            self._squares[effect] = inclusion * (mean**2 + variance)
            self._present[effect] = inclusion.sum()
            left -= information @ self._means[effect]


def _log_bayes_factors(score: Array, information: Array) -> Sequence[Array]:
    """Against no effect; and each coefficient's posterior variance."""
    variance = 1 / (information + 1 / _PRIOR_VARIANCE)
    return (np.log(variance / _PRIOR_VARIANCE) + variance * score**2) / 2, variance
