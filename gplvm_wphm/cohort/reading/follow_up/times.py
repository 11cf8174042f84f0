"""Each patient's event and time, from the outcome table's rows."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...._types import Array
from ....errors import counted, some
from ...findings import Finding, Question, Refusal, add_warning, table_setting
from ...outcome import UNITS_PER_YEAR, make_outcome
from ..ids.any_column import ColumnFinder, LinedColumn
from ..ids.roster import Roster
from ..layout.panels import Panel
from ..layout.row_kinds import which_rows
from ..old_recipes import Rules
from ..recipe import DESIGN_COLUMNS, NO_COLUMN
from .causes import guess_cause, relabelled, with_causes, with_competing_event
from .dates import date_order, read_dates
from .entry import guess_entry, with_entry
from .event_codes import read_events
from .timeline import Timeline, read_durations
from .units import LONGEST_YEARS


@dataclass(eq=False)
class PatientOutcomes:
    """The outcomes `y`, and the table's `rows`, of the roster's patients whom `kept` marks."""

    y: Array
    kept: Array
    rows: Array
    left_out: dict[str, list[str]]  # ids, by reason
    codes: dict[str, str]  # of the event column, with labels
    unit: str = "years"
    design: dict[str, LinedColumn] = field(default_factory=dict)  # by setting under [outcome]
    causes_as_written: list[str] = field(default_factory=list)


def read_follow_up(
    finder: ColumnFinder,
    at: dict[str, int],
    chosen: dict[str, Any],
    unit: str,
    rules: Rules,
    findings: list[Finding],
) -> PatientOutcomes:
    """Return each patient's outcome and who was left out, and add any guesses to `chosen`."""
    panel, roster = finder.panels[0], finder.roster
    line, codes, endings = _read_timeline(panel, at, chosen, unit, findings)
    _check_negatives(panel, endings, line.time, "time" in at, chosen, findings)
    line, design = _with_design(line, finder, chosen, rules, findings)
    event, time, unit = line.event, line.time, line.unit
    entry = np.zeros(len(time)) if line.entry is None else line.entry
    rows = _one_row_each(panel, roster, (time >= entry) & ~np.isnan(event), event, time)
    kept, left_out = rows >= 0, {}

    def in_ending(wrong: Array) -> dict[str, Any]:
        return panel.cases(wrong, int(endings[np.argmax(wrong)]))

    def in_status(wrong: Array) -> dict[str, Any]:
        flag = design.get("competing_event")
        is_flag = flag and not flag.cells()[np.argmax(wrong)]
        return flag.cases(wrong) if flag and is_flag else panel.cases(wrong, at.get("event"))

    faults: list[tuple[str, Array, Callable[[Array], dict[str, Any]], str]] = [
        ("no follow-up time", np.isnan(time), in_ending, "is not a follow-up time"),
        ("a negative time", time < 0, in_ending, "makes follow-up negative"),
        ("no event status", np.isnan(event), in_status, "is not an event status"),
    ]
    if entered := design.get("entry"):
        faults += [
            ("no entry time", np.isnan(entry), entered.cases, "is not an entry time"),
            ("entry after the end", entry > time, entered.cases, "is after the end of follow-up"),
        ]
    unexplained = ~kept
    for reason, wrong, locate, problem in faults:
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
                    **locate(wrong),
                )
            )
    fields = (event, time, line.entry, line.cause)
    y = make_outcome(*(None if values is None else values[rows[kept]] for values in fields))
    if kept.any() and y["time"].max() / UNITS_PER_YEAR[unit] > LONGEST_YEARS:
        problem = f"follow-up reaches {y['time'].max():,.0f} {unit}, which is longer than a life"
        remedy = "Check time_unit in cohort.toml, and look for a code such as 9999 for unknown."
        add_warning(findings, problem, remedy=remedy, file=panel.file)
    return PatientOutcomes(
        y, kept, rows[kept], left_out, codes, unit, design, line.causes_as_written
    )


