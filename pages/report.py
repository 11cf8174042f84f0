"""What a run gives to take away: its report, model file, tables and Python lines."""

from typing import Any

import dash
from dash import Output, callback, html

from gplvm_wphm.dashboard import components as ui
from gplvm_wphm.dashboard.context import QUERY, analysis_at, changes
from gplvm_wphm.dashboard.downloads import link
from gplvm_wphm.workspace.script import script
from gplvm_wphm.workspace.study import missing_work
from gplvm_wphm.workspace.tasks import FIT, RUN_TASKS

dash.register_page(__name__, path="/report", name="Report", title="Report · GPLVM-WPHM", order=5)

_CONTENTS = [
    "The summary, and what to distrust",
    "Patient flow and a table of the cohort",
    "A methods section written from this run's settings",
    "The map, what its dimensions mean, and hazard ratios",
    "Pathways, confounders, subtypes and single features",
    "Validation with intervals, calibration and risk groups",
    "Limitations, versions and seed, and what TRIPOD+AI asks that only you can add",
]


def layout(**_query: str) -> html.Div:
    lead = "Take this run with you: a report to share, the model, and the code that reproduces it."
    return ui.page("Report", lead, ui.loading("report-body"))


@callback(Output("report-body", "children"), QUERY, changes(*RUN_TASKS))
@ui.explains_errors
def draw(query: str, *_states: str) -> list[Any]:
    analysis = analysis_at(query)
    settings = analysis.settings
    missing = [task for task in analysis.usual_tasks() if not analysis.has(task)]
    if FIT in missing:
        return [ui.pending(analysis, missing, "The report", "Analyse this cohort")]
    lacking = [
        ui.notice(["Not in the report:", ui.bullets(missing_work(analysis))], "warning"),
        html.Div(
            ui.pending(analysis, missing, "The rest", "Finish the analysis"), className="brief"
        ),
    ]
    files = {
        ("Model file", "model.npz"): (
            "For GPLVMWPHM.load and gplvm-wphm predict. Patients' values can largely be rebuilt "
            "from it, so share it as you would the data."
        ),
        ("Patients (CSV)", "patients.csv"): "Ids, outcomes, positions and risks.",
        ("Features (CSV)", "loadings.csv"): "Each one's correlation with each dimension.",
    }
    return [
        *(lacking if missing else []),
        ui.columns(
            ui.card(
                "The report",
                html.P("One file that opens in any browser, offline, and prints. It holds:"),
                ui.bullets(_CONTENTS),
                ui.toolbar(link("Download the report", "report.html", settings, "button primary")),
            ),
            ui.card(
                "The model and its tables",
                *(
                    html.Div([link(*file, settings), ui.caption(text)])
                    for file, text in files.items()
                ),
            ),
        ),
        ui.card(
            "Reproduce it in Python",
            html.Pre(script(analysis), id="script", tabIndex=0),
            html.P(link("Download these lines", "reproduce.py", settings)),
        ),
        ui.next_step(analysis, "/runs", "set it beside another run"),
    ]
