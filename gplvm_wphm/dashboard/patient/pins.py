"""Scenarios kept for comparison. The tab keeps what was entered; the numbers are made afresh."""

from typing import Any

import pandas as pd
from dash import html

from ...errors import InputError
from ...figures.survival import PIN_STYLES
from ...figures.tables import Table
from ...figures.theme import percent
from ...workspace.analysis import Analysis
from ...workspace.tasks import FIT
from .. import components as ui
from .horizons import Horizons
from .result import ASSOCIATIONS, BAND, median_time
from .scenario import Outlook, Scenario, changes_in_words, outlook

_NAMES = [f"Scenario {letter}" for letter in "ABCD"[: len(PIN_STYLES)]]
Stored = dict[str, Any] | None


def _pins(analysis: Analysis, stored: Stored) -> dict[str, Any]:
    """Return the stored pins by name, unless they were pinned for another model."""
    return stored["pins"] if stored and stored["model"] == analysis.key(FIT) else {}


def changed(analysis: Analysis, stored: Stored, add: Stored = None, remove: str = "") -> Stored:
    """Return what the tab is to store, with one scenario added or removed."""
    pins = {name: pin for name, pin in _pins(analysis, stored).items() if name != remove}
    free = [name for name in _NAMES if name not in pins]
    if add and free and add not in pins.values():
        pins[free[0]] = add
    return {"model": analysis.key(FIT), "pins": dict(sorted(pins.items()))}


def compared(
    analysis: Analysis, stored: Stored, at: Horizons
) -> tuple[dict[str, Outlook], list[Any]]:
    """Return the pinned outlooks, and their table."""
    outlooks, rows, records, notices = {}, [], [], []
    for name, pin in _pins(analysis, stored).items():
        scenario = Scenario.load(pin)
        try:
            if (now := outlook(analysis, scenario)) is None:
                continue
        except InputError as error:
            notices.append(ui.notice(f"{name} cannot be shown. {error}", "warning"))
            continue
        outlooks[name] = now
        basis = "" if now.start.row is None else " (held out)" if now.held_out else " (fitted)"
        what = f"{now.start.name}{basis}: {changes_in_words(analysis, scenario) or 'unchanged'}"
        what += ". Has warnings" if now.warnings else ""
        cells, exact = _survival(now, at)
        rows.append((name, what, *cells, median_time(now, analysis.cohort.time_unit)))
        record = {"scenario": name, "patient": what, **exact, **now.summary}
        records.append(record | {"warnings": " ".join(now.warnings)})
    names = list(_pins(analysis, stored))
    if not names:
        return {}, []
    table = Table(["Scenario", "Patient", *at.labels, "Median"], rows, pd.DataFrame(records))
    state = analysis.outcome.event_free
    reading = f"The chance of being {state}; * is past the follow-up. {ASSOCIATIONS}"
    full = ui.caption("To pin another, remove one.") if len(names) == len(_NAMES) else None
    return outlooks, [
        html.H3("Pinned scenarios"),
        *notices,
        ui.data_table(table, "scenarios", reading, "prose"),
        ui.toolbar(
            *(html.Button(f"Remove {name[-1]}", id={"unpin": name}) for name in names), full
        ),
    ]


def _survival(now: Outlook, at: Horizons) -> tuple[list[str], dict[str, float]]:
    survival, band = now.prognosis.survival(at.times)[0], now.prognosis.band(at.times, BAND)
    cells, exact = [], {}
    for index, label in enumerate(at.labels):
        cell, exact[f"survival at {label}"] = percent(survival[index]), survival[index]
        if band is not None:
            low, high = (edge[0, index] for edge in band)
            cell += f" ({percent(low)} to {percent(high)})"
            exact |= {f"lower 90% at {label}": low, f"upper 90% at {label}": high}
        cells.append(cell + (" *" if at.times[index] > now.prognosis.follow_up else ""))
    return cells, exact
