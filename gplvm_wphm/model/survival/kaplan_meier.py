"""Survival as observed: the Kaplan-Meier and Aalen-Johansen estimates, and the log-rank test.

Competing events are marked once, by `for_cause`. The outcomes that it returns can then be sliced
and passed to anything here, to `RiskSets` and to the scores, and each treats them rightly.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.special import ndtri

from ..._types import Array
from ...cohort.outcome import (
    Outcomes,
    as_outcome,
    cause_specific,
    entry_times,
    has_field,
    row_weights,
    without_field,
)
from .cox import RiskSets, at_risk_after

_ROUNDING = 1e-9  # in sums of rows' weights, and in chances


def for_cause(y: Outcomes, cause: str | None = None) -> Array:
    """Return checked outcomes in which `event` marks only this cause, and `competing` the others.

    With no `cause` every event counts, and there is no `competing` field. Outcomes that have been
    through this function are returned as they are.
    """
    if isinstance(y, np.ndarray) and has_field(y, "competing"):
        return y
    y = as_outcome(y)
    of_cause = cause_specific(y, cause) if cause is not None or has_field(y, "cause") else y
    if not (competing := y["event"] & ~of_cause["event"]).any():
        return of_cause
    marked = np.empty(len(y), [*of_cause.dtype.descr, ("competing", bool)])
    marked[list(of_cause.dtype.names or ())], marked["competing"] = of_cause, competing
    return marked


def competing_events(y: Array) -> Array:
    """Tell for each row whether follow-up ended in an event of another cause."""
    return y["competing"] if has_field(y, "competing") else np.zeros(len(y), bool)


def is_censored(y: Array) -> Array:
    """Tell for each row whether follow-up ended in no event of any cause."""
    return ~y["event"] & ~competing_events(y)


def since_entry(y: Array) -> Array:
    """Return the outcomes on the clock of follow-up, which starts at each patient's entry."""
    if not has_field(y, "entry"):
        return y
    followed = without_field(y, "entry").copy()
    followed["time"] -= entry_times(y)
    return followed


