"""Competing risks: the cause of each event."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from ....errors import counted, some
from ...categories import label_key
from ...findings import Finding, Refusal, add_warning
from ...formats.parsing.headings import unit_in, words
from ...outcome import UNITS_PER_YEAR
from ...vocabulary import CAUSE, OTHER_CAUSE
from ..ids.any_column import ColumnFinder, LinedColumn
from .event_codes import code, read_events, word_meaning
from .timeline import Timeline, read_durations

UNKNOWN_CAUSE = "unknown"
_MOST_CAUSES = 30  # a judgement: more is probably free text, with too few events for each cause


def guess_cause(finder: ColumnFinder, chosen: dict[str, Any], line: Timeline) -> str | None:
    """Return the column that gives each event's cause, or None.

    That is the event column if its words tell events apart; or else a column, or the status in a
    table, that is named for causes and gives most events one.
    """
    kinds = [value for value in chosen.get("event_values", ()) if word_meaning(value) == 1]
    if len(kinds) > 1 and any(OTHER_CAUSE.search(words(kind)) for kind in kinds):
        return str(chosen["event"])
    if chosen.get("endpoint", "OS").upper() != "OS":
        return None
    for reference, panel, position in finder.references():
        name = words(panel.names[position])
        in_causes = "cause" in panel.file.lower() and panel is not finder.panels[0]
        if CAUSE.fullmatch(name) or (in_causes and panel.all_text[position]):
            labels = _labels(finder.find("cause", reference))
            given, spare = labels[line.event == 1], labels[line.event == 0]
            known = given[given != ""]
            is_enough = len(known) >= (0.5 if name == "cause" else 0.8) * len(given)
            is_for_events = np.isin(spare, known).sum() <= 0.1 * len(spare)
            if 2 <= len(set(known)) <= _MOST_CAUSES and is_enough and is_for_events:
                return reference
    return None


def _labels(column: LinedColumn) -> np.ndarray:
    """Return each row's cause in one spelling, and empty for cells such as "alive"."""
    cells, usual = column.cells(), dict[str, str]()
    labels = {}
    for cell, _ in Counter(cells).most_common():
        value = code(cell)
        shown = value if value.isdigit() else cell
        is_blank = value in ("", "0", "none", "-") or word_meaning(value) == 0
        labels[cell] = "" if is_blank else usual.setdefault(label_key(shown), shown)
    return np.array([labels[cell] for cell in cells], object)


def with_causes(
    line: Timeline, column: LinedColumn, findings: list[Finding], is_event_column: bool
) -> Timeline:
    """Return the timeline with each event's cause, and warn of missing or spare causes."""
    labels, happened = _labels(column), line.event == 1
    if is_event_column:  # the user may have said that 0 is an event
        labels = np.where(labels == "", np.array(column.cells(), object), labels)
    place: dict[str, Any] = {"file": column.panel.file, "column": column.name}
    if (n_causes := len(set(labels[happened]) - {""})) > _MOST_CAUSES:
        problem = f"it holds {n_causes:,} different causes, too few events each to model"
        raise Refusal(problem, f"Group them into at most {_MOST_CAUSES}.", **place)
    if (unknown := happened & (labels == "")).any():
        add_warning(
            findings,
            f"it gives no cause for {counted(int(unknown.sum()), 'event')}",
            f"They count as a cause of their own, '{UNKNOWN_CAUSE}', so the chance of each "
            "named cause is understated.",
            "Fill in the causes that are known.",
            **place,
        )
    spare = (line.event == 0) & (labels != "") & np.isin(labels, labels[happened])
    if spare.any() and not is_event_column:
        problem, consequence = "is a cause, for a patient with no event", "They stay censored."
        remedy = "If they had the event, correct the event column."
        add_warning(findings, problem, consequence, remedy, **column.cases(spare))
    return replace(line, cause=np.where(unknown, UNKNOWN_CAUSE, np.where(happened, labels, "")))


def with_competing_event(
    line: Timeline, time: LinedColumn, flag: LinedColumn, main_name: str, findings: list[Finding]
) -> Timeline:
    """Return the timeline ended at the earlier of the main event and a competing one.

    On a tie the competing event comes first, as a relapse found at death does.
    """
    try:
        other = flag.lined(read_events(flag.panel, flag.position, None, findings)[0])
    except Refusal as refusal:  # its question would set the codes of the main event
        fault = refusal.finding
        remedy = "Code the competing event 1 where it happened and 0 where it did not."
        place = {key: getattr(fault, key) for key in ("file", "line", "column", "value", "count")}
        raise Refusal(fault.problem, remedy, fault.consequence, **place) from refusal
    ratio = UNITS_PER_YEAR[line.unit] / UNITS_PER_YEAR[unit_in(time.name) or line.unit]
    when = time.lined(read_durations(time.panel, time.position)) * ratio
    if (late := (other == 1) & (when > line.time + max(ratio, 1) * (ratio != 1))).any():
        problem = "is a competing event after the end of follow-up"
        remedy = "Check that both times have the same unit and origin."
        add_warning(findings, problem, "It is not counted.", remedy, **time.cases(late))
    first = (other == 1) & ~late
    main_cause = np.where(line.event == 1, main_name, "") if line.cause is None else line.cause
    return replace(
        line,
        event=np.where(first, 1, line.event + 0 * other),
        time=np.where(first, np.minimum(when, line.time), line.time),
        cause=np.where(first, flag.name, main_cause.astype(object)),
    )


def relabelled(line: Timeline, names: dict[str, str], findings: list[Finding]) -> Timeline:
    """Return the timeline with the user's names for causes. Those given one name are merged."""
    assert line.cause is not None
    if absent := [label for label in names if label not in line.cause]:
        problem = f"cause_labels names {some(absent)}, which is the cause of no event"
        add_warning(findings, problem, "It has no effect.", "Check the spelling.")
    return replace(line, cause=np.array([names.get(c) or c for c in line.cause], object))
