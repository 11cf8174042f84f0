"""What the dimensions explain, what drives one patient's risk, and figures with labelled rows."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from .names import feature_label, readable
from .theme import BLUE, DOTTED, GREY, INK, ORANGE, Chart, error_bars, figure, plain, shortened


def rows_figure(
    x_title: str, labels: Iterable[str], row_height: int = 24, longest: int = 44
) -> go.Figure:
    """Return an empty figure with one labelled row for each of y = 0, 1, ..., from the top."""
    text = [plain(shortened(label, longest)) for label in labels]
    rows = {"tickvals": list(range(len(text))), "ticktext": text, "range": [len(text) - 0.5, -0.5]}
    height = max(90 + row_height * len(text), 160)
    return figure(x_title, "", height, showlegend=False, margin={"t": 24}, yaxis=rows)


def add_intervals(
    result: go.Figure,
    centre: pd.Series,
    table: pd.DataFrame,
    null: float,
    name: str = "Estimate",
    shift: float = 0.0,
    **marker: str,
) -> go.Figure:
    """Draw points with the table's `lower` and `upper` limits, and a line at the `null` value.

    They lie `shift` of a row lower than their labels, so that a row can hold several.
    """
    look = {"size": 8, "color": BLUE} | marker
    result.add_scatter(
        x=centre.tolist(),
        y=(np.arange(len(centre)) + shift).tolist(),
        name=name,
        mode="markers",
        marker=look,
        error_x=error_bars(centre, table["lower"], table["upper"], str(look["color"])),
        customdata=table[["lower", "upper"]].to_numpy().tolist(),
        hovertemplate="%{x:.3f} (%{customdata[0]:.3f} to %{customdata[1]:.3f})<extra></extra>",
    )
    quiet = {"hoverinfo": "skip", "showlegend": False}
    return result.add_scatter(
        x=[null] * 2, y=[-0.5, len(centre)], mode="lines", line=DOTTED, **quiet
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
