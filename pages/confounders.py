"""Each dimension against the clinical columns, batches and technical quantities."""

from dataclasses import replace
from typing import Any

import dash
from dash import Input, Output, State, callback, get_relative_path, html, no_update

from gplvm_wphm import InputError
from gplvm_wphm.dashboard import components as ui
from gplvm_wphm.dashboard.context import QUERY, analysis_at, changes, start, workspace
from gplvm_wphm.dashboard.downloads import link
from gplvm_wphm.dashboard.interpreted import SECTION, once_interpreted
from gplvm_wphm.dashboard.settings_form import ADJUST, adjustment_choice
from gplvm_wphm.evaluation.interpretation.associations import clinical_names
from gplvm_wphm.evaluation.interpretation.overview import Interpretation
from gplvm_wphm.figures.interpretation.confounding import confounder_warnings, heat_map
from gplvm_wphm.workspace.analysis import Analysis
from gplvm_wphm.workspace.tasks import INTERPRETATION

dash.register_page(
    __name__,
    path="/confounders",
    name="Confounders",
    title="Confounders · GPLVM-WPHM",
    order=0.75,
    section=SECTION,
)


def layout(**_query: str) -> html.Div:
    lead = "Is a dimension biology, or the batch, the centre or the depth of sequencing?"
    return ui.page("Confounders", lead, ui.loading("confounders-body"))


@callback(Output("confounders-body", "children"), QUERY, changes(INTERPRETATION))
@once_interpreted("The confounders")
def draw(analysis: Analysis, interpretation: Interpretation) -> list[Any]:
    table, onward = (
        interpretation.confounders,
        ui.next_step(analysis, "/subtypes", "look for subtypes"),
    )
    if table.empty:
        why = "There is nothing to compare with: no clinical column or technical quantity varies."
        return [ui.empty(why), onward]
    flags = [ui.notice(text, "warning") for text in confounder_warnings(table)]
    clear = ui.notice(
        "No dimension is mostly a batch or a technical quantity. Only what was recorded can be "
        "checked, and a batch is known by its column's name."
    )
    definitions = (
        "Total signal is the mean of a patient's values in a view, and detected features are those "
        "that are not zero. A view of calls, such as mutations, has a burden in their place."
    )
    return [
        html.Div(flags or clear, id="confounders-flags", className="stack"),
        ui.card(
            "What goes with each dimension",
            ui.chart(heat_map(table), "confounders-map"),
            ui.caption(definitions),
            html.P(
                link("Every variable and dimension (CSV)", "confounders.csv", analysis.settings)
            ),
        ),
        _adjusting(analysis),
        onward,
    ]


def _adjusting(analysis: Analysis) -> html.Section | None:
    settings, cohort = analysis.settings, analysis.whole_cohort
    if not clinical_names(cohort):
        return None
    chooser = ui.field(ADJUST, adjustment_choice("adjust-for", settings, cohort))
    about = (
        "Each feature loses the part that these columns explain. That is learned inside each fold, "
        "and applied to new patients. If a column also bears on survival, real biology goes with "
        "it, so compare the two runs. A few whole numbers are taken as batches; of other numbers, "
        "only the straight-line trend is removed. The column itself stays a predictor. To keep a "
        "batch out of the risks too, also choose it as the strata on the Cohort page."
    )
    warnings = [
        ui.notice(text, "warning")
        for text in analysis.fit_warnings()
        if any(text.startswith(f"{name} ") for name in settings.adjust_for)
    ]
    button = html.Button("Analyse again", id="adjust")
    tools, problem = ui.toolbar(chooser, button), html.Div(id="adjust-problem")
    return ui.card("Remove a batch", *warnings, tools, problem, ui.caption(about))


@callback(
    Output("url", "href", allow_duplicate=True),
    Output("adjust-problem", "children"),
    Input("adjust", "n_clicks"),
    State("adjust-for", "value"),
    QUERY,
    prevent_initial_call=True,
)
def adjust(clicks: int | None, columns: list[str] | None, query: str) -> Any:
    if not clicks:
        return no_update, no_update
    settings = replace(analysis_at(query).settings, adjust_for=tuple(sorted(columns or ())))
    analysis = Analysis(workspace(), settings)
    try:
        start(analysis, analysis.usual_tasks())
    except InputError as error:
        return no_update, ui.notice(str(error), "error")
    return get_relative_path("/confounders" + settings.query()), None
