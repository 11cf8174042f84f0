"""The times at which survival is put into words."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._types import Array
from ...cohort.cohort import Cohort
from ...cohort.outcome import UNITS_PER_YEAR, entry_times
from ...errors import InputError
from ...evaluation.outcome import AnalysedOutcome
from ...figures.theme import time_label

MOST = 4
# The usual times, as shares of the last. A judgement: they round to 1, 3 and 5, or 2, 5 and 10.
_SHARES = (0.22, 0.55, 1)


class Horizons(NamedTuple):
    labels: list[str]
    times: Array  # in the cohort's unit
    unit: str  # of the labels
    entry: float | None = None  # from which the times count, if one was typed


def usual(cohort: Cohort) -> tuple[str, str]:
    """Return up to three round times that the follow-up covers well, as text, and their unit."""
    # As for the default horizon of the scores.
    followed = np.quantile(AnalysedOutcome.of(cohort).time_observed, 0.9) or 1
    years = followed / UNITS_PER_YEAR[cohort.time_unit]
    unit = "years" if years >= 3 else "months" if years >= 0.25 else "days"
    reach = years * UNITS_PER_YEAR[unit]
    round_times = np.outer(10.0 ** np.arange(-6, 12), [1, 2, 3, 5]).ravel()
    if unit == "months":
        round_times = np.array([1.0, 2, 3, 6, 12, 24])
    last = round_times[round_times <= max(reach, round_times[0])][-1]
    nearest = [np.argmin(np.abs(np.log(round_times / last / share))) for share in _SHARES]
    return ", ".join(f"{time:g}" for time in round_times[np.unique(nearest)]), unit


def usual_entry(cohort: Cohort, row: int | None = None) -> float | None:
    """Return a patient's own entry, or the cohort's median; None without delayed entry."""
    if not (entry := entry_times(cohort.y)).any():
        return None
    return float(np.median(entry) if row is None else entry[row])


def parse(text: str | None, unit: str, cohort: Cohort, entry: str | None = None) -> Horizons:
    """Read the typed times, which are in `unit`, and any typed entry, which is in the cohort's."""
    words = re.split(r"[,;\s]+", (text or "").strip(",; \t"))
    numbers = np.unique(pd.to_numeric(words, errors="coerce").astype(float))
    if len(numbers) > MOST or not ((numbers > 0) & (numbers < 1e9)).all():
        raise InputError(f"Outlook at: give one to {MOST} times above zero, such as 1, 2.5, 5.")
    times = numbers * UNITS_PER_YEAR[cohort.time_unit] / UNITS_PER_YEAR[unit]
    labels = [time_label(1, unit) if time == 1 else f"{time:,g} {unit}" for time in numbers]
    start = (
        float(pd.to_numeric(entry.strip(), errors="coerce")) if entry and entry.strip() else None
    )
    if start is not None and not 0 <= start < cohort.y["time"].max():
        raise InputError(
            f"Counting from: give a time from 0 to {cohort.y['time'].max():,.4g} "
            f"{cohort.time_unit}, or leave it empty."
        )
    return Horizons(labels, times, unit, start)
