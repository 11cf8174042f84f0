"""Scores by method and fold, paired differences, calibration, and scores over time."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ..evaluation import Comparison
from ..evaluation.comparators.methods import MODEL, WITHOUT, method_name
from ..evaluation.outcome import AnalysedOutcome
from ..evaluation.scores.metrics import METRICS
from .explanations import add_intervals, rows_figure
from .names import readable
from .theme import (
    BLUE,
    CATEGORIES,
    DOTTED,
    GREY,
    INK,
    SYMBOLS,
    Chart,
    duration,
    faded,
    figure,
    plain,
)
from .time_axes import with_time_axis

MEANINGS = {
    "uno_c": (
        "Uno's C is the chance that, of two patients, the one given the higher risk has the event "
        "first, allowing for censoring. 0.5 is a coin toss."
    ),
    "harrell_c": (
        "Harrell's C is the share of pairs, among those whose order is known, in which the higher "
        "risk had the event first. 0.5 is a coin toss."
    ),
    "auc": (
        "The AUC is the chance that a patient who has had the event outranks one who has not, "
        "averaged over time. 0.5 is a coin toss."
    ),
    "brier": (
        "The Brier score is the squared error of the predicted curves, averaged over time. "
        "Lower is better."
    ),
}


def standing(comparison: Comparison) -> tuple[str, bool]:
    """Say how well the model ranks new patients, and return too whether that is clear of chance."""
    estimate, lower, upper, _ = comparison.intervals("uno_c").loc[MODEL]
    if np.isnan(estimate):
        return (
            "Cross-validation could not score this model, so nothing is known of its worth.",
            False,
        )
    limits = "" if np.isnan(lower) else f", 95% interval {lower:.2f} to {upper:.2f}"
    text = (
        "Of two patients it had not seen, the model picked the one with the earlier event "
        f"{estimate:.0%} of the time (Uno's C {estimate:.2f}{limits})"
    )
    if np.isnan(lower):
        return f"{text}, on too few folds to tell that from a coin toss.", False
    if lower > 0.5:
        return f"{text}, which is better than a coin toss.", True
    return f"{text}, which is not shown to be better than a coin toss.", False


def fold_scores(comparison: Comparison, metric: str) -> Chart:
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
    reading = "Dots are folds and bars their means; a wide scatter means an imprecise score."
    return Chart(result, f"{reading} {MEANINGS[metric]}")


def _forest(table: pd.DataFrame, labels: list[str], title: str) -> go.Figure:
    return add_intervals(rows_figure(title, labels, 34), table["difference"], table, 0)


def rivals(comparison: Comparison, metric: str) -> pd.DataFrame:
    """Return the differences from the other methods, the strongest of them first."""
    table = comparison.differences(metric)
    table = table[~table.index.str.startswith(WITHOUT)]
    return table.sort_values("difference", ascending=metric != "brier", kind="stable")


def differences(comparison: Comparison, metric: str) -> Chart:
    table = rivals(comparison, metric)
    title = f"{METRICS[metric]}: GPLVM-WPHM less this method"
    return Chart(
        _forest(table, list(map(method_name, table.index)), title),
        f"Points to the {'left' if metric == 'brier' else 'right'} of the line favour the "
        "GPLVM-WPHM; a 95% interval that crosses the line may be noise. The strongest method is "
        "first.",
    )


def view_contributions(comparison: Comparison, metric: str) -> Chart:
    table = comparison.view_contributions(metric)
    return Chart(
        _forest(
            table,
            [*map(readable, table.index)],
            f"{METRICS[metric]} with the view, less without it",
        ),
        f"A view to the {'left' if metric == 'brier' else 'right'} of the line improves "
        "predictions (95% intervals); one can add little because the others say the same.",
    )


def calibration(table: pd.DataFrame, outcome: AnalysedOutcome) -> Chart:
    """Draw observed against predicted survival, or with competing causes the chance of one."""
    result = figure("Predicted survival", "Observed survival", height=420)
    if outcome.has_competing:
        chance = plain(f"chance of {outcome.event_name}")
        result = figure(f"Predicted {chance}", f"Observed {chance}", height=420)
        flipped = 1 - table[["predicted", "observed", "upper", "lower"]].to_numpy()
        table = table.assign(
            **dict(zip(["predicted", "observed", "lower", "upper"], flipped.T, strict=True))
        )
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
            name=f"At {duration(time, outcome.unit)}{outcome.from_entry}",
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
    top = min(1.1 * table[["predicted", "upper"]].max(axis=None), 1) if outcome.has_competing else 1
    axis = {"range": [-0.02 * top, 1.02 * top], "tickformat": ".0%"}
    return Chart(
        result.update_xaxes(**axis).update_yaxes(**axis),
        "Points near the diagonal mean that the predicted percentages can be taken at face value; "
        "each is a group of patients with like predictions, with its 95% interval.",
    )


def over_time(table: pd.DataFrame, column: str, chosen: str, outcome: AnalysedOutcome) -> Chart:
    """Draw the AUC or Brier score against time, for one method, the model and Kaplan-Meier."""
    result = figure("", "AUC" if column == "auc" else "Brier score", height=420)
    styles = {
        "kaplan_meier": DOTTED | {"width": 2},
        chosen: {"color": CATEGORIES[1], "dash": "dash"},
        MODEL: {"color": BLUE},
    }
    for method, line in reversed(styles.items()):
        rows = table[table["method"] == method]
        if rows.empty:
            continue
        result.add_scatter(
            x=rows["time"].tolist(),
            y=rows[column].tolist(),
            name=method_name(method),
            mode="lines",
            line=line,
            hovertemplate="%{y:.3f} at %{x:,.4~r}<extra>%{fullData.name}</extra>",
        )
    reading = (
        "Higher is better: how well the risks separate those who have had the event by each time."
        if column == "auc"
        else "Lower is better: the error of the predicted survival at each time."
    )
    if "kaplan_meier" in table["method"].to_numpy():
        reading += " Kaplan-Meier gives everyone the same curve, so it is the mark to beat."
    result = with_time_axis(result, table["time"].max(), outcome.unit, outcome.from_entry)
    return Chart(result.update_layout(showlegend=True), reading)
