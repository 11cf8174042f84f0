"""What-if predictions for one patient."""

from typing import Any

import dash
import pandas as pd
from dash import ALL, Input, Output, Patch, State, callback, ctx, dcc, html, no_update

from gplvm_wphm import GPLVMWPHM
from gplvm_wphm.cohort.cohort import CLINICAL
from gplvm_wphm.dashboard import components as ui
from gplvm_wphm.dashboard import patient_form as form
from gplvm_wphm.dashboard.context import QUERY, analysis_at, changes
from gplvm_wphm.dashboard.fit_summary import fit_warnings
from gplvm_wphm.dashboard.patient_result import prediction
from gplvm_wphm.errors import InputError
from gplvm_wphm.evaluation.explanations import influence, used_features
from gplvm_wphm.workspace.analysis import FIT

dash.register_page(__name__, path="/patient", name="Patient", title="Patient · GPLVM-WPHM", order=4)

_INFLUENTIAL, _MATCHES = 6, 30
_SHOWN = {"feature": ALL}


def _views(model: GPLVMWPHM) -> list[str]:
    return list(dict.fromkeys(view for view, _ in used_features(model)))


def layout(**_query: str) -> html.Div:
    lead = (
        "Choose or enter a patient, change values, and watch the prediction move. "
        "What you see are associations in this cohort, not effects of treatment."
    )
    return ui.page("Patient", lead, ui.loading("patient-body"))


@callback(Output("patient-body", "children"), QUERY, changes(FIT))
@ui.explains_errors
def draw(query: str, *_states: str) -> list[Any]:
    analysis = analysis_at(query)
    model = analysis.result(FIT)
    if model is None:
        return [ui.pending(analysis, [FIT], "A patient's predicted survival", "Fit the model")]
    views = _views(model)
    controls = ui.card(
        "Values",
        ui.field(
            "Start from",
            ui.choice("patient-start", form.starting_points(analysis.cohort), form.TYPICAL),
        ),
        html.Fieldset(
            [
                html.Legend("Views known"),
                dcc.Checklist(views, views, id="patient-views", inline=True),
            ]
        ),
        ui.field("Add a feature", dcc.Dropdown(id="patient-search", placeholder="Search by name")),
        html.Div(id="patient-controls", className="form"),
        html.Button("Undo changes", id="patient-reset"),
    )
    return [
        *fit_warnings(model),
        ui.columns(controls, html.Div(id="patient-result", className="stack"), kind="aside"),
    ]


@callback(
    Output("patient-controls", "children"),
    Output("patient-views", "value"),
    Input("patient-start", "value"),
    Input("patient-reset", "n_clicks"),
    QUERY,
)
def fill_form(start: int, _resets: int | None, query: str) -> tuple[Any, Any]:
    analysis = analysis_at(query)
    cohort, model = analysis.cohort, analysis.result(FIT)
    if model is None:
        return no_update, no_update
    ranked = [name for name in influence(model, cohort).index if name[0] != CLINICAL]
    shown = [name for name in used_features(model) if name[0] == CLINICAL] + ranked[:_INFLUENTIAL]
    values = form.starting_values(cohort, start)
    columns = cohort.X.columns.get_indexer(shown).tolist()
    return [form.control(cohort, column, values.iloc[column]) for column in columns], _views(model)


@callback(Output("patient-search", "options"), Input("patient-search", "search_value"), QUERY)
def search(text: str | None, query: str) -> Any:
    analysis = analysis_at(query)
    model = analysis.result(FIT)
    if model is None:
        return no_update
    wanted = (text or "").casefold()
    found = [name for name in used_features(model) if wanted in name[1].casefold()]
    found = sorted(found, key=lambda name: name[1].casefold() != wanted)[:_MATCHES]
    columns = analysis.cohort.X.columns
    return [
        {"label": f"{name} ({view})", "value": columns.get_loc((view, name))}
        for view, name in found
    ]


@callback(
    Output("patient-controls", "children", allow_duplicate=True),
    Output("patient-search", "value"),
    Input("patient-search", "value"),
    State("patient-start", "value"),
    State(_SHOWN, "id"),
    QUERY,
    prevent_initial_call=True,
)
def add_feature(
    column: int | None, start: int, shown: list[dict[str, int]], query: str
) -> tuple[Any, None]:
    if column is None or {"feature": column} in shown:
        return no_update, None
    cohort, controls = analysis_at(query).cohort, Patch()
    controls.prepend(form.control(cohort, column, form.starting_values(cohort, start).iloc[column]))
    return controls, None


@callback(
    Output("patient-result", "children"),
    Input(_SHOWN, "value"),
    Input("patient-views", "value"),
    Input("patient-start", "value"),
    QUERY,
)
def predict(_values: list[Any], views: list[str], start: int, query: str) -> Any:
    analysis = analysis_at(query)
    cohort, model = analysis.cohort, analysis.result(FIT)
    if model is None:
        return no_update
    original = form.starting_values(cohort, start)
    original = original.where(original.index.get_level_values(0).isin(_views(model)))
    entries = [(item["id"]["feature"], item.get("value")) for item in ctx.inputs_list[0]]
    try:
        patient, warnings = form.edited(cohort, original, entries, views)
        if patient[used_features(model)].isna().all():
            return html.Div(
                html.P("Enter at least one value to see a prediction."), className="card empty"
            )
        compare = not patient.equals(original) and original[used_features(model)].notna().any()
        result = prediction(
            model, cohort, pd.DataFrame([patient, original] if compare else [patient])
        )
    except InputError as error:
        return ui.notice(str(error), "error")
    if start >= 0:
        event, time = cohort.y[start]
        observed = (
            f"{'had the event' if event else 'was censored'} at "
            f"{ui.duration(time, cohort.time_unit)}"
        )
        text = (
            f"This patient {observed}. The model was fitted with them in it, so this is "
            "no test of it."
        )
        result.append(ui.notice(text))
    return [*(ui.notice(warning, "warning") for warning in warnings), *result]
