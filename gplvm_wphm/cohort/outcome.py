"""Right-censored outcomes and their time units.

An outcome is a structured array with the fields `event` and `time`, as in scikit-survival. Only
where the study has them, it also has:

    entry    when the patient came under observation, on the clock of `time`
    cause    a label for each event; empty where follow-up was censored
    stratum  a label for each patient; each stratum has a baseline hazard of its own

Where a patient has several rows, the package itself adds `row_weight`, each row's share of them.
"""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.lib.recfunctions import append_fields

from .._types import Array
from ..errors import InputError, some

Outcomes: TypeAlias = Array | pd.DataFrame

DESIGN_FIELDS = ("entry", "cause", "stratum", "row_weight")
UNITS_PER_YEAR = {"days": 365.25, "weeks": 365.25 / 7, "months": 12.0, "years": 1.0}


def check_time_unit(unit: object) -> str:
    if not isinstance(unit, str) or unit not in UNITS_PER_YEAR:
        raise InputError(f"time_unit is {unit!r}. Use one of: {', '.join(UNITS_PER_YEAR)}.")
    return unit


def make_outcome(
    event: Any,
    time: Any,
    entry: Any = None,
    cause: Any = None,
    stratum: Any = None,
    row_weight: Any = None,
) -> Array:
    """Return a checked structured array with fields `event` and `time`, as in scikit-survival."""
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
    fields = {"event": event.astype(bool), "time": time}
    if entry is not None:
        fields["entry"] = _checked_entry(entry, time)
    if cause is not None:
        fields["cause"] = np.where(fields["event"], _labels("cause", cause, fields["event"]), "")
    if stratum is not None:
        fields["stratum"] = _labels("stratum", stratum, np.ones(len(time), bool))
    if row_weight is not None:
        fields["row_weight"] = np.asarray(row_weight, dtype=float)
    outcome = np.empty(len(time), dtype=[(name, values.dtype) for name, values in fields.items()])
    for name, values in fields.items():
        outcome[name] = values
    return outcome


def _checked_entry(entry: Any, time: Array) -> Array:
    try:
        entry = np.broadcast_to(np.asarray(entry, dtype=float), time.shape)
    except (TypeError, ValueError) as error:
        raise InputError("Give one number for each patient's entry time.") from error
    if (impossible := ~((entry >= 0) & (entry <= time))).any():
        raise InputError(
            f"Entry is missing, negative or after the end of follow-up in rows "
            f"{some(np.flatnonzero(impossible))} (counted from 0). Give entry and time on one "
            "clock: for ages, time is the age at the end of follow-up."
        )
    return entry


def _labels(name: str, values: Any, needed: Array) -> Array:
    values = np.asarray(values, dtype=object)
    if values.shape != needed.shape:
        raise InputError(f"Give exactly one {name} for each patient.")
    labels = np.array(
        ["" if pd.isna(v) else f"{v:g}" if isinstance(v, float) else str(v) for v in values], str
    )
    if (unknown := needed & (labels == "")).any():
        raise InputError(
            f"The {name} is missing in rows {some(np.flatnonzero(unknown))} (counted from 0). "
            "Fill it in, with a label such as 'unknown' if need be."
        )
    return labels


def has_field(y: Array, name: str) -> bool:
    return name in _field_names(y)


def with_fields(y: Array, **changed: Any) -> Array:
    """Return a copy with these fields set, or taken away where None is given."""
    return make_outcome(**{name: y[name] for name in _field_names(y)} | changed)


def without_field(y: Array, name: str) -> Array:
    """Return a view of the outcomes that lacks this field."""
    return y[[kept for kept in _field_names(y) if kept != name]]


def with_row_weights(y: Array, weights: Array) -> Array:
    """Return a copy of the outcomes in which the rows have these weights."""
    return append_fields(without_field(y, "row_weight"), "row_weight", weights, usemask=False)


def row_weights(y: Array) -> Array:
    """Return each row's share of its patient: 1, unless a patient has several rows."""
    return y["row_weight"] if has_field(y, "row_weight") else np.ones(len(y))


def count_patients(y: Array, which: Array | slice = slice(None)) -> int:
    """Count the patients in all or some rows, taking a patient's several rows as one."""
    return round(row_weights(y)[which].sum())


def count_events(y: Array) -> int:
    """Count the events, taking a patient's several rows as one."""
    return count_patients(y, y["event"])


def entry_times(y: Array) -> Array:
    """Return the entry times. A patient is at risk after entry, up to and including their time."""
    return y["entry"] if has_field(y, "entry") else np.zeros(len(y))


def stratum_codes(y: Array) -> Array:
    """Number the strata from 0, in the order of their labels; all 0 where there are none."""
    if has_field(y, "stratum"):
        return np.unique(y["stratum"], return_inverse=True)[1]
    return np.zeros(len(y), int)


def causes(y: Array) -> list[str]:
    """List the events' causes, the commonest first; none where events have no cause."""
    if not has_field(y, "cause"):
        return []
    labels, counts = np.unique(y["cause"][y["event"]], return_counts=True)
    return labels[np.argsort(-counts, kind="stable")].tolist()


def cause_specific(y: Array, cause: str | None) -> Array:
    """Return the outcomes with events of other causes censored; with no `cause`, every event stays.

    That is right for a cause-specific hazard, and wrong for a chance.
    """
    if cause is not None and cause not in causes(y):
        known = f"Use one of: {some(causes(y), 10)}" if causes(y) else "Give y a field named cause"
        raise InputError(f"No event has the cause {cause!r}. {known}, or leave cause unset.")
    event = y["event"] if cause is None else y["cause"] == cause
    return with_fields(y, event=event, cause=None)


def as_outcome(y: Outcomes, n_patients: int | None = None) -> Array:
    """Check a caller's outcomes: named `event` and `time`, or a boolean field and then a time."""
    names = tuple(y.columns) if isinstance(y, pd.DataFrame) else _field_names(y)
    if {"event", "time"} <= set(names):
        outcome = make_outcome(
            y["event"], y["time"], **{name: y[name] for name in DESIGN_FIELDS if name in names}
        )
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
    """Refuse an id that stands at different positions in X and y: rows are paired by position."""
    of_x, of_y = row_labels(X), row_labels(y)
    if of_x is None or of_y is None or len(of_x) != len(of_y):
        return
    unlabelled = pd.RangeIndex(len(of_x))
    if set(of_x) != set(of_y) and (of_x.equals(unlabelled) or of_y.equals(unlabelled)):
        return
    if (of_x.isin(of_y) & (of_x.to_numpy(object) != of_y.to_numpy(object))).any():
        raise InputError("X and y list the patients in different orders. Use y.loc[X.index].")


def _field_names(y: Any) -> tuple[str, ...]:
    return getattr(getattr(y, "dtype", None), "names", None) or ()
