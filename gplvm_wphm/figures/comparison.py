"""C-statistics by method and fold."""

import numpy as np
import plotly.graph_objects as go

from ..evaluation import Comparison
from ..evaluation.cross_validation import METHOD_NAMES, MODEL
from .theme import BLUE, GREY, INK, faded, figure

METRIC_NAMES = {"uno_c": "Uno's C", "harrell_c": "Harrell's C"}


def fold_scores(comparison: Comparison, metric: str) -> go.Figure:
    scores, means = comparison.scores, comparison.summary()[metric]
    result = figure(
        f"{METRIC_NAMES[metric]} on held-out patients", "", height=120 + 52 * len(means)
    )
    row = scores["method"].map({method: index for index, method in enumerate(means.index)})
    offset = np.interp(scores["fold"], [1, scores["fold"].max()], [-0.22, 0.22])
    result.add_scatter(
        x=scores[metric].tolist(),
        y=(row + offset).tolist(),
        name="One fold",
        mode="markers",
        marker={
            "size": 8,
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
        name="Mean",
        mode="markers",
        marker={"symbol": "line-ns-open", "size": 28, "color": INK, "line_width": 3},
        hovertemplate="Mean %{x:.3f}<extra></extra>",
    )
    result.add_vline(
        0.5,
        line={"dash": "dot", "color": GREY, "width": 1},
        annotation_text="Chance",
        annotation_position="top",
    )
    result.update_xaxes(range=[np.fmin(scores[metric].min(), 0.45) - 0.03, 1.02])
    labels = [METHOD_NAMES[method] + " " for method in means.index]
    return result.update_yaxes(
        tickvals=list(range(len(means))), ticktext=labels, range=[len(means) - 0.5, -0.5]
    )
