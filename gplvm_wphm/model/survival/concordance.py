"""Harrell's and Uno's C. A higher risk should mean an earlier event; 0.5 is chance.

A pair is comparable when one patient's event precedes the other's last follow-up, or shares its
time with the other's censoring. Risks within 1e-8 count a half. With no comparable pair, C is NaN.
"""

from typing import Any

import numpy as np

from ..._types import Array
from ...cohort.outcome import as_outcome
from ...errors import InputError

_TIED = 1e-8


def harrell_c(y: Any, risk: Any) -> float:
    y = as_outcome(y)
    return _concordance(y, risk, y["event"].astype(float))


def uno_c(y_train: Any, y_test: Any, risk: Any, horizon: float = np.inf) -> float:
    """Events before `horizon`, each weighted by 1/G², G being the training patients' chance of
    remaining uncensored. Events from the time that G reaches zero cannot be weighted: they count
    as past the horizon.
    """
    y_train, y_test = as_outcome(y_train), as_outcome(y_test)
    uncensored = censoring_survival(y_train, y_test["time"])
    counts = y_test["event"] & (y_test["time"] < horizon) & (uncensored > 0)
    return _concordance(y_test, risk, counts / np.where(counts, uncensored, 1) ** 2)


def censoring_survival(y: Array, times: Array) -> Array:
    """The reverse Kaplan-Meier estimate; at a tied time, events come before censorings."""
    distinct, index = np.unique(y["time"], return_inverse=True)
    censored = np.bincount(index, ~y["event"])
    at_risk = len(y) - np.cumsum(np.bincount(index)) + censored
    curve = np.cumprod(1 - censored / np.maximum(at_risk, 1))
    return np.append(1.0, curve)[np.searchsorted(distinct, times, side="right")]


def _concordance(y: Array, risk: Any, weight: Array) -> float:
    risk = np.asarray(risk, dtype=float)
    if risk.shape != y.shape or not np.isfinite(risk).all():
        raise InputError("Give one finite risk for each patient.")
    order = np.lexsort([~y["event"], y["time"]])
    y, risk, weight = y[order], risk[order], weight[order]
    # In this order, an event is compared with everyone after the last event at its time.
    events, counted = np.flatnonzero(y["event"]), np.flatnonzero(weight)
    first = events[np.searchsorted(y["time"][events], y["time"][counted], "right") - 1] + 1
    if not (total := weight[counted] @ (len(y) - first)):
        return np.nan
    ranked, own = np.sort(risk), risk[counted]
    bounds = np.array([ranked.searchsorted(own - _TIED), ranked.searchsorted(own + _TIED, "right")])
    lower = _count_below(ranked.searchsorted(risk)[::-1], len(y) - first, bounds)
    return float(weight[counted] @ lower.mean(axis=0) / total)


def _count_below(ranks: Array, lengths: Array, bounds: Array) -> Array:
    """How many of the first `lengths` ranks are under `bounds`. Each stretch is cut into blocks of
    1, 2, 4, ... as its binary digits say, and all blocks of one size are searched together.
    """
    n, counts = len(ranks), np.zeros_like(bounds)
    for level in range(n.bit_length()):
        keys = np.sort((np.arange(n) >> level) * (n + 1) + ranks)
        block = (lengths >> level) - 1
        found = keys.searchsorted(block * (n + 1) + bounds) - (block << level)
        counts += np.where((lengths >> level) & 1, found, 0)
    return counts
