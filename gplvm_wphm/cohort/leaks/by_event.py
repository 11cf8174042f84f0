"""Columns that all but fix the event, or that are filled in only on one side of it."""

import numpy as np
from scipy.special import bdtr, pdtr
from scipy.stats import hypergeom, rankdata

from ..._types import Array
from .by_time import FEWEST, rank_correlation


def chance_of_overlap(a: Array, b: Array) -> float:
    """Return the chance that unrelated sets of these sizes share at least as many patients."""
    return float(hypergeom.sf((a & b).sum() - 1, len(a), a.sum(), b.sum()))


def share_above(values: Array, group: Array) -> float:
    """Return the share of pairs, one in the group and one not, where the group's is the larger."""
    n = group.sum()
    return float((rankdata(values)[group].mean() - (n + 1) / 2) / (len(values) - n))


class EventTests:
    """Who had the event, against which columns are tested. `alpha` is each test's error rate."""

    def __init__(self, time: Array, event: Array, alpha: float) -> None:
        self.time, self.event, self.alpha = time, event, alpha
        # The Nelson-Aalen hazard of being censored that each patient ran up.
        times, at = np.unique(time, return_inverse=True)
        censored = np.bincount(at, ~event, len(times))
        at_risk = np.cumsum(np.bincount(at)[::-1])[::-1] - np.bincount(at, event, len(times))
        step = censored / np.maximum(at_risk, 1)
        self._exposure = np.cumsum(step)[at] - step[at] * event

    def known_on_one_side(self, known: Array, present: Array) -> str | None:
        """Return "with" or "without" if only patients with or without an event have a value."""
        known, event = known[present], self.event[present]
        if known.all() or known.sum() < FEWEST / 2 or min(event.sum(), (~event).sum()) < FEWEST / 4:
            return None
        for side, word in ((event, "with"), (~event, "without")):
            strays = (known & ~side).sum()
            if strays <= 0.02 * known.sum() and strays <= 0.05 * known.mean() * (~side).sum():
                # Late recruits may all be alive, and be the only ones to have had a new test.
                is_rare = word == "with" and chance_of_overlap(known, side) < self.alpha
                if known[side].mean() > 0.9 or is_rare:
                    return word
        return None

    def levels_fix_event(self, levels: list[Array], known: Array) -> bool:
        """Return whether the level tells who had the event, for at least 95% on each side."""
        n_events, n = int((known & self.event).sum()), int(known.sum())
        if n < FEWEST or min(n_events, n - n_events) < max(FEWEST / 4, len(levels)):
            return False
        counts = np.array(
            [[self.event[level].sum(), (~self.event[level]).sum()] for level in levels]
        )
        says_event = counts[:, 0] / n_events > counts[:, 1] / (n - n_events)
        missed, false = counts[~says_event, 0].sum(), counts[says_event, 1].sum()
        if missed + false == 0:
            return len(levels) <= 5 or n >= 10 * len(levels)
        is_close = missed <= 0.05 * n_events and false <= 0.05 * (n - n_events)
        return bool(is_close and n >= 10 * len(levels) and bdtr(missed + false, n, 0.15) < 0.02)

    def numbers_fix_event(self, values: Array) -> bool:
        """Return whether the values part events from the rest, yet do not order the events' times.

        A true predictor that parted them so well would order the times too.
        """
        known = ~np.isnan(values)
        values, event = values[known], self.event[known]
        if min(event.sum(), (~event).sum()) < FEWEST / 2:
            return False
        if abs(values[event].mean() - values[~event].mean()) < values.std():
            return False
        ordering = rank_correlation(values[event], self.time[known][event])
        return abs(share_above(values, event) - 0.5) > 0.49 and abs(ordering) < 0.35

    def marks_only_events(self, level: Array, known: Array, alpha: float | None = None) -> bool:
        """Return whether nobody with this level was censored, although many would have been.

        However deadly it is, a fact known at time zero does not stop its patients being censored
        while they live. A flag for one kind of death does.
        """
        alpha, censored = alpha or self.alpha, int((level & ~self.event).sum())
        if level.sum() < FEWEST / 2 or censored > 0.02 * level.sum():
            return False
        expected = self._exposure[level].sum()
        if censored <= expected / 20 and pdtr(censored, expected) < alpha:
            return True
        # If follow-up closed on one date, such a fact would at least bring events forward.
        n_outside, n_inside = (known & self.event & ~level).sum(), (level & self.event).sum()
        if n_outside < FEWEST / 2 or censored:
            return False
        events = known & self.event
        error = np.sqrt((1 / n_outside + 1 / n_inside) / 12)
        is_no_sooner = share_above(-self.time[events], level[events]) + 3 * error < 0.72
        return is_no_sooner and chance_of_overlap(level[known], self.event[known]) < alpha**2
