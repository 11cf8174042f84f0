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
    """Make a page from its title, an opening sentence and its contents."""
    return html.Div([html.H1(title), html.P(lead, className="lead"), *children], className="stack")


def stack(*children: Any) -> html.Div:
    return html.Div(list(children), className="stack")


def columns(*children: Any, kind: str = "halves") -> html.Div:
    """Set children side by side. `kind` names the widths, as in `assets/style.css`."""
    return html.Div(list(children), className=f"columns {kind}")


def card(title: str, *children: Any) -> html.Section:
    return html.Section([html.H2(title), *children], className="card")


def caption(text: str) -> html.P:
    return html.P(text, className="caption")


def folded(title: str, *children: Any, kind: str = "") -> html.Details:
    """Make a section that opens when its `title` is clicked. `kind` is its CSS class."""
    return html.Details([html.Summary(title), *children], className=kind)


def toolbar(*children: Any) -> html.Div:
    return html.Div(list(children), className="toolbar")


def graph(figure: go.Figure | None, name: str, height: int = 0, tools: bool = False) -> dcc.Graph:
    """Make a Plotly graph with the id `name`.

    With no `figure` it is blank and `height` pixels tall. `tools` shows the lasso and the zoom.
    """
    return dcc.Graph(
        id=name,
        figure=_BLANK if figure is None else figure,
        config=_WITH_TOOLS if tools else _PLAIN,
        responsive=True,
        style={"height": height if figure is None else figure.layout.height},
    )


def chart(shown: Chart | None, name: str, height: int = 0, tools: bool = False) -> html.Figure:
    """Make a graph with its caption, and buttons that save it.

    `shown` is the figure and its caption. If it is None, callbacks fill the ids `name` and
    `name-reading`. `height` and `tools` are as for `graph`.
    """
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
    """Make a button that runs the action `name` of `assets/actions.js`. `kind` is its CSS class."""
    marks: dict[str, Any] = {"data-action": name}
    return html.Button(label, className=kind, **marks)


def loading(name: str) -> dcc.Loading:
    """Make a place, with the id `name`, for a callback to fill.

    What it showed stays, dimmed, while the next contents are computed.
    """
    watched: Any = {name: "children"}
    return dcc.Loading(
        html.Div(id=name, className="stack"),
        target_components=watched,
        delay_show=400,
        overlay_style={"visibility": "visible", "opacity": 0.4},
        custom_spinner=html.Span("Working. This will update by itself.", className="working"),
    )


def notice(text: Any, kind: str = "info") -> html.Div:
    """Make a coloured box of text. `kind` is "info", "warning" or "error"."""
    return html.Div(text, className=f"notice {kind}", role="alert" if kind == "error" else "note")


def bullets(lines: Sequence[str]) -> html.Ul:
    return html.Ul([html.Li(line) for line in lines], className="notes")


def notes(title: str, lines: Sequence[str]) -> html.Section | None:
    """Make a card of bullet points, or nothing if there are none."""
    return card(title, bullets(lines)) if lines else None


def tiles(values: Mapping[str, str]) -> html.Dl:
    """Make a row of headline numbers, from each label and its value."""
    pairs = [html.Div([html.Dt(label), html.Dd(value)]) for label, value in values.items()]
    return html.Dl(pairs, className="tiles")


def table(header: Sequence[str], rows: Iterable[Sequence[Any]], name: str) -> html.Div:
    """Make a table with the id `name`. The first cell of each row is its heading."""
    body = [html.Tr([html.Th(row[0], scope="row"), *map(html.Td, row[1:])]) for row in rows]
    head = html.Thead(html.Tr([html.Th(label, scope="col") for label in header]))
    return html.Div(html.Table([head, html.Tbody(body)], id=name), className="scrolls", tabIndex=0)


def data_table(shown: Table, name: str, reading: str = "", kind: str = "") -> html.Div:
    """Make a table with a caption and a link to its CSV file.

    `name` is its id and the file's name, `reading` the caption, and `kind` a CSS class.
    """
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
    """Hand the browser a file called `name`, from within a callback."""
    file = {"content": b64encode(content).decode(), "filename": name, "base64": True}
    set_props("download", {"data": file})


def field(label: str, control: Any, hint: str = "") -> html.Div:
    """Put a label above a control, and any `hint` below it."""
    name = html.Label([html.Span(label, className="label"), control])
    return html.Div([name, html.Small(hint) if hint else None], className="field")


def choice(name: Any, options: Mapping[Any, str], value: Any, **more: Any) -> dcc.Dropdown:
    """Make a dropdown with the id `name`.

    `options` maps each value to its label, and `more` goes to Dash.
    """
    listed: Any = [{"value": key, "label": label} for key, label in options.items()]
    settings: dict[str, Any] = {"clearable": False, "searchable": len(options) > 10} | more
    return dcc.Dropdown(listed, value, id=name, **settings)


def choices(name: str, options: Mapping[str, str], values: Iterable[str]) -> dcc.Dropdown:
    """Make a dropdown in which any number of the options can be chosen."""
    more = {"multi": True, "clearable": True, "placeholder": "Nothing", "disabled": not options}
    return choice(name, options, list(values), **more)


def picker(name: str, options: list[Any], value: Any = None, **more: Any) -> dcc.Dropdown:
    """Make a dropdown whose options a callback searches for on the server; see `lookup`."""
    return dcc.Dropdown(options, value, id=name, clearable=False, search_order="original", **more)


def options(legend: str, control: Any) -> html.Fieldset:
    """Put a legend above a set of radio buttons or tick boxes."""
    return html.Fieldset([html.Legend(legend), control])


def empty(text: str, *more: Any) -> html.Div:
    """Make a card that says why there is nothing to show."""
    return html.Div([html.P(text), *more], className="card empty")


def link(label: str, path: str, **more: Any) -> dcc.Link:
    """Make a link to one of the dashboard's pages, under any path prefix."""
    return dcc.Link(label, href=get_relative_path(path), **more)


def next_step(analysis: Analysis, path: str, label: str) -> html.P:
    """Make the link at the foot of a page, which carries the settings to the page at `path`."""
    return html.P(link(f"Next: {label}", path + analysis.settings.query()), className="next")


def pending(analysis: Analysis, tasks: Sequence[str], what: str, label: str) -> html.Div:
    """Make a stand-in for a result that does not exist yet, with a button if it is not on its way.

    `tasks` give the result, `what` names it at the start of a sentence, and `label` is the
    button's.
    """
    if analysis.settings.code:
        return empty(f"{what} cannot be added to an earlier release's run.")
    if any(Jobs(analysis.workspace).status(analysis.key(task)).active for task in tasks):
        return empty(f"{what} will appear here. The work goes on if you leave this page.")
    try:
        analysis.check_feasible(tasks)
    except InputError as error:
        back = link("Change the settings", "/" + analysis.settings.query())
        return empty(f"{what} cannot be computed.", notice([f"{error} ", back], "error"))
    button = html.Button(label, id={"run": ",".join(tasks), "for": what}, className="primary")
    return empty(f"{what} will appear here once computed for these settings.", button)


def explains_errors(draw: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a callback that draws a page's children, so that bad input is shown as a message."""

    @wraps(draw)
    def guarded(*arguments: Any) -> Any:
        try:
            return draw(*arguments)
        except InputError as error:
            return notice([str(error), " ", link("Start again", "/")], "error")

    return guarded
