"""Scores by method and fold, paired differences, calibration, and scores over time."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ..evaluation import Comparison
from ..evaluation.methods import MODEL, method_name
from ..evaluation.metrics import METRICS
from .explanations import add_intervals, rows_figure
from .theme import BLUE, CATEGORIES, DOTTED, GREY, INK, SYMBOLS, faded, figure, time_label


def fold_scores(comparison: Comparison, metric: str) -> go.Figure:
    scores, means = comparison.scores, comparison.summary()[metric]
    labels = [method_name(method) for method in means.index]
    result = rows_figure(f"{METRICS[metric]} on held-out patients", labels, 34)
    row = scores["method"].map({method: index for index, method in enumerate(means.index)})
    offset = np.interp(scores["fold"], [1, scores["fold"].max()], [-0.22, 0.22])
    result.add_scatter(
        x=scores[metric].tolist(),
        y=(row + offset).tolist(),
        mode="markers",
        marker={
            "size": 7,
            "color": [faded(BLUE if m == MODEL else GREY, 0.6) for m in scores["method"]],
        },
        customdata=scores[["fold", "patients", "events"]].to_numpy().tolist(),
        hovertemplate=(
            "Fold %{customdata[0]}: %{x:.3f}<br>%{customdata[1]} patients, %{customdata[2]} "
            "events<extra></extra>"
        ),
    )
    result.add_scatter(
        x=means.tolist(),
        y=list(range(len(means))),
        mode="markers",
        marker={"symbol": "line-ns-open", "size": 20, "color": INK, "line_width": 3},
        hovertemplate="Mean %{x:.3f}<extra></extra>",
    )
    if metric != "brier":
        result.add_vline(0.5, line=DOTTED, annotation_text="Chance", annotation_position="top")
    return result


def differences(table: pd.DataFrame, labels: list[str], title: str) -> go.Figure:
    return add_intervals(rows_figure(title, labels, 34), table["difference"], table, 0)


def calibration(table: pd.DataFrame, unit: str) -> go.Figure:
    result = figure("Predicted survival", "Observed survival", height=420)
    result.add_scatter(
        x=[0, 1], y=[0, 1], mode="lines", line=DOTTED, showlegend=False, hoverinfo="skip"
    )
    for (time, rows), colour, symbol in zip(
        table.groupby("time"), CATEGORIES, SYMBOLS, strict=False
    ):
        above, below = rows["upper"] - rows["observed"], rows["observed"] - rows["lower"]
        result.add_scatter(
            x=rows["predicted"].tolist(),
            y=rows["observed"].tolist(),
            name=f"At {time_label(time, unit)}",
            mode="lines+markers",
            line={"color": colour, "width": 1.5},
            marker={"symbol": symbol, "size": 8},
            error_y={
                "array": above.tolist(),
                "arrayminus": below.tolist(),
                "width": 0,
                "color": faded(colour, 0.5),
            },
            hovertemplate="Predicted %{x:.0%}, observed %{y:.0%}<extra></extra>",
        )
    axis = {"range": [-0.02, 1.02], "tickformat": ".0%"}
    return result.update_xaxes(**axis).update_yaxes(**axis)


def over_time(table: pd.DataFrame, column: str, chosen: str, unit: str) -> go.Figure:
    """The chosen method beside the model and Kaplan-Meier."""
    result = figure(
        f"Time ({unit})", "AUC" if column == "auc" else "Brier score (lower is better)", height=420
    )
    styles = {
        "kaplan_meier": DOTTED | {"width": 2},
        chosen: {"color": CATEGORIES[1]},
        MODEL: {"color": BLUE},
    }
    for method, line in reversed(styles.items()):
        rows = table[table["method"] == method]
        result.add_scatter(
            x=rows["time"].tolist(),
            y=rows[column].tolist(),
            name=method_name(method),
            mode="lines",
            line=line,
        )
    return result.update_xaxes(tickformat=",~r")
