"""Every correction to an interval or a test. docs/validation.md lists them with their coverage.

All have one cause. A held-out risk comes from a model of the other folds' outcomes, so each pair of
patients meets twice in a score: once each way round. For the part of a risk that is fitted noise,
the two meetings agree, which doubles the score's variance. For true signal nothing changes.
"""

import numpy as np
import pandas as pd
from scipy.special import logit, ndtri
from scipy.stats import norm
from scipy.stats import t as student

from ..._types import Array

Z = float(ndtri(0.975))
HELD_OUT_ERROR = np.sqrt(2)  # the most that a standard error is too small by, as above
FEWEST_FOLDS = 3  # for a variance between folds to mean anything
# Shares by which C's variance over patients is raised, set by simulation: with no signal; and
# after many repeats, which average away the luck of the split but not that of the training set.
_WITH_NO_SIGNAL, _AFTER_REPEATS = 0.5, 0.4
_CANDIDATES = np.linspace(0, 1, 10_001)[1:-1]


def corrected_mean(by_fold: pd.Series, n_folds: int) -> tuple[float, float, float, int]:
    """Return the mean over the folds scored, its 95% limits, and the number of those folds.

    The variance is Nadeau and Bengio's: var · (1/folds scored + test size/training size). Repeats
    bring no new patients, so the degrees of freedom are those of one repeat.
    """
    values, half_width = by_fold.dropna(), np.nan
    if len(values) >= FEWEST_FOLDS:
        error = values.std() * np.sqrt(1 / len(values) + 1 / (n_folds - 1))
        half_width = student.isf(0.025, min(len(values), n_folds) - 1) * error
    return values.mean(), values.mean() - half_width, values.mean() + half_width, len(values)


def concordance_limits(c: float, error: float, n_repeats: int) -> tuple[float, float]:
    """Return a cross-validated C's 95% limits: the values that a test on the logit scale would not
    reject, each with its own variance.

    `error` is the standard error over patients, as if the folds' models were fixed.
    """
    spread, candidates = error / (c * (1 - c)), logit(_CANDIDATES)
    # Roughly the share of a risk that is noise, if its C lies this many errors above a half.
    noise_share = 1 / (1 + (np.maximum(candidates / spread, 0) / 2) ** 2)
    inflation = (1 + _WITH_NO_SIGNAL * noise_share) * (1 + _AFTER_REPEATS * (1 - 1 / n_repeats))
    kept = _CANDIDATES[np.abs(candidates - logit(c)) <= Z * spread * np.sqrt(inflation)]
    return float(kept.min(initial=c)), float(kept.max(initial=c))


def paired_error(first: Array, second: Array) -> float:
    """Return the standard error of the difference between two held-out Cs, from each patient's
    influence on each. What two methods do not share may all be fitted noise, so its variance is
    raised as that of a C with no signal is.
    """
    return float(np.sqrt(1 + _WITH_NO_SIGNAL) * np.linalg.norm(np.subtract(first, second)))


def held_out_log_rank(statistic: float, degrees: int) -> float:
    """Scale back the log-rank χ² of equal groups that were cut from held-out risks.

    Under the null, its mean is raised by the share of a normal risk's variance that the grouping
    keeps.
    """
    density = norm.pdf(norm.ppf(np.linspace(0, 1, degrees + 2)))
    return float(statistic / (1 + (degrees + 1) * np.sum(np.diff(density) ** 2) / degrees))
