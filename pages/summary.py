"""An analysis in a few plain sentences, each with a link to its evidence."""

from dataclasses import replace
from itertools import groupby
from typing import Any

import dash
from dash import Output, callback, html

from gplvm_wphm.dashboard import components as ui
from gplvm_wphm.dashboard.context import QUERY, analysis_at, changes
from gplvm_wphm.dashboard.interpreted import SECTION
from gplvm_wphm.dashboard.so_far import caveat
from gplvm_wphm.figures.report.summary import DISTRUST, Statement, statements
from gplvm_wphm.workspace.analysis import Analysis
from gplvm_wphm.workspace.study import study_of
from gplvm_wphm.workspace.tasks import COMPARE, FIT, INTERPRETATION, RUN_TASKS

dash.register_page(
    __name__,
    path="/summary",
    name="Summary",
    title="Summary · GPLVM-WPHM",
    order=0.6,
    section=SECTION,
)


def layout(**_query: str) -> html.Div:
    lead = "What this analysis found, and what to distrust. The report starts with the same words."
    return ui.page("Summary", lead, ui.loading("summary-body"))


@callback(Output("summary-body", "children"), QUERY, changes(*RUN_TASKS))
@ui.explains_errors
def draw(query: str, *_states: str) -> list[Any]:
    analysis = analysis_at(query)
    missing = [task for task in analysis.usual_tasks() if not analysis.has(task)]
    if FIT in missing:
        return [ui.pending(analysis, missing, "The summary", "Analyse this cohort")]
    study, first = study_of(analysis), analysis.so_far() if COMPARE in missing else None
    summary = statements(replace(study, comparison=first) if first else study)
    findings = [
        html.Div([html.Dt(topic), html.Dd([_linked(analysis, claim) for claim in claims])])
        for topic, claims in groupby(summary, key=lambda statement: statement.topic)
        if topic != DISTRUST
    ]
    doubts = [html.Li(_linked(analysis, claim)) for claim in summary if claim.topic == DISTRUST]
    needed = [task for task in (COMPARE, INTERPRETATION) if task in missing]
    rest = needed and ui.pending(analysis, needed, "The rest", "Finish the analysis")
    return [
        html.Div(rest, className="brief") if rest and not analysis.settings.code else None,
        html.Div(ui.notice(caveat(first), "warning"), id="so-far") if first else None,
        ui.columns(
            ui.card("What was found", html.Dl(findings, id="findings", className="findings")),
            ui.card(DISTRUST, html.Ul(doubts, id="doubts", className="doubts")),
            kind="lead-first",
        ),
        ui.next_step(analysis, "/latent", "explore the map of patients"),
    ]


def _linked(analysis: Analysis, statement: Statement) -> html.Div:
    """Make a statement, followed by a link to any page that shows the same."""
    if statement.page is None:
        return html.Div(statement.text)
    names = {page["path"]: page["name"] for page in dash.page_registry.values()}
    address = statement.page + analysis.settings.query()
    return html.Div([statement.text, " ", ui.link(f"See {names[statement.page]}", address)])
