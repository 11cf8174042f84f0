"""Columns that are bounded by, often equal to or computed from the follow-up time."""

from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc, gammaln, pdtr
from scipy.stats import rankdata

from ..._types import Array
from ..outcome import UNITS_PER_YEAR

FEWEST = 20  # patients; a judgement: among fewer, a perfect agreement could be chance
_RATIOS = sorted(
    {a / b for a, b in product(UNITS_PER_YEAR.values(), repeat=2)}, key=lambda r: abs(np.log(r))
)
_CALENDAR = 0.016  # a month is taken as 30 days by some, and as 30.44 by others


class SecondTime(NamedTuple):
    """A column on the clock of follow-up."""

    evidence: str
    ratio: float  # its units in one unit of follow-up
    earlier: Array  # who has it clearly before the end of follow-up
    later: Array


def rounding(values: Array) -> float:
    """Return the power of ten that all values are multiples of, or 0 for many decimals."""
    for step in (1, 0.1, 0.01, 0.001):
        if np.allclose(values / step, np.round(values / step), rtol=0, atol=1e-6):
            return step
    return 0


def correlation(a: Array, b: Array) -> float:
    a, b = a - a.mean(), b - b.mean()
    spread = np.sqrt((a @ a) * (b @ b))
    return float(a @ b / spread) if spread > 0 else 0.0


def rank_correlation(a: Array, b: Array) -> float:
    return correlation(rankdata(a), rankdata(b)) if len(a) > 1 else 0.0


class Clock:
    """Follow-up times, against which columns are tested. `alpha` is each test's error rate."""

    def __init__(self, time: Array, event: Array, alpha: float) -> None:
        self.time, self.event, self.alpha = time, event, alpha

    @cached_property
    def _step(self) -> float:
        return rounding(self.time)

    def second_time(
        self, values: Array, slack: float = 0, is_named: bool = False
    ) -> SecondTime | None:
        """Return the evidence, if any, that a column often equals follow-up or never passes it.

        Every unit of time is tried. Chance is what the same values would do against other patients'
        times. A column that is named as a time may be far shorter than follow-up, as a time to
        response is.
        """
        known = ~np.isnan(values)
        given, time = values[known], self.time[known]
        if len(given) < FEWEST / 2 or np.mean(given < -slack) > 0.02 or len(np.unique(given)) < 5:
            return None
        step, others = max(rounding(given), slack), np.sort(self.time)
        size = given[given > 0].mean() / max(time.mean(), 1e-300)
        bounded, least = None, 0.01 if is_named else 0.15
        for ratio in (ratio for ratio in _RATIOS if least / 3 < size / ratio < 5):
            if ratio != 1:
                margin = step / ratio + self._step + _CALENDAR * given / ratio
            else:  # a day more or less is no difference, but a year more or less is
                is_fine = slack or step != self._step or others[-1] > 200 * step
                margin = 1e-6 * others[-1] + max(step, self._step) * bool(is_fine)
            low, high = given / ratio - margin, given / ratio + margin
            below, upto = (np.searchsorted(others, edge) / len(others) for edge in (low, high))
            earlier, later = np.zeros((2, len(values)), bool)
            earlier[known], later[known] = high < time, low > time
            n_early, n_late = int(earlier.sum()), int(later.sum())
            n_equal, by_chance = len(given) - n_early - n_late, float(np.mean(upto - below))
            share, is_one_sided = n_equal / len(given), min(n_early, n_late) <= 0.03 * len(given)
            if (
                share >= max(0.2 if is_one_sided else 0.6, min(3 * by_chance, 0.5 + by_chance))
                and bdtrc(n_equal - 1, len(given), by_chance) < self.alpha / 100
            ):
                unit = "" if ratio == 1 else ", in another unit"
                return SecondTime(
                    f"it often equals the follow-up time{unit}", ratio, earlier, later
                )
            if not bounded and below.mean() >= least and n_late <= below.sum() / 25:
                never = np.prod(1 - below)
                if (pdtr(n_late, below.sum()) if n_late else never) < self.alpha:
                    bounded = SecondTime(
                        "it never passes the follow-up time", ratio, earlier, later
                    )
        return bounded

    def is_function_of_time(self, values: Array) -> bool:
        """Return whether a column ranks the patients as their follow-up times do.

        A true predictor may order the events almost perfectly, but not the censorings too.
        """
        known = ~np.isnan(values)
        values, time, event = values[known], self.time[known], self.event[known]
        if len(time) < FEWEST or abs(correlation(values, time)) < 0.3 or len({*values}) <= 10:
            return False
        if (overall := abs(rank_correlation(values, time))) > 0.99 or overall < 0.9:
            return overall > 0.99
        return all(
            group.sum() >= FEWEST / 2 and abs(rank_correlation(values[group], time[group])) > 0.93
            for group in (event, ~event)
        )

    def is_cut_from_time(self, level: Array, known: Array) -> bool:
        """Return whether a level means "followed for five years", "dead by then" or the like."""
        inside, outside = self.time[level], self.time[known & ~level]
        if self.event[level].all() and (known & ~self.event).sum() >= FEWEST / 4:
            outside = self.time[known & ~level & self.event]
        if min(len(inside), len(outside)) < FEWEST / 4:
            return False
        n, k = len(inside) + len(outside), len(inside)
        orders = gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
        # Everyone censored on one closing date is beyond every event, whatever the level means.
        first, second = sorted((inside, outside), key=np.mean)
        n_tied = np.sum(first >= second.min()) + np.sum(second <= first.max())  # by rounding
        is_apart = first.max() <= second.min() and n_tied <= 0.05 * n
        is_spread = min(np.ptp(inside), np.ptp(outside)) > 0
        return bool(is_apart and is_spread and orders > -np.log(self.alpha / 1000))

    def sums_with_time(self, values: Array) -> dict[int, int]:
        """Map each column that is another plus follow-up, as an age at death is, to that other.

        `values` is patients by columns.
        """
        known = (~np.isnan(values)).astype(float)
        filled, time = np.nan_to_num(values), self.time - self.time.mean()

        def total(columns: Array) -> Array:  # [a, b] sums column a over the patients who have both
            return columns.T @ known

        with np.errstate(all="ignore"):
            n, timed = total(known), known * time[:, None]
            mean, mean_time = (total(filled) - total(filled).T) / n, total(timed) / n
            squares, products = total(filled**2), total(filled * timed)
            variance = (squares + squares.T - 2 * filled.T @ filled) / n - mean**2
            covariance = (products - products.T) / n - mean * mean_time
            close = covariance / np.sqrt(variance * (total(timed**2) / n - mean_time**2)) > 0.75
        sums: dict[int, int] = {}
        for later, first in np.argwhere(close & (n >= FEWEST) & (mean > 0))[:200].tolist():
            if later not in sums and np.nanstd(values[:, first]) > 0:
                step = max(rounding(values[known[:, c] > 0, c]) for c in (later, first))
                second = self.second_time(values[:, later] - values[:, first], step)
                if second and (second.earlier | second.later).sum() <= 0.1 * n[later, first]:
                    sums[later] = first
        return sums