def _read_timeline(
    panel: Panel, at: dict[str, int], chosen: dict[str, Any], unit: str, findings: list[Finding]
) -> tuple[Timeline, dict[str, str], Array]:
    """Return the timeline, the event's codes, and the column that ends each row's follow-up."""
    columns = [at[role] for role in ("time", "end", "last_seen") if role in at]
    if "time" in at:
        start, ends = None, [read_durations(panel, column) for column in columns]
    else:
        if order := date_order(panel, [at["start"], *columns], chosen.get("date_order")):
            chosen["date_order"] = order
        start, *ends = (read_dates(panel, column, order) for column in (at["start"], *columns))
    codes: dict[str, str] = {}
    if "event" in at:
        holds_causes = chosen.get("cause") == chosen["event"]
        event, chosen["event_values"], codes = read_events(
            panel, at["event"], chosen.get("event_values"), findings, holds_causes
        )
    else:
        event = (~np.isnan(ends[0])).astype(float)
    # A last sighting never stands in for the unknown time of an event.
    by_sighting = (event == 0) & ~(ends[0] >= ends[-1]) & ~np.isnan(ends[-1])
    time = np.where(by_sighting, ends[-1], ends[0])
    if start is not None:
        time = time - start
        if unit != "days":
            time = time / UNITS_PER_YEAR["days"] * UNITS_PER_YEAR[unit]
    return Timeline(event, time, unit, start), codes, np.where(by_sighting, columns[-1], columns[0])


def _with_design(
    line: Timeline,
    finder: ColumnFinder,
    chosen: dict[str, Any],
    rules: Rules,
    findings: list[Finding],
) -> tuple[Timeline, dict[str, LinedColumn]]:
    """Add causes and entry times, and also return the columns that they came from, by setting."""
    if "cause" not in chosen and (guess := guess_cause(finder, chosen, line)):
        chosen["cause"] = guess
    is_entry_guessed = "entry" not in chosen
    if is_entry_guessed and (guess := guess_entry(finder, chosen)):
        chosen["entry"] = guess
    design = {
        key: finder.find(key, chosen[key])
        for key in DESIGN_COLUMNS
        if chosen.get(key, NO_COLUMN) != NO_COLUMN
    }
    if "cause" in design:
        line = with_causes(line, design["cause"], findings, chosen["cause"] == chosen.get("event"))
    pair = [design[key] for key in ("competing_time", "competing_event") if key in design]
    if len(pair) == 1:
        remedy = "Name both competing_time and competing_event under [outcome] in cohort.toml."
        raise Refusal("a competing event needs both its time and its flag", remedy)
    if pair:
        line = with_competing_event(line, pair[0], pair[1], chosen.get("event", "event"), findings)
    written = [] if line.cause is None else sorted(set(line.cause) - {""})
    if line.cause is not None:
        line = relabelled(line, chosen.get("cause_labels", {}), findings)
    if "entry" in design:
        try:
            line = with_entry(line, design["entry"], chosen, findings)
        except Refusal as refusal:
            if rules.refuse_bad_guessed_entry or not is_entry_guessed:
                raise
            consequence = "Entry times are not used, which flatters survival if entry was delayed."
            findings.append(replace(refusal.finding, level="warning", consequence=consequence))
            del design["entry"], chosen["entry"]
    return replace(line, causes_as_written=written), design


def _check_negatives(
    panel: Panel,
    endings: Array,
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
                'Correct it. Or set negative_times = "leave out" under [outcome] in cohort.toml.',
                question=Question(
                    ("outcome", "negative_times"),
                    "Some follow-up times are negative. Go on without those patients?",
                    {"leave out": "Leave them out"},
                ),
                **panel.cases(time < 0, int(endings[np.argmax(time < 0)])),
            )
        )


def _one_row_each(panel: Panel, roster: Roster, usable: Array, event: Array, time: Array) -> Array:
    """Return each patient's first usable row, or -1. Refuse a patient whose rows disagree."""
    rows, candidates = np.full(len(roster.ids), -1), np.flatnonzero(usable)
    patients, first = np.unique(roster.of_row[candidates], return_index=True)
    rows[patients] = candidates[first]
    used = rows[roster.of_row]
    if (clash := usable & ((event != event[used]) | (time != time[used]))).any():
        earlier = panel.place(used[np.argmax(clash)])
        remedy = "Keep one row for each patient. If they are different people, set ids = "
        remedy, question = f'{remedy}"exact" in cohort.toml.', which_rows(panel)
        if question:
            example = table_setting(panel.file, f'rows = "{next(iter(question.answers))}"')
            remedy = f"Use one kind of row. Set, for example, {example}."
        raise Refusal(
            f"repeats a patient id ('{earlier['value']}', line {earlier['line']}) with a different "
            "outcome",
            remedy,
            "A patient can have only one.",
            question=question,
            **panel.cases(clash),
        )
    return rows
