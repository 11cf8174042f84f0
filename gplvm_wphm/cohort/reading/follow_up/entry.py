"""Delayed entry: when each patient came under observation."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...._types import Array
from ...findings import Finding, Question, Refusal, add_warning
from ...formats.parsing.headings import unit_in, words
from ...outcome import UNITS_PER_YEAR
from ...vocabulary import AROUND_ENTRY, ENTRY, START, STOP
from ..ids.any_column import ColumnFinder, LinedColumn
from ..recipe import DESIGN_COLUMNS, NO_COLUMN, OUTCOME_COLUMNS
from .dates import date_order, read_dates
from .endpoints import holds_dates
from .timeline import Timeline, read_durations

CLOCKS = {"origin": "From time zero", "entry": "From entry"}


def _core(name: str) -> set[str]:
    return set(AROUND_ENTRY.sub("", words(name)).split())


def guess_entry(finder: ColumnFinder, chosen: dict[str, Any]) -> str | None:
    """Return a column named for entry, or None. An age at entry counts only if time is an age."""
    time = _core(chosen.get("time", ""))
    in_use = {chosen.get(key) for key in (*OUTCOME_COLUMNS, *DESIGN_COLUMNS)}
    for reference, panel, position in finder.references():
        name = panel.names[position]
        if name[-1:].isdigit() and name.lower() != "t0":
            continue
        core = _core(name)
        if reference in in_use or not core or ("age" in core) != ("age" in time):
            continue
        rest = " ".join(core - {"age"})
        if rest in ENTRY or (rest in (*START, "") and (time & STOP or "age" in time)):
            is_dated = holds_dates(panel, position)
            if is_dated if "start" in chosen else not panel.all_text[position]:
                return reference
    return None


def with_entry(
    line: Timeline, column: LinedColumn, chosen: dict[str, Any], findings: list[Finding]
) -> Timeline:
    """Return the timeline with entry and time on one clock, and add any guess to `chosen`."""
    panel, position, unit = column.panel, column.position, line.unit
    if holds_dates(panel, position):
        if line.start is None:
            problem = "entry holds dates, but follow-up is a number, so they share no clock"
            remedy = "Give entry as a number, or follow-up as two dates."
            raise Refusal(problem, remedy, file=panel.file, column=column.name)
        order = date_order(panel, [position], chosen.get("date_order"))
        entry, entry_unit = column.lined(read_dates(panel, position, order)) - line.start, "days"
    else:
        entry = column.lined(read_durations(panel, position, "an entry time"))
        is_age = "age" in _core(column.name)
        named = unit_in(column.name) or ("years" if is_age else None)
        entry_unit = chosen.get("entry_unit") or named or unit
        if is_age and "age" not in _core(chosen.get("time", "")):
            chosen.setdefault("time_from", "entry")
    ratio = UNITS_PER_YEAR[unit] / UNITS_PER_YEAR[entry_unit]
    if (early := entry < 0).any():
        problem, consequence = "puts entry before time zero", "They count as at risk from zero."
        remedy = "If it stands for unknown, empty the cell."
        add_warning(findings, problem, consequence, remedy, **column.cases(early))
        entry = np.maximum(entry, 0)
    if chosen.get("time_from") == "entry":
        time = np.where(line.time < 0, line.time, np.nan_to_num(entry) + line.time / ratio)
        return replace(line, entry=entry, time=time, unit=entry_unit)
    entry = entry * ratio
    if (late := (entry > line.time) & (line.time >= 0)).any():
        _refuse_late(late, column, chosen)
    return replace(line, entry=entry)


def _refuse_late(late: Array, column: LinedColumn, chosen: dict[str, Any]) -> None:
    if chosen.get("negative_times") == "leave out":
        return
    if late.mean() < 0.05 or "time_from" in chosen:
        prompt = "Some patients enter after their follow-up ends. Go on without them?"
        question = Question(("outcome", "negative_times"), prompt, {"leave out": "Leave them out"})
    else:
        prompt = f"'{column.name}' was taken as the time of entry. From when does follow-up count?"
        question = Question(("outcome", "time_from"), prompt, {"entry": "From entry, so add them"})
    raise Refusal(
        "is an entry time after the end of follow-up",
        'Correct it. Or under [outcome] in cohort.toml set time_from = "entry" if time counts from '
        f'entry, entry = "{NO_COLUMN}" if this is no entry time, or negative_times = "leave out".',
        "A patient is at risk only between the two.",
        question=question,
        **column.cases(late),
    )
