"""Scores of held-out predictions, with censoring allowed for by inverse probability weights.

G, the chance of remaining uncensored, is estimated from the training patients. Unlike
scikit-survival's, these accept a test patient who outlasts the training follow-up.
"""

import numpy as np
from scipy.integrate import trapezoid

from .._types import Array
from ..model.concordance import censoring_survival


def _weights(y_train: Array, y_test: Array, times: Array) -> tuple[Array, Array]:
    """(n, times) weights of those who had the event by each time, and of those still free of it."""

    def inverse(at: Array) -> Array:
        uncensored = censoring_survival(y_train, at)
        return np.divide(1, uncensored, out=np.zeros_like(uncensored), where=uncensored > 0)

    time = y_test["time"][:, None]
    cases = (time <= times) * (y_test["event"] * inverse(y_test["time"]))[:, None]
    return cases, (time > times) * inverse(times)


def brier_scores(y_train: Array, y_test: Array, survival: Array, times: Array) -> Array:
    """The mean squared error of the (n, times) curves at each time: lower is better."""
    cases, controls = _weights(y_train, y_test, times)
    return np.mean(cases * survival**2 + controls * (1 - survival) ** 2, axis=0)


def integrated(scores: Array, times: Array) -> float:
    return float(trapezoid(scores, times) / (times[-1] - times[0]))


def dynamic_auc(y_train: Array, y_test: Array, risk: Array, times: Array) -> Array:
    """At each time, the chance that a patient who has had the event outranks one who has not.
    NaN while either kind is absent.
    """
    cases, controls = _weights(y_train, y_test, times)
    order = np.argsort(risk)
    below = np.insert(np.cumsum(controls[order], axis=0), 0, 0, axis=0)
    lower = below[np.searchsorted(risk[order], risk - 1e-8, side="left")]
    not_higher = below[np.searchsorted(risk[order], risk + 1e-8, side="right")]
    pairs = cases.sum(axis=0) * controls.sum(axis=0)
    agreeing = np.sum(cases * (lower + not_higher) / 2, axis=0)
    return np.divide(agreeing, pairs, out=np.full(len(times), np.nan), where=pairs > 0)


def mean_auc(y_test: Array, auc: Array, times: Array) -> float:
    """Over time, in proportion to the fall in the test patients' Kaplan-Meier curve."""
    drops = -np.diff(kaplan_meier_at(y_test, times), prepend=1.0) * np.isfinite(auc)
    return float(np.nansum(drops * auc) / drops.sum()) if drops.sum() else np.nan


def kaplan_meier_at(y: Array, times: Array) -> Array:
    distinct, index = np.unique(y["time"], return_inverse=True)
    leaving = np.bincount(index)
    curve = np.cumprod(1 - np.bincount(index, y["event"]) / (len(y) - np.cumsum(leaving) + leaving))
    return np.append(1.0, curve)[np.searchsorted(distinct, times, side="right")]
