"""The pieces that pages are built from. All text goes in as text, never as markup."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import wraps
from typing import Any

import numpy as np
import plotly.graph_objects as go
from dash import dcc, html

from ..errors import InputError
from ..figures.theme import time_label
from ..workspace.analysis import Analysis
from ..workspace.jobs import Jobs

_GRAPH_CONFIG: Any = {
    "displaylogo": False,
    "showSendToCloud": False,
    "modeBarButtonsToRemove": ["select2d", "lasso2d", "zoomIn2d", "zoomOut2d", "autoScale2d"],
    "toImageButtonOptions": {"scale": 3},
}


def page(title: str, lead: str, *children: Any) -> html.Div:
    return html.Div([html.H1(title), html.P(lead, className="lead"), *children], className="stack")


def stack(*children: Any) -> html.Div:
    return html.Div(list(children), className="stack")


def columns(*children: Any, kind: str = "halves") -> html.Div:
    return html.Div(list(children), className=f"columns {kind}")


def card(title: str, *children: Any) -> html.Section:
    return html.Section([html.H2(title), *children], className="card")


def caption(text: str) -> html.P:
    return html.P(text, className="caption")


def graph(figure: go.Figure, name: str) -> dcc.Graph:
    return dcc.Graph(
        id=name, figure=figure, config=_GRAPH_CONFIG, style={"height": figure.layout.height}
    )


def loading(name: str) -> dcc.Loading:
    """A place that a callback fills. What it showed stays, dimmed, while the next is computed."""
    return dcc.Loading(
        html.Div(id=name, className="stack"),
        delay_show=400,
        overlay_style={"visibility": "visible", "opacity": 0.5},
        type="dot",
        color="#0072b2",
    )


def notice(text: Any, kind: str = "info") -> html.Div:
    return html.Div(text, className=f"notice {kind}", role="alert" if kind == "error" else "note")


def bullets(items: Sequence[str]) -> html.Ul:
    return html.Ul([html.Li(item) for item in items], className="notes")


def notes(title: str, items: Sequence[str]) -> html.Section | None:
    return card(title, bullets(items)) if items else None


def tiles(values: Mapping[str, str]) -> html.Dl:
    items = [html.Div([html.Dt(label), html.Dd(value)]) for label, value in values.items()]
    return html.Dl(items, className="tiles")


def table(header: Sequence[str], rows: Iterable[Sequence[str]], name: str) -> html.Div:
    body = [html.Tr([html.Th(row[0], scope="row"), *map(html.Td, row[1:])]) for row in rows]
    head = html.Thead(html.Tr([html.Th(label, scope="col") for label in header]))
    return html.Div(html.Table([head, html.Tbody(body)], id=name), className="scrolls", tabIndex=0)


def field(label: str, control: Any, hint: str = "") -> html.Div:
    name = html.Label([html.Span(label, className="label"), control])
    return html.Div([name, html.Small(hint) if hint else None], className="field")


def choice(name: Any, options: Mapping[Any, str], value: Any, **more: Any) -> dcc.Dropdown:
    listed: Any = [{"value": key, "label": label} for key, label in options.items()]
    settings: dict[str, Any] = {"clearable": False, "searchable": len(options) > 10} | more
    return dcc.Dropdown(listed, value, id=name, **settings)


def number(value: float, digits: int = 3) -> str:
    return f"{value:,.{digits}f}" if np.isfinite(value) else "–"


def duration(value: float, unit: str) -> str:
    return time_label(value, unit) if np.isfinite(value) else "Not reached"


def pending(analysis: Analysis, tasks: Sequence[str], what: str, action: str) -> html.Div:
    """Stands in for a result that does not exist yet."""
    if any(Jobs(analysis.workspace).status(analysis.key(task)).active for task in tasks):
        text = f"{what} will appear here. The work goes on if you leave this page."
        return html.Div(html.P(text), className="card empty")
    button = html.Button(action, id={"run": ",".join(tasks), "for": what}, className="primary")
    return html.Div(
        [html.P(f"{what} will appear here once computed for these settings."), button],
        className="card empty",
    )


def explains_errors(draw: Callable[..., Any]) -> Callable[..., Any]:
    """For a callback whose output is a page's children: show bad input as a message."""

    @wraps(draw)
    def guarded(*arguments: Any) -> Any:
        try:
            return draw(*arguments)
        except InputError as error:
            return notice([str(error), " ", dcc.Link("Start again", href="/")], "error")

    return guarded
