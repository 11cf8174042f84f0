"""Bring in a cohort's files, check how they are read, and look after the cohorts saved."""

import secrets
from typing import Any

import dash
from dash import ALL, Input, Output, State, callback, ctx, dcc, html, set_props

from gplvm_wphm import InputError
from gplvm_wphm.cohort.formats.parsing import size_limits
from gplvm_wphm.dashboard import components as ui
from gplvm_wphm.dashboard.context import workspace
from gplvm_wphm.dashboard.importing import library
from gplvm_wphm.dashboard.importing.changes import assignment, changes_for
from gplvm_wphm.dashboard.importing.controls import Controls, action, packed, unpacked
from gplvm_wphm.dashboard.importing.design_card import design_card
from gplvm_wphm.dashboard.importing.outcome_card import outcome_card
from gplvm_wphm.dashboard.importing.predictor_cards import covariates_card, transforms_card
from gplvm_wphm.dashboard.importing.report_cards import blockers, questions_card, report_card
from gplvm_wphm.dashboard.importing.table_cards import tables_card
from gplvm_wphm.errors import counted
from gplvm_wphm.workspace.store.cohort_changes import delete_cohort, rename_cohort
from gplvm_wphm.workspace.store.imports import Draft

dash.register_page(__name__, path="/import", name="Import", title="Import · GPLVM-WPHM", order=-1)

DRAFT, CHANGED = "import-draft", "import-changed"
_NAME = packed("name", "")


def layout(**_query: str) -> html.Div:
    most: dict[str, Any] = {"data-most-files": size_limits.FILES}
    zone = html.Div(
        [
            html.Strong("Drop your files or their folder here"),
            html.Div(
                [
                    html.Button("Choose files", id="import-choose", className="primary"),
                    html.Button("Choose a folder", id="import-choose-folder"),
                ],
                className="toolbar",
            ),
            ui.caption(
                "Text, Excel, Parquet, Stata, SPSS, SAS, R or AnnData files; downloads from "
                "cBioPortal, Xena, GEO or the GDC; or a zip. One table with everything, or one for "
                "each view."
            ),
            ui.caption(size_limits.summary()),
        ],
        id="import-zone",
        **most,
    )
    save = [
        html.H2("Save"),
        html.Div(id="import-verdict"),
        html.Div(
            [
                ui.field("Cohort name", dcc.Input(id={"import-entry": _NAME})),
                action("Save cohort", "save", className="primary"),
                action("Discard this import", "discard"),
            ],
            className="toolbar",
        ),
        ui.caption("Your choices are saved beside the files as cohort.toml, for the command line."),
    ]
    return ui.page(
        "Import",
        "Add your files, check how they are read, and save a cohort. They stay on this server.",
        dcc.Store(id=DRAFT, storage_type="session"),
        dcc.Store(id=CHANGED),
        dcc.Store(id="import-shown"),
        html.Div(id="import-message", role="status"),
        # upload.js fills import-progress
        ui.card("Files", zone, html.Div(id="import-progress"), html.Div(id="import-files")),
        html.Div("Reading the files…", id="import-busy", role="status", hidden=True),
        html.Div(id="import-body", className="stack"),
        html.Section(save, id="import-save", className="card", hidden=True),
        html.Div(id="import-library", className="stack"),
    )


def _draft(token: str | None) -> Draft | None:
    try:
        return Draft(workspace(), token or "")
    except InputError:
        return None


@callback(
    Output("import-files", "children"),
    Output("import-library", "children"),
    Output("import-zone", "data-draft"),
    Input(DRAFT, "data"),
    Input(CHANGED, "data"),
)
def draw_lists(token: str | None, _changed: Any) -> tuple[Any, list[Any], str]:
    draft = _draft(token)
    cards = [library.unfinished_card(workspace(), token), library.cohorts_card(workspace())]
    return draft and library.file_list(draft), cards, draft.token if draft else ""


