"""Right-censored outcomes and their time units."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from ..errors import InputError, some

UNITS_PER_YEAR = {"days": 365.25, "weeks": 365.25 / 7, "months": 12.0, "years": 1.0}


def check_time_unit(unit: object) -> str:
    if not isinstance(unit, str) or unit not in UNITS_PER_YEAR:
        raise InputError(f"time_unit is {unit!r}. Use one of: {', '.join(UNITS_PER_YEAR)}.")
    return unit


def make_outcome(event: Any, time: Any) -> Array:
    """A checked structured array with fields `event` and `time`, as in scikit-survival."""
    if np.asarray(time).dtype.kind in "mM":
        raise InputError(
            "Times are dates or durations. Give numbers, such as (end - start).dt.days."
        )
    try:
        event, time = np.asarray(event, dtype=float), np.asarray(time, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError("Events must be 0/1 or true/false, and times must be numbers.") from error
    if event.ndim != 1 or event.shape != time.shape:
        raise InputError("Give exactly one event indicator and one time for each patient.")
    if (miscoded := ~np.isin(event, (0, 1))).any():
        raise InputError(
            f"The event indicator holds {some(np.unique(event[miscoded]))}. "
            "Code it 1 where the event happened and 0 where follow-up was censored."
        )
    if (impossible := ~(np.isfinite(time) & (time >= 0))).any():
        raise InputError(
            f"Follow-up is negative, infinite or missing in rows {some(np.flatnonzero(impossible))}"
            " (counted from 0). Correct these times or leave the patients out."
        )
    outcome = np.empty(len(time), dtype=[("event", bool), ("time", float)])
    outcome["event"], outcome["time"] = event, time
    return outcome


def as_outcome(y: Any, n_patients: int | None = None) -> Array:
    """Check a caller's outcomes: named `event` and `time`, or a boolean field and then a time."""
    names = tuple(y.columns) if isinstance(y, pd.DataFrame) else _field_names(y)
    if {"event", "time"} <= set(names):
        outcome = make_outcome(y["event"], y["time"])
    elif len(names) == 2 and y[names[0]].dtype == bool:
        outcome = make_outcome(y[names[0]], y[names[1]])
    else:
        raise InputError(
            "y must be a structured array or a DataFrame with fields 'event' and 'time', such as "
            "cohort.y. To embed patients without outcomes, use GPLVM."
        )
    if n_patients is not None and len(outcome) != n_patients:
        raise InputError(
            f"X has {n_patients} patients but y has {len(outcome)}. "
            "Give one outcome for each row of X, in the same order."
        )
    return outcome


def row_labels(X: Any) -> pd.Index | None:
    table = next(iter(X.values()), None) if isinstance(X, Mapping) else X
    return table.index if isinstance(table, pd.DataFrame) else None


def check_same_patients(X: Any, y: Any) -> None:
    """Rows are paired by position, so an id that stands at two different positions is a mistake."""
    ours, theirs = row_labels(X), row_labels(y)
    if ours is None or theirs is None or len(ours) != len(theirs):
        return
    unlabelled = pd.RangeIndex(len(ours))
    if set(ours) != set(theirs) and (ours.equals(unlabelled) or theirs.equals(unlabelled)):
        return
    if (ours.isin(theirs) & (ours.to_numpy(object) != theirs.to_numpy(object))).any():
        raise InputError("X and y list the patients in different orders. Use y.loc[X.index].")


def _field_names(y: Any) -> tuple[str, ...]:
    return getattr(getattr(y, "dtype", None), "names", None) or ()
