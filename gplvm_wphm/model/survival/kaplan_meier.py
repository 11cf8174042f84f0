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
from ...cohort.outcome import Outcomes, as_outcome, cause_specific, entry_times, has_field
from .cox import RiskSets, at_risk_after


def for_cause(y: Outcomes, cause: str | None = None) -> Array:
    """Checked outcomes in which `event` marks only this cause, and `competing` the others.

    With no `cause` every event counts, and there is no `competing` field. Outcomes that have been
    through this function are returned as they are.
    """
    if isinstance(y, np.ndarray) and has_field(y, "competing"):
        return y
    y = as_outcome(y)
    own = cause_specific(y, cause) if cause is not None or has_field(y, "cause") else y
    if not (competing := y["event"] & ~own["event"]).any():
        return own
    marked = np.empty(len(y), [*own.dtype.descr, ("competing", bool)])
    marked[list(own.dtype.names or ())], marked["competing"] = own, competing
    return marked


def competing_events(y: Array) -> Array:
    """(n,) whose follow-up ended in an event of another cause."""
    return y["competing"] if has_field(y, "competing") else np.zeros(len(y), bool)


def is_censored(y: Array) -> Array:
    """(n,) whose follow-up ended in no event of any cause."""
    return ~y["event"] & ~competing_events(y)


def since_entry(y: Array) -> Array:
    """The same outcomes on the clock of follow-up, which starts at each patient's entry."""
    if not has_field(y, "entry"):
        return y
    own = y[[name for name in y.dtype.names or () if name != "entry"]].copy()
    own["time"] -= entry_times(y)
    return own


@dataclass(frozen=True, eq=False)
class KaplanMeier:
    """The share of patients who have not had the event, as a step function of time.

    With competing events it is 1 less the Aalen-Johansen cumulative incidence. With delayed entry
    it is for a patient free of events at the first entry. Strata are pooled.
    """

    y: Array
    time: Array  # zero, and each time at which follow-up ended
    n_at_risk: Array
    n_events: Array
    n_competing: Array

    @classmethod
    def of(cls, y: Array) -> "KaplanMeier":
        time, index = np.unique(np.append(y["time"], 0), return_inverse=True)
        ended = (np.bincount(index[:-1], e, len(time)) for e in (y["event"], competing_events(y)))
        return cls(y, time, _count_at_risk(y, at_risk_after(y), time, "left"), *ended)

    @cached_property
    def _event_free(self) -> Array:
        """The chance of no event of any cause, just before each time and after the last."""
        hazard = (self.n_events + self.n_competing) / np.maximum(self.n_at_risk, 1)
        return np.append(1.0, np.cumprod(1 - hazard))

    @cached_property
    def survival(self) -> Array:
        hazard = self.n_competing / np.maximum(self.n_at_risk, 1)
        return np.minimum(self._event_free[1:] + np.cumsum(self._event_free[:-1] * hazard), 1)

    @cached_property
    def standard_error(self) -> Array:
        """By the delta method, which without competing events is Greenwood's formula."""
        n, own = np.maximum(self.n_at_risk, 1), self.n_events
        ended, before, now = own + self.n_competing, self._event_free[:-1], self.survival
        greenwood, cross = ended / (n * np.maximum(n - ended, 1)), before * own / n**2
        # Σ_j greenwood_j (S_j - S)² - 2 cross_j (S_j - S) + direct_j, in powers of the present S.
        direct = before**2 * own * (n - own) / n**3
        variance = np.cumsum(greenwood * now**2 - 2 * cross * now + direct)
        variance += now**2 * np.cumsum(greenwood) - 2 * now * np.cumsum(greenwood * now - cross)
        return np.sqrt(np.maximum(variance, 0))

    def _limit(self, tail: float) -> Array:
        """Symmetric in log(-log survival), so that it stays between 0 and 1."""
        inside = (self.survival > 0) & (self.survival < 1 - 1e-12)
        own = np.where(inside, self.survival, 0.5)
        power = np.exp(np.minimum(ndtri(tail) * self.standard_error / (own * np.log(own)), 700))
        return np.where(inside, own**power, self.survival)

    @cached_property
    def lower(self) -> Array:
        """Of a pointwise 95% interval."""
        return self._limit(0.025)

    @cached_property
    def upper(self) -> Array:
        return self._limit(0.975)

    @property
    def median(self) -> float:
        """Infinite if it is not reached."""
        return float(self.time[self.survival <= 0.5 + 1e-12].min(initial=np.inf))

    @property
    def has_competing(self) -> bool:
        return has_field(self.y, "competing")

    def at(self, times: Array) -> Array:
        return self.survival[np.searchsorted(self.time, times, side="right") - 1]

    def at_risk(self, times: Array) -> Array:
        """How many had entered by each time, and had not left before it."""
        return _count_at_risk(self.y, entry_times(self.y), times, "right")


def _count_at_risk(y: Array, entry: Array, times: Array, side: Literal["left", "right"]) -> Array:
    return np.sort(entry).searchsorted(times, side) - np.sort(y["time"]).searchsorted(times, "left")


def censoring_curve(y: Array) -> KaplanMeier:
    """The chance of remaining uncensored, against time since entry: the reverse Kaplan-Meier
    estimate. At a tied time, events come before censorings.
    """
    curve = KaplanMeier.of(since_entry(y))
    left = curve.n_at_risk - curve.n_events - curve.n_competing
    censored = left - np.append(curve.n_at_risk[1:], 0)
    return KaplanMeier(curve.y, curve.time, left, censored, np.zeros(len(left)))


def log_rank(y: Array, group: Array) -> tuple[float, int]:
    """The log-rank χ² and its degrees of freedom, within any strata and allowing for any delayed
    entry. Competing events count as censored, so it compares cause-specific hazards.
    """
    sets, no_risk = RiskSets(y), np.zeros(len(y))
    member = (group[sets.order, None] == np.unique(group)[1:]).astype(float)
    n = sets.sums(np.ones(len(y)))
    score = sets.gradient(no_risk) @ member
    variance = sets.information(member, no_risk, (n - sets.n_tied) / np.maximum(n - 1, 1))
    sizes, axes = np.linalg.eigh(variance)
    informative = sizes > 1e-9
    statistic = np.sum((score @ axes[:, informative]) ** 2 / sizes[informative])
    return (float(statistic) if informative.any() else np.nan), int(informative.sum())
