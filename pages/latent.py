"""The map of patients, groups chosen on it, and what its dimensions mean."""

from typing import Any

import dash
from dash import ALL, ClientsideFunction, Input, Output, State, callback, ctx, dcc, html, no_update

from gplvm_wphm._types import Array
from gplvm_wphm.dashboard import components as ui
from gplvm_wphm.dashboard.context import QUERY, analysis_at, changes, clicked, fitted_at
from gplvm_wphm.dashboard.downloads import link
from gplvm_wphm.dashboard.latent import fit_summary, group, maps
from gplvm_wphm.figures.explanations import top_features
from gplvm_wphm.figures.tables import strongest
from gplvm_wphm.spreadsheets import as_csv
from gplvm_wphm.workspace.analysis import Analysis
from gplvm_wphm.workspace.tasks import FIT, HELD_OUT, INTERPRETATION

dash.register_page(
    __name__, path="/latent", name="Latent space", title="Latent space · GPLVM-WPHM", order=2
)

_COLOUR, _GROUP = Input("latent-colour", "value"), Input("latent-group", "data")
_PLANE = [Input("latent-across", "value"), Input("latent-up", "value")]
_TOP_FEATURES = 15


def layout(**_query: str) -> html.Div:
    lead = (
        "The model sums up each patient's measurements in a few numbers, called dimensions, and "
        "this is their map. Drag around a group to compare it with the rest, or click a patient."
    )
    return ui.page("Latent space", lead, ui.loading("latent-body"))


@callback(Output("latent-body", "children"), QUERY, changes(FIT))
@ui.explains_errors
def draw(query: str, *_states: str) -> list[Any]:
    analysis = analysis_at(query)
    model = analysis.result(FIT)
    if model is None:
        return [ui.pending(analysis, [FIT, HELD_OUT], "The map of patients", "Fit the model")]
    names = {name: name for name in group.ready_made(analysis, model)}
    choose = ui.toolbar(
        ui.field(
            "Drag around a group on the map, or pick one",
            ui.choice("group-choice", names, None, placeholder="Pick a group"),
        ),
        html.Button("Clear", id="group-clear"),
    )
    n_groups = {"2": "Two groups by whole risk", "3": "Three"}
    return [
        *fit_summary.fit_warnings(model),
        *fit_summary.omics_verdict(model),
        dcc.Store(id="latent-group"),
        dcc.Store(id="latent-rest-drawn"),
        ui.columns(
            ui.card(
                "All views together",
                *maps.controls(analysis, model),
                ui.chart(None, "latent-map", 520, tools=True),
            ),
            ui.card(
                "Survival by group",
                choose,
                html.Div(
                    dcc.RadioItems(n_groups, "2", id="latent-groups", inline=True), id="by-risk"
                ),
                ui.loading("latent-survival"),
            ),
            kind="lead-first",
        ),
        group.card(analysis.cohort),
        maps.views_card(analysis, model) if len(model.kernel_) > 1 else None,
        ui.loading("latent-rest"),
        ui.next_step(analysis, "/compare", "see how well it predicts"),
    ]


@callback(
    Output("latent-colour", "options"),
    Input("latent-colour", "search_value"),
    State("latent-colour", "value"),
    QUERY,
    prevent_initial_call=True,
)
def search_colours(text: str | None, value: str, query: str) -> list[Any]:
    return maps.colour_options(fitted_at(query)[0], text, value)


def _chosen(analysis: Analysis, stored: Any) -> Array | None:
    picked = group.Group.load(analysis.cohort, stored)
    return None if picked is None else picked.chosen


@callback(
    Output("latent-map", "figure"),
    Output("latent-map-reading", "children"),
    Output("latent-depth", "hidden"),
    _COLOUR,
    *_PLANE,
    Input("latent-third", "value"),
    Input("latent-mode", "value"),
    Input("latent-layers", "value"),
    _GROUP,
    QUERY,
    changes(INTERPRETATION),
)
def draw_map(
    by: str,
    across: int,
    up: int,
    third: int,
    mode: str,
    layers: list[str],
    stored: Any,
    query: str,
    _state: str,
) -> tuple[Any, ...]:
    analysis, model = fitted_at(query)
    axes = [across, up] if mode == "flat" else [across, up, third]
    return *maps.shared(
        analysis, model, by, axes, layers, _chosen(analysis, stored)
    ), mode == "flat"


