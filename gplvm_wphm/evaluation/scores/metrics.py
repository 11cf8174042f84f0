"""Scores of held-out predictions, with censoring allowed for by inverse probability weights.

G, the chance of remaining uncensored, is estimated from the training patients. Unlike
scikit-survival's, these accept a test patient who outlasts the training follow-up.

Outcomes have been through `for_cause`, and times are lengths of follow-up from each patient's
entry. A patient with a competing event counts from then on as known not to have the event.
"""

from numbers import Real

import numpy as np
import pandas as pd
from scipy.integrate import trapezoid

from ..._types import Array
from ...cohort.outcome import has_field, row_weights, stratum_codes
from ...errors import InputError
from ...model.survival.concordance import TIED, harrell_c, inverse_chance, uno_c
from ...model.survival.kaplan_meier import (
    KaplanMeier,
    censoring_curve,
    competing_events,
    since_entry,
)
from .design import coarse_grid

METRICS = {
    "uno_c": "Uno's C",
    "harrell_c": "Harrell's C",
    "auc": "Time-dependent AUC",
    "brier": "Integrated Brier score",
}
_HORIZON_QUANTILE = 0.9  # of follow-up; past it, too few patients remain for stable weights
_TIMES = 30  # at which curves are scored; more would hardly move a mean over time


def _weights(y_train: Array, y_test: Array, times: Array) -> tuple[Array, Array]:
    """Return the (n, times) weights of those known to have had the event by each time, and of
    those known not to. An event at T takes G just before T, as in R's `survival::brier`.
    """
    uncensored, y = censoring_curve(y_train), since_entry(y_test)
    ended, share = y["time"][:, None] <= times, row_weights(y)[:, None]
    at_end = share * ended * inverse_chance(uncensored.just_before(y["time"]))[:, None]
    followed = share * ~ended * inverse_chance(uncensored.at(times))
    return y["event"][:, None] * at_end, followed + competing_events(y)[:, None] * at_end


def brier_scores(y_train: Array, y_test: Array, survival: Array, times: Array) -> Array:
    """Return the mean squared error of the (n, times) curves at each time: lower is better."""
    cases, controls = _weights(y_train, y_test, times)
    errors = cases * survival**2 + controls * (1 - survival) ** 2
    return errors.sum(axis=0) / row_weights(y_test).sum()


def integrated(scores: Array, times: Array) -> float:
    """Return the mean of the scores over the span of their times."""
    return float(trapezoid(scores, times) / (times[-1] - times[0]))


def dynamic_auc(y_train: Array, y_test: Array, risk: Array, times: Array) -> Array:
    """Return, at each time, the chance that a patient who has had the event outranks one of the
    same stratum who has not. It is NaN while either kind is absent.
    """
    weights, stratum = np.array(_weights(y_train, y_test, times)), stratum_codes(y_test)
    agreeing, pairs = np.zeros((2, len(times)))
    for rows in (np.flatnonzero(stratum == code) for code in np.unique(stratum)):
        rows = rows[np.argsort(risk[rows])]
        (cases, controls), ranked = weights[:, rows], risk[rows]
        below = np.insert(np.cumsum(controls, axis=0), 0, 0, axis=0)
        lower = below[np.searchsorted(ranked, ranked - TIED, side="left")]
        not_higher = below[np.searchsorted(ranked, ranked + TIED, side="right")]
        pairs += cases.sum(axis=0) * controls.sum(axis=0)
        agreeing += np.sum(cases * (lower + not_higher) / 2, axis=0)
    return np.divide(agreeing, pairs, out=np.full(len(times), np.nan), where=pairs > 0)


def mean_auc(y_test: Array, auc: Array, times: Array) -> float:
    """Average the AUC over time, in proportion to the fall in the test patients' observed curve."""
    drops = -np.diff(kaplan_meier_at(y_test, times), prepend=1.0) * np.isfinite(auc)
    return float(np.nansum(drops * auc) / drops.sum()) if drops.sum() else np.nan


def kaplan_meier_at(y: Array, times: Array) -> Array:
    """Return the observed share who have not had the event, at each length of follow-up."""
    return KaplanMeier.of(since_entry(y)).at(times)


def scoring_times(y: Array, horizon: float | None) -> Array:
    """Return evenly spaced times that end at the horizon; on a coarse grid, its points.

    By default the horizon is the 90th percentile of follow-up.
    """
    follow_up = since_entry(y)["time"]
    longest, origin = follow_up.max(), " after entry" if has_field(y, "entry") else ""
    horizon = float(np.quantile(follow_up, _HORIZON_QUANTILE)) if horizon is None else horizon
    if not isinstance(horizon, Real) or not 0 < horizon <= longest:
        raise InputError(
            f"The horizon is {horizon!r}. Give a time above zero and within the follow-up, which "
            f"ends at {longest:g}{origin}."
        )
    if grid := coarse_grid(y):  # between its points, nothing is known
        recorded = pd.Series(follow_up[grid.holds(follow_up)])
        ends = recorded.groupby(np.round(recorded / grid.step)).max()
        if len(ends := ends[ends.index <= horizon / grid.step + 0.04]) > 1:
            return ends.to_numpy()
    return np.linspace(0, horizon, _TIMES + 1)[1:]


def all_scores(
    y_train: Array, y_test: Array, risk: Array, survival: Array, times: Array
) -> dict[str, float]:
    """Return `METRICS` up to the last of the times. Harrell's C uses all follow-up."""
    return {
        "uno_c": uno_c(y_train, y_test, risk, times[-1]),
        "harrell_c": harrell_c(y_test, risk),
        **curve_scores(y_train, y_test, risk, survival, times),
    }


def curve_scores(
    y_train: Array, y_test: Array, risk: Array, survival: Array, times: Array
) -> dict[str, float]:
    """Return those of `METRICS` that are means over time."""
    return {
        "auc": mean_auc(y_test, dynamic_auc(y_train, y_test, risk, times), times),
        "brier": integrated(brier_scores(y_train, y_test, survival, times), times),
    }
