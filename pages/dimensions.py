"""How many latent dimensions the cohort has, and which kernel suits it."""

from dataclasses import replace
from typing import Any

import dash
import pandas as pd
from dash import Output, callback, dcc, html

from gplvm_wphm.dashboard import components as ui
from gplvm_wphm.dashboard.context import QUERY, analysis_at, changes
from gplvm_wphm.errors import counted
from gplvm_wphm.evaluation import Selection
from gplvm_wphm.figures.dimensions import evidence_curves
from gplvm_wphm.figures.theme import kernel_label
from gplvm_wphm.workspace.analysis import SELECTIONS
from gplvm_wphm.workspace.settings import Settings

dash.register_page(
    __name__, path="/dimensions", name="Dimensions", title="Dimensions · GPLVM-WPHM", order=1
)


def layout(**_query: str) -> html.Div:
    lead = (
        "How many hidden factors does it take to describe these patients? "
        "The evidence rewards a close fit and charges for each added dimension."
    )
    return ui.page("Dimensions", lead, ui.loading("dimensions-body"))


@callback(Output("dimensions-body", "children"), QUERY, changes(*SELECTIONS))
@ui.explains_errors
def draw(query: str, *_states: str) -> list[Any]:
    analysis = analysis_at(query)
    found = {kernel: analysis.result(kernel) for kernel in SELECTIONS}
    ready = [selection for selection in found.values() if selection is not None]
    missing = [kernel for kernel, selection in found.items() if selection is None]
    if not ready:
        return [
            ui.pending(analysis, missing, "The evidence for each dimension", "Count the dimensions")
        ]
    selection = Selection(
        pd.concat([part.table for part in ready], ignore_index=True),
        analysis.settings.criterion,
        list(dict.fromkeys(note for part in ready for note in part.notes)),
    )
    return [
        *_verdict(selection, analysis.settings, complete=not missing),
        ui.columns(_curves(selection, survival=True), _curves(selection, survival=False)),
        ui.pending(analysis, missing, "The other kernels", "Try the other kernels (slow)")
        if missing
        else None,
        ui.notes("About this search", selection.notes),
        _all_fits(selection),
    ]


def _named(best: pd.Series) -> str:
    return (
        f"{counted(best['n_latent'], 'dimension')} with the "
        f"{kernel_label(best['kernel']).lower()} kernel"
    )


def _verdict(selection: Selection, settings: Settings, complete: bool) -> list[Any]:
    best = selection.best()
    adopted = replace(settings, kernel=best["kernel"], n_latent=int(best["n_latent"]))
    found = ui.notice(
        [
            html.Strong(f"Best{'' if complete else ' so far'}: {_named(best)}. "),
            "That is the best description of the data, which need not be the best predictor. ",
            dcc.Link("Use these settings", href="/" + adopted.query()),
        ]
    )
    if selection.has_turned():
        return [found]
    warning = (
        f"The curve has not turned: nothing above q = {best['n_latent']} was found to be "
        "worse, so the "
        "cohort may have more dimensions. Report it as a lower bound, or raise "
        "“Most dimensions to try” in the Cohort page's settings."
    )
    return [found, ui.notice(warning, "warning")]


def _curves(selection: Selection, survival: bool) -> html.Section:
    reading = (
        f"From the views {'and the outcomes' if survival else 'alone'}, the best is "
        f"{_named(selection.best(survival))}."
    )
    converged = selection.table["converged" if survival else "converged_views"]
    if selection.criterion == "evidence" and not converged.all():
        reading += " Hollow points did not converge."
    return ui.card(
        "With survival" if survival else "Without survival",
        ui.graph(
            evidence_curves(selection, survival), f"evidence-{'with' if survival else 'without'}"
        ),
        ui.caption(reading),
    )


def _all_fits(selection: Selection) -> html.Details:
    header = [
        "Kernel",
        "q",
        "Log evidence",
        "Views alone",
        "BIC",
        "Views alone",
        "Estimate",
        "Converged",
    ]
    rows = [
        (
            kernel_label(row.kernel),
            str(row.n_latent),
            *(
                ui.number(v, 1)
                for v in (row.log_evidence, row.log_evidence_views, row.bic, row.bic_views)
            ),
            *(
                ("–", "–")
                if pd.isna(row.estimate)
                else (row.estimate, "yes" if row.converged else "no")
            ),
        )
        for row in selection.table.itertuples()
    ]
    return html.Details(
        [html.Summary("Every fit"), ui.table(header, rows, "all-fits")], className="card"
    )
