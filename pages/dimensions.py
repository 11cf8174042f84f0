"""How many latent dimensions the cohort has, and which kernel suits it."""

from dataclasses import replace
from typing import Any

import dash
from dash import Output, callback, html

from gplvm_wphm.dashboard import components as ui
from gplvm_wphm.dashboard.context import QUERY, analysis_at, changes
from gplvm_wphm.evaluation import Selection
from gplvm_wphm.figures.dimensions import (
    evidence_curves,
    gain_curves,
    model_in_force,
    reproducibility_curve,
)
from gplvm_wphm.figures.tables import all_fits
from gplvm_wphm.workspace.analysis import Analysis
from gplvm_wphm.workspace.tasks import FIT, SELECTIONS

dash.register_page(
    __name__, path="/dimensions", name="Dimensions", title="Dimensions · GPLVM-WPHM", order=1
)


def layout(**_query: str) -> html.Div:
    lead = (
        "How many hidden patterns, or dimensions, does it take to describe these patients? A "
        "dimension is worth reporting if it turns up again in other patients. The kernel is the "
        "shape of a pattern: straight (linear) or curved."
    )
    return ui.page("Dimensions", lead, ui.loading("dimensions-body"))


@callback(Output("dimensions-body", "children"), QUERY, changes(FIT, *SELECTIONS))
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
        *_verdict(selection, analysis, complete=not missing),
        _curves(selection),
        ui.pending(analysis, missing, "The other kernels", "Try the other kernels (slow)")
        if missing
        else None,
        ui.notes("About this search", selection.notes),
        ui.folded("Every fit", ui.data_table(all_fits(selection), "all-fits"), kind="card"),
        ui.next_step(analysis, "/latent", "explore the map of patients"),
    ]


def _verdict(selection: Selection, analysis: Analysis, complete: bool) -> list[Any]:
    best, model = selection.best(), analysis.result(FIT)
    adopted = replace(analysis.settings, kernel=best["kernel"], n_latent=int(best["n_latent"]))
    advice = ui.notice(
        [
            html.Strong(f"{selection.advice()} ", id="dimensions-advice"),
            "" if model is None else f"{model_in_force(model, selection)} ",
            "" if complete else "Not every kernel has been tried. ",
            ui.link("Use these settings", "/" + adopted.query()) if _offer(selection) else "",
        ]
    )
    if not selection.count().is_capped:
        return [advice]
    warning = (
        "The cohort may have more dimensions than were tried. To find out, raise "
        "“Most dimensions to try” in the Cohort page's expert settings."
    )
    return [advice, ui.notice(warning, "warning")]


def _offer(selection: Selection) -> bool:
    """Return whether to offer the best settings.

    Evidence for a nonlinear kernel is no reason to predict with it.
    """
    return selection.criterion == "reproducibility" or selection.best()["kernel"] == "linear"


def _curves(selection: Selection) -> html.Div:
    charts = {
        "reproducibility": ("Do they reproduce?", reproducibility_curve(selection)),
        "evidence": ("Do they describe the data?", evidence_curves(selection)),
        "c-gain": ("Does another predict better?", gain_curves(selection)),
    }
    cards = [
        ui.card(title, ui.chart(chart, name)) for name, (title, chart) in charts.items() if chart
    ]
    return ui.columns(*cards, kind="thirds")
