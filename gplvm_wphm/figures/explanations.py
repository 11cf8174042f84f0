"""What the dimensions explain, hazard ratios, and what drives one patient's risk."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ..cohort.cohort import CLINICAL
from ..model.estimator import GPLVMWPHM
from .names import feature_label, feature_name, readable
from .theme import BLUE, DOTTED, GREY, INK, ORANGE, Chart, faded, figure, plain, shortened


def rows_figure(
    x_title: str, labels: Iterable[str], row_height: int = 24, longest: int = 44
) -> go.Figure:
    """Return an empty figure with one labelled row for each of y = 0, 1, ..., from the top."""
    text = [plain(shortened(label, longest)) for label in labels]
    rows = {"tickvals": list(range(len(text))), "ticktext": text, "range": [len(text) - 0.5, -0.5]}
    height = max(90 + row_height * len(text), 160)
    return figure(x_title, "", height, showlegend=False, margin={"t": 24}, yaxis=rows)


def add_intervals(
    result: go.Figure, centre: pd.Series, table: pd.DataFrame, null: float
) -> go.Figure:
    """Draw points with the table's `lower` and `upper` limits, and a line at the `null` value."""
    result.add_scatter(
        x=centre.tolist(),
        y=list(range(len(centre))),
        name="Estimate",
        mode="markers",
        marker={"size": 8, "color": BLUE},
        error_x={
            "array": (table["upper"] - centre).tolist(),
            "arrayminus": (centre - table["lower"]).tolist(),
            "width": 0,
        },
        customdata=table[["lower", "upper"]].to_numpy().tolist(),
        hovertemplate="%{x:.3f} (%{customdata[0]:.3f} to %{customdata[1]:.3f})<extra></extra>",
    )
    return result.add_scatter(
        x=[null] * 2, y=[-0.5, len(centre)], mode="lines", line=DOTTED, hoverinfo="skip"
    )


def signed_bars(values: Iterable[float], labels: Iterable[str], x_title: str) -> go.Figure:
    x = list(values)
    result = rows_figure(x_title, labels, 26)
    result.layout.xaxis.update(
        zeroline=True, zerolinecolor=GREY, zerolinewidth=1, tickangle=0, nticks=5
    )
    return result.add_bar(
        x=x,
        y=list(range(len(x))),
        name="Bars",
        orientation="h",
        marker={"color": [ORANGE if value > 0 else BLUE for value in x]},
        hovertemplate="%{x:+.3f}<extra></extra>",
    )


def feature_labels(names: Iterable[tuple[str, str]]) -> list[str]:
    return [feature_label(view, feature) for view, feature in names]


def variance_explained(shares: pd.DataFrame) -> Chart:
    labels = [f"{readable(view)} ({total:.0%} in all)" for view, total in shares["total"].items()]
    by_dimension = shares.drop(columns="total").to_numpy()
    result = rows_figure("Latent dimension", labels, row_height=44)
    result.add_heatmap(
        z=by_dimension.tolist(),
        x=list(range(1, by_dimension.shape[1] + 1)),
        name="Variance explained",
        zmin=0,
        zmax=max(by_dimension.max(), 0.05),
        xgap=2,
        ygap=2,
        colorscale=["#f4f8fb", "#3d9fd6"],
        textfont={"color": INK},
        showscale=False,
        texttemplate="%{z:.0%}",
        hovertemplate="Dimension %{x}: %{z:.1%}<extra></extra>",
    )
    result.update_xaxes(dtick=1, showgrid=False).update_yaxes(showgrid=False)
    reading = "The share of each view's variance that each dimension explains"
    shared = ": a column that is dark in several rows is a pattern those views share."
    return Chart(result, reading + (shared if len(by_dimension) > 1 else "."))


def top_features(loadings: pd.Series, dimension: int) -> Chart:
    title = f"Correlation with dimension {dimension + 1}"
    result = signed_bars(loadings, feature_labels(loadings.index), title)
    return Chart(
        result.update_xaxes(range=[-1, 1]),
        "Features to the right are higher in patients who are high on this dimension, and those "
        "to the left lower.",
    )


def why_no_ratios(model: GPLVMWPHM) -> str:
    """Say why none of the model's dimensions has a hazard ratio."""
    if list(model.kernel_) == [CLINICAL]:
        return (
            "The dimensions are made of the clinical covariates, so only those have hazard ratios."
        )
    return "No dimension's hazard ratio could be estimated."


def hazard_labels(table: pd.DataFrame) -> list[str]:
    return [
        f"{term.replace('latent_', 'Dimension ')}, per SD"
        if comparison.startswith("per ")
        else f"{readable(term)}: {comparison.replace(' against ', ' v ')}"
        for term, comparison in zip(table["term"], table["comparison"], strict=True)
    ]


def hazard_ratios(table: pd.DataFrame, model: GPLVMWPHM) -> Chart | None:
    """Draw hazard ratios with their intervals. Return None if the table has none."""
    if table["hazard_ratio"].isna().all():
        return None
    result = rows_figure("Hazard ratio (log scale)", hazard_labels(table), 22)
    add_intervals(result, table["hazard_ratio"], table, 1)
    return Chart(
        result.update_xaxes(_ratio_axis(table)).update_yaxes(tickfont_size=12),
        f"Right of the line means an earlier event. {hazard_reading(model)}",
    )


def hazard_reading(model: GPLVMWPHM) -> str:
    if not model.fitted_.axes.is_prognostic:
        return "Each holds the others fixed, and is shrunk towards 1. Intervals are 95% credible."
    return (
        "Each is from one Cox model of all the dimensions and clinical covariates, so it holds "
        "the rest fixed. Intervals are 95%."
    )


def _ratio_axis(table: pd.DataFrame) -> dict[str, Any]:
    span = np.ptp(np.log(np.clip(np.append(table[["lower", "upper"]].dropna(), 1), 1e-9, 1e9)))
    ticks = [0.001, 0.01, 0.1, 1, 10, 100, 1000]
    ticks += [0.2, 0.5, 2, 5] * bool(span < np.log(300))
    ticks += [0.7, 0.85, 1.2, 1.5, 3] * bool(span < np.log(4))
    return {"type": "log", "tickvals": sorted(ticks)}


def bent_effect(name: str, curve: pd.DataFrame) -> Chart:
    label = feature_name(CLINICAL, name)
    result = figure(plain(label), "Hazard ratio (log scale)", 300, showlegend=False)
    along = {"x": curve["value"].tolist(), "mode": "lines"}
    edge = {"line": {"width": 0}, "hoverinfo": "skip", **along}
    result.add_scatter(y=curve["lower"].tolist(), **edge)
    result.add_scatter(
        y=curve["upper"].tolist(), fill="tonexty", fillcolor=faded(BLUE, 0.15), **edge
    )
    result.add_scatter(
        y=curve["hazard_ratio"].tolist(),
        name="Hazard ratio",
        line={"color": BLUE},
        hovertemplate="%{y:.2f} at %{x:.4~g}<extra></extra>",
        **along,
    )
    return Chart(
        result.add_hline(1, line=DOTTED).update_yaxes(_ratio_axis(curve)),
        f"The effect of {label} is not a straight line, so one hazard ratio cannot sum it up. This "
        "is the curve that predictions use, against the cohort's average, with its 95% band.",
    )
