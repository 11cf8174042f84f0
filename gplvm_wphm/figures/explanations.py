"""What the dimensions explain, hazard ratios, and what drives one patient's risk."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from .theme import BLUE, DOTTED, ORANGE, figure, plain


def rows_figure(x_title: str, labels: list[str], row_height: int = 24) -> go.Figure:
    """A figure with one labelled row for each of y = 0, 1, ..., from the top."""
    result = figure(
        x_title, "", height=100 + row_height * len(labels), showlegend=False, margin_t=24
    )
    ticks = {"tickvals": list(range(len(labels))), "ticktext": [plain(label) for label in labels]}
    return result.update_yaxes(range=[len(labels) - 0.5, -0.5], **ticks)


def add_intervals(
    result: go.Figure, centre: pd.Series, table: pd.DataFrame, null: float
) -> go.Figure:
    """Points with the table's `lower` and `upper`, and a line at no effect."""
    result.add_scatter(
        x=centre.tolist(),
        y=list(range(len(centre))),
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


def variance_explained(shares: pd.DataFrame) -> go.Figure:
    labels = [f"{view} ({total:.0%} in all)" for view, total in shares["total"].items()]
    own = shares.drop(columns="total").to_numpy()
    result = rows_figure("Latent dimension", labels, row_height=36)
    result.add_heatmap(
        z=own.tolist(),
        x=list(range(1, own.shape[1] + 1)),
        zmin=0,
        xgap=2,
        ygap=2,
        colorscale=["#f4f8fb", BLUE],
        showscale=False,
        texttemplate="%{z:.0%}",
        hovertemplate="Dimension %{x}: %{z:.1%}<extra></extra>",
    )
    return result.update_xaxes(dtick=1, showgrid=False).update_yaxes(showgrid=False)


def hazard_ratios(table: pd.DataFrame) -> go.Figure:
    labels = [
        f"{term.replace('latent_', 'Dimension ')}, per SD"
        if comparison.startswith("per ")
        else f"{term}: {comparison.replace(' against ', ' v ')}"
        for term, comparison in zip(table["term"], table["comparison"], strict=True)
    ]
    shortened = [label if len(label) <= 46 else label[:22] + "…" + label[-23:] for label in labels]
    result = add_intervals(
        rows_figure("Hazard ratio", shortened, 20), table["hazard_ratio"], table, 1
    )
    ticks = [0.01, 0.1, 0.2, 0.5, 1, 2, 5, 10, 100]
    return result.update_xaxes(type="log", tickvals=ticks).update_yaxes(tickfont_size=11)


def risk_drivers(contributions: pd.Series) -> go.Figure:
    result = rows_figure("Change in log hazard", [str(label) for label in contributions.index], 28)
    return result.add_bar(
        x=contributions.tolist(),
        y=list(range(len(contributions))),
        orientation="h",
        marker_color=np.where(contributions > 0, ORANGE, BLUE),
        hovertemplate="%{x:+.3f}<extra></extra>",
    )
