"""What-if predictions for one patient, and predictions for a file of them."""

from dataclasses import asdict
from typing import Any

import dash
from dash import (
    ALL,
    Input,
    Output,
    Patch,
    State,
    callback,
    ctx,
    dcc,
    html,
    no_update,
    set_props,
)

from gplvm_wphm.dashboard import components as ui
from gplvm_wphm.dashboard.context import QUERY, analysis_at, changes, clicked, fitted_at
from gplvm_wphm.dashboard.latent.fit_summary import fit_warnings
from gplvm_wphm.dashboard.lookup import lookup
from gplvm_wphm.dashboard.patient import form, horizons, pins, reasons, result
from gplvm_wphm.dashboard.patient.scenario import (
    Scenario,
    from_controls,
    original,
    outlook,
    parse_move,
    start_of,
)
from gplvm_wphm.errors import InputError
from gplvm_wphm.workspace.tasks import COMPARE, FIT, HELD_OUT

dash.register_page(__name__, path="/patient", name="Patient", title="Patient · GPLVM-WPHM", order=4)

_FEATURES = {"feature": ALL}


def layout(**_query: str) -> html.Div:
    lead = f"Choose or enter a patient, change values, and watch the outlook. {result.ASSOCIATIONS}"
    return ui.page("Patient", lead, ui.loading("patient-body"))


@callback(Output("patient-body", "children"), QUERY, State("url", "hash"), changes(FIT))
@ui.explains_errors
def draw(query: str, fragment: str | None, *_states: str) -> list[Any]:
    analysis = analysis_at(query)
    model = analysis.result(FIT)
    if model is None:
        return [ui.pending(analysis, [FIT, HELD_OUT], "A patient's outlook", "Fit the model")]
    printing = [ui.action("Print", "print", "primary"), ui.action("Leave print view", "print-view")]
    shown = ui.stack(
        html.Div(id="given-problem"),
        html.Div(id="given-table", className="stack"),
        result.frame(analysis),
        reasons.frame(analysis, model),
    )
    return [
        *(dcc.Store(id=f"patient-{name}") for name in ("origin", "scenario", "given")),
        html.Div(printing, className="toolbar print-tools"),
        *fit_warnings(model),
        html.Div(id="patient-validity", className="stack"),
        ui.columns(form.panel(analysis, model, fragment), shown, kind="aside"),
        ui.next_step(analysis, "/report", "write the report"),
    ]


@callback(Output("patient-validity", "children"), QUERY, changes(HELD_OUT, COMPARE))
def draw_validity(query: str, *_states: str) -> list[Any]:
    return result.validity(fitted_at(query)[0])


@callback(
    Output("patient-controls", "children"),
    Output("patient-origin", "data"),
    Output("patient-views", "value"),
    Output("move-sds", "value"),
    Output("patient-bases", "hidden"),
    Input("patient-start", "value"),
    Input("patient-reset", "n_clicks"),
    QUERY,
)
def fill_form(start: str, _resets: int | None, query: str) -> tuple[Any, ...]:
    """Fill the controls with the starting patient's values.

    The prediction follows `patient-origin`, which changes only together with the controls.
    """
    analysis, _ = fitted_at(query)
    if ctx.triggered_id == "patient-start":
        set_props("url", {"hash": f"#{form.start_in(analysis, start) or 'new'}"})
    try:
        patient = start_of(analysis, start)
    except InputError:  # the prediction says why
        return [], start, no_update, "0", True
    controls = form.usual_controls(analysis, patient.values)
    return controls, start, analysis.cohort.views, "0", patient.row is None


@callback(
    Output("patient-search", "options"),
    Input("patient-search", "search_value"),
    QUERY,
    prevent_initial_call=True,
)
def search_features(text: str | None, query: str) -> list[Any]:
    return form.feature_options(fitted_at(query)[0], text)


@callback(
    Output("patient-controls", "children", allow_duplicate=True),
    Output("patient-search", "value"),
    Input("patient-search", "value"),
    State("patient-origin", "data"),
    State(_FEATURES, "id"),
    QUERY,
    prevent_initial_call=True,
)
def add_feature(value: str | None, start: str, shown: list[Any], query: str) -> tuple[Any, None]:
    analysis, _ = fitted_at(query)
    column, controls = lookup(analysis.cohort).features.index(value), Patch()
    if column is None or {"feature": column} in shown:
        return no_update, None
    controls.prepend(form.control(analysis, column, start_of(analysis, start).values[column]))
    return controls, None


