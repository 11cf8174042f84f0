"""Why a patient has their outlook: what drives the risk, where they lie, and who is near."""

from typing import Any

import numpy as np
import pandas as pd
from dash import Patch, html

from ..._types import Array
from ...cohort.cohort import CLINICAL
from ...errors import collected_warnings
from ...evaluation.interpretation.atlas import riskiest_dimensions
from ...figures.explanations import feature_labels, signed_bars
from ...figures.interpretation.enrichment import axis_labels
from ...figures.latent import Space, flat_map, limits, patient_marks, surface_reading
from ...figures.names import capitalised, readable
from ...figures.points import MOST_IN_CROWD, Crowd
from ...figures.tables import Table, strongest
from ...figures.theme import Chart, amount, percent
from ...model.estimator import GPLVMWPHM
from ...model.fitted.assessment import assess
from ...workspace.analysis import Analysis
from ...workspace.tasks import INTERPRETATION
from .. import components as ui
from ..lookup import lookup, patient_link
from .scenario import Outlook, Scenario, shown

_DRIVERS, _NEAREST, _MOVED, _BASE_TRACES = 8, 5, 8, 2
_AXIS = "Change in log hazard"


def _space(analysis: Analysis, model: GPLVMWPHM) -> Space:
    atlas, axes = analysis.atlas(), (*riskiest_dimensions(model), model.n_latent_)[:2]
    return Space(
        atlas.x, atlas.risk, model.coef_, axes, axis_labels(analysis.result(INTERPRETATION))
    )


def frame(analysis: Analysis, model: GPLVMWPHM) -> html.Div:
    """Make the cards that explain a prediction.

    The cohort is drawn here once, and `place` then moves the patient over it.
    """
    space, nowhere = _space(analysis, model), np.empty((0, 2))
    figure = flat_map(space, Crowd(), height=400).add_traces(
        patient_marks(nowhere, nowhere, nowhere)
    )
    reading = f"The cohort, placed by its features alone. {surface_reading(space, shaded=True)}"
    if len(space.risk) > MOST_IN_CROWD:
        reading += " A larger grey dot stands for more patients."
    if CLINICAL in analysis.cohort.views and CLINICAL not in model.kernel_:
        reading += " Clinical values change the risk but not the latent position."
    return html.Div(
        [
            html.Div(id="patient-moved", className="stack"),
            ui.card("What raises or lowers the risk", html.Div(id="patient-drivers")),
            ui.columns(
                ui.card(
                    "Place among the cohort", ui.chart(Chart(figure, reading), "patient-position")
                ),
                ui.card("Nearest patients", html.Div(id="patient-nearest")),
            ),
            html.Div(id="patient-entered", className="printed"),
        ],
        id="patient-reasons",
        className="stack",
    )


def position(model: GPLVMWPHM, now: Outlook | None) -> tuple[Array, Array]:
    """Return the latent position and risk on the whole cohort's map, or empty arrays if there is
    none.
    """
    if now is None:
        return np.empty((0, model.n_latent_)), np.empty(0)
    with collected_warnings():  # shown with the prediction
        assessment = assess(model.fitted_, now.table) if now.held_out else now.assessment
    x, risk = assessment.placement.x, assessment.prognosis.risk
    if now.start.row is not None:  # as the map draws them
        x, risk = assessment.held_out(np.array([now.start.row]))
    return x[assessment.placed], risk[assessment.placed]


def place(
    analysis: Analysis, model: GPLVMWPHM, now: Outlook, before: Outlook | None
) -> tuple[Patch, list[Any]]:
    """Return a patch that moves the marks on the map, and the table of the nearest patients."""
    space, (x, risk), patch = _space(analysis, model), position(model, now), Patch()
    rows, distance = np.empty(0, dtype=int), np.empty(0)
    if len(x):
        rows, distance = analysis.atlas().nearest(x[0], _NEAREST, now.start.row)
    here, was = space.locate(x, risk), space.locate(*position(model, before))
    for index, mark in enumerate(patient_marks(here, was, space.coordinates[rows])):
        patch["data"][_BASE_TRACES + index] = mark
    for axis, span in zip("xy", limits(space.coordinates, here, was), strict=True):
        patch["layout"][f"{axis}axis"]["range"] = span.tolist()
    if not len(x):
        return patch, [
            ui.caption("Enter a value of any view but the clinical to place this patient.")
        ]
    return patch, [_nearest(analysis, rows, distance)]


