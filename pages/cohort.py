"""Choose a cohort, see what is in it, and start the analysis."""

from typing import Any

import dash
from dash import Input, Output, callback, html, no_update

from gplvm_wphm import Cohort, InputError
from gplvm_wphm.dashboard import components as ui
from gplvm_wphm.dashboard.context import QUERY, analysis_at, start, workspace
from gplvm_wphm.dashboard.settings_form import FORM, read_form, settings_form
from gplvm_wphm.errors import counted
from gplvm_wphm.evaluation.curves import KaplanMeier, median_follow_up
from gplvm_wphm.figures.missing import coverage
from gplvm_wphm.figures.survival import kaplan_meier
from gplvm_wphm.workspace.analysis import Analysis
from gplvm_wphm.workspace.examples import EXAMPLES
from gplvm_wphm.workspace.settings import Settings

dash.register_page(__name__, path="/", name="Cohort", title="Cohort · GPLVM-WPHM", order=0)


def layout(**_query: str) -> html.Div:
    lead = (
        "Choose a cohort and analyse it: one click fits the model, cross-validates it and counts "
        "its dimensions."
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
    own = ui.caption(
        f"To add your own, copy its folder into {workspace().cohorts} and reload this page."
    )
    try:
        cohort = analysis.whole_cohort
    except InputError as error:
        return [
            html.Section(
                [html.Div(chooser, className="toolbar"), ui.notice(str(error), "error"), own],
                className="card",
            )
        ]
    launcher = [
        html.Div(
            [chooser, html.Button("Analyse this cohort", id="analyse", className="primary")],
            className="toolbar",
        ),
        html.Div(id="analyse-problem"),
        html.P(EXAMPLES[settings.cohort]) if settings.cohort in EXAMPLES else None,
        own,
        settings_form(settings, cohort.views),
    ]
    return [html.Section(launcher, className="card"), *_overview(cohort)]


def _overview(cohort: Cohort) -> list[Any]:
    n, unit, curve = len(cohort.y), cohort.time_unit, KaplanMeier.of(cohort.y)
    views = cohort.describe_views()
    rows = [
        (
            str(view.Index),
            f"{view.features:,}",
            f"{view.patients:,}",
            f"{n - view.patients:,}",
            f"{view.empty_cells:,}",
        )
        for view in views.itertuples()
    ]
    at_zero = int((cohort.y["time"] == 0).sum())
    remarks = [
        *cohort.notes,
        *([f"Follow-up is zero for {counted(at_zero, 'patient')}."] if at_zero else []),
    ]
    summary = {
        "Patients": f"{n:,}",
        "Events": f"{cohort.y['event'].sum():,}",
        "Median follow-up": ui.duration(median_follow_up(cohort.y), unit),
        "Median survival": ui.duration(curve.median, unit),
        "Features": f"{cohort.X.shape[1]:,} in {counted(len(views), 'view')}",
    }
    return [
        ui.tiles(summary),
        ui.columns(
            ui.card(
                "Survival",
                ui.graph(kaplan_meier({"Everyone": curve}, unit), "cohort-survival"),
                ui.caption(
                    "The Kaplan-Meier curve with its 95% interval; ticks mark censored patients. "
                    "Median follow-up is by the reverse Kaplan-Meier method."
                ),
            ),
            ui.card(
                "Views and what is missing",
                ui.table(
                    ["View", "Features", "Have it", "Lack it", "Empty cells"], rows, "cohort-views"
                ),
                ui.graph(coverage(cohort), "cohort-coverage"),
                ui.caption(
                    "A view is one kind of measurement. The model uses whatever each patient has."
                ),
            ),
        ),
        ui.notes("About these data", remarks),
    ]


@callback(Output("url", "href"), Input("cohort-choice", "value"), QUERY, prevent_initial_call=True)
def choose(cohort: str, query: str) -> Any:
    return (
        no_update if cohort == Settings.from_query(query).cohort else "/" + Settings(cohort).query()
    )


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
            raise InputError("No view is ticked. Tick at least one under Settings.")
        settings = read_form(form, shown.settings.cohort, shown.whole_cohort.views)
        analysis = Analysis(workspace(), settings)
        start(analysis, analysis.usual_tasks())
    except InputError as error:
        return no_update, ui.notice(str(error), "error")
    return "/latent" + settings.query(), None
