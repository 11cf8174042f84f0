"""The work under way: the background callback that starts, follows and cancels it, and its rows.

Each snapshot of the work goes to `assets/work.js`, which shows the latest.
"""

import time
from collections.abc import Callable
from typing import Any

from dash import (
    ALL,
    ClientsideFunction,
    Dash,
    Input,
    Output,
    State,
    ctx,
    dcc,
    html,
    no_update,
    set_props,
)

from ..errors import InputError
from ..workspace.analysis import Analysis
from ..workspace.queue import dispatch
from ..workspace.queue.job import Status
from ..workspace.queue.schedule import Jobs
from ..workspace.store.folder import Workspace
from ..workspace.store.runs import Runs
from ..workspace.tasks import TASKS, with_prerequisites
from . import problems
from .background import BackgroundCall, Manager
from .context import QUERY, clicked, start, workspace

Snapshot = dict[str, Any]
_PACE_SECONDS, _SHARED_PACE_SECONDS = 0.25, 1.5  # twenty tabs at the first pace would take a core
_CANCELS = {f"cancel-{task}": task for task in TASKS}


def layout() -> list[Any]:
    stores = ("asked", "followed", "following", "work-seen", "work-progress", "work-result")
    return [
        dcc.Interval(id="poll", interval=500, disabled=True),  # switch it on for one more look
        *(dcc.Store(id=name) for name in (*stores, *(f"state-{task}" for task in TASKS))),
        html.Div([_row(task) for task in TASKS], id="jobs"),
    ]


def _row(task: str) -> html.Div:
    label = TASKS[task].label
    return html.Div(
        [
            html.Strong(label),
            html.Progress(id=f"progress-{task}", max="1", title=label),
            html.Span(id=f"message-{task}", className="message"),
            html.Button("Cancel", id=f"cancel-{task}", className="cancel", disabled=True),
            html.Button("Try again", id={"run": task, "for": "retry"}, className="retry"),
        ],
        id=f"job-{task}",
        className="job absent",
    )


def _snapshot(users: Workspace, address: str, with_reasons: bool) -> Snapshot:
    """Return how each job stands.

    Why one failed is given only `with_reasons`: it may name patients, so it is kept out of Dash's
    cache.
    """
    now, keys, statuses = time.time(), dict[str, str](), dict[str, Status]()
    try:
        analysis = Analysis.at(users, address)
        keys = analysis.keys()
        statuses = Jobs(users).statuses(keys)
    except InputError:  # the page says what is wrong
        pass
    rows = {}
    for task in TASKS:
        status = statuses.get(task, Status("absent"))
        phase = f"active, {analysis.has_first_repeat(task)}" if status.active else status.state
        message = "Cancelled." if status.state == "cancelled" else status.message
        rows[task] = {
            "state": status.state,
            "fraction": f"{status.fraction:.3f}",
            "message": message if with_reasons or status.state != "failed" else None,
            "phase": f"{keys.get(task)} {phase}",  # pages are drawn again when it changes
        }
    active = any(status.active for status in statuses.values())
    return {"at": now, "of": " ".join(keys.values()), "active": active, "rows": rows}


def _pace(signs_in: bool) -> float:
    return _SHARED_PACE_SECONDS if signs_in else _PACE_SECONDS


def run(
    set_progress: Callable[[Snapshot], None],
    call: BackgroundCall,
    asked: dict[str, Any],
    address: str,
) -> tuple[Snapshot, Any]:
    """Queue what was asked for, and report until the work has ended. This is the background
    callback.

    A task whose result is stored is not queued, so a repeated request is answered at once.
    """
    if "asked.data" in ctx.triggered_prop_ids and asked and asked["tasks"]:
        try:
            _submit(call.workspace, asked["address"], asked["tasks"])
        except (InputError, OSError) as error:
            return _snapshot(call.workspace, address, False), problems.notice(error)
    while (now := _snapshot(call.workspace, address, False))["active"]:
        set_progress(now)
        if not call.pause(_pace(call.workspace.user is not None)):
            break
    return now, no_update


def _submit(users: Workspace, address: str, tasks: list[str]) -> None:
    try:
        analysis = Analysis.at(users, address)
        known = analysis.keys()
    except InputError as error:  # its words may quote the cohort
        raise InputError("The cohort can no longer be opened. Reload the page.") from error
    Runs(users).record(analysis)
    users.log("analyse", cohort=analysis.settings.cohort)
    if analysis.second is not None:
        users.log("validate on", cohort=analysis.second.cohort)
    for task in with_prerequisites(t for t in tasks if t in known and not analysis.has(t)):
        Jobs(users).submit(analysis, task)
        dispatch.wake(users)


def _cancel(_asked: dict[str, Any], address: str) -> None:
    analysis = Analysis.at(workspace(), address)
    if key := analysis.keys().get(_CANCELS.get(ctx.triggered_id, "")):
        Jobs(workspace()).cancel(key)
        workspace().log("cancel", cohort=analysis.settings.cohort)


def _look(_ticks: int, query: str, fragment: str, following: bool, followed: str) -> Snapshot:
    """See how the work stands, and have the background callback pick up any that is under way."""
    address = (query or "") + (fragment or "")
    seen = _snapshot(workspace(), address, True)
    if address != followed if following else seen["active"]:
        set_props("followed", {"data": address})
    if "poll.n_intervals" in ctx.triggered_prop_ids:
        set_props("poll", {"disabled": True})
    return seen


def _ask(_clicks: list[int], query: str, fragment: str) -> None:
    if button := clicked():
        start(Analysis.at(workspace(), (query or "") + (fragment or "")), button["run"].split(","))


def register(app: Dash, users: Workspace, signs_in: bool) -> None:
    app.callback(
        Output("work-result", "data"),
        Output(problems.PLACE, "children"),
        Input("asked", "data"),
        Input("followed", "data"),
        background=True,
        manager=Manager(users, _cancel),
        interval=round(1000 * _pace(signs_in)),
        progress=Output("work-progress", "data"),
        progress_default=[None],
        cancel=[Input(button, "n_clicks") for button in _CANCELS],
        # However a call ends, even by a restart of the server, the page then looks again.
        running=[
            (Output("following", "data"), True, False),
            (Output("poll", "disabled"), True, False),
        ],
        prevent_initial_call=True,
    )(run)
    app.callback(
        Output("work-seen", "data"),
        Input("poll", "n_intervals"),
        Input("url", "search"),
        Input("url", "hash"),
        State("following", "data"),
        State("followed", "data"),
    )(_look)
    app.callback(
        Input({"run": ALL, "for": ALL}, "n_clicks"),
        QUERY,
        State("url", "hash"),
        prevent_initial_call=True,
    )(_ask)
    app.clientside_callback(
        ClientsideFunction("work", "deliver"),
        Input("work-result", "data"),
        prevent_initial_call=True,
    )
    app.clientside_callback(
        ClientsideFunction("work", "show"),
        *(Output(f"state-{task}", "data") for task in TASKS),
        Input("work-seen", "data"),
        Input("work-progress", "data"),
        *(State(f"state-{task}", "data") for task in TASKS),
    )