@callback(
    output={
        "words": Output("patient-words", "children"),
        "arrays": Output("patient-arrays", "children"),
        "curve": [Output("patient-curve", "figure"), Output("patient-curve-reading", "children")],
        "pinned": Output("patient-pinned", "children"),
        "hidden": [Output(f"patient-{place}", "hidden") for place in ("shown", "reasons")],
        "scenario": Output("patient-scenario", "data"),
    },
    inputs={
        "start": Input("patient-origin", "data"),
        "basis": Input("patient-basis", "value"),
        "values": Input(_FEATURES, "value"),
        "views": Input("patient-views", "value"),
        "move": [Input("move-dimension", "value"), Input("move-sds", "value")],
        "times": [Input("horizon-times", "value"), Input("horizon-unit", "value")],
        "entry": Input("horizon-entry", "value"),
        "stored": Input("pins", "data"),
        "_folds": changes(HELD_OUT),
        "ids": State(_FEATURES, "id"),
        "query": QUERY,
    },
)
def predict(query: str, **given: Any) -> dict[str, Any]:
    analysis, _ = fitted_at(query)
    dimension, sds = given["move"]
    typed_values = dict(
        zip((control["feature"] for control in given["ids"]), given["values"], strict=True)
    )
    try:
        at = horizons.parse(given["times"][0], given["times"][1], analysis.cohort, given["entry"])
        base = Scenario(
            given["start"],
            given["basis"] == "held_out",
            (),
            (),
            dimension,
            parse_move(sds),
            at.entry,
        )
        scenario = from_controls(analysis, base, typed_values, given["views"])
        now, before = outlook(analysis, scenario), original(analysis, scenario)
    except InputError as error:
        return _instead(ui.notice(str(error), "error"))
    if now is None:
        return _instead(ui.empty("Enter at least one value to see a prediction."))
    pinned, table = pins.compared(analysis, given["stored"], at)
    return {
        "words": result.words(analysis, scenario, now, at),
        "arrays": result.arrays(analysis, now, before, at),
        "curve": list(result.curve(analysis, now, before, pinned)),
        "pinned": table,
        "hidden": [False, False],
        "scenario": asdict(scenario),
    }


def _instead(message: Any) -> dict[str, Any]:
    """Return outputs that show only this message, with no earlier result left in view."""
    gone = dict.fromkeys(("arrays", "pinned", "scenario"))
    return {"words": message, "hidden": [True, True], "curve": [no_update] * 2, **gone}


@callback(
    Output("patient-position", "figure"),
    Output("patient-nearest", "children"),
    Output("patient-drivers", "children"),
    Output("patient-moved", "children"),
    Output("patient-entered", "children"),
    Input("patient-scenario", "data"),
    State(_FEATURES, "id"),
    QUERY,
)
def explain(stored: dict[str, Any] | None, shown: list[Any], query: str) -> tuple[Any, ...]:
    analysis, model = fitted_at(query)
    scenario = Scenario.load(stored) if stored else None
    if scenario is None or (now := outlook(analysis, scenario)) is None:
        return no_update, None, None, None, None
    return (
        *reasons.place(analysis, model, now, original(analysis, scenario)),
        reasons.drivers(now),
        [reasons.moved(analysis, scenario, now), reasons.subtypes(analysis, model, now)],
        reasons.entered(analysis, now, [control["feature"] for control in shown]),
    )


@callback(
    Input("patient-pin", "n_clicks"),
    Input({"unpin": ALL}, "n_clicks"),
    State("pins", "data"),
    State("patient-scenario", "data"),
    QUERY,
    prevent_initial_call=True,
)
def pin(_pins: Any, _removals: Any, stored: Any, scenario: Any, query: str) -> None:
    if button := clicked():
        change = {"add": scenario} if button == "patient-pin" else {"remove": button["unpin"]}
        set_props("pins", {"data": pins.changed(fitted_at(query)[0], stored, **change)})