@dataclass(frozen=True, eq=False)
class KaplanMeier:
    """The share of patients who have not had the event, as a step function of time.

    With competing events it is 1 less the Aalen-Johansen cumulative incidence. With delayed entry
    it is for a patient free of events at the first entry. Strata are pooled. Counts are of
    patients, so a row with a `row_weight` counts that much.
    """

    y: Array
    time: Array  # zero, and each time at which follow-up ended
    n_at_risk: Array
    n_events: Array
    n_competing: Array

    @classmethod
    def of(cls, y: Array) -> "KaplanMeier":
        time, index = np.unique(np.append(y["time"], 0), return_inverse=True)
        weights = row_weights(y) * np.array([y["event"], competing_events(y)])
        ended = (np.bincount(index[:-1], of_kind, len(time)) for of_kind in weights)
        return cls(y, time, _count_at_risk(y, at_risk_after(y), time, "left"), *ended)

    @cached_property
    def _at_risk_or_one(self) -> Array:
        return np.where(self.n_at_risk > 0, self.n_at_risk, 1)

    @cached_property
    def _left_or_one(self) -> Array:
        """Those still at risk after each time's events, or 1 where none are."""
        left = self.n_at_risk - self.n_events - self.n_competing
        return np.where(left > _ROUNDING, left, 1)

    @cached_property
    def _event_free(self) -> Array:
        """The chance of no event of any cause, just before each time and after the last."""
        lasts = 1 - (self.n_events + self.n_competing) / self._at_risk_or_one
        return np.append(1.0, np.cumprod(np.where(lasts > _ROUNDING, lasts, 0)))

    @cached_property
    def survival(self) -> Array:
        hazard = self.n_competing / self._at_risk_or_one
        return np.minimum(self._event_free[1:] + np.cumsum(self._event_free[:-1] * hazard), 1)

    @cached_property
    def standard_error(self) -> Array:
        """The curve's error by the delta method: Greenwood's, if no events compete."""
        n, events = self._at_risk_or_one, self.n_events
        ended, before, now = events + self.n_competing, self._event_free[:-1], self.survival
        greenwood, cross = ended / (n * self._left_or_one), before * events / n**2
        # Σ_j greenwood_j (S_j - S)² - 2 cross_j (S_j - S) + direct_j, in powers of the present S.
        direct = before**2 * events * (n - events) / n**3
        variance = np.cumsum(greenwood * now**2 - 2 * cross * now + direct)
        variance += now**2 * np.cumsum(greenwood) - 2 * now * np.cumsum(greenwood * now - cross)
        return np.sqrt(np.maximum(variance, 0))

    def influence(self, horizon: float) -> Array:
        """Return the curve's slope at the horizon in each row's weight, times that weight."""
        y, n, counts = self.y, self._at_risk_or_one, self.time <= horizon
        # The curve's slopes in each time's number of events of the cause, and of any cause.
        by_event = -self._event_free[:-1] / n * counts
        by_ending = (self.survival - self.at(np.array(horizon))) / self._left_or_one * counts
        ended = self.n_events + self.n_competing
        exposure = np.append(0, np.cumsum((by_event * self.n_events + by_ending * ended) / n))
        last = np.searchsorted(self.time, y["time"])
        first = np.searchsorted(self.time, at_risk_after(y), "right")
        jump = y["event"] * by_event[last] + ~is_censored(y) * by_ending[last]
        return row_weights(y) * (jump - exposure[last + 1] + exposure[first])

    def _limit(self, tail: float) -> Array:
        """Return a limit that is symmetric in log(-log survival), so stays between 0 and 1."""
        inside = (self.survival > 0) & (self.survival < 1 - 1e-12)
        s = np.where(inside, self.survival, 0.5)
        power = np.exp(np.minimum(ndtri(tail) * self.standard_error / (s * np.log(s)), 700))
        return np.where(inside, s**power, self.survival)

    @cached_property
    def lower(self) -> Array:
        """The lower limit of a pointwise 95% interval."""
        return self._limit(0.025)

    @cached_property
    def upper(self) -> Array:
        return self._limit(0.975)

    @property
    def median(self) -> float:
        """The median time; infinite if it is not reached.

        Where the curve rests on a half before it falls again, it is the middle of that stretch,
        as in R.
        """
        reached = self.time[self.survival <= 0.5 + _ROUNDING].min(initial=np.inf)
        passed = self.time[self.survival < 0.5 - _ROUNDING].min(initial=np.inf)
        return float((reached + passed) / 2 if np.isfinite(passed) else reached)

    @property
    def has_competing(self) -> bool:
        return has_field(self.y, "competing")

    def at(self, times: Array) -> Array:
        return self.survival[np.searchsorted(self.time, times, side="right") - 1]

    def just_before(self, times: Array) -> Array:
        """Return the curve's values before any step that it takes at these times."""
        return np.append(1.0, self.survival)[np.searchsorted(self.time, times, side="left")]

    def at_risk(self, times: Array) -> Array:
        """Count the patients who had entered by each time, and had not left before it."""
        return _count_at_risk(self.y, entry_times(self.y), times, "right").round().astype(int)


def _count_at_risk(y: Array, entry: Array, times: Array, side: Literal["left", "right"]) -> Array:
    def count_up_to(starts: Array, side: Literal["left", "right"]) -> Array:
        order = np.argsort(starts)
        running = np.append(0, np.cumsum(row_weights(y)[order]))
        return running[starts[order].searchsorted(times, side)]

    count = count_up_to(entry, side) - count_up_to(y["time"], "left")
    return np.where(count > _ROUNDING, count, 0)


def censoring_curve(y: Array) -> KaplanMeier:
    """Return the chance of remaining uncensored, against time since entry.

    It is the reverse Kaplan-Meier estimate. At a tied time, events come before censorings.
    """
    curve = KaplanMeier.of(since_entry(y))
    left = curve.n_at_risk - curve.n_events - curve.n_competing
    left = np.where(left > _ROUNDING, left, 0)
    censored = left - np.append(curve.n_at_risk[1:], 0)
    return KaplanMeier(curve.y, curve.time, left, censored, np.zeros(len(left)))


def log_rank(y: Array, group: Array) -> tuple[float, int]:
    """Return the log-rank χ² and its degrees of freedom, within any strata and after any entry.

    Competing events count as censored, so it compares cause-specific hazards.
    """
    sets, no_risk = RiskSets(y), np.zeros(len(y))
    member = (group[sets.order, None] == np.unique(group)[1:]).astype(float)
    n, n_tied = sets.sums(sets.row_weight), np.maximum(sets.n_tied * sets.event_weight, 1)
    score = sets.gradient(no_risk) @ member
    variance = sets.information(member, no_risk, np.maximum(n - n_tied, 0) / np.maximum(n - 1, 1))
    sizes, axes = np.linalg.eigh(variance)
    informative = sizes > 1e-9
    statistic = np.sum((score @ axes[:, informative]) ** 2 / sizes[informative])
    return (float(statistic) if informative.any() else np.nan), int(informative.sum())
