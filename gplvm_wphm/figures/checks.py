"""The reviewers' checks: their table, the Schoenfeld residuals and the decision curves."""

import pandas as pd

from ..evaluation import Comparison
from ..evaluation.comparators.methods import MODEL, method_name
from ..evaluation.descriptive import smoothed_residuals
from ..evaluation.outcome import AnalysedOutcome
from ..evaluation.scores.checks import CHECKS
from ..evaluation.scores.decision_curves import EVERYONE
from .tables import Table
from .theme import BLUE, DOTTED, GREY, INK, ORANGE, Chart, duration, faded, figure, plain
from .time_axes import with_time_axis

_MOST_POINTS = 1_000


def check_rows(checks: pd.DataFrame) -> Table:
    rows = [
        (CHECKS[name], "Take care" if check["concern"] else "No concern", check["sentence"])
        for name, check in checks.iterrows()
    ]
    return Table(["Check", "Result", "What it says"], rows, checks.reset_index())


def residuals(comparison: Comparison, outcome: AnalysedOutcome) -> Chart:
    """Draw the scaled Schoenfeld residuals against time, with their smoothed course."""
    time, residual = comparison.residuals[["time", "residual"]].to_numpy().T
    course = smoothed_residuals(comparison.residuals)
    shown, x = slice(None, None, len(time) // _MOST_POINTS + 1), course["time"].tolist()
    result = figure("", "Log hazard ratio for a unit of risk", height=420)
    result.add_scatter(
        x=time[shown].tolist(),
        y=residual[shown].tolist(),
        mode="markers",
        marker={"size": 5, "color": faded(GREY, 0.5)},
        hoverinfo="skip",
    )
    edge = {"x": x, "mode": "lines", "line": {"width": 0}, "hoverinfo": "skip"}
    result.add_scatter(y=course["lower"].tolist(), **edge)
    result.add_scatter(
        y=course["upper"].tolist(), fill="tonexty", fillcolor=faded(BLUE, 0.15), **edge
    )
    result.add_scatter(
        x=x,
        y=course["smooth"].tolist(),
        mode="lines",
        line={"color": BLUE},
        hovertemplate="%{y:.2f} at %{x:,.4~r}<extra></extra>",
    )
    result.add_hline(course["mean"].iloc[0], line=DOTTED | {"color": INK})
    return Chart(
        with_time_axis(result, time.max(), outcome.unit, outcome.on_clock).update_layout(
            showlegend=False
        ),
        "A level line means proportional hazards: the risk matters as much late as early. Dots are "
        "the scaled Schoenfeld residuals of held-out risks, and the band is 95%.",
    )


def decision_curves(comparison: Comparison, outcome: AnalysedOutcome) -> Chart:
    """Draw the net benefit of acting on each method's predictions, against the threshold."""
    horizon = outcome.up_to(comparison.horizon).describe_horizon(duration)
    curves = comparison.decision_curves
    top = max(curves.to_numpy().max(), 0.01)
    useful = curves.index.to_numpy()[curves.max(axis=1) > top / 50].max(initial=0)
    result = figure(
        plain(f"Act when the chance of {outcome.event_name} within {horizon} passes"),
        "Net benefit",
        height=420,
        xaxis={"tickformat": ".0%", "range": [0, min(useful + 0.1, curves.index.max())]},
        yaxis={"range": [-0.15 * top, 1.08 * top]},
    )
    styles = {MODEL: {"color": BLUE}, EVERYONE: {"color": GREY, "dash": "dot"}}
    lines = [
        (
            "Treat everyone" if method == EVERYONE else method_name(method),
            benefit,
            styles.get(method, {"color": ORANGE, "dash": "dash"}),
        )
        for method, benefit in curves.items()
    ]
    for name, benefit, line in [
        *lines,
        ("Treat no one", 0 * curves[MODEL], {"color": INK, "width": 1}),
    ]:
        result.add_scatter(
            x=curves.index.tolist(),
            y=benefit.tolist(),
            name=name,
            mode="lines",
            line=line,
            hovertemplate="%{y:.3f} at %{x:.0%}<extra>%{fullData.name}</extra>",
        )
    return Chart(
        result.update_layout(showlegend=True),
        "At the threshold where you would act, the highest line is the best guide. Net benefit is "
        "the share of patients rightly treated, less the needlessly treated times the threshold's "
        "odds.",
    )
