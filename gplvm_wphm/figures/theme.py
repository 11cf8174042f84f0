"""One look for every figure, in Okabe and Ito's colour-blind-safe palette."""

import html
from typing import Any

import plotly.graph_objects as go

BLUE, ORANGE, GREEN, PINK = "#0072b2", "#d55e00", "#009e73", "#cc79a7"
INK, GREY, PALE = "#1d2a35", "#77838f", "#e6eaee"
CATEGORIES = (BLUE, ORANGE, GREEN, PINK, "#e69f00", "#56b4e9", INK)
DOTTED = {"dash": "dot", "color": GREY, "width": 1}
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
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "hovermode": "closest",
        "hoverlabel": {"bgcolor": "white", "font_color": INK},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
)


def figure(x_title: str, y_title: str, height: int = 380, **layout: Any) -> go.Figure:
    result = go.Figure(layout={"template": _TEMPLATE, "height": height})
    return result.update_layout(xaxis_title=x_title, yaxis_title=y_title, **layout)


def plain(text: object) -> str:
    """Plotly reads tags and links in labels; users' text must stay text."""
    return html.escape(str(text), quote=False)


def faded(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def kernel_label(kernel: str) -> str:
    return kernel.replace("_", " ").capitalize()


def time_label(value: float, unit: str) -> str:
    return f"{value:,.0f} {unit}" if value >= 100 else f"{value:.3g} {unit}"
