"""Each dimension against the clinical columns, batches and technical quantities."""

from typing import Any

import dash
from dash import Output, callback, html

from gplvm_wphm.dashboard import components as ui
from gplvm_wphm.dashboard.context import QUERY, changes
from gplvm_wphm.dashboard.downloads import link
from gplvm_wphm.dashboard.interpreted import SECTION, once_interpreted
from gplvm_wphm.evaluation.interpretation.findings import Interpretation
from gplvm_wphm.figures.interpretation.confounding import confounder_warnings, heat_map
from gplvm_wphm.workspace.analysis import INTERPRETATION, Analysis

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
def draw(analysis: Analysis, found: Interpretation) -> list[Any]:
    table, onward = found.confounders, ui.next_step(analysis, "/subtypes", "look for subtypes")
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
        onward,
    ]
