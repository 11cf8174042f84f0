"""The embedding, shared and by view, and the risk groups."""

from typing import Any

import dash
import numpy as np
import pandas as pd
from dash import Input, Output, callback, dcc, html

from gplvm_wphm import GPLVMWPHM
from gplvm_wphm.cohort.cohort import CLINICAL
from gplvm_wphm.dashboard import components as ui
from gplvm_wphm.dashboard.context import QUERY, analysis_at, changes
from gplvm_wphm.dashboard.fit_summary import (
    fit_details,
    fit_warnings,
    meaning_of_dimensions,
    riskiest_dimensions,
)
from gplvm_wphm.evaluation.curves import RiskGroups
from gplvm_wphm.evaluation.explanations import fitted_risk, positions
from gplvm_wphm.figures.latent import embedding, plane
from gplvm_wphm.figures.survival import kaplan_meier
from gplvm_wphm.workspace.analysis import FIT, HELD_OUT, Analysis

dash.register_page(
    __name__, path="/latent", name="Latent space", title="Latent space · GPLVM-WPHM", order=2
)

_VARIABLE = "clinical:"


def layout(**_query: str) -> html.Div:
    lead = "Each point is a patient. Those close together are alike across the views."
    return ui.page("Latent space", lead, ui.loading("latent-body"))


@callback(Output("latent-body", "children"), QUERY, changes(FIT))
@ui.explains_errors
def draw(query: str, *_states: str) -> list[Any]:
    analysis = analysis_at(query)
    model = analysis.result(FIT)
    if model is None:
        return [ui.pending(analysis, [FIT, HELD_OUT], "The map of patients", "Fit the model")]
    cohort = analysis.whole_cohort
    colours = {"risk": "Fitted risk", "outcome": "Outcome", "time": "Follow-up time"}
    if CLINICAL in cohort.views:
        colours |= {_VARIABLE + name: name for name in cohort.view(CLINICAL).columns}
    axes = {index: f"Dimension {index + 1}" for index in range(model.n_latent_)}
    across, up = riskiest_dimensions(model)
    fixed = model.n_latent_ == 1
    controls = [
        ui.field("Colour by", ui.choice("latent-colour", colours, "risk")),
        ui.field("Across", ui.choice("latent-across", axes, across, disabled=fixed)),
        ui.field("Up", ui.choice("latent-up", axes, up, disabled=fixed)),
    ]
    groups = dcc.RadioItems(
        {"2": "Two groups", "3": "Three groups"}, "2", id="latent-groups", inline=True
    )
    return [
        *fit_warnings(model),
        ui.columns(
            ui.card(
                "All views together",
                html.Div(controls, className="toolbar"),
                ui.loading("latent-shared"),
            ),
            ui.card("Risk groups, from held-out risks", groups, ui.loading("latent-survival")),
        ),
        ui.card(
            "Each view alone",
            ui.loading("latent-views"),
            ui.caption(
                "Where one view would put each patient who has it, without their outcome. "
                "A view whose points bunch up says little about these dimensions."
            ),
        ),
        *meaning_of_dimensions(model),
        fit_details(model),
    ]


def _colour(analysis: Analysis, model: GPLVMWPHM, by: str) -> pd.Series:
    cohort = analysis.whole_cohort
    if by.startswith(_VARIABLE):
        return cohort.view(CLINICAL)[by.removeprefix(_VARIABLE)]
    if by == "risk":
        return fitted_risk(model, analysis.cohort)
    name, values = {
        "outcome": ("Outcome", np.where(cohort.y["event"], "Event", "Censored")),
        "time": (f"Follow-up ({cohort.time_unit})", cohort.y["time"]),
    }[by]
    return pd.Series(values, cohort.X.index, name=name)


@callback(
    Output("latent-shared", "children"),
    Output("latent-views", "children"),
    Input("latent-colour", "value"),
    Input("latent-across", "value"),
    Input("latent-up", "value"),
    QUERY,
)
def draw_maps(by: str, across: int, up: int, query: str) -> tuple[Any, Any]:
    analysis = analysis_at(query)
    model = analysis.result(FIT)
    if model is None:
        return None, None
    colour = _colour(analysis, model, by)
    shared = plane(model.latent_, model.latent_ @ model.coef_, across, up)
    placed = {view: positions(model, analysis.cohort.with_views([view])) for view in model.kernel_}
    planes = {
        view: plane(latent, latent @ model.coef_, across, up) for view, latent in placed.items()
    }
    everything = np.vstack([shared, *planes.values()])
    x_range, y_range = (
        1.08 * np.array([np.nanmin(everything, axis=0), np.nanmax(everything, axis=0)]).T
    )
    panels = []
    for index, (view, points) in enumerate(planes.items()):
        figure = embedding(points, colour, height=260, legend=False)
        figure.update_layout(xaxis_range=x_range, yaxis_range=y_range, margin_t=8, font_size=11)
        title = html.H3(f"{view} ({len(points.dropna()):,} patients)")
        panels.append(html.Div([title, ui.graph(figure, f"latent-view-{index}")]))
    reading = (
        "The map opens on the dimensions that matter most for risk. It was shaped by "
        "these patients' "
        "outcomes, so any separation by outcome here is optimistic."
    )
    shared_map = [
        ui.graph(embedding(shared, colour, height=420), "latent-map"),
        ui.caption(reading),
    ]
    return shared_map, ui.columns(*panels, kind="panels")


def _p(value: float) -> str:
    return ("p < 0.0001" if value < 1e-4 else f"p = {value:.2g}").replace(" ", "\N{NO-BREAK SPACE}")


@callback(
    Output("latent-survival", "children"), Input("latent-groups", "value"), QUERY, changes(HELD_OUT)
)
@ui.explains_errors
def draw_groups(n_groups: str, query: str, *_states: str) -> list[Any]:
    analysis = analysis_at(query)
    comparison = analysis.result(HELD_OUT)
    if comparison is None:
        return [ui.pending(analysis, [HELD_OUT], "Survival by risk group", "Cross-validate")]
    cohort = analysis.cohort
    percentile = comparison.held_out["percentile"]
    scored = percentile.notna().to_numpy()
    groups = RiskGroups.of(cohort.y[scored], percentile[scored], int(n_groups))
    curves = ui.graph(kaplan_meier(groups.curves, cohort.time_unit), "risk-groups")
    if len(groups.curves) < 2:
        return [curves, ui.caption("Every patient fell in one group, so there is nothing to test.")]
    test = (
        f"Log-rank test: χ² = {groups.statistic:.1f}, {_p(groups.p_value)}; allowing for shared "
        f"training, {_p(groups.cautious_p_value)}."
    )
    reading = (
        "Each patient was grouped by a model that never saw them, at cut-offs from its "
        "training patients. "
        "The folds train on each other, which makes the plain p-value too small: report the second."
    )
    if not scored.all():
        reading += f" Left out {np.sum(~scored)} patients whose fold could not be fitted."
    return [curves, html.P(html.Strong(test), id="log-rank"), ui.caption(reading)]
