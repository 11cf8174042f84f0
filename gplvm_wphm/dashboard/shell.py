"""What surrounds every page: navigation, the settings in force, and the work under way."""

from dataclasses import replace
from typing import Any

import dash
from dash import ALL, Dash, Input, Output, State, dcc, html, no_update

from ..errors import InputError
from ..workspace.analysis import COMPARE, TASKS
from ..workspace.queue.job import Status
from ..workspace.queue.schedule import Jobs
from ..workspace.settings import Settings
from . import components as ui
from . import problems
from .access.gate import PASSWORD, gate
from .context import QUERY, analysis_at, clicked, start, workspace
from .labels import TASK_LABELS, cohort_name, describe

_POLL_MS, _SHARED_POLL_MS = 600, 2000  # twenty tabs at the first pace would take a core


def layout() -> html.Div:
    stores = [
        dcc.Store(id=f"{role}-{task}") for role in ("start", "finished", "state") for task in TASKS
    ]
    return html.Div(
        [
            dcc.Location(id="url", refresh="callback-nav"),
            dcc.Interval(id="poll", interval=_POLL_MS, disabled=True),
            dcc.Store(id="pins"),  # here, so that they outlast a visit to another page
            dcc.Download(id="download"),
            *stores,
            html.Header(
                html.Div(
                    [
                        ui.action("Skip to the page", "skip", "skip"),
                        html.Span("GPLVM-WPHM", className="brand"),
                        html.Nav(id="nav", **_named("Pages")),
                        html.Span(id="in-force"),
                        html.Div(id="account"),
                    ],
                    className="bar",
                )
            ),
            html.Main(
                [
                    html.Nav(id="tabs", **_named("In this section")),
                    html.Div(id=problems.PLACE),
                    html.Div(id="release"),
                    html.Div([_job_row(task) for task in TASKS], id="jobs"),
                    dash.page_container,
                ],
                tabIndex=-1,
            ),
            html.Footer("A research tool, not a medical device. Your data stay on this server."),
        ]
    )


def _named(label: str) -> dict[str, Any]:
    return {"aria-label": label}


def _job_row(task: str) -> html.Div:
    label = TASK_LABELS[task]
    return html.Div(
        [
            html.Strong(label),
            html.Progress(id=f"progress-{task}", max="1", title=label),
            html.Span(id=f"message-{task}", className="message"),
            html.Button("Cancel", id={"cancel": task}, className="cancel"),
            html.Button("Try again", id={"run": task, "for": "retry"}, className="retry"),
        ],
        id=f"job-{task}",
        className="job absent",
    )


def _account(_path: str) -> html.Form | None:
    if (user := workspace().user) is None:
        return None
    leave = html.Button(
        "Sign out", name="csrf_token", className="quiet"
    )  # access.js gives it a value
    change = html.A("Change password", href=dash.get_relative_path("/password"))
    return html.Form(
        [html.Span(user), *([change, leave] if gate().mode() == PASSWORD else [])],
        id="sign-out",
        method="POST",
        action=dash.get_relative_path("/sign-out"),
    )


def _navigate(path: str, query: str) -> tuple[list[dcc.Link], list[dcc.Link], str]:
    """The bar's links, the tabs of the section that is open, and the settings in force."""
    try:
        settings = Settings.from_query(query)
        in_force = f"{cohort_name(settings)} · {describe(settings)}"
    except InputError:
        in_force, query = "", ""
    else:
        _log_visit(path, settings)
    sections: dict[str, list[dict[str, Any]]] = {}
    for page in dash.page_registry.values():
        if page["supplied_order"] is not None:
            sections.setdefault(page.get("section", page["name"]), []).append(page)

    def is_open(pages: list[dict[str, Any]]) -> bool:
        return any(page["relative_path"] == path for page in pages)

    def link(label: str, pages: list[dict[str, Any]]) -> dcc.Link:
        address = pages[0]["path"] + (query or "")
        return ui.link(label, address, className="here" if is_open(pages) else "")

    tabs = next((pages for pages in sections.values() if len(pages) > 1 and is_open(pages)), [])
    links = [link(label, pages) for label, pages in sections.items()]
    return links, [link(page["name"], [page]) for page in tabs], in_force


