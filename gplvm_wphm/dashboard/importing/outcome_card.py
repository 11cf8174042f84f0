"""The outcome: its columns and their meaning, beside the curve that follows from them."""

from dataclasses import replace
from typing import Any

from dash import html

from ...cohort.reading.follow_up.dates import ORDERS
from ...cohort.reading.follow_up.endpoints import is_death
from ...cohort.reading.follow_up.units import UNIT_QUESTION
from ...cohort.reading.recipe import OUTCOME_COLUMNS
from ...cohort.reading.workings import Reading, describe_outcome
from ...evaluation.outcome import AnalysedOutcome
from ...figures.survival import kaplan_meier
from .. import components as ui
from .controls import Controls

_MOST_OPTIONS = 2000


def outcome_card(reading: Reading, controls: Controls) -> html.Section | None:
    if reading.outcome is None:
        return None
    form = html.Div(_form(reading, controls), className="stack")
    return ui.card("Outcome", ui.columns(form, ui.stack(*_result(reading)), kind="import-outcome"))


def _form(reading: Reading, controls: Controls) -> list[Any]:
    assert reading.outcome is not None
    chosen, names = reading.recipe.get("outcome", {}), reading.outcome.panel.names
    offered = [*names[: _MOST_OPTIONS // 2], *names[-_MOST_OPTIONS // 2 :]]
    offered += [chosen[role] for role in OUTCOME_COLUMNS if role in chosen]
    columns = {name: name for name in offered}

    def pick(label: str, key: str, options: dict[str, str], **more: Any) -> html.Div:
        value = chosen.get(key, more.pop("default", None))
        return controls.choice(label, ("outcome", key), options, value, **more)

    tables = {source.name: source.name for source in reading.sources if source.table}
    endpoints = reading.endpoints
    unit = reading.recipe.get("time_unit")
    main: list[Any] = [
        pick("Table", "table", tables, default=reading.outcome.source.name),
        pick("Endpoint", "endpoint", endpoints, placeholder="As chosen below")
        if endpoints
        else None,
        html.Div(
            [
                pick(
                    "Time",
                    "time",
                    columns,
                    placeholder="From dates" if "start" in chosen else "Choose…",
                ),
                controls.choice("Unit", ("time_unit",), UNIT_QUESTION.answers, unit),
            ],
            className="import-pair",
        ),
        pick("Event", "event", columns),
    ]
    if reading.follow_up and reading.follow_up.codes:
        setting, codes = ("outcome", "event_values"), reading.follow_up.codes
        ticks = controls.ticks("value", setting, codes, chosen["event_values"])
        main.append(html.Fieldset([html.Legend("The event happened where it is"), ticks]))
    kinds = {"death": "Death from any cause", "other": "Something else"}
    main.append(
        pick("It stands for", "event_is", kinds, default="death" if is_death(chosen) else "other")
    )
    negatives = {"refuse": "Stop with an error", "leave out": "Leave those patients out"}
    more = [
        pick("Start date", "start", columns),
        pick("End date", "end", columns),
        pick(
            "Last seen, if censored", "last_seen", columns, clearable=True, placeholder="Not needed"
        ),
        pick(
            "First in a date", "date_order", ORDERS, clearable=True, placeholder="As the dates show"
        ),
        pick("Negative times", "negative_times", negatives, default="refuse"),
    ]
    summary = html.Summary("Two dates, and other options")
    is_open = bool(chosen.keys() & {"start", "end", "last_seen"})
    return [*main, html.Details([summary, ui.stack(*more)], open=is_open)]


def _result(reading: Reading) -> list[Any]:
    if (outcome := AnalysedOutcome.as_read(reading)) is None:
        text = "The event count and survival curve will appear here once the outcome is clear."
        return [html.Div(html.P(text), className="empty")]
    outcome = outcome if "time_unit" in reading.recipe else replace(outcome, unit="units")
    tiles = {
        "Patients": f"{outcome.n_patients:,}",
        "Events": f"{outcome.n_events:,} ({outcome.n_events / outcome.n_patients:.0%})",
        "Censored": f"{outcome.n_censored:,}",
        f"Median survival{outcome.on_clock}": ui.duration(outcome.curve.median, outcome.unit),
    }
    figure = kaplan_meier(outcome).update_layout(height=340)
    return [
        html.Div(ui.tiles(tiles), id="import-counts"),
        ui.graph(figure, "import-survival"),
        ui.caption(
            f"The Kaplan-Meier curve with its 95% interval. Here {describe_outcome(reading)}. "
            "Check that the number of events is the one you expect."
        ),
    ]
