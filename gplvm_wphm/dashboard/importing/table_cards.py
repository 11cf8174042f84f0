"""Each table: a preview with the role of each column, and the controls that correct it."""

from collections import Counter
from typing import Any

from dash import dcc, html

from ...cohort.findings import shortened
from ...cohort.formats.delimited import ENCODINGS
from ...cohort.reading.ids.matching import REPEATS
from ...cohort.reading.layout.panels import ORIENTATIONS, ROW_NUMBER, Panel, patients_in_rows
from ...cohort.reading.predictors.counted_views import ABSENT
from ...cohort.reading.recipe import value_at
from ...cohort.reading.sources import Source
from ...cohort.reading.workings import Reading
from ...errors import counted
from .. import components as ui
from .changes import SEPARATOR
from .controls import Controls, action, packed

_ROWS, _COLUMNS = 4, 40
_OPTIONS = {
    "encoding": ("Encoding, if not Unicode", {"utf-8": "UTF-8"} | ENCODINGS),
    "decimal": ("Decimal mark", {".": "Point", ",": "Comma"}),
    "repeats": ("Repeated patients", REPEATS),
    "text": (
        "Text among numbers",
        {"refuse": "Stop with an error", "unknown": "Treat as unknown", "limit": "Read >89 as 89"},
    ),
}
_TYPED = {
    "rows": ("Use only the rows where", "Such as etype = 2"),
    "feature": ("In long form: column of features", "Automatic"),
    "value": ("In long form: column of values", "Automatic"),
}


def tables_card(reading: Reading, controls: Controls) -> html.Section | None:
    if not reading.sources:
        return None
    return ui.card("Tables", *(_table(source, reading, controls) for source in reading.sources))


def _table(source: Source, reading: Reading, controls: Controls) -> html.Div:
    section = ("tables", source.name)
    settings = source.settings | value_at(reading.recipe, section, {})
    wanted = settings.get("use", not (source.unused or "").startswith(("it holds", "it lists")))
    title = html.Strong(source.name)
    tick = controls.ticks("use", (*section, "use"), {"use": title}, ["use"] if wanted else [])
    panel = reading.panels.get(source.name)
    if panel is None and source.table:
        panel = patients_in_rows(source.table, 0)
    state = f"Not used: {source.unused}." if source.unused else _summary(source, reading)
    children: list[Any] = [html.Div([tick, html.Small(state)], className="import-table-head")]
    if not wanted:
        return html.Div(children, className="import-table")
    fields = []
    if panel is not None:
        way = "columns" if panel.flipped else "rows"
        view = controls.text("value", (*section, "view"), settings.get("view", ""), "Automatic")
        ids = {
            name: name or "(first column)"
            for name in [*panel.table.header[:200], panel.id_name, ROW_NUMBER]
        }
        fields = [
            ui.field("View" if "columns" not in settings else "View of the other columns", view),
            controls.choice("Layout", (*section, "patients"), ORIENTATIONS, way),
            None
            if panel.flipped
            else controls.choice("Patient or sample id", (*section, "id"), ids, panel.id_name),
        ]
        children += [html.Div(fields, className="form"), _preview(panel, source, reading)]
    options: list[Any] = [
        controls.choice(
            label,
            (*section, key),
            answers,
            settings.get(key),
            clearable=True,
            placeholder="Automatic",
        )
        for key, (label, answers) in _OPTIONS.items()
    ]
    options += [
        ui.field(label, controls.text("value", (*section, key), settings.get(key, ""), example))
        for key, (label, example) in _TYPED.items()
    ]
    if settings.get("lists_events"):
        setting, absent = (*section, "absent"), settings.get("absent")
        options.append(controls.choice("Patients not listed", setting, ABSENT, absent))
    shape = {"use": "Reshape a known layout, such as a mutation list"}
    is_reshaped = ["use"] * settings.get("reshape", True)
    options.append(controls.ticks("use", (*section, "reshape"), shape, is_reshaped))
    if panel is not None:
        children.append(_assignments(source.name, settings.get("columns", {}), controls))
    children.append(
        html.Details([html.Summary("How the file is read"), html.Div(options, className="form")])
    )
    return html.Div(children, className="import-table")


