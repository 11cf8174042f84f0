"""What surrounds every page: navigation, the settings in force, and the work under way."""

from dataclasses import replace
from typing import Any

import dash
from dash import Dash, Input, Output, dcc, html

from ..errors import InputError
from ..workspace.settings import Settings
from . import components as ui
from . import problems, work
from .access.gate import PASSWORD, gate
from .context import workspace
from .labels import cohort_name, describe


def layout() -> html.Div:
    return html.Div(
        [
            dcc.Location(id="url", refresh="callback-nav"),
            dcc.Store(id="pins"),  # here, so that they outlast a visit to another page
            dcc.Download(id="download"),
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
                    *work.layout(),
                    dash.page_container,
                ],
                tabIndex=-1,
            ),
            html.Footer("A research tool, not a medical device. Your data stay on this server."),
        ]
    )


def _named(label: str) -> dict[str, Any]:
    return {"aria-label": label}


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
    """Return the bar's links, the tabs of the section that is open, and the settings in force."""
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
    warning = "These results were kept from an earlier release, and cannot be added to. "
    return ui.notice([warning, anew], "warning")


def _log_visit(path: str, settings: Settings) -> None:
    """Log a page view, using only names that the server knows and never the typed address."""
    pages = {page["relative_path"]: page["name"] for page in dash.page_registry.values()}
    if path in pages and settings.cohort in workspace().cohort_labels():
        workspace().log("open", cohort=settings.cohort, page=pages[path])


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