@callback(
    Output("latent-views", "figure"),
    Output("latent-views-reading", "children"),
    Output("latent-views", "style"),
    _COLOUR,
    *_PLANE,
    _GROUP,
    Input("latent-views-wanted", "data"),
    QUERY,
)
def draw_views(by: str, across: int, up: int, stored: Any, wanted: bool, query: str) -> Any:
    if not wanted:
        return no_update, "Scroll here to draw these panels.", no_update
    analysis, model = fitted_at(query)
    chart = maps.each_view(analysis, model, by, [across, up], _chosen(analysis, stored))
    return *chart, {"height": chart.figure.layout.height}


for graph in ("latent-map", "latent-views"):
    for script, event in (("choose", "selectedData"), ("open", "clickData")):
        dash.clientside_callback(
            ClientsideFunction("maps", script),
            Input(graph, event),
            prevent_initial_call=True,
        )


@callback(
    Output("latent-group", "data"),
    Output("group-choice", "value"),
    Input("group-choice", "value"),
    Input("group-clear", "n_clicks"),
    QUERY,
    prevent_initial_call=True,
)
def pick_group(name: str | None, _clicks: int | None, query: str) -> tuple[Any, Any]:
    if ctx.triggered_id == "group-clear":
        return None, None
    if name is None:  # a lasso has taken its place
        return no_update, no_update
    analysis, model = fitted_at(query)
    return group.ready_made(analysis, model)[name].stored(), no_update


@callback(
    Output("latent-survival", "children"),
    Output("by-risk", "hidden"),
    _GROUP,
    Input("latent-groups", "value"),
    QUERY,
    changes(HELD_OUT),
)
def draw_survival(stored: Any, n_groups: str, query: str, *_states: str) -> tuple[Any, bool]:
    analysis, model = fitted_at(query)
    cohort, comparison = analysis.cohort, analysis.result(HELD_OUT)
    if (picked := group.Group.load(cohort, stored)) is not None:
        return group.survival(analysis.outcome, model, picked), True
    if comparison is None:
        return ui.pending(analysis, [HELD_OUT], "Survival by risk group", "Cross-validate"), True
    chart, test = group.by_risk(cohort, analysis.outcome, comparison, int(n_groups))
    return [ui.chart(chart, "risk-groups"), html.P(test, id="log-rank")], False


@callback(
    Output("group-body", "children"),
    Output("group-card", "hidden"),
    _GROUP,
    Input("group-view", "value"),
    QUERY,
    prevent_initial_call=True,
)
def draw_group(stored: Any, view: str, query: str) -> tuple[Any, bool]:
    cohort = fitted_at(query)[0].cohort
    picked = group.Group.load(cohort, stored)
    return (None, True) if picked is None else (group.features(cohort, picked, view), False)


@callback(
    Input({"group-file": ALL}, "n_clicks"),
    State("latent-group", "data"),
    QUERY,
    prevent_initial_call=True,
)
def save_group(_clicks: list[int | None], stored: Any, query: str) -> None:
    if button := clicked():
        cohort, which = fitted_at(query)[0].cohort, button["group-file"]
        if (picked := group.Group.load(cohort, stored)) is not None:
            ui.send(as_csv(group.file(cohort, picked, which)), f"group-{which}.csv")


@callback(
    Output("latent-rest", "children"),
    Output("latent-rest-drawn", "data"),
    Input("latent-map-reading", "children"),
    State("latent-rest-drawn", "data"),
    QUERY,
)
def draw_rest(_reading: str, drawn: bool | None, query: str) -> Any:
    """Draw the cards below the map, once, and after the map, which they would otherwise hold up."""
    if drawn:
        return no_update, no_update
    analysis, model = fitted_at(query)
    meaning = fit_summary.meaning_of_dimensions(model, analysis.atlas())
    return [*meaning, fit_summary.fit_details(model)], True


@callback(
    Output("top-body", "children"),
    Input("top-dimension", "value"),
    Input("top-view", "value"),
    QUERY,
)
def draw_top_features(dimension: int, view: str, query: str) -> list[Any]:
    analysis, model = fitted_at(query)
    correlations = fit_summary.loadings(model, analysis.atlas()).iloc[:, dimension]
    correlations = (
        correlations[correlations.index.get_level_values(0) == view] if view else correlations
    )
    return [
        ui.chart(
            top_features(strongest(correlations, _TOP_FEATURES), dimension), "dimension-features"
        ),
        html.P(link("Every feature and dimension (CSV)", "loadings.csv", analysis.settings)),
    ]