def _release(query: str) -> html.Div | None:
    try:
        settings = Settings.from_query(query)
    except InputError:  # the page says what is wrong
        return None
    if not settings.code:
        return None
    anew = ui.link("Analyse with the current release", "/" + replace(settings, code="").query())
    said = "These results were kept from an earlier release, and cannot be added to. "
    return ui.notice([said, anew], "warning")


def _log_visit(path: str, settings: Settings) -> None:
    """Log a page view, using only names that the server knows and never the typed address."""
    pages = {page["relative_path"]: page["name"] for page in dash.page_registry.values()}
    if path in pages and settings.cohort in workspace().cohort_labels():
        workspace().log("open", cohort=settings.cohort, page=pages[path])


def _poll(_ticks: int, query: str, known: list[str | None]) -> dict[str, Any]:
    try:
        analysis = analysis_at(query)
        keys = [analysis.key(task) for task in TASKS]
        statuses = [Jobs(analysis.workspace).status(key) for key in keys]
    except InputError:  # the page says what is wrong
        keys, statuses = [""] * len(TASKS), [Status("absent")] * len(TASKS)
    states = [
        f"{key} {'active' if s.active else s.state}" for key, s in zip(keys, statuses, strict=True)
    ]
    if statuses[compare := TASKS.index(COMPARE)].active and analysis.has_first_repeat(COMPARE):
        states[compare] += ", first repeat"
    return {
        "rows": [f"job {status.state}" for status in statuses],
        "bars": [f"{status.fraction:.3f}" for status in statuses],
        "messages": ["Cancelled." if s.state == "cancelled" else s.message for s in statuses],
        "states": [
            new if new != old else no_update for new, old in zip(states, known, strict=True)
        ],
        "idle": not any(status.active for status in statuses),
        "pace": _POLL_MS if workspace().user is None else _SHARED_POLL_MS,
    }


def _run(_clicks: list[int], query: str) -> None:
    if button := clicked():
        start(analysis_at(query), [task for task in TASKS if task in button["run"].split(",")])


def _cancel(_clicks: list[int], query: str) -> None:
    if button := clicked():
        analysis = analysis_at(query)
        Jobs(workspace()).cancel(analysis.key(button["cancel"]))
        workspace().log("cancel", cohort=analysis.settings.cohort)


def register(app: Dash) -> None:
    query = Input("url", "search")
    app.callback(
        Output("nav", "children"),
        Output("tabs", "children"),
        Output("in-force", "children"),
        Input("url", "pathname"),
        query,
    )(_navigate)
    app.callback(Output("release", "children"), query)(_release)
    app.callback(Output("account", "children"), Input("url", "pathname"))(_account)
    app.callback(
        output={
            "rows": [Output(f"job-{task}", "className") for task in TASKS],
            "bars": [Output(f"progress-{task}", "value") for task in TASKS],
            "messages": [Output(f"message-{task}", "children") for task in TASKS],
            "states": [Output(f"state-{task}", "data") for task in TASKS],
            "idle": Output("poll", "disabled"),
            "pace": Output("poll", "interval"),
        },
        inputs={
            "_ticks": Input("poll", "n_intervals"),
            "query": query,
            "known": [State(f"state-{task}", "data") for task in TASKS],
        },
    )(_poll)
    app.callback(Input({"run": ALL, "for": ALL}, "n_clicks"), QUERY, prevent_initial_call=True)(
        _run
    )
    app.callback(Input({"cancel": ALL}, "n_clicks"), QUERY, prevent_initial_call=True)(_cancel)
