"""Follow-up that was recorded in whole years, months or other coarse steps."""

from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...cohort.outcome import UNITS_PER_YEAR

# Of the median event time. A judgement: rounding to smaller steps hardly changes a curve.
_FINE = 1 / 50
_OFF_GRID = 0.04  # of a step, as when months are given in whole days
_MOSTLY = 0.9  # of the events must lie on the grid; a judgement, which allows for some exact dates


class TimeGrid(NamedTuple):
    """Coarse steps of time. A recorded t stands for the step that starts at t - before·step."""

    step: float
    before: float  # 1 if times were rounded up, 1/2 if to the nearest, 0 if down

    def holds(self, time: Array) -> Array:
        """Tell for each time whether it lies on the grid."""
        return np.abs(time / self.step - np.round(time / self.step)) < _OFF_GRID

    def note(self, unit: str) -> str:
        length = f"steps of {self.step:.4g} {unit}"
        for name, per_year in UNITS_PER_YEAR.items():
            if abs(self.step * per_year / UNITS_PER_YEAR.get(unit, np.inf) - 1) < 0.02:
                length = f"whole {name}"
        rounded = {1: "up", 0.5: "to the nearest", 0: "down"}[self.before]
        return (
            f"Follow-up is in {length}, taken to be rounded {rounded}. So each event is treated "
            "as interval-censored: known only to lie within its step."
        )


def find_grid(y: Array) -> TimeGrid | None:
    """Return the coarse grid that nearly all events lie on, if ties show that it is no chance.

    Times that were rounded up are never zero. Rounded down, the first step is about as full as
    the second; rounded to the nearest, half as full.
    """
    time = y["time"][y["event"]]
    distinct, counts = np.unique(time, return_counts=True)
    if len(distinct) < 2 or len(distinct) > 0.8 * len(time):
        return None
    gaps = np.diff(np.append(0, distinct[(counts > 1) & (distinct > 0)]))
    if not len(gaps):
        return None
    rough = np.mean(gaps[gaps < 1.25 * np.quantile(gaps, 0.25, method="lower")])
    multiples = np.round(time / rough)
    step = float(np.median(time[multiples > 0] / multiples[multiples > 0]))
    grid = TimeGrid(step, 1.0)
    if step < _FINE * np.median(time - time.min()) or grid.holds(time).mean() < _MOSTLY:
        return None
    first, second = (np.sum(np.abs(time / step - k) < _OFF_GRID) for k in (0, 1))
    return TimeGrid(step, 1.0 if not first else 0.5 if first < 0.7 * second else 0.0)
