"""What a callback needs to know: which analysis the URL names, and how to start its tasks."""

from collections.abc import Iterable

from dash import Input, State, set_props
from flask import current_app

from ..workspace.analysis import Analysis
from ..workspace.jobs import Jobs
from ..workspace.settings import Settings
from ..workspace.workspace import Workspace

QUERY = State("url", "search")


def workspace() -> Workspace:
    return current_app.extensions["workspace"]


def analysis_at(query: str | None) -> Analysis:
    return Analysis(workspace(), Settings.from_query(query))


def changes(*tasks: str) -> list[Input]:
    """Inputs that fire when one of these tasks starts or ends."""
    return [Input(f"state-{task}", "data") for task in tasks]


def start(analysis: Analysis, tasks: Iterable[str]) -> None:
    """Record a job for each task that needs one, and hand it to its background callback."""
    for task in tasks:
        if job_id := Jobs(analysis.workspace).submit(analysis, task):
            set_props(f"start-{task}", {"data": job_id})
    set_props("poll", {"disabled": False})