def _summary(source: Source, reading: Reading) -> str:
    facts = [
        f"{account.used:,} of {counted(account.read, 'id')} used"
        for account in reading.accounts
        if account.table == source.name
    ]
    if reading.outcome and reading.outcome.source is source:
        facts.append("holds the outcome")
    if table := reading.predictors.get(source.name):
        sizes = Counter(
            view for column, view in table.views.items() if column not in table.left_out
        )
        facts += [f"{counted(n, 'feature')} in {view}" for view, n in sizes.items()]
        facts += [f"{len(table.left_out):,} left out"] if table.left_out else []
    return " · ".join(facts)


def _roles(source: Source, reading: Reading) -> dict[int, tuple[str, str]]:
    """Return the label and style of each column's role, by position."""
    roles = {}
    if table := reading.predictors.get(source.name):
        roles = {column: (view, "view") for column, view in table.views.items()}
        roles |= dict.fromkeys(table.left_out, ("Left out", "out"))
    design = (reading.follow_up.design if reading.follow_up else {}) | reading.grouping
    keys = [(role, c.position) for role, c in design.items() if c.panel.file == source.name]
    if reading.outcome and reading.outcome.source is source:
        keys = [*reading.outcome_columns.items(), *keys]
    return roles | {at: (role.replace("_", " ").capitalize(), "key") for role, at in keys[::-1]}


def _preview(panel: Panel, source: Source, reading: Reading) -> html.Div:
    roles = _roles(source, reading)
    first_of_role = {role: column for column, role in reversed(roles.items())}
    keys = sorted(column for column, (_, style) in roles.items() if style == "key")
    first = range(min(len(panel.names), _COLUMNS))
    shown = list(dict.fromkeys([*keys, *first, *sorted(first_of_role.values())]))
    cells = [panel.ids[:_ROWS], *(panel.text(column)[:_ROWS] for column in shown)]
    titles = [panel.id_name or "id", *(panel.names[column] for column in shown)]
    unknown = ("Not used" if reading.patients else "…", "out")
    badges = [("Id", "key"), *(roles.get(column, unknown) for column in shown)]
    head = [
        html.Th([html.Span(label, className=f"import-role {style}"), shortened(title)], scope="col")
        for title, (label, style) in zip(titles, badges, strict=True)
    ]
    rows = [html.Tr([html.Td(shortened(cell)) for cell in row]) for row in zip(*cells, strict=True)]
    table = html.Table([html.Thead(html.Tr(head)), html.Tbody(rows)])
    extent = (
        f"{len(rows)} of {counted(len(panel.ids), 'id')} and {len(shown):,} of "
        f"{counted(len(panel.names), 'feature' if panel.flipped else 'column')}"
        f"{', turned so that patients are rows' if panel.flipped else ''}."
    )
    return html.Div(
        [html.Div(table, className="scrolls import-preview", tabIndex=0), ui.caption(extent)]
    )


def _assignments(table: str, views: dict[str, list[str]], controls: Controls) -> html.Details:
    fields = [
        ui.field(
            f"Columns of {view}",
            controls.text("columns", ("tables", table, "columns", view), SEPARATOR.join(names)),
        )
        for view, names in views.items()
    ]
    new = [
        ui.field("Columns", dcc.Input(id={"import-entry": packed("columns", table)})),
        ui.field("go to the view", dcc.Input(id={"import-entry": packed("view", table)})),
        action("Assign", "assign", table),
    ]
    how = "Give names, ranges such as TP53..MYC or patterns such as rna_*, with semicolons between."
    body = ui.stack(
        html.Div(fields, className="form") if fields else None,
        html.Div(new, className="toolbar"),
        ui.caption(f"{how} Covariates belong in the view called clinical."),
    )
    return html.Details([html.Summary("Split its columns among views"), body], open=bool(views))
