"""Survival curves: observed, and predicted for one patient."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go

from .._types import Array
from ..cohort.cohort import CLINICAL
from ..cohort.outcome import entry_times
from ..errors import counted
from ..evaluation.outcome import AnalysedOutcome
from ..evaluation.validation.risk_groups import RiskGroups
from ..model.survival.kaplan_meier import KaplanMeier, is_censored
from .names import capitalised
from .theme import (
    BLUE,
    CATEGORIES,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PINK,
    Chart,
    faded,
    figure,
    p_label,
    plain,
)
from .time_axes import readable_unit, with_time_axis

_HOVER = "%{y:.0%} at %{x:,.4~r}<extra>%{fullData.name}</extra>"
_IN_TURN = list(zip(CATEGORIES, ["solid", "dash", "dot", "dashdot"] * 2, strict=False))
_STYLES = {
    "Middle risk": (GREY, "dot"),
    "High risk": (ORANGE, "dash"),
    "Higher risk": (ORANGE, "dash"),
    "Chosen": (ORANGE, "solid"),
    "The rest": (GREY, "dash"),
}
PIN_STYLES = ((BLUE, "dash"), (GREEN, "dashdot"), (PINK, "longdash"), (INK, "longdashdot"))
_MOST_STEPS, _MOST_TICKS, _ROW = 2_000, 300, 20


def _axes(end: float, height: int, outcome: AnalysedOutcome) -> go.Figure:
    title = f"have {outcome.had_event}" if outcome.has_competing else outcome.event_free
    return figure(
        "",
        plain(capitalised(title)),
        height,
        xaxis={"range": [0, end]},
        yaxis={"range": [0, 1.02], "tickformat": ".0%"},
    )


def _observed_axes(
    curves: Mapping[str, KaplanMeier], height: int, outcome: AnalysedOutcome
) -> go.Figure:
    """Return axes from the first entry to the last follow-up, of survival or else of incidence."""
    result = _axes(1.0, height, outcome).update_xaxes(range=_span(curves))
    if outcome.has_competing:
        top = max(1 - curve.lower.min() for curve in curves.values())
        result.update_yaxes(range=[0, min(1.1 * top + 0.01, 1.02)])
    return result


def _span(curves: Mapping[str, KaplanMeier]) -> tuple[float, float]:
    start = min(entry_times(curve.y).min() for curve in curves.values())
    return start, start + (1.04 * (max(curve.time[-1] for curve in curves.values()) - start) or 1)


def _steps(curve: KaplanMeier) -> Array:
    """Return the indices of the steps to draw: all, or for a long curve those at even times."""
    if len(curve.time) <= _MOST_STEPS:
        return np.arange(len(curve.time))
    times = np.linspace(0, curve.time[-1], _MOST_STEPS)
    return np.unique(np.searchsorted(curve.time, times, side="right") - 1)


def _observed(curve: KaplanMeier, name: str, ticks: bool, index: int = 0) -> list[dict[str, Any]]:
    """Return the traces of one observed curve: its band, its line and its censoring marks."""
    (colour, dash), steps = _STYLES.get(name, _IN_TURN[index % len(_IN_TURN)]), _steps(curve)
    quiet = {"hoverinfo": "skip", "showlegend": False, "legendgroup": name}
    edge = {"x": curve.time[steps], "mode": "lines", "line": {"width": 0, "shape": "hv"}, **quiet}
    censored = curve.y["time"][is_censored(curve.y)] if ticks else np.empty(0)
    lower, upper, estimate, marks = (
        1 - survival if curve.has_competing else survival
        for survival in (
            curve.lower[steps],
            curve.upper[steps],
            curve.survival[steps],
            curve.at(censored),
        )
    )
    tick = {"symbol": "line-ns-open", "size": 7, "color": colour}
    events = counted(int(curve.n_events.sum()), "event")
    return [
        {"y": lower, **edge},
        {"y": upper, "fill": "tonexty", "fillcolor": faded(colour, 0.13), **edge},
        {
            "x": curve.time[steps],
            "y": estimate,
            "mode": "lines",
            "line": {"color": colour, "shape": "hv", "dash": dash},
            "name": f"{plain(name)} ({events} in {len(curve.y):,})",
            "legendgroup": name,
            "hovertemplate": _HOVER,
        },
        {"x": censored, "y": marks, "mode": "markers", "marker": tick, **quiet},
    ]


def _round_times(start: float, end: float) -> Array:
    length = end - start
    steps = np.outer(10.0 ** (np.floor(np.log10(length)) + np.array([-1, 0])), [1, 2, 5]).ravel()
    step = steps[length / steps <= 7][0]
    return np.arange(np.ceil(start / step) * step, end, step)


def observed_survival(
    outcome: AnalysedOutcome, curves: Mapping[str, KaplanMeier] | None = None
) -> Chart:
    """Draw observed curves, by default everyone's, with the numbers at risk beneath."""
    curves, unit = curves or {"Everyone": outcome.curve}, outcome.unit
    (start, end), height = _span(curves), 400 + _ROW * len(curves)
    factor = readable_unit(end, unit)[1]
    times = _round_times(factor * start, factor * end) / factor
    ticks = sum(np.sum(is_censored(curve.y)) for curve in curves.values()) <= _MOST_TICKS
    result, table = (
        _observed_axes(curves, height, outcome),
        _ROW * (len(curves) + 1) / (height - 60),
    )
    for row, (name, curve) in enumerate(curves.items(), start=1):
        result.add_traces(_observed(curve, name, ticks, row - 1))
        result.add_scatter(
            x=times.tolist(),
            y=[row] * len(times),
            text=[f"{count:,}" for count in curve.at_risk(times)],
            name=f"At risk: {name}",
            mode="text",
            xaxis="x2",
            yaxis="y2",
            cliponaxis=False,
            showlegend=False,
            hoverinfo="skip",
        )
    result.update_layout(
        showlegend=True,
        xaxis_tickvals=times,
        yaxis_domain=[table + 0.14, 1],
        xaxis2={"matches": "x", "anchor": "y2", "visible": False},
        yaxis2={
            "domain": [0, table],
            "anchor": "x2",
            "range": [len(curves) + 0.5, -0.5],
            "tickvals": list(range(len(curves) + 1)),
            "ticktext": ["<b>At risk</b>", *map(plain, curves)],
            "ticks": "",
            "ticklabelstandoff": 34,
            "showgrid": False,
            "fixedrange": True,
        },
    )
    reading = f"Kaplan-Meier estimates of who is still {outcome.event_free}, with 95% intervals"
    if outcome.has_competing:
        reading = (
            f"Aalen-Johansen estimates of who has {outcome.had_event}, given that other causes "
            "can come first, with 95% intervals"
        )
    reading += "; ticks mark censored patients." if ticks else "; too many are censored to mark."
    if outcome.has_delayed_entry:
        reading += (
            " Patients count from their entry, so few at risk early make all of it uncertain."
        )
    if any(len(curve.time) > _MOST_STEPS for curve in curves.values()):
        reading += f" Drawn at {_MOST_STEPS:,} even times."
    return Chart(with_time_axis(result, end, unit, outcome.on_clock), reading)


