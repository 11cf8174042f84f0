"""One look for every figure, in Okabe and Ito's colour-blind-safe palette."""

import html
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go

from .time_axes import readable_unit

BLUE, ORANGE, GREEN, PINK = "#0072b2", "#d55e00", "#009e73", "#cc79a7"
INK, GREY, PALE = "#1d2a35", "#77838f", "#e6eaee"
CATEGORIES = (BLUE, ORANGE, GREEN, PINK, "#e69f00", "#56b4e9", INK)
DOTTED = {"dash": "dot", "color": GREY, "width": 1}
WEBGL_ABOVE = 1_000  # points
SYMBOLS = ("circle", "diamond", "square", "triangle-up", "x")

_AXIS = {
    "gridcolor": PALE,
    "linecolor": GREY,
    "zeroline": False,
    "automargin": True,
    "title": {"standoff": 10, "font": {"size": 13}},
    "ticks": "outside",
    "tickcolor": "white",
    "ticklen": 4,
}
_TEMPLATE = go.layout.Template(
    layout={
        "font": {
            "family": "system-ui, -apple-system, 'Segoe UI', sans-serif",
            "size": 13,
            "color": INK,
        },
        "colorway": CATEGORIES,
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "margin": {"l": 10, "r": 10, "t": 36, "b": 10},
        "legend": {
            "orientation": "h",
            "x": 0,
            "y": 1.02,
            "yanchor": "bottom",
            "bgcolor": "rgba(0,0,0,0)",
        },
        "hovermode": "closest",
        "hoverlabel": {"bgcolor": "white", "font_color": INK},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
        "modebar": {"bgcolor": "white", "color": GREY, "activecolor": BLUE},
    }
)


class Chart(NamedTuple):
    figure: go.Figure
    reading: str  # what to take from it, for someone new to the method


def figure(x_title: str, y_title: str, height: int = 380, **layout: Any) -> go.Figure:
    for axis, title in (("xaxis", x_title), ("yaxis", y_title)):
        layout[axis] = {"title": {"text": title}, **layout.get(axis, {})}
    return go.Figure(layout={"template": _TEMPLATE, "height": height, **layout})


def plain(text: object) -> str:
    """Escape users' text, because Plotly reads tags and links in labels."""
    return html.escape(str(text), quote=False)


def shortened(label: str, most: int = 44) -> str:
    half = most // 2
    return label if len(label) <= most else f"{label[: half - 1]}…{label[-half:]}"


def faded(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def kernel_label(kernel: str) -> str:
    return kernel.replace("_", " ").capitalize()


def time_label(value: float, unit: str) -> str:
    if value >= 1e9:
        return f"{value:.2g} {unit}"
    text = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    return f"{text} {unit.removesuffix('s') if text == '1' else unit}"


def duration(value: float, unit: str) -> str:
    """Write a length of time, in years or months if it is long.

    An infinite one is "Not reached".
    """
    shown, factor = readable_unit(value, unit)
    return time_label(value * factor, shown) if np.isfinite(value) else "Not reached"


def number(value: float, digits: int = 3) -> str:
    return f"{value:,.{digits}f}" if np.isfinite(value) else "–"


def amount(value: float) -> str:
    """Write a measurement of any scale to about three digits."""
    if not np.isfinite(value):
        return "–"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"


def interval(estimate: float, lower: float, upper: float, form: str = ".3f") -> str:
    if not np.isfinite(estimate):
        return "–"
    limits = f"{lower:{form}} to {upper:{form}}" if np.isfinite(lower) else "no interval"
    return f"{estimate:{form}} ({limits})"


def ratio_interval(estimate: float, lower: float, upper: float) -> str:
    """Write a hazard ratio with its limits, which can be enormous where there are few events."""
    if not np.isfinite(estimate):
        return "–"
    words = (
        "<0.01" if ratio < 0.005 else ">1,000" if ratio > 1000 else number(ratio, 2)
        for ratio in (estimate, lower, upper)
    )
    return "{} ({} to {})".format(*words)


def percent(share: float) -> str:
    """Write a percentage, never rounded to 0% or 100%, which would claim certainty."""
    return ">99%" if share >= 0.995 else "<1%" if share < 0.005 else f"{share:.0%}"


def small_p(value: float) -> str:
    """Write a p-value or false discovery rate for a table."""
    if not np.isfinite(value):
        return "–"
    return "<0.0001" if value < 1e-4 else f"{value:.2g}"


def p_label(value: float) -> str:
    return ("p < 0.0001" if value < 1e-4 else f"p = {value:.2g}").replace(" ", "\N{NO-BREAK SPACE}")
