"""A few features with large effects of their own: the sum of single effects (SuSiE).

Each of ten effects is absent, or belongs to one feature with a log hazard ratio N(0, 0.4²) for
each of its standard deviations. Its posterior weighs the features by their Bayes factors, so
correlated features share the credit, and with no standout feature the effects come to nothing. See
Wang, Sarkar, Carbonetto and Stephens (2020), "A simple new approach to variable selection in
regression".
"""

from collections.abc import Sequence

import numpy as np

from ..._types import Array
from ..numerics.blocks import Blocked

_EFFECTS = 10  # as SuSiE's default
_PRIOR_VARIANCE = 0.16  # a judgement: a ratio of 1.5 for a standard deviation is a strong feature's
# A rare mutation's deviation is small, which would allow it any ratio at all. This floor is that of
# one that 7% have, and gives its log ratio a prior standard deviation of 1.6.
_LEAST_MEAN_SQUARE = 0.25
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
        self._prior_variances = _PRIOR_VARIANCE / np.maximum(mean_squares, _LEAST_MEAN_SQUARE)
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
        information_of = information * self._mean_squares
        log_factors = _log_bayes_factors(score, information_of, self._prior_variances)[0]
        promise = self._log_prior + log_factors
        new = np.setdiff1d(np.argsort(-promise, kind="stable")[:_CANDIDATES], self.chosen)
        self.chosen = np.append(self.chosen, new)
        self.columns = np.hstack([self.columns, self._features.columns(new)[self._rows]])
        room = (0, 0), (0, len(new))
        self._means, self._squares = np.pad(self._means, room), np.pad(self._squares, room)

    def update(self, score: Array, information: Array) -> None:
        """Update each effect in turn, given the candidates' log likelihood
        b·score - b·information·b/2, in which every other part of the risk is integrated out.
        """
        diagonal, left = np.maximum(information.diagonal(), 0), score - information @ self.mean
        prior_variances = self._prior_variances[self.chosen]
        for effect in range(_EFFECTS):
            # The chance that an effect is present starts at 1 in 20, and learns from the others.
            chance = (1 + self._present.sum() - self._present[effect]) / (2 * _EFFECTS)
            left += information @ self._means[effect]
            log_factors, variance = _log_bayes_factors(left, diagonal, prior_variances)
            log_odds = log_factors + self._log_prior[self.chosen] + np.log(chance / (1 - chance))
            peak = log_odds.max(initial=0)
            odds = np.exp(log_odds - peak)
            inclusion, mean = odds / (odds.sum() + np.exp(-peak)), variance * left
            self._means[effect] = inclusion * mean
            self._squares[effect] = inclusion * (mean**2 + variance)
            self._present[effect] = inclusion.sum()
            left -= information @ self._means[effect]


def _log_bayes_factors(score: Array, information: Array, prior: Array) -> Sequence[Array]:
    """Return the log Bayes factors against no effect, and each coefficient's posterior variance."""
    variance = 1 / (information + 1 / prior)
    return (np.log(variance / prior) + variance * score**2) / 2, variance
