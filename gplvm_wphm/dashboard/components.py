"""The pieces that pages are built from. All text goes in as text, never as markup."""

from base64 import b64encode
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import wraps
from typing import Any

import plotly.graph_objects as go
from dash import dcc, get_relative_path, html, set_props

from ..errors import InputError
from ..figures import theme
from ..figures.tables import Table
from ..figures.theme import Chart
from ..workspace.analysis import Analysis
from ..workspace.queue.schedule import Jobs

number, duration = theme.number, theme.duration
_PLAIN: Any = {"displaylogo": False, "showSendToCloud": False, "displayModeBar": False}
_WITH_TOOLS: Any = _PLAIN | {
    "displayModeBar": True,
    "modeBarButtonsToRemove": [
        "toImage",
        "zoomIn2d",
        "zoomOut2d",
        "autoScale2d",
        "resetCameraLastSave3d",
    ],
}
_BLANK = {"layout": {"xaxis": {"visible": False}, "yaxis": {"visible": False}}}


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


def folded(title: str, *children: Any, kind: str = "") -> html.Details:
    return html.Details([html.Summary(title), *children], className=kind)


def toolbar(*children: Any) -> html.Div:
    return html.Div(list(children), className="toolbar")


def graph(figure: go.Figure | None, name: str, height: int = 0, tools: bool = False) -> dcc.Graph:
    return dcc.Graph(
        id=name,
        figure=_BLANK if figure is None else figure,
        config=_WITH_TOOLS if tools else _PLAIN,
        responsive=True,
        style={"height": height if figure is None else figure.layout.height},
    )


def chart(shown: Chart | None, name: str, height: int = 0, tools: bool = False) -> html.Figure:
    """A figure with its caption and downloads. If None, callbacks fill `name`, `name-reading`."""
    figure, reading = shown or (None, "")
    saves = [
        html.Button(kind.upper(), **_marks(f"Download this figure as {kind.upper()}", save=kind))
        for kind in ("svg", "png")
    ]
    words = html.P(reading, id=f"{name}-reading", className="caption")
    footer = html.Figcaption([words, html.Span(saves, className="saves")])
    return html.Figure([graph(figure, name, height, tools), footer])


def _marks(label: str, **data: str) -> dict[str, Any]:
    return {"aria-label": label, "title": label} | {f"data-{k}": v for k, v in data.items()}


def action(label: str, name: str, kind: str = "") -> html.Button:
    """A button that a script in `assets/` answers."""
    marks: dict[str, Any] = {"data-action": name}
    return html.Button(label, className=kind, **marks)


def loading(name: str) -> dcc.Loading:
    """A place that a callback fills. What it showed stays, dimmed, while the next is computed."""
    own: Any = {name: "children"}
    return dcc.Loading(
        html.Div(id=name, className="stack"),
        target_components=own,
        delay_show=400,
        overlay_style={"visibility": "visible", "opacity": 0.4},
        custom_spinner=html.Span("Working. This will update by itself.", className="working"),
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


def table(header: Sequence[str], rows: Iterable[Sequence[Any]], name: str) -> html.Div:
    body = [html.Tr([html.Th(row[0], scope="row"), *map(html.Td, row[1:])]) for row in rows]
    head = html.Thead(html.Tr([html.Th(label, scope="col") for label in header]))
    return html.Div(html.Table([head, html.Tbody(body)], id=name), className="scrolls", tabIndex=0)


def data_table(shown: Table, name: str, reading: str = "", kind: str = "") -> html.Div:
    """A table with its reading and its CSV file."""
    save = html.A(
        "CSV",
        href=f"data:text/csv;base64,{b64encode(shown.csv()).decode()}",
        download=f"{name}.csv",
        id=f"{name}-csv",
        **_marks("Download this table as CSV"),
    )
    footer = html.Div([caption(reading), html.Span(save, className="saves")], className="under")
    return html.Div([table(shown.header, shown.rows, name), footer], className=kind)


def send(content: bytes, name: str) -> None:
    """From a callback: hand the browser a file."""
    file = {"content": b64encode(content).decode(), "filename": name, "base64": True}
    set_props("download", {"data": file})


def field(label: str, control: Any, hint: str = "") -> html.Div:
    name = html.Label([html.Span(label, className="label"), control])
    return html.Div([name, html.Small(hint) if hint else None], className="field")


def choice(name: Any, options: Mapping[Any, str], value: Any, **more: Any) -> dcc.Dropdown:
    listed: Any = [{"value": key, "label": label} for key, label in options.items()]
    settings: dict[str, Any] = {"clearable": False, "searchable": len(options) > 10} | more
    return dcc.Dropdown(listed, value, id=name, **settings)


def choices(name: str, options: Mapping[str, str], values: Iterable[str]) -> dcc.Dropdown:
    """Any number of the options."""
    more = {"multi": True, "clearable": True, "placeholder": "Nothing", "disabled": not options}
    return choice(name, options, list(values), **more)


def picker(name: str, options: list[Any], value: Any = None, **more: Any) -> dcc.Dropdown:
    """A choice whose options a callback finds on the server; see `lookup`."""
    return dcc.Dropdown(options, value, id=name, clearable=False, search_order="original", **more)


def options(legend: str, control: Any) -> html.Fieldset:
    return html.Fieldset([html.Legend(legend), control])


def empty(text: str, *more: Any) -> html.Div:
    return html.Div([html.P(text), *more], className="card empty")


def link(label: str, path: str, **more: Any) -> dcc.Link:
    """To one of the pages, under any path prefix."""
    return dcc.Link(label, href=get_relative_path(path), **more)


def next_step(analysis: Analysis, path: str, label: str) -> html.P:
    return html.P(link(f"Next: {label}", path + analysis.settings.query()), className="next")


def pending(analysis: Analysis, tasks: Sequence[str], what: str, label: str) -> html.Div:
    """Stands in for a result that does not exist yet."""
    if analysis.settings.code:
        return empty(f"{what} cannot be added to an earlier release's run.")
    if any(Jobs(analysis.workspace).status(analysis.key(task)).active for task in tasks):
        return empty(f"{what} will appear here. The work goes on if you leave this page.")
    button = html.Button(label, id={"run": ",".join(tasks), "for": what}, className="primary")
    return empty(f"{what} will appear here once computed for these settings.", button)


def explains_errors(draw: Callable[..., Any]) -> Callable[..., Any]:
    """For a callback whose output is a page's children: show bad input as a message."""

    @wraps(draw)
    def guarded(*arguments: Any) -> Any:
        try:
            return draw(*arguments)
        except InputError as error:
            return notice([str(error), " ", link("Start again", "/")], "error")

    return guarded
