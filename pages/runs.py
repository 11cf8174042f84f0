"""Past and running work, and two runs side by side."""

from typing import Any

import dash
from dash import ALL, Input, Output, State, callback, ctx, dcc, html, no_update, set_props

from gplvm_wphm.dashboard import components as ui
from gplvm_wphm.dashboard import run_tables
from gplvm_wphm.dashboard.context import clicked, workspace
from gplvm_wphm.workspace.store.runs import Runs

dash.register_page(__name__, path="/runs", name="Runs", title="Runs · GPLVM-WPHM", order=6)

_QUESTION = (
    "Remove this run? Its work stops and its results are deleted, unless another run shares them. "
    "The cohort stays."
)
_PICKERS = ("run-a", "run-b")


def layout(**_query: str) -> html.Div:
    pickers = (
        ui.field(f"Run {name[-1].upper()}", ui.choice(name, {}, None, searchable=True))
        for name in _PICKERS
    )
    beside = ui.card(
        "Side by side", html.Div(list(pickers), className="columns halves"), ui.loading("runs-pair")
    )
    return ui.page(
        "Runs",
        "Every analysis of the cohorts that you can open, with their settings. Choose two to see "
        "what differs.",
        dcc.Interval(id="runs-poll", interval=2000, disabled=True),
        *(dcc.Store(id=f"runs-{name}") for name in ("seen", "doomed", "removed")),
        dcc.ConfirmDialog(id="runs-confirm", message=_QUESTION),
        ui.loading("runs-body"),
        html.Div(beside, id="runs-beside", hidden=True),
    )


@callback(
    Output("runs-body", "children"),
    Output("runs-seen", "data"),
    Output("runs-poll", "disabled"),
    Input("runs-poll", "n_intervals"),
    Input("runs-removed", "data"),
    State("runs-seen", "data"),
)
def draw(_ticks: int | None, _removed: Any, seen: Any) -> tuple[Any, ...]:
    store = Runs(workspace())
    runs, problems = store.all()
    statuses = [store.statuses(run) for run in runs]
    idle = not any(status.active for by_task in statuses for status in by_task.values())
    states = [
        [run.id, run_tables.state(by_task)] for run, by_task in zip(runs, statuses, strict=True)
    ]
    if states == seen:  # drawing it again would take the keyboard's place away
        return no_update, no_update, idle
    notices = [ui.notice(problem, "warning") for problem in problems]
    if not runs:
        start = dcc.Link("Choose a cohort and analyse it", href=dash.get_relative_path("/"))
        return [*notices, ui.empty("Nothing has been run yet.", start)], states, idle
    return [*notices, ui.card("All runs", run_tables.listing(runs))], states, idle


@callback(
    *(Output(name, prop) for prop in ("options", "value") for name in _PICKERS),
    Output("runs-beside", "hidden"),
    Input("runs-seen", "data"),
    State("url", "hash"),
)
def offer_pair(_seen: Any, fragment: str | None) -> tuple[Any, ...]:
    """List the runs, and choose the two that the address names, or else the latest."""
    runs = Runs(workspace()).all()[0]
    if not runs:
        return [], [], None, None, True
    options = [
        {"value": run.id, "label": f"{run_tables.title(run)} ({run_tables.started(run)})"}
        for run in runs
    ]
    ids, named = [run.id for run in runs], (fragment or "#")[1:].split("-")
    pair = named if len(named) == 2 and set(named) <= set(ids) else [ids[:2][-1], ids[0]]
    return options, options, *pair, False


@callback(Output("runs-pair", "children"), *(Input(name, "value") for name in _PICKERS))
@ui.explains_errors
def draw_pair(first: str | None, second: str | None) -> Any:
    store = Runs(workspace())
    run_a, run_b = store.find(first), store.find(second)
    if run_a is None or run_b is None:
        return None
    if len(store.all()[0]) == 1:
        return ui.caption("Change a setting on the Cohort page and analyse again, to have two.")
    if len(ctx.triggered_prop_ids) == 1:  # the user's choice, which reloads and links should keep
        set_props("url", {"hash": f"#{first}-{second}"})
    return run_tables.side_by_side(run_a, run_b)


@callback(Input({"remove-run": ALL}, "n_clicks"), prevent_initial_call=True)
def ask_to_remove(_clicks: list[int | None]) -> None:
    if button := clicked():
        set_props("runs-doomed", {"data": button["remove-run"]})
        set_props("runs-confirm", {"displayed": True})


@callback(
    Output("runs-removed", "data"),
    Input("runs-confirm", "submit_n_clicks"),
    State("runs-doomed", "data"),
    prevent_initial_call=True,
)
def remove(_confirmed: int, run_id: str) -> str:
    store = Runs(workspace())
    if run := store.find(run_id):
        store.remove(run)
    set_props("poll", {"disabled": False})
    return run_id
