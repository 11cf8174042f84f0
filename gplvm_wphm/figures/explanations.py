"""What the dimensions explain, hazard ratios, and what drives one patient's risk."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from .names import feature_label
from .theme import BLUE, DOTTED, GREY, INK, ORANGE, Chart, figure, plain, shortened


def rows_figure(
    x_title: str, labels: Iterable[str], row_height: int = 24, longest: int = 44
) -> go.Figure:
    """A figure with one labelled row for each of y = 0, 1, ..., from the top."""
    text = [plain(shortened(label, longest)) for label in labels]
    rows = {"tickvals": list(range(len(text))), "ticktext": text, "range": [len(text) - 0.5, -0.5]}
    height = max(90 + row_height * len(text), 160)
    return figure(x_title, "", height, showlegend=False, margin={"t": 24}, yaxis=rows)


def add_intervals(
    result: go.Figure, centre: pd.Series, table: pd.DataFrame, null: float
) -> go.Figure:
    """Points with the table's `lower` and `upper`, and a line at no effect."""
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
    labels = [f"{view} ({total:.0%} in all)" for view, total in shares["total"].items()]
    own = shares.drop(columns="total").to_numpy()
    result = rows_figure("Latent dimension", labels, row_height=44)
    result.add_heatmap(
        z=own.tolist(),
        x=list(range(1, own.shape[1] + 1)),
        name="Variance explained",
        zmin=0,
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
    return Chart(result, reading + (shared if len(own) > 1 else "."))


def top_features(loadings: pd.Series, dimension: int) -> Chart:
    title = f"Correlation with dimension {dimension + 1}"
    result = signed_bars(loadings, feature_labels(loadings.index), title)
    return Chart(
        result.update_xaxes(range=[-1, 1]),
        "Features to the right are higher in patients who are high on this dimension, and those "
        "to the left lower.",
    )


def hazard_labels(table: pd.DataFrame) -> list[str]:
    return [
        f"{term.replace('latent_', 'Dimension ')}, per SD"
        if comparison.startswith("per ")
        else f"{term}: {comparison.replace(' against ', ' v ')}"
        for term, comparison in zip(table["term"], table["comparison"], strict=True)
    ]


def hazard_ratios(table: pd.DataFrame) -> Chart:
    result = rows_figure("Hazard ratio (log scale)", hazard_labels(table), 22)
    add_intervals(result, table["hazard_ratio"], table, 1)
    narrow = np.ptp(np.log(np.append(table[["lower", "upper"]].dropna(), 1))) < np.log(4)
    ticks = [0.01, 0.1, 0.2, 0.5, 1, 2, 5, 10, 100, *([0.7, 0.85, 1.2, 1.5, 3] if narrow else [])]
    return Chart(
        result.update_xaxes(type="log", tickvals=sorted(ticks)).update_yaxes(tickfont_size=12),
        "Right of the line means an earlier event, holding the others fixed. Bars are 95% credible "
        "intervals; the model shrinks ratios towards 1, unlike a plain Cox model.",
    )
