"""Each patient's event and time, from the outcome table's rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...._types import Array
from ....errors import counted, some
from ...findings import Finding, Question, Refusal
from ...formats.parsing.cells import PLACEHOLDERS
from ...formats.parsing.names import unit_in, words
from ...outcome import UNITS_PER_YEAR, make_outcome
from ..ids.identities import Roster, is_barcode
from ..layout.panels import Panel
from ..predictors.values import text_advice
from .dates import date_order, read_dates
from .event_codes import read_events

_LONGEST_YEARS = 120
UNIT_QUESTION = Question(
    ("time_unit",),
    "What unit are the times in?",
    {unit: unit.capitalize() for unit in UNITS_PER_YEAR},
)


@dataclass(eq=False)
class FollowUp:
    """`kept` marks the roster's patients who have an outcome; `y` and `rows` are theirs."""

    y: Array
    kept: Array
    rows: Array
    left_out: dict[str, list[str]]  # ids, by reason
    codes: dict[str, str]


def time_unit(
    panel: Panel, at: dict[str, int], said: str | None, findings: list[Finding]
) -> str | None:
    """None if nothing says."""
    if "time" not in at:
        return said or "days"
    name = panel.names[at["time"]]
    from_xena = name.startswith("_") or name.endswith(".time")
    is_tcga = from_xena and ("_PATIENT" in panel.names or is_barcode(panel.ids[0]))
    named = unit_in(name) or ("days" if is_tcga else None)
    if said and named and said != named:
        problem = f"the column seems to be in {named}, but time_unit says {said}"
        consequence = f"Times are reported as {said}, with no conversion."
        remedy = "Correct time_unit in cohort.toml if that is wrong."
        findings.append(Finding("warning", problem, consequence, remedy, panel.file, column=name))
    if not said and not named:
        remedy = f"If they are not, set time_unit in cohort.toml ({', '.join(UNITS_PER_YEAR)})."
        problem = "Times are taken to be in years"
        findings.append(Finding("warning", problem, remedy=remedy, question=UNIT_QUESTION))
    return said or named


def read_follow_up(
    panel: Panel,
    at: dict[str, int],
    chosen: dict[str, Any],
    unit: str,
    roster: Roster,
    findings: list[Finding],
) -> FollowUp:
    """What was settled on the way is added to `chosen`."""
    ending = at.get("time", at.get("end", 0))
    if "time" in at:
        start = np.zeros(len(panel.ids))
        ends = [_durations(panel, at[role]) for role in ("time", "last_seen") if role in at]
    else:
        columns = [at[role] for role in ("start", "end", "last_seen") if role in at]
        if order := date_order(panel, columns, chosen.get("date_order")):
            chosen["date_order"] = order
        start, *ends = (read_dates(panel, column, order) for column in columns)
    codes: dict[str, str] = {}
    if "event" in at:
        said = chosen.get("event_values")
        event, chosen["event_values"], codes = read_events(panel, at["event"], said, findings)
    else:
        event = (~np.isnan(ends[0])).astype(float)
    # A last sighting never stands in for the unknown time of an event.
    time = np.where(event == 0, np.fmax(ends[0], ends[-1]), ends[0]) - start
    if "time" not in at and unit != "days":
        time = time / UNITS_PER_YEAR["days"] * UNITS_PER_YEAR[unit]
    _check_negatives(panel, ending, time, "time" in at, chosen, findings)
    usable = (time >= 0) & ~np.isnan(event)
    rows = _one_row_each(panel, roster, usable, event, time)
    kept, left_out = rows >= 0, {}
    faults = [
        ("no follow-up time", np.isnan(time), ending, "is not a follow-up time"),
        ("a negative time", time < 0, ending, "makes follow-up negative"),
        ("no event status", np.isnan(event), at.get("event"), "is not an event status"),
    ]
    unexplained = ~kept
    for reason, wrong, column, problem in faults:
        if (wrong := wrong & unexplained[roster.of_row]).any():
            patients = np.unique(roster.of_row[wrong])
            unexplained[patients] = False
            left_out[reason] = ids = [roster.ids[patient] for patient in patients]
            findings.append(
                Finding(
                    "warning" if kept.any() else "error",
                    problem,
                    f"Left out {counted(len(ids), 'patient')} with {reason} ({some(ids)}), which "
                    "biases the results if they fared differently from the rest.",
                    "Fill in the values that are known.",
                    **panel.cases(wrong, column),
                )
            )
    y = make_outcome(event[rows[kept]], time[rows[kept]])
    if kept.any() and y["time"].max() / UNITS_PER_YEAR[unit] > _LONGEST_YEARS:
        problem = f"follow-up reaches {y['time'].max():,.0f} {unit}, which is longer than a life"
        remedy = "Check time_unit in cohort.toml, and look for a code such as 9999 for unknown."
        findings.append(Finding("warning", problem, remedy=remedy, file=panel.file))
    return FollowUp(y, kept, rows[kept], left_out, codes)


def _durations(panel: Panel, column: int) -> Array:
    numbers, is_text = panel.column(column)
    cells = panel.text(column)
    wrong = is_text & np.array([cell.casefold() not in PLACEHOLDERS for cell in cells])
    wrong |= np.array([words(cell) in ("true", "false") for cell in cells])
    if wrong.any():
        place = panel.cases(wrong, column)
        remedy, question = text_advice(panel.file, place["value"])
        remedy = remedy or (
            "Give a plain number of zero or more, or leave it empty. For dates, name start and end "
            "under [outcome] in cohort.toml."
        )
        raise Refusal("is not a follow-up time", remedy, question=question, **place)
    return numbers


def _check_negatives(
    panel: Panel,
    column: int,
    time: Array,
    is_duration: bool,
    chosen: dict[str, Any],
    findings: list[Finding],
) -> None:
    if (time < 0).any() and chosen.get("negative_times") != "leave out":
        findings.append(
            Finding(
                "error",
                "is not a follow-up time: it is negative" if is_duration else "is before the start",
                "Follow-up cannot end before it begins.",
                'Correct it, or set negative_times = "leave out" under [outcome] in cohort.toml.',
                question=Question(
                    ("outcome", "negative_times"),
                    "Some follow-up times are negative. Go on without those patients?",
                    {"leave out": "Leave them out"},
                ),
                **panel.cases(time < 0, column),
            )
        )


def _one_row_each(panel: Panel, roster: Roster, usable: Array, event: Array, time: Array) -> Array:
    """Each patient's first usable row, or -1."""
    rows, candidates = np.full(len(roster.ids), -1), np.flatnonzero(usable)
    patients, first = np.unique(roster.of_row[candidates], return_index=True)
    rows[patients] = candidates[first]
    own = rows[roster.of_row]
    if (clash := usable & ((event != event[own]) | (time != time[own]))).any():
        earlier = panel.place(own[np.argmax(clash)])
        raise Refusal(
            f"repeats a patient id ('{earlier['value']}', line {earlier['line']}) with a different "
            "outcome",
            'Keep one row for each patient. If they are different people, set ids = "exact" in '
            "cohort.toml.",
            "A patient can have only one.",
            **panel.cases(clash),
        )
    return rows
