"""The choice of clinical covariates, and of each view's transform."""

import re
import zlib
from typing import Any

import numpy as np
from dash import html

from ...cohort.categories import natural_order
from ...cohort.cohort import CLINICAL
from ...cohort.findings import shortened
from ...cohort.formats.parsing.cells import is_unknown
from ...cohort.reading.predictors.screening import ScreenedTable
from ...cohort.reading.predictors.values import is_categorical
from ...cohort.reading.workings import Reading
from ...cohort.transforms import TRANSFORMS
from ...errors import counted, some
from .. import components as ui
from .controls import Controls

_MOST_LISTED = 300
_MOST_LEVELS = 30


def covariates_card(reading: Reading, controls: Controls) -> html.Section | None:
    columns: dict[str, tuple[ScreenedTable, int]] = {}
    for table in reading.predictors.values():
        for column, view in table.views.items():
            if view == CLINICAL or column in table.objections or column in table.left_out:
                columns.setdefault(table.matched.panel.names[column], (table, column))
    if not columns:
        return None
    listed = dict(list(columns.items())[:_MOST_LISTED])
    as_labels = reading.recipe.get("categorical", [])
    children: list[Any] = [ui.caption("Tick only what was known when follow-up began.")]
    for group, title in ((False, ""), (True, "Left out unless you tick them")):
        members = {name: at for name, at in listed.items() if (at[1] in at[0].objections) == group}
        labels = {name: _label(*at, name in as_labels) for name, at in members.items()}
        ticked = [name for name, (table, column) in members.items() if column not in table.left_out]
        if members:
            # Dash redraws labels that are components only if the list itself is a new one.
            edition = str(zlib.crc32(repr(labels).encode()))
            ticks = controls.ticks("covariates", (title, edition), labels, ticked)
            children.append(html.Fieldset([html.Legend(title) if title else None, ticks]))
    numeric = {
        name: name
        for name, (table, column) in listed.items()
        if name in as_labels
        or (
            table.views[column] == CLINICAL
            and column not in table.left_out
            and not is_categorical(table.matched.panel, column)
        )
    }
    if numeric:
        label, hint = "Numbers that are really categories", "Such as a hospital's code."
        field = controls.choice(
            label, ("categorical",), numeric, as_labels, hint, multi=True, placeholder="None"
        )
        children.append(html.Div(field, className="toolbar"))
    children.append(_references(reading, controls))
    if len(columns) > len(listed):
        rest = counted(len(columns) - len(listed), "more column")
        children.append(
            ui.notice(f"{rest} cannot be listed. Give measurements a view of their own.")
        )
    return ui.card("Clinical covariates", *children)


def _references(reading: Reading, controls: Controls) -> html.Details | None:
    if (cohort := reading.cohort) is None or CLINICAL not in cohort.views:
        return None
    fields, chosen = [], reading.recipe.get("reference", {})
    for name, column in cohort.X[CLINICAL].select_dtypes(exclude="number").items():
        levels = column.astype("category").cat.categories.tolist()
        if 1 < len(levels) <= _MOST_LEVELS and name != cohort.strata:
            is_ordered = getattr(column.dtype, "ordered", False)
            order = levels if is_ordered else natural_order(map(str, levels))
            usual, levels = order[0] if order else "The commonest", order or levels
            fields.append(
                controls.choice(
                    shortened(name),
                    ("reference", name),
                    {level: shortened(level) for level in levels},
                    chosen.get(name),
                    clearable=True,
                    placeholder=shortened(usual),
                )
            )
    how = ui.caption("A category's hazard ratios compare each level with this one.")
    body = ui.stack(how, html.Div(fields, className="form"))
    summary = html.Summary("Reference levels")
    return html.Details([summary, body], open=bool(chosen)) if fields else None


def _label(table: ScreenedTable, column: int, as_labels: bool) -> html.Span:
    panel, rows = table.matched.panel, table.matched.match.rows
    if reason := table.objections.get(column):
        detail = f"{reason[0].upper()}{reason[1:]}."
    else:
        cells, numbers = panel.text(column), panel.column(column)[0][rows]
        known = [cells[row] for row in rows if not is_unknown(cells[row])]
        if as_labels or is_categorical(panel, column):
            detail = shortened(some(sorted(set(known)), 3))
        else:
            detail = f"Numbers, {np.fmin.reduce(numbers):.6g} to {np.fmax.reduce(numbers):.6g}"
        if len(known) < len(rows):
            detail = f"{detail} · {len(rows) - len(known):,} unknown" if known else "Empty"
    pieces = re.split(r"(?<=_)", shortened(panel.names[column]))
    name = [child for piece in pieces for child in (piece, html.Wbr())]  # long names break at _
    return html.Span(
        [html.Span(name if len(panel.names[column]) > 28 else "".join(pieces)), html.Small(detail)]
    )


def transforms_card(reading: Reading, controls: Controls) -> html.Section | None:
    options = {key: transform.label for key, transform in TRANSFORMS.items()}
    fields = []
    for view in (view for view in reading.views if view.name != CLINICAL):
        hint = f"{counted(len(view.columns), 'feature')}, shown as {view.full_name}"
        setting = ("views", view.name, "transform")
        fields.append(controls.choice(view.name, setting, options, view.transform, hint))
    how = (
        "A transform becomes part of the view's name. New patients' files hold raw values, and get "
        "the same transform."
    )
    form = html.Div(fields, className="form")
    return ui.card("Transforms", form, ui.caption(how)) if fields else None