@callback(
    Output("import-body", "children"),
    Output("import-shown", "data"),
    Output("import-verdict", "children"),
    Output("import-save", "hidden"),
    Input(DRAFT, "data"),
    Input(CHANGED, "data"),
    running=[(Output("import-busy", "hidden"), False, True)],
)
def draw(token: str | None, _changed: Any) -> tuple[Any, dict[str, Any], Any, bool]:
    draft, controls = _draft(token), Controls()
    if draft is None or not draft.files():
        return None, {}, None, True
    try:
        reading, report = draft.examine()
    except InputError as error:
        return ui.notice(str(error), "error"), {}, None, False
    cards = [
        questions_card(report, controls),
        outcome_card(reading, controls),
        design_card(reading, controls),
        tables_card(reading, controls),
        covariates_card(reading, controls),
        transforms_card(reading, controls),
        report_card(reading, report, controls),
    ]
    if (cohort := reading.cohort) is None or blockers(report):
        points = counted(len(blockers(report)), "point")
        verdict = ui.notice(f"Not ready: settle the {points} under Before you can save.", "warning")
    else:
        verdict = ui.notice(
            f"Ready: {counted(len(cohort.y), 'patient')}, "
            f"{counted(int(cohort.y['event'].sum()), 'event')}, and "
            f"{counted(cohort.X.shape[1], 'feature')} in {counted(len(cohort.views), 'view')}."
        )
    return cards, controls.shown, verdict, False


@callback(
    Input({"import-setting": ALL}, "value"),
    State("import-shown", "data"),
    State(DRAFT, "data"),
    prevent_initial_call=True,
)
def choose(_values: list[Any], shown: dict[str, Any] | None, token: str | None) -> None:
    """Store the settings whose controls now differ from what they were drawn with."""
    now = {control["id"]["import-setting"]: control.get("value") for control in ctx.inputs_list[0]}
    altered = {
        k: old for k, old in (shown or {}).items() if k in now and (now[k] or None) != (old or None)
    }
    if not altered:
        return
    try:
        draft, changes = Draft(workspace(), token or ""), []
        for key, old in altered.items():
            kind, *setting = unpacked(key)
            changes += changes_for(kind, setting, old, now[key], draft.examine()[0])
        draft.choose(changes)
        _finish(None)
    except (InputError, OSError) as error:
        _finish(_problem(error))


@callback(
    Input({"import-action": ALL}, "n_clicks"),
    State({"import-entry": ALL}, "value"),
    State(DRAFT, "data"),
    prevent_initial_call=True,
    running=[(Output("import-save", "className"), "card import-working", "card")],
)
def act(_clicks: list[int | None], _entries: list[Any], token: str | None) -> None:
    if len(ctx.triggered) != 1 or not ctx.triggered[0]["value"]:  # buttons have merely appeared
        return
    entries = {box["id"]["import-entry"]: box.get("value") or "" for box in ctx.states_list[0]}
    try:
        verb, subject = unpacked(ctx.triggered_id["import-action"])
        _finish(_perform(verb, subject, entries, token or ""))
    except (InputError, OSError) as error:
        set_props("import-message", {"children": _problem(error)})


def _perform(verb: str, subject: str, entries: dict[str, str], token: str) -> Any:
    """Do what a button asks, and return a message if there is one."""
    name = entries.get(packed("name", subject), "").strip()
    if verb in ("save", "rename") and not name:
        raise InputError("Give the cohort a name.")
    match verb:
        case "save":
            Draft(workspace(), token).save(name)
            set_props({"import-entry": _NAME}, {"value": ""})
            link = library.link_to(workspace(), name, f"Analyse {name}")
            return ui.notice([f"Saved {name}. ", link])
        case "remove":
            Draft(workspace(), token).remove(subject)
        case "assign":
            draft = Draft(workspace(), token)
            view, columns = (entries.get(packed(key, subject)) for key in ("view", "columns"))
            draft.choose([assignment(subject, view, columns, draft.examine()[0])])
        case "discard":
            Draft(workspace(), subject or token).discard()
        case "resume":
            set_props(DRAFT, {"data": subject})
        case "copy":
            set_props(DRAFT, {"data": Draft.start(workspace(), like=subject).token})
            return ui.notice(
                f"This is a copy of {subject}. Change it, and save it under a new name."
            )
        case "rename":
            rename_cohort(workspace(), subject, name)
            return ui.notice(f"Renamed {subject} to {name}.")
        case "share":
            workspace().share(subject)
            return ui.notice(f"{subject} is now shared with the lab.")
        case "unshare":
            workspace().share(subject, False)
            return ui.notice(f"{subject} is private again. What others downloaded stays with them.")
        case "delete":
            delete_cohort(workspace(), subject)
            return ui.notice(f"Deleted {subject}.")
    return None


def _finish(message: Any) -> None:
    set_props("import-message", {"children": message})
    set_props(CHANGED, {"data": secrets.token_hex(4)})


def _problem(error: InputError | OSError) -> html.Div:
    if isinstance(error, InputError):
        return ui.notice(str(error), "error")
    remedy = "Your files and choices are kept. Check the workspace's free space and permissions."
    return ui.notice(f"That could not be done ({error.strerror}). {remedy}", "error")
