"""The gene sets that rise or fall with each dimension."""

from base64 import b64decode
from dataclasses import replace
from typing import Any

import dash
from dash import Input, Output, State, callback, ctx, dcc, get_relative_path, html, no_update

from gplvm_wphm import InputError
from gplvm_wphm.dashboard import components as ui
from gplvm_wphm.dashboard.context import QUERY, analysis_at, changes, clicked, start, workspace
from gplvm_wphm.dashboard.downloads import link
from gplvm_wphm.dashboard.interpreted import SECTION, once_interpreted
from gplvm_wphm.evaluation.interpretation.associations import FDR
from gplvm_wphm.evaluation.interpretation.gene_sets import BUILT_IN, CREDIT
from gplvm_wphm.evaluation.interpretation.overview import Interpretation
from gplvm_wphm.figures.interpretation import enrichment
from gplvm_wphm.workspace.analysis import Analysis
from gplvm_wphm.workspace.store.gmt_files import GmtFiles
from gplvm_wphm.workspace.tasks import FIT, INTERPRETATION

dash.register_page(
    __name__,
    path="/pathways",
    name="Pathways",
    title="Pathways · GPLVM-WPHM",
    order=0.7,
    section=SECTION,
)
_LISTED, _BUILT_IN = 15, "built-in"


def layout(**_query: str) -> html.Div:
    lead = "What is this axis? These are the gene sets that rise or fall along each dimension."
    return ui.page("Pathways", lead, ui.loading("pathways-sets"), ui.loading("pathways-body"))


@callback(Output("pathways-sets", "children"), Input("url", "search"))
def draw_collections(query: str) -> Any:
    try:
        chosen, files = analysis_at(query).settings.gene_sets, GmtFiles(workspace())
    except InputError:  # the rest of the page says what is wrong
        return None
    added = files.added()
    options = {_BUILT_IN: BUILT_IN} | added | ({chosen: files.name(chosen)} if chosen else {})
    tools = ui.toolbar(
        ui.field("Gene sets", ui.choice("gene-sets", options, chosen or _BUILT_IN)),
        dcc.Upload(html.Button("Add a GMT file"), id="gene-sets-file"),
        html.Button("Remove this file", id="gene-sets-remove", hidden=chosen not in added),
    )
    credit = None if chosen else ui.caption(CREDIT)
    return html.Section([tools, html.Div(id="gene-sets-problem"), credit], className="card")


@callback(
    Output("url", "href", allow_duplicate=True),
    Output("gene-sets-problem", "children"),
    Input("gene-sets", "value"),
    Input("gene-sets-file", "contents"),
    Input("gene-sets-remove", "n_clicks"),
    State("gene-sets-file", "filename"),
    QUERY,
    prevent_initial_call=True,
)
def choose(choice: str, file: str | None, _clicks: int, name: str, query: str) -> tuple[Any, Any]:
    analysis, files = analysis_at(query), GmtFiles(workspace())
    current, chosen = analysis.settings.gene_sets, None if choice == _BUILT_IN else choice
    try:
        if ctx.triggered_id == "gene-sets-file" and file:
            chosen = files.add(name, b64decode(file.partition(",")[2]))
        elif clicked() == "gene-sets-remove" and current:
            files.remove(current)
            chosen = None
        if chosen == current:
            return no_update, None
        analysis = Analysis(workspace(), replace(analysis.settings, gene_sets=chosen))
        if analysis.has(FIT):
            start(analysis, [INTERPRETATION])
    except InputError as error:
        return no_update, ui.notice(str(error), "error")
    return get_relative_path("/pathways" + analysis.settings.query()), None


@callback(Output("pathways-body", "children"), QUERY, changes(INTERPRETATION))
@once_interpreted("The pathways")
def draw(analysis: Analysis, interpretation: Interpretation) -> list[Any]:
    pathways, onward = (
        interpretation.pathways,
        ui.next_step(analysis, "/confounders", "check for artefacts"),
    )
    reading = "The background is the genes measured in each view, not the whole genome."
    table = ui.data_table(
        enrichment.matching_table(pathways), "pathways-matching", reading, "prose"
    )
    matching = ui.card("How the features were matched", table)
    if pathways.table.empty:
        why = "No gene set can be tested, as no view has enough features that match the sets."
        return [ui.notice(why, "warning"), matching, onward]
    dimensions = {
        int(number): f"Dimension {number}" for number in pathways.table["dimension"].unique()
    }
    dots = enrichment.dot_plot(pathways.table)
    nothing = ui.notice(
        f"No gene set goes with any dimension at a false discovery rate of {FDR:.0%}. A small "
        "cohort or a short panel of genes has little power, and a smaller collection has more."
    )
    chooser = ui.choice("pathways-dimension", dimensions, next(iter(pathways.best()), 1))
    return [
        ui.card("Sets by dimension", ui.chart(dots, "pathways-dots") if dots else nothing),
        ui.card(
            "The strongest sets of a dimension",
            ui.toolbar(ui.field("Dimension", chooser)),
            ui.loading("pathways-list"),
            html.P(link("Every set and dimension (CSV)", "pathways.csv", analysis.settings)),
        ),
        matching,
        onward,
    ]


@callback(Output("pathways-list", "children"), Input("pathways-dimension", "value"), QUERY)
def draw_list(dimension: int, query: str) -> Any:
    if (pathways := analysis_at(query).result(INTERPRETATION)) is None:
        return None
    top = pathways.table[pathways.table["dimension"] == dimension].head(_LISTED)
    reading = (
        f"Only a row with an FDR of {FDR} or less is a finding. The effect is the set's mean "
        "correlation with the dimension, less that of the other genes. The tests allow for "
        "correlated genes, and a dimension that was fitted to the outcome is tested against "
        "shuffled outcomes."
    )
    return ui.data_table(enrichment.sets_table(top), "pathways-table", reading, "prose")
