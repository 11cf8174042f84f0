"""What a dimension explains of a view by chance, which is much where few patients have the view."""

from typing import NamedTuple

import numpy as np
from scipy.special import betainccinv

from ..._types import Array
from ..numerics.blocks import Blocked, Slab, known_sums

_RANDOM_DIMENSIONS = 64  # enough to know the standard deviation of chance within a quarter
# Standard deviations above chance. A judgement: at 2, a view of noise would too often be in one of
# ten dimensions.
_BEYOND_CHANCE = 3
_FALSE_ALARMS = 0.01  # the chance that a view of noise has a loading that counts as clear


class ChanceShare(NamedTuple):
    """The share of a view's variance that a dimension explains if it is unrelated to the view."""

    mean: float
    deviation: float

    @classmethod
    def of(cls, view: Array, counts: Array) -> "ChanceShare":
        """Work it out for a view with a row for each patient, and `counts` known in each column."""
        squares = Blocked([Slab(view)]).squares()[1]
        total = max(squares.sum(), 1e-300)
        moves = np.random.default_rng(0).normal(size=(len(view), _RANDOM_DIMENSIONS))
        products, of_moves = known_sums(Slab(view), moves - moves.mean(axis=0))
        shares = np.sum(products**2 / of_moves, axis=1) / total
        return cls(float(np.sum(squares / np.maximum(counts - 1, 1)) / total), float(shares.std()))

    def adjusted(self, shares: Array, total: float, freedom: float) -> tuple[Array, float]:
        """Take chance out of each dimension's share and their `total`, as an adjusted R² does.

        `freedom` is the number of coefficients that were fitted to each feature. A share that
        chance could have given becomes zero.
        """
        spare = 1 - freedom * self.mean
        noise = float(np.clip((1 - total) / spare, 0, 1)) if spare > 1e-9 else 1.0
        reach = _BEYOND_CHANCE * self.deviation
        shares = np.where(shares > self.mean + reach, shares - self.mean * noise, 0)
        return shares, (1 - noise) * (total > freedom * self.mean + np.sqrt(freedom) * reach)


def shrunk_loadings(correlations: Array, counts: Array) -> Array:
    """Shrink the (d, q) correlations of features that few patients have.

    One that is clearly beyond chance stays. Any other is scaled down until chance reaches no
    further than it does for the feature that most patients have.
    """
    sizes, which = np.unique(counts, return_inverse=True)
    freedom = np.maximum(sizes - 2, 1e-3)
    reach = np.sqrt(betainccinv(1 / 2, freedom / 2, _FALSE_ALARMS / correlations.size))[which, None]
    is_clear = (np.abs(correlations) > reach) & (reach < 1)
    return np.where(is_clear, correlations, correlations * reach.min() / reach)
