"""What a callback needs to know: which analysis the URL names, and how to start its tasks."""

from collections.abc import Sequence
from typing import Any

from dash import Input, State, ctx, set_props
from dash.exceptions import PreventUpdate
from flask import g

from ..errors import InputError
from ..model.estimator import GPLVMWPHM
from ..workspace.analysis import Analysis
from ..workspace.settings import Settings
from ..workspace.store.folder import Workspace
from ..workspace.tasks import FIT

QUERY = State("url", "search")


def workspace() -> Workspace:
    """Return the workspace as the signed-in user sees it. The guard sets it on each request."""
    return g.workspace


def analysis_at(query: str | None) -> Analysis:
    return Analysis(workspace(), Settings.from_query(query))


def fitted_at(query: str | None) -> tuple[Analysis, GPLVMWPHM]:
    """Return the analysis and its model. If the model has gone, redraw the page, which says why."""
    try:
        analysis = analysis_at(query)
        if (model := analysis.result(FIT)) is not None:
            return analysis, model
    except InputError:
        pass
    set_props("poll", {"disabled": False})
    raise PreventUpdate


def changes(*tasks: str) -> list[Input]:
    """Return the callback inputs that fire when one of these tasks starts or ends."""
    return [Input(f"state-{task}", "data") for task in tasks]


def clicked() -> Any:
    """Return the id of the button that was pressed, or None if one has merely appeared."""
    return ctx.triggered_id if any(trigger["value"] for trigger in ctx.triggered) else None


def start(analysis: Analysis, tasks: Sequence[str]) -> None:
    """Hand tasks to the background callback, `work.run`, unless they cannot be done."""
    analysis.check_current()
    analysis.check_feasible(tasks)
    analysis.workspace.check_writable()  # on a full disk the callback could not even say so
    set_props("asked", {"data": {"address": analysis.address(), "tasks": list(tasks)}})
    set_props("followed", {"data": analysis.address()})
