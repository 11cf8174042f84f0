"""95% intervals for cross-validated scores.

Folds train on each other's patients, so their scores are correlated and the usual standard error
is too small. The less signal there is, the more each outcome sways the other folds' models, and
the worse this is. `benchmarks/error_rates.py` measures the coverage.
"""

import numpy as np
import pandas as pd
from scipy.special import logit, ndtri
from scipy.stats import t as student

from ..._types import Array

FEWEST_FOLDS = 3
Z = float(ndtri(0.975))
# Shares by which the variance over patients is raised, set by simulation: with no signal; and
# after many repeats, which average away the luck of the split but not that of the training set.
_WITH_NO_SIGNAL, _AFTER_REPEATS = 0.5, 0.4
_CANDIDATES = np.linspace(0, 1, 10_001)[1:-1]


def corrected_mean(by_fold: pd.Series, n_folds: int) -> tuple[float, float, float, int]:
    """The mean over the folds scored, its 95% interval, and the number of those folds.

    The variance is Nadeau and Bengio's: var · (1/folds scored + test size/training size). Repeats
    bring no new patients, so the degrees of freedom are those of one repeat.
    """
    values, half_width = by_fold.dropna(), np.nan
    if len(values) >= FEWEST_FOLDS:
        error = values.std() * np.sqrt(1 / len(values) + 1 / (n_folds - 1))
        half_width = student.isf(0.025, min(len(values), n_folds) - 1) * error
    return values.mean(), values.mean() - half_width, values.mean() + half_width, len(values)


def noise_share(signal: Array | float) -> Array | float:
    """Roughly how much of a fitted risk is noise, given its signal in standard errors."""
    return 1 / (1 + (np.maximum(signal, 0) / 2) ** 2)


def concordance_limits(c: float, error: float, n_repeats: int) -> tuple[float, float]:
    """The values that a test on the logit scale would not reject, each with its own variance.

    `error` is the standard error over patients, as if the folds' models were fixed.
    """
    spread, candidates = error / (c * (1 - c)), logit(_CANDIDATES)
    inflation = 1 + _WITH_NO_SIGNAL * noise_share(candidates / spread)
    inflation *= 1 + _AFTER_REPEATS * (1 - 1 / n_repeats)
    kept = _CANDIDATES[np.abs(candidates - logit(c)) <= Z * spread * np.sqrt(inflation)]
    return float(kept.min(initial=c)), float(kept.max(initial=c))
