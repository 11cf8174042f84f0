"""Choose a cohort, see what is in it, and start the analysis."""

from typing import Any

import dash
import pandas as pd
from dash import Input, Output, callback, get_relative_path, html, no_update

from gplvm_wphm import InputError
from gplvm_wphm.dashboard import components as ui
from gplvm_wphm.dashboard.context import QUERY, analysis_at, start, workspace
from gplvm_wphm.dashboard.lookup import lookup
from gplvm_wphm.dashboard.settings_form import FORM, cause_field, read_form, settings_form
from gplvm_wphm.errors import counted
from gplvm_wphm.figures import tables
from gplvm_wphm.figures.missing import coverage
from gplvm_wphm.figures.survival import observed_survival
from gplvm_wphm.workspace.analysis import Analysis
from gplvm_wphm.workspace.settings import Settings
from gplvm_wphm.workspace.store.examples import EXAMPLES
from gplvm_wphm.workspace.tasks import FIT

dash.register_page(__name__, path="/", name="Cohort", title="Cohort · GPLVM-WPHM", order=0)


def layout(**_query: str) -> html.Div:
    lead = (
        "Choose a cohort and analyse it. One click maps its patients, tests how well survival can "
        "be predicted, and prepares the report."
    )
    return ui.page("Cohort", lead, ui.loading("cohort-body"))


@callback(Output("cohort-body", "children"), Input("url", "search"))
@ui.explains_errors
def draw(query: str) -> list[Any]:
    analysis = analysis_at(query)
    settings = analysis.settings
    chooser = ui.field(
        "Cohort", ui.choice("cohort-choice", workspace().cohort_labels(), settings.cohort)
    )
    import_link = html.P(
        ["Have your own data? ", ui.link("Import a cohort", f"/import{query}"), "."]
    )
    try:
        cohort = analysis.whole_cohort
    except InputError as error:
        return [
            html.Section(
                [
                    html.Div(chooser, className="toolbar"),
                    ui.notice(str(error), "error"),
                    import_link,
                ],
                className="card",
            )
        ]
    launcher = [
        html.Div(
            [
                chooser,
                cause_field(settings, cohort),
                html.Button("Analyse this cohort", id="analyse", className="primary"),
            ],
            className="toolbar",
        ),
        html.Div(id="analyse-problem"),
        ui.next_step(analysis, "/summary", "see its results") if analysis.has(FIT) else None,
        ui.caption(EXAMPLES[settings.cohort]) if settings.cohort in EXAMPLES else None,
        import_link,
        settings_form(settings, cohort),
    ]
    return [html.Section(launcher, className="card"), *_overview(analysis)]


def _overview(analysis: Analysis) -> list[Any]:
    cohort, outcome = analysis.whole_cohort, analysis.outcome
    names = lookup(cohort)
    known = names.known
    widths = pd.Series({view: columns.sum() for view, columns in names.view_of.items()})
    absent = tables.absent_views(known[analysis.cohort.views], outcome)
    at_zero = outcome.count(outcome.time_observed == 0)
    remarks = [
        *cohort.notes,
        *([f"Follow-up is zero for {counted(at_zero, 'patient')}."] if at_zero else []),
    ]
    summary = {
        **tables.counts(outcome),
        **tables.medians(outcome),
        "Features": f"{cohort.X.shape[1]:,} in {counted(len(widths), 'view')}",
    }
    return [
        ui.tiles(summary),
        ui.columns(
            ui.card(
                "Survival",
                ui.chart(observed_survival(outcome), "cohort-survival"),
                ui.caption(
                    f"{outcome.describe_clock(ui.duration)} Median follow-up is by the reverse "
                    "Kaplan-Meier method."
                ),
            ),
            ui.card(
                "Views and what is missing",
                ui.data_table(tables.views(known, widths), "cohort-views", absent),
                ui.chart(coverage(cohort.views, (known / widths).to_numpy().T), "cohort-coverage"),
            ),
        ),
        ui.folded(
            "The patients' characteristics",
            ui.data_table(tables.characteristics(cohort, outcome), "characteristics"),
            kind="card",
        ),
        ui.notes("About these data", remarks),
    ]


@callback(Output("url", "href"), Input("cohort-choice", "value"), QUERY, prevent_initial_call=True)
def choose(cohort: str | None, query: str) -> Any:
    # The chooser empties itself when the address names a cohort that the user cannot open.
    if cohort is None or cohort == Settings.from_query(query).cohort:
        return no_update
    return get_relative_path("/" + Settings.for_new_analysis(cohort).query())


@callback(
    output=[Output("url", "href", allow_duplicate=True), Output("analyse-problem", "children")],
    inputs={"clicks": Input("analyse", "n_clicks"), "form": FORM, "query": QUERY},
    prevent_initial_call=True,
)
def analyse(clicks: int | None, form: dict[str, Any], query: str) -> tuple[Any, Any]:
    if not clicks:
        return no_update, no_update
    try:
        shown = analysis_at(query)
        if not form["views"]:
            raise InputError("No view is ticked. Tick at least one under Expert settings.")
        settings = read_form(form, shown.settings.cohort, shown.whole_cohort.views)
        analysis = Analysis(workspace(), settings)
        start(analysis, analysis.usual_tasks())
    except InputError as error:
        return no_update, ui.notice(str(error), "error")
    return get_relative_path("/summary" + settings.query()), None
