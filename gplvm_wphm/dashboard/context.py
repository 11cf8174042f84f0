"""What a callback needs to know: which analysis the URL names, and how to start its tasks."""

from collections.abc import Iterable
from typing import Any

from dash import Input, State, ctx, set_props
from dash.exceptions import PreventUpdate
from flask import g

from ..errors import InputError
from ..model.estimator import GPLVMWPHM
from ..workspace.analysis import FIT, NEEDS, Analysis
from ..workspace.queue.schedule import Jobs
from ..workspace.settings import Settings
from ..workspace.store.folder import Workspace
from ..workspace.store.runs import Runs

QUERY = State("url", "search")


def workspace() -> Workspace:
    """The workspace as the signed-in user sees it. The guard sets it on each request."""
    return g.workspace


def analysis_at(query: str | None) -> Analysis:
    return Analysis(workspace(), Settings.from_query(query))


def fitted_at(query: str | None) -> tuple[Analysis, GPLVMWPHM]:
    """The analysis and its model. If the model has gone, redraw the page, which says why."""
    try:
        analysis = analysis_at(query)
        if (model := analysis.result(FIT)) is not None:
            return analysis, model
    except InputError:
        pass
    set_props("poll", {"disabled": False})
    raise PreventUpdate


def changes(*tasks: str) -> list[Input]:
    """Inputs that fire when one of these tasks starts or ends."""
    return [Input(f"state-{task}", "data") for task in tasks]


def clicked() -> Any:
    """The id of the button that was pressed; None when one has merely appeared."""
    return ctx.triggered_id if any(trigger["value"] for trigger in ctx.triggered) else None


def start(analysis: Analysis, tasks: Iterable[str]) -> None:
    """Record the run, and a job for each task that needs one, for its background callback."""
    Runs(analysis.workspace).record(analysis)
    analysis.workspace.log("analyse", cohort=analysis.settings.cohort)
    set_props("poll", {"disabled": False})  # first, as the queue may take only some of them
    for task in dict.fromkeys(own for asked in tasks for own in (NEEDS.get(asked, asked), asked)):
        if job_id := Jobs(analysis.workspace).submit(analysis, task):
            set_props(f"start-{task}", {"data": job_id})
