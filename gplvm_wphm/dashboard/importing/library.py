"""The files of this import, other unfinished imports, and the cohorts already saved."""

from typing import Any

from dash import dcc, html

from ...cohort.formats.parsing.size_limits import size_label
from ...errors import counted, some
from ...workspace.settings import Settings
from ...workspace.store.folder import Workspace
from ...workspace.store.imports import Draft
from .. import components as ui
from ..uploads import export_address
from .controls import action, packed


def link_to(workspace: Workspace, name: str, label: str) -> dcc.Link:
    return ui.link(label, "/" + Settings.for_new_analysis(workspace.id_of(name)).query())


def file_list(draft: Draft) -> html.Ul:
    items = []
    for name, size in draft.files().items():
        labels = dict.fromkeys(("title", "aria-label"), f"Remove {name}")
        remove = action("×", "remove", name, **labels)
        items.append(html.Li([html.Span(name), html.Small(size_label(size)), remove]))
    return html.Ul(items, className="import-files")


def unfinished_card(workspace: Workspace, current: str | None) -> html.Section | None:
    rows = [
        _row(
            html.Span(some(files) or "An upload that was interrupted"),
            size_label(sum(files.values())) if files else "",
            action("Continue", "resume", draft.token) if files else None,
            action("Discard", "discard", draft.token),
        )
        for draft in Draft.unfinished(workspace)
        if draft.token != current and ((files := draft.files()) or any(draft.root.glob("part-*")))
    ]
    return ui.card("Unfinished imports", html.Div(rows)) if rows else None


def cohorts_card(workspace: Workspace) -> html.Section:
    shared = workspace.shared_cohorts()
    rows = [_cohort(workspace, name, name in shared) for name in workspace.own_cohorts()]
    body = html.Div(rows) if rows else ui.caption("The cohorts that you save will be listed here.")
    return html.Section([html.H2("Your cohorts"), body], className="card", id="import-cohorts")


def _sharing(name: str, is_shared: bool) -> list[Any]:
    if is_shared:
        state = html.Span("Shared with the lab", className="import-role key")
        return [state, action("Make private", "unshare", name)]
    ask = [
        html.P(
            f"Everyone with an account will be able to see and analyse the patients of {name}, "
            "and download its results. Only you can rename or delete it."
        ),
        action("Share with the lab", "share", name, className="primary"),
    ]
    return [html.Span("Private", className="import-role note"), _popover("Share", ask, name)]


def _cohort(workspace: Workspace, name: str, is_shared: bool) -> html.Div:
    sizes = [path.stat().st_size for path in (workspace.cohorts / name).iterdir() if path.is_file()]
    rename = [
        ui.field("New name", dcc.Input(name, id={"import-entry": packed("name", name)})),
        action("Save name", "rename", name, className="primary"),
    ]
    delete = [
        html.P(f"Delete {name} with its files, runs and results? This cannot be undone."),
        action("Delete for good", "delete", name, className="import-danger"),
    ]
    return _row(
        link_to(workspace, name, name),
        f"{counted(len(sizes), 'file')}, {size_label(sum(sizes))}",
        *(_sharing(name, is_shared) if workspace.user else ()),
        action("Copy with other choices", "copy", name),
        html.A("Export", href=export_address(name), download="", className="import-button"),
        _popover("Rename", rename, name),
        _popover("Delete", delete, name),
    )


def _popover(label: str, children: list[Any], key: str) -> html.Details:
    summary = html.Summary(label, className="import-button")
    return html.Details(
        [summary, html.Div(children, className="card stack")], key=key, className="import-popover"
    )


def _row(title: Any, detail: str, *actions: Any) -> html.Div:
    return html.Div([title, html.Small(detail), *actions], className="import-row")