def _nearest(analysis: Analysis, rows: Array, distance: Array) -> html.Div:
    cohort, outcome = analysis.cohort, analysis.outcome
    exact = pd.DataFrame({"id": cohort.X.index[rows], "distance": distance})
    exact = exact.assign(event=cohort.y["event"][rows], time=cohort.y["time"][rows])
    listed = [
        (
            patient_link(analysis, row),
            f"{neighbour.distance:.2f}",
            f"{capitalised(outcome.describe_row(row))} at "
            f"{ui.duration(neighbour.time, outcome.unit)}",
        )
        for row, neighbour in zip(rows, exact.itertuples(), strict=True)
    ]
    reading = (
        "Nearest over all the latent dimensions, not just the two drawn. A few patients' outcomes "
        "are anecdotes; the curve draws on everyone."
    )
    return ui.data_table(
        Table(["Patient", "Distance", "Outcome"], listed, exact), "nearest", reading
    )


def drivers(now: Outlook) -> html.Div:
    contributions = now.assessment.contributions().iloc[0]
    by_view = contributions.groupby(level=0, sort=False).sum()
    top = strongest(contributions[contributions != 0], _DRIVERS)
    unknown = set(now.table.columns[pd.isna(now.values)]) if len(top) else set()
    labels = [
        label + (", inferred" if name in unknown else "")
        for name, label in zip(top.index, feature_labels(top.index), strict=True)
    ]
    reach = max(1.05 * by_view.abs().max(), 0.25)  # so that next to nothing looks it
    views = Chart(
        signed_bars(by_view, map(readable, by_view.index), _AXIS).update_xaxes(
            range=[-reach, reach]
        ),
        "Views to the right raise this patient's risk, against one with the cohort's mean values.",
    )
    features = Chart(
        signed_bars(top, labels, _AXIS),
        "The strongest single features; those that are correlated share the credit.",
    )
    return ui.columns(
        ui.chart(views, "drivers-views"), ui.chart(features, "drivers-features"), kind="lead-last"
    )


def subtypes(analysis: Analysis, model: GPLVMWPHM, now: Outlook) -> html.Section | None:
    """Make a card of the patient's probability of each subtype, if the cohort has any."""
    clusters = analysis.result(INTERPRETATION, "subtypes")
    if clusters is None or not clusters.names:
        return None
    with collected_warnings():  # shown with the prediction
        chances = clusters.predict_proba(model, now.table).iloc[0]
    reading = "The less is known of a patient, the nearer these come to the cohort's shares. "
    more = ui.link("See Subtypes", "/subtypes" + analysis.settings.query())
    tiles = ui.tiles({f"Subtype {name}": percent(chance) for name, chance in chances.items()})
    return ui.card(
        "Probability of each subtype",
        html.Div(tiles, id="patient-subtypes"),
        html.P([reading, more], className="caption"),
    )


def moved(analysis: Analysis, scenario: Scenario, now: Outlook) -> Any:
    if not scenario.sds:
        return None
    title = f"What moves with dimension {scenario.dimension + 1}"
    if not len(now.moved):
        return ui.card(title, ui.caption("None of its features is known, so nothing has moved."))
    top, labels = now.moved[:_MOVED], lookup(analysis.cohort).features.labels
    exact = pd.DataFrame(
        {"Feature": [labels[j] for j in top], "From": now.before_move[top], "To": now.values[top]}
    )
    rows = [(label, amount(old), amount(new)) for label, old, new in exact.to_numpy()]
    reading = (
        f"All {len(now.moved):,} known measurements moved as they vary along this dimension in the "
        "cohort, on top of any values typed in; these moved most. Categories stay as they are."
    )
    return ui.card(title, ui.data_table(Table(list(exact), rows, exact), "moved", reading))


def entered(analysis: Analysis, now: Outlook, columns: list[int]) -> html.Section:
    """List the values that were used, for the print view, which has no controls."""
    labels = lookup(analysis.cohort).features.labels
    text = "\n".join(f"{labels[j]}: {shown(now.values[j]) or 'unknown'}" for j in columns)
    return ui.card("Values used, among others", html.P(text, className="values"))
