"""How much of a latent space one patient holds, and how much is too much."""

import numpy as np
from scipy.special import betainccinv

from ..._types import Array

# Of a direction's variance. A judgement: a lower bar would leave out patients who merely lie at the
# far end of a shared dimension, which docs/interpretation.md measures on real cohorts.
LARGEST_SHARE = 0.25
UNUSED = 1e-3  # of the prior's variance; everyone stands at zero on so thin a dimension
_FALSE_ALARMS = 0.01  # the chance that any patient of a Gaussian cohort passes the bar


def leverages(x: Array) -> Array:
    """Return each patient's largest share of the variance in any direction of (n, q) positions."""
    axes, lengths, _ = np.linalg.svd(x - x.mean(axis=0), full_matrices=False)
    return np.sum(axes[:, lengths**2 > UNUSED * len(x)] ** 2, axis=1)


def leverage_limit(n: int, q: int, share: float = LARGEST_SHARE) -> float:
    """Return `share`, or the leverage that chance gives one of n patients if that is more."""
    if n <= q + 1:
        return 1.0
    return max(share, (1 - 1 / n) * float(betainccinv(q / 2, (n - q - 1) / 2, _FALSE_ALARMS / n)))
