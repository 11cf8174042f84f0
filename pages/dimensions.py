"""How many latent dimensions the cohort has, and which kernel suits it."""

from dataclasses import replace
from typing import Any

import dash
from dash import Output, callback, html

from gplvm_wphm.dashboard import components as ui
from gplvm_wphm.dashboard.context import QUERY, analysis_at, changes
from gplvm_wphm.evaluation import Selection
from gplvm_wphm.figures.dimensions import evidence_curves, named
from gplvm_wphm.figures.tables import all_fits
from gplvm_wphm.workspace.analysis import SELECTIONS
from gplvm_wphm.workspace.settings import Settings

dash.register_page(
    __name__, path="/dimensions", name="Dimensions", title="Dimensions · GPLVM-WPHM", order=1
)


def layout(**_query: str) -> html.Div:
    lead = (
        "How many hidden patterns, or dimensions, does it take to describe these patients? The "
        "evidence rewards a close fit and charges for each one added. The kernel is the shape of a "
        "pattern: straight (linear) or curved."
    )
    return ui.page("Dimensions", lead, ui.loading("dimensions-body"))


@callback(Output("dimensions-body", "children"), QUERY, changes(*SELECTIONS))
@ui.explains_errors
def draw(query: str, *_states: str) -> list[Any]:
    analysis = analysis_at(query)
    selection = analysis.selection()
    missing = [kernel for kernel in SELECTIONS if not analysis.has(kernel)]
    if selection is None:
        return [
            ui.pending(analysis, missing, "The evidence for each dimension", "Count the dimensions")
        ]
    return [
        *_verdict(selection, analysis.settings, complete=not missing),
        ui.columns(_curves(selection, survival=True), _curves(selection, survival=False)),
        ui.pending(analysis, missing, "The other kernels", "Try the other kernels (slow)")
        if missing
        else None,
        ui.notes("About this search", selection.notes),
        ui.folded("Every fit", ui.data_table(all_fits(selection), "all-fits"), kind="card"),
        ui.next_step(analysis, "/latent", "explore the map of patients"),
    ]


def _verdict(selection: Selection, settings: Settings, complete: bool) -> list[Any]:
    best = selection.best()
    adopted = replace(settings, kernel=best["kernel"], n_latent=int(best["n_latent"]))
    found = ui.notice(
        [
            html.Strong(f"Best{'' if complete else ' so far'}: {named(best)}. "),
            "That is the best description of the data, which need not be the best predictor. ",
            ui.link("Use these settings", "/" + adopted.query()),
        ]
    )
    if selection.has_turned():
        return [found]
    warning = (
        f"The curve has not turned: nothing above q = {best['n_latent']} was found to be "
        "worse, so the "
        "cohort may have more dimensions. Report it as a lower bound, or raise "
        "“Most dimensions to try” in the Cohort page's expert settings."
    )
    return [found, ui.notice(warning, "warning")]


def _curves(selection: Selection, survival: bool) -> html.Section:
    word = "With" if survival else "Without"
    chart = evidence_curves(selection, survival)
    return ui.card(f"{word} survival", ui.chart(chart, f"evidence-{word.lower()}"))
