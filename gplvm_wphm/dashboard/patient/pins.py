"""Scenarios kept for comparison. The tab keeps what was entered; the numbers are made afresh."""

from typing import Any

import pandas as pd
from dash import html

from ...errors import InputError
from ...evaluation.outcome import AnalysedOutcome
from ...figures.names import capitalised
from ...figures.survival import PIN_STYLES
from ...figures.tables import Table
from ...figures.theme import percent
from ...workspace.analysis import Analysis
from ...workspace.tasks import FIT
from .. import components as ui
from .horizons import Horizons
from .result import ASSOCIATIONS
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
    outcome, outlooks, rows, records, notices = analysis.outcome, {}, [], [], []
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
        cells, exact = _chances(now, at, outcome)
        if now.entry is not None:
            cells.insert(0, ui.duration(now.entry, outcome.unit))
            exact = {"times count from": now.entry} | exact
        rows.append((name, what, *cells, ui.duration(now.summary["median_time"], outcome.unit)))
        record = {"scenario": name, "patient": what, **exact, **now.summary}
        records.append(record | {"warnings": " ".join(now.warnings)})
    names = list(_pins(analysis, stored))
    if not names:
        return {}, []
    by = f"{capitalised(outcome.had_event)} by " * outcome.has_competing
    times = ["From"] * outcome.has_delayed_entry + [by + label for label in at.labels]
    header = ["Scenario", "Patient", *times, capitalised(outcome.median_name)]
    table = Table(header, rows, pd.DataFrame(records))
    chance = f"being {outcome.event_free} at each time"
    if outcome.has_competing:
        chance = f"{outcome.event_name} by each time"
    reading = (
        f"The chance of {chance}{outcome.from_entry}; brackets hold any 90% band, and * is "
        f"past the follow-up. {ASSOCIATIONS}"
    )
    full = ui.caption("To pin another, remove one.") if len(names) == len(_NAMES) else None
    return outlooks, [
        html.H3("Pinned scenarios"),
        *notices,
        ui.data_table(table, "scenarios", reading, "prose"),
        ui.toolbar(
            *(html.Button(f"Remove {name[-1]}", id={"unpin": name}) for name in names), full
        ),
    ]


def _chances(
    now: Outlook, at: Horizons, outcome: AnalysedOutcome
) -> tuple[list[str], dict[str, float]]:
    """Return a scenario's cell for each time, and the exact numbers by their CSV headings."""
    chance, band = now.predicted(at.times, outcome)
    quantity = f"incidence of {outcome.cause}" if outcome.has_competing else "survival"
    of, cells, exact = "incidence " * outcome.has_competing, [], {}
    for index, label in enumerate(at.labels):
        cell, exact[f"{quantity} at {label}"] = percent(chance[index]), chance[index]
        if outcome.has_competing:
            exact[f"survival at {label}"] = now.prognosis.survival(at.times)[0, index]
        if band is not None:
            low, high = (edge[index] for edge in band)
            cell += f" ({percent(low)} to {percent(high)})"
            exact |= {f"{of}lower 90% at {label}": low, f"{of}upper 90% at {label}": high}
        cells.append(cell + (" *" if at.times[index] > now.prognosis.follow_up else ""))
    return cells, exact
