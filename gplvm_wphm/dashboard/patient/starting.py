"""The callbacks that choose a starting patient: the picker, the address, pasted text and files."""

from typing import Any

import pandas as pd
from dash import Dash, Input, Output, State, ctx, no_update

from ...cohort.cohort import Cohort
from ...cohort.reading.model_features import template_headings
from ...errors import InputError
from ...spreadsheets import as_csv
from ...workspace.tasks import INTERPRETATION
from .. import components as ui
from ..context import QUERY, fitted_at
from ..lookup import Names
from . import batch, form, horizons
from .given import from_text, shelf
from .scenario import TYPICAL

_TIMES = [("horizon-times", "value"), ("horizon-unit", "value"), ("horizon-entry", "value")]


def _new_patients(token: str | None) -> Names | None:
    try:
        return shelf().get(token).names if token else None
    except InputError:  # their table says so
        return None


def _search(text: str | None, value: str, token: str | None, query: str) -> list[Any]:
    return form.start_options(fitted_at(query)[0], _new_patients(token), text, value)


def _jump(fragment: str | None, token: str | None, value: str, query: str) -> tuple[Any, Any]:
    """Start from the first of some new patients, or from the one that the address now names."""
    analysis, new = fitted_at(query)[0], _new_patients(token)
    if ctx.triggered_id == "patient-given" and new:
        start = new.option(0)["value"]
    else:
        start = form.start_in(analysis, fragment or TYPICAL)
    if start in (None, value):
        return no_update, no_update
    return form.start_options(analysis, new, None, start), start


def _paste(_clicks: int, text: str | None, query: str) -> tuple[Any, Any]:
    try:
        return from_text(*fitted_at(query), text or ""), None
    except InputError as error:
        return no_update, ui.notice(str(error), "error")


def _template(_clicks: int, query: str) -> None:
    headings = template_headings(fitted_at(query)[1].fitted_.columns)
    ui.send(as_csv(pd.DataFrame(columns=["id", *headings])), "new-patients.csv")


def _horizons(cohort: Cohort, text: str, unit: str, entry: str) -> horizons.Horizons:
    at = horizons.parse(text, unit, cohort, entry)
    return at._replace(entry=horizons.usual_entry(cohort)) if at.entry is None else at


def _table(token: str | None, text: str, unit: str, entry: str, query: str) -> Any:
    if not token:
        return None
    analysis, model = fitted_at(query)
    try:
        at = _horizons(analysis.cohort, text, unit, entry)
        return batch.card(model, shelf().get(token), at, analysis.outcome)
    except InputError as error:
        return ui.notice(str(error), "error")


def _save(clicks: int | None, token: str, text: str, unit: str, entry: str, query: str) -> Any:
    if not clicks:
        return no_update
    analysis, model = fitted_at(query)
    try:
        at = _horizons(analysis.cohort, text, unit, entry)
        subtypes = analysis.result(INTERPRETATION, "subtypes")
        table = batch.predictions(model, shelf().get(token).table, at, subtypes)
        ui.send(as_csv(table), "predictions.csv")
    except InputError as error:
        return ui.notice(str(error), "error")
    return None


def register(app: Dash) -> None:
    def on(function: Any, *dependencies: Any) -> None:
        app.callback(*dependencies, QUERY, prevent_initial_call=True)(function)

    start, given = ("patient-start", "value"), ("patient-given", "data")
    options = Output("patient-start", "options", allow_duplicate=True)
    problem = Output("given-problem", "children", allow_duplicate=True)
    on(_search, options, Input("patient-start", "search_value"), State(*start), State(*given))
    on(_jump, options, Output(*start), Input("url", "hash"), Input(*given), State(*start))
    text = State("patient-text", "value")
    on(_paste, Output(*given), problem, Input("patient-paste", "n_clicks"), text)
    on(_template, Input("patient-template", "n_clicks"))
    on(_table, Output("given-table", "children"), Input(*given), *(Input(*t) for t in _TIMES))
    times = (State(*control) for control in _TIMES)
    on(_save, problem, Input("predictions-csv", "n_clicks"), State(*given), *times)