def kaplan_meier(curves: Mapping[str, KaplanMeier], unit: str, is_death: bool = False) -> go.Figure:
    """Draw the curves alone, as a preview of files that are not yet a cohort."""
    y = next(iter(curves.values())).y
    result = _observed_axes(curves, 400, AnalysedOutcome(y, y, unit, is_death))
    for name, curve in curves.items():
        result.add_traces(_observed(curve, name, len(curve.y) <= _MOST_TICKS))
    return with_time_axis(result, _span(curves)[1], unit).update_layout(showlegend=True)


def risk_groups(
    groups: RiskGroups, left_out: int, outcome: AnalysedOutcome, views: Collection[str] = ()
) -> tuple[Chart, str]:
    """Draw the curves of held-out risk groups, and return them with their test in words.

    `left_out` patients are in no group, and `views` are those that the model was given.
    """
    curves, reading = observed_survival(outcome, groups.curves)
    reading = (
        "The wider the gap, the better the model tells patients apart: each was grouped by a model "
        f"that never saw them. {reading}"
    )
    if CLINICAL in views and len(views) > 1:
        reading = (
            "The groups are by the whole risk, clinical covariates included, so they do not show "
            f"what the omics or the map tell apart alone. {reading}"
        )
    if left_out:
        reading += f" Left out {counted(left_out, 'patient')} whose fold could not be fitted."
    if np.isnan(groups.statistic):
        return Chart(curves, reading), "The groups cannot be compared, so there is no test."
    test = log_rank_name(outcome) + ", within strata" * bool(outcome.strata)
    return Chart(curves, reading), (
        f"{test}: {p_label(groups.p_value)}, allowing for folds that train on each other."
    )


