"""The Patient page's controls."""

import json
from typing import Any

import numpy as np
from dash import dcc, html

from ..._types import Array
from ...cohort.cohort import CLINICAL
from ...evaluation.descriptive import FEW_VALUES
from ...evaluation.interpretation.atlas import riskiest_dimensions
from ...figures.names import feature_name, readable, view_name
from ...figures.theme import amount
from ...model.estimator import GPLVMWPHM
from ...workspace.analysis import Analysis
from .. import components as ui
from ..latent.fit_summary import dimension_options
from ..lookup import Names, Option, lookup
from .scenario import MADE_UP, TYPICAL, shown

_INFLUENTIAL, _MOST_CLINICAL = 6, 40
_NARROW_NAME, _NARROW_LEVEL = 17, 10  # characters that fit in half the panel


def start_options(
    analysis: Analysis, new: Names | None, text: str | None, keep: str
) -> list[Option]:
    made_up: list[Option] = [{"value": value, "label": label} for value, label in MADE_UP.items()]
    given = new.search(text, keep=keep) if new else []
    return [*given, *made_up, *lookup(analysis.cohort).patients.search(text, keep=keep)]


def start_in(analysis: Analysis, fragment: str | None) -> str | None:
    """Return the starting patient that the address names after its #."""
    start = (fragment or "").removeprefix("#")
    known = start in MADE_UP or lookup(analysis.cohort).patients.index(start) is not None
    return start if known else None


def feature_options(analysis: Analysis, text: str | None) -> list[Option]:
    return lookup(analysis.cohort).features.search(text, np.flatnonzero(analysis.atlas().used))


def _with_slider(label: str, name: Any, value: str, hint: str, *span: float) -> html.Div:
    """Make a number box with a slider, which `assets/sliders.js` builds.

    `span` is the least value, the greatest and the step.
    """
    marks: dict[str, Any] = {"data-slider": json.dumps([name, f"Slide {label}", *span])}
    empty = "Unknown" if isinstance(name, dict) else "0"
    box = dcc.Input(value, id=name, placeholder=empty)
    result = ui.field(label, box, hint)
    result.children.insert(1, html.Div(**marks))
    return result


def _sized(field: html.Div, name: str, wide: bool = False) -> html.Div:
    wide = wide or len(name) > _NARROW_NAME
    return html.Div(field.children, className="field wide" if wide else "field")


def control(analysis: Analysis, column: int, value: Any) -> html.Div:
    """Make a control for the cohort's column at this position, in its original units."""
    X, name = analysis.cohort.X, {"feature": column}
    (view, feature), levels = X.columns[column], X.iloc[:, column].dropna().unique()
    low, median, high = analysis.atlas().quantiles[:, column]
    source, feature = [] if view == CLINICAL else [view_name(view)], feature_name(view, feature)
    whole = np.isfinite(median) and bool(np.all(levels % 1 == 0))
    if np.isnan(median) or (whole and len(levels) <= FEW_VALUES and high - low <= FEW_VALUES):
        texts = list(filter(None, map(shown, [*sorted(levels), value])))
        more = {"clearable": True, "placeholder": "Unknown"}
        chooser = ui.choice(name, {text: text for text in texts}, shown(value) or None, **more)
        wide = max(map(len, texts)) > _NARROW_LEVEL
        return _sized(ui.field(feature, chooser, "".join(source)), feature, wide)
    step = float(10 ** np.floor(np.log10((high - low) / 30)))
    step = max(step, 1.0) if whole else step
    left, right = (
        round(float(f(x / step)) * step, 12) for f, x in ((np.ceil, low), (np.floor, high))
    )
    hint = " · ".join([*source, f"{amount(low)} to {amount(high)}"])
    return _sized(_with_slider(feature, name, shown(value), hint, left, right, step), feature)


def usual_controls(analysis: Analysis, values: Array) -> list[Any]:
    """Make controls for the clinical fields, and the features that move a typical risk most."""
    atlas = analysis.atlas()
    clinical = lookup(analysis.cohort).view_of.get(CLINICAL, np.zeros_like(atlas.used))
    ranked = np.argsort(-atlas.influence, kind="stable")
    sections = {
        "Most influential features": ranked[(atlas.used & ~clinical)[ranked]][:_INFLUENTIAL],
        "Clinical": np.flatnonzero(atlas.used & clinical)[:_MOST_CLINICAL],
    }
    children: list[Any] = []
    for title, columns in reversed(sections.items()):
        children += [html.H3(title)] if len(columns) else []
        children += [control(analysis, column, values[column]) for column in columns.tolist()]
    return children


def panel(analysis: Analysis, model: GPLVMWPHM, fragment: str | None) -> html.Section:
    start, views = start_in(analysis, fragment) or TYPICAL, analysis.cohort.views
    bases = {"held_out": "Never saw them (held out)", "fitted": "Was fitted with them"}
    basis = dcc.RadioItems(bases, "held_out", id="patient-basis")
    riskiest = riskiest_dimensions(model, 1)[0]
    chooser = ui.choice("move-dimension", dimension_options(model), riskiest)
    paste = dcc.Textarea(id="patient-text", spellCheck=False, rows=3)
    search = ui.picker(
        "patient-search", feature_options(analysis, None), placeholder="Search by name"
    )
    return html.Section(
        [
            html.Div(
                [
                    html.H2("Values"),
                    html.Button("Undo changes", id="patient-reset", className="quiet"),
                ],
                className="heading",
            ),
            ui.field(
                "Start from",
                ui.picker("patient-start", start_options(analysis, None, None, start), start),
            ),
            html.Div(ui.options("Use a model that", basis), id="patient-bases", hidden=True),
            ui.folded(
                "Paste a row, or open files",
                ui.field("Headings, then a line for each patient", paste),
                ui.toolbar(
                    html.Button("Use this text", id="patient-paste"),
                    ui.action("Open files", "open-patients"),
                    html.Button("Template", id="patient-template"),
                ),
                ui.caption(
                    "One table with any of the features, or a table for each view, named after it. "
                    "Leave out whatever is unknown. For a name in several views, write view:name."
                ),
            ),
            ui.options(
                "Views known",
                dcc.Checklist(
                    {view: readable(view) for view in views}, views, id="patient-views", inline=True
                ),
            ),
            ui.folded(
                "Move along a dimension",
                ui.caption("One feature among many moves a patient little. This moves them all."),
                ui.field("Dimension", chooser),
                _with_slider("Standard deviations", "move-sds", "0", "", -3, 3, 0.25),
            ),
            ui.field("Add any other feature", search),
            html.Div(id="patient-controls", className="form"),
        ],
        className="card controls",
    )
