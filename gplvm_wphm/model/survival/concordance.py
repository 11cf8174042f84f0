"""Harrell's and Uno's C. A higher risk should mean an earlier event; 0.5 is chance."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..._types import Array
from ...cohort.outcome import (
    Outcomes,
    as_outcome,
    causes,
    entry_times,
    has_field,
    row_weights,
    stratum_codes,
)
from ...errors import InputError
from ..numerics.blocks import spans
from .cox import at_risk_after
from .kaplan_meier import KaplanMeier, censoring_curve, competing_events, for_cause

TIED = 1e-8  # risks this close count as equal, as in scikit-survival

Weight = Callable[[Array], Array]  # of a patient seen at each length of follow-up


def harrell_c(y: Outcomes, risk: ArrayLike, *, cause: str | None = None) -> float:
    """Return the share of comparable pairs in which the higher risk had the event first.

    Each event is compared with every patient of its stratum who had entered by then, and whose
    follow-up ended later or was censored at that same time. Risks within 1e-8 count a half.

    Parameters
    ----------
    y : structured array or pandas.DataFrame of length n
        `event` and `time`, and optionally `entry`, `stratum` and `cause`.
    risk : array-like of shape (n,)
        Higher is worse.
    cause : str, optional
        Score the events of this cause. A patient who had an event of another cause can never have
        this one, so is compared with later events too (Wolbers et al., 2014). By default every
        event counts.

    Returns
    -------
    float
        From 0 to 1; NaN if no pair is comparable.
    """
    return _concordance(for_cause(y, cause), risk, None, np.inf)


def uno_c(
    y_train: Outcomes,
    y_test: Outcomes,
    risk: ArrayLike,
    horizon: float = np.inf,
    *,
    cause: str | None = None,
) -> float:
    """Estimate `harrell_c` as if nobody were censored before the horizon (Uno et al., 2011).

    Each pair is weighted by one over the chance that both remained uncensored for as long as the
    comparison needs. That chance is the training patients' reverse Kaplan-Meier estimate, over all
    strata, and taken just before the event as in R. Times at which it is zero count as past the
    horizon.

    Parameters
    ----------
    y_train : structured array or pandas.DataFrame
        The outcomes from which censoring is estimated. They may be `y_test`.
    y_test : structured array or pandas.DataFrame of length n
        As `y` in `harrell_c`.
    risk : array-like of shape (n,)
        Higher is worse.
    horizon : float, default=inf
        Only what happens before this length of follow-up counts. With delayed entry, follow-up
        starts at each patient's entry, though patients are still compared on the clock of `time`.
    cause : str, optional
        As in `harrell_c`.

    Returns
    -------
    float
        From 0 to 1; NaN if no pair is comparable.
    """
    uncensored = censoring_curve(for_cause(y_train, cause))
    if cause is not None and cause not in causes(as_outcome(y_test)):
        return np.nan  # these patients have no event of it
    return _concordance(for_cause(y_test, cause), risk, uncensored, horizon)


def concordance_by_fold(y: Array, risk: Array, folds: Array) -> tuple[list[float], Array]:
    """Return Harrell's C within each fold, and each row's influence on the mean of those.

    Patients of two folds are not compared, as each saw the other's outcome.
    """
    by_fold, shares = [], np.zeros((2, len(y)))
    for rows in (folds == fold for fold in np.unique(folds)):
        pairs = pairs_by_patient(y[rows], risk[rows])
        agreeing, total = pairs.sum(axis=1)
        by_fold.append(float(agreeing / total) if total else np.nan)
        shares[:, rows] = pairs / (total or 1)
    return by_fold, influence_on_c(shares)


def inverse_chance(chance: Array) -> Array:
    """Return the weight of a patient who had this chance of being seen; zero if it was none."""
    return np.divide(1, chance, out=np.zeros_like(chance), where=chance > 0)


def _weight(uncensored: KaplanMeier | None, horizon: float) -> Weight:
    if uncensored is None:
        return np.ones_like
    # An event at t is seen even if follow-up was to end at t, so G is taken just before.
    return lambda time: (time < horizon) * inverse_chance(uncensored.just_before(time))


def _concordance(
    y: Array, risk: ArrayLike, uncensored: KaplanMeier | None, horizon: float
) -> float:
    risk, weight = np.asarray(risk, dtype=float), _weight(uncensored, horizon)
    if risk.shape != y.shape or not np.isfinite(risk).all():
        raise InputError("Give one finite risk for each patient.")
    if is_counted_by_pairs(y):
        agreeing, total = pairs_by_patient(y, risk, uncensored, horizon).sum(axis=1)
    else:
        stratum = stratum_codes(y)
        strata = (stratum == code for code in np.unique(stratum))
        counts = [_count_by_rank(y[rows], risk[rows], weight) for rows in strata]
        agreeing, total = np.sum([(0, 0), *counts], axis=0)
    return float(agreeing / total) if total else np.nan


def is_counted_by_pairs(y: Array) -> bool:
    """Tell whether C must be counted pair by pair, which costs n² and not n log² n."""
    return any(has_field(y, name) for name in ("entry", "competing", "row_weight"))


def pairs_by_patient(
    y: Array, risk: Array, uncensored: KaplanMeier | None = None, horizon: float = np.inf
) -> Array:
    """Return the weight of each row's rightly ordered pairs, and of all its comparable pairs.

    The result is (2, n). The weights are Uno's given a `censoring_curve`, and otherwise Harrell's.
    """
    time, entry, entered, stratum = y["time"], entry_times(y), at_risk_after(y), stratum_codes(y)
    weight, competing = _weight(uncensored, horizon), competing_events(y)
    at_end, sums = weight(time - entry), np.zeros((2, len(y)))
    events = np.flatnonzero(y["event"] * at_end)
    for block in spans(len(events), len(y), 8):
        cases = events[block]
        now = time[cases, None]
        followed = (time > now) | ((time == now) & ~y["event"])
        # Without delayed entry, everyone needs the same follow-up to be compared with a case.
        needed = weight(np.maximum(now - entry, 0) if entry.any() else now)
        pairs = np.where(followed, needed, (needed > 0) * (competing * at_end))
        pairs *= at_end[cases, None] * ((entered < now) & (stratum == stratum[cases, None]))
        if has_field(y, "row_weight"):
            pairs *= np.outer(row_weights(y)[cases], row_weights(y))
        gap = risk[cases, None] - risk
        agreeing = pairs * np.where(np.abs(gap) <= TIED, 0.5, gap > 0)
        for total, weights in zip(sums, (agreeing, pairs), strict=True):
            total += weights.sum(axis=0)
            total[cases] += weights.sum(axis=1)
    return sums


def influence_on_c(pairs: Array) -> Array:
    """Return how far C would rise if each row counted twice, from `pairs_by_patient`."""
    agreeing, total = pairs / max(pairs[1].sum(), 1e-300)
    return 2 * (agreeing - total * agreeing.sum())


def _count_by_rank(y: Array, risk: Array, weight: Weight) -> tuple[float, float]:
    """Return the weight of the rightly ordered pairs, and of all, in n log² n steps.

    It is for one stratum, in which all enter at zero and no event competes.
    """
    order = np.lexsort([~y["event"], y["time"]])
    y, risk = y[order], risk[order]
    pair = y["event"] * weight(y["time"]) ** 2
    # In this order, an event is compared with everyone after the last event at its time.
    events, counted = np.flatnonzero(y["event"]), np.flatnonzero(pair)
    first = events[np.searchsorted(y["time"][events], y["time"][counted], "right") - 1] + 1
    ranked, case = np.sort(risk), risk[counted]
    bounds = np.array([ranked.searchsorted(case - TIED), ranked.searchsorted(case + TIED, "right")])
    lower = _count_below(ranked.searchsorted(risk)[::-1], len(y) - first, bounds)
    return pair[counted] @ lower.mean(axis=0), pair[counted] @ (len(y) - first)


def _count_below(ranks: Array, lengths: Array, bounds: Array) -> Array:
    """Count how many of the first `lengths` ranks are under `bounds`.

    Each stretch is cut into blocks of 1, 2, 4, ... as its binary digits say, and all blocks of one
    size are searched together.
    """
    n, counts = len(ranks), np.zeros_like(bounds)
    for level in range(n.bit_length()):
        keys = np.sort((np.arange(n) >> level) * (n + 1) + ranks)
        block = (lengths >> level) - 1
        found = keys.searchsorted(block * (n + 1) + bounds) - (block << level)
        counts += np.where((lengths >> level) & 1, found, 0)
    return counts