def log_rank_name(outcome: AnalysedOutcome) -> str:
    return "Log-rank test" + " of the cause-specific hazards" * outcome.has_competing


class Predicted(NamedTuple):
    """A patient's survival or, where causes compete, their incidence of the event of interest."""

    chance: Array
    band: tuple[Array, Array] | None


def patient_curve(
    times: Array,
    now: Predicted,
    before: Array | None,
    pinned: Mapping[str, Array],
    outcome: AnalysedOutcome,
    follow_up: float,
    any_event: Array,
) -> Chart:
    """Draw a patient's predicted curve, beside the cohort's and any pinned scenarios'.

    Every curve is of the quantity that `Predicted` holds. Times past `follow_up` are shaded.
    `any_event` is the patient's chance of an event of any cause, which is drawn if causes compete.
    """
    cohort = outcome.curve_since_entry
    traces: list[dict[str, Any]] = []
    if now.band is not None:
        edge = {"x": times.tolist(), "mode": "lines", "line": {"width": 0}, "hoverinfo": "skip"}
        fill = {"name": "90% band", "fill": "tonexty", "fillcolor": faded(ORANGE, 0.15)}
        traces.append({"y": now.band[0].tolist(), "name": "lower", "showlegend": False, **edge})
        traces.append({"y": now.band[1].tolist(), **fill, **edge})
    steps = _steps(cohort)
    in_cohort = 1 - cohort.survival[steps] if outcome.has_competing else cohort.survival[steps]
    observed = {"color": GREY, "shape": "hv", "width": 1.5}
    lines = [("Cohort, observed", cohort.time[steps], in_cohort, observed)]
    for (name, curve), (colour, dash) in zip(pinned.items(), PIN_STYLES, strict=False):
        lines.append((plain(name), times, curve, {"color": colour, "dash": dash, "width": 2}))
    if before is not None:
        lines.append(("Before changes", times, before, {"color": INK, "dash": "dot", "width": 2}))
    if outcome.has_competing:
        lines.append(("Any cause", times, any_event, {"color": ORANGE, "dash": "dash", "width": 1}))
    lines.append(("This patient", times, now.chance, {"color": ORANGE, "width": 3}))
    for name, x, y, line in lines:
        points = {"x": x.tolist(), "y": y.tolist(), "mode": "lines", "hovertemplate": _HOVER}
        traces.append({"name": name, "line": line, **points})
    beyond = {
        "type": "rect",
        "yref": "paper",
        "x0": follow_up,
        "x1": times[-1],
        "y0": 0,
        "y1": 1,
        "fillcolor": faded(GREY, 0.15),
        "line": {"width": 0},
        "label": {
            "text": "Extrapolation",
            "textangle": -90,
            "font": {"size": 12, "color": INK},
        },
    }
    result = _axes(float(times[-1]), 400, outcome).add_traces(traces)
    result = result.update_layout(shapes=[beyond])
    result = with_time_axis(result, times[-1], outcome.unit, outcome.from_entry)
    better = "Below" if outcome.has_competing else "Above"
    reading = f"{better} the grey line, the outlook is better than the cohort's. " + (
        "The published model gives a best estimate, without its uncertainty."
        if now.band is None
        else "The band is the model's own uncertainty, and widens when less is known."
    )
    if outcome.has_competing:
        reading += " The gap between the two orange lines is the chance of another cause."
    return Chart(result, reading)
