"""Survival curves: observed, and predicted for one patient."""

from collections.abc import Mapping

import numpy as np
import plotly.graph_objects as go

from .._types import Array
from ..evaluation.curves import KaplanMeier
from .theme import BLUE, GREY, INK, ORANGE, faded, figure

_HOVER = "%{y:.0%} at %{x:,.4~r}<extra>%{fullData.name}</extra>"
_GROUP_COLOURS = {"Lo": BLUE, "Mi": GREY, "Hi": ORANGE}


def _axes(unit: str, end: float) -> go.Figure:
    result = figure(f"Time ({unit})", "Survival", height=420)
    result.update_xaxes(range=[0, end], tickformat=",~r")
    return result.update_yaxes(range=[0, 1.02], tickformat=".0%")


def _add_observed(result: go.Figure, curve: KaplanMeier, name: str, colour: str) -> None:
    quiet = {"hoverinfo": "skip", "showlegend": False, "legendgroup": name}
    edge = {"x": curve.time, "mode": "lines", "line": {"width": 0, "shape": "hv"}, **quiet}
    result.add_scatter(y=curve.lower, **edge)
    result.add_scatter(y=curve.upper, fill="tonexty", fillcolor=faded(colour, 0.13), **edge)
    line = {"color": colour, "shape": "hv"}
    result.add_scatter(
        x=curve.time,
        y=curve.survival,
        mode="lines",
        line=line,
        name=name,
        legendgroup=name,
        hovertemplate=_HOVER,
    )
    censored = curve.y["time"][~curve.y["event"]]
    tick = {"symbol": "line-ns-open", "size": 7, "color": colour}
    result.add_scatter(x=censored, y=curve.at(censored), mode="markers", marker=tick, **quiet)


def kaplan_meier(curves: Mapping[str, KaplanMeier], unit: str) -> go.Figure:
    result = _axes(unit, 1.02 * max(curve.time[-1] for curve in curves.values()))
    for name, curve in curves.items():
        label = f"{name} ({len(curve.y):,} patients, {curve.y['event'].sum():,} events)"
        _add_observed(result, curve, label, _GROUP_COLOURS.get(name[:2], BLUE))
    return result.update_layout(showlegend=True)


def patient_curve(
    times: Array,
    survival: Array,
    band: tuple[Array, Array] | None,
    before: Array | None,
    cohort: KaplanMeier,
    unit: str,
) -> go.Figure:
    result = _axes(unit, float(np.max(times)))
    if band is not None:
        edge = {"x": times.tolist(), "mode": "lines", "line_width": 0, "hoverinfo": "skip"}
        result.add_scatter(y=band[0].tolist(), showlegend=False, **edge)
        result.add_scatter(
            y=band[1].tolist(),
            name="90% band",
            fill="tonexty",
            fillcolor=faded(ORANGE, 0.15),
            **edge,
        )
    lines = [
        (
            "Cohort, observed",
            cohort.time,
            cohort.survival,
            {"color": GREY, "shape": "hv", "width": 1.5},
        )
    ]
    if before is not None:
        lines.append(("Before changes", times, before, {"color": INK, "dash": "dot", "width": 2}))
    lines.append(("This patient", times, survival, {"color": ORANGE, "width": 3}))
    for name, x, y, line in lines:
        result.add_scatter(
            x=x.tolist(), y=y.tolist(), name=name, mode="lines", line=line, hovertemplate=_HOVER
        )
    label = {"text": "Extrapolation", "textangle": -90, "font": {"size": 12, "color": INK}}
    shade = {"fillcolor": faded(GREY, 0.15), "line_width": 0, "label": label}
    return result.add_vrect(cohort.time[-1], np.max(times), **shade)
