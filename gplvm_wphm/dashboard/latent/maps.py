"""The Latent space page's maps: their controls, colours and readings."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from dash import dcc, html

from ..._types import Array
from ...cohort.cohort import CLINICAL
from ...errors import counted
from ...evaluation.interpretation.atlas import riskiest_dimensions
from ...figures import uncertainty
from ...figures.interpretation.enrichment import axis_labels
from ...figures.latent import (
    RISK,
    Space,
    deep_map,
    flat_map,
    outcome_reading,
    surface_reading,
    view_panels,
)
from ...figures.names import capitalised, feature_name, view_name
from ...figures.points import Points
from ...figures.tables import Table
from ...figures.theme import Chart
from ...figures.time_axes import readable_unit
from ...model.estimator import GPLVMWPHM
from ...workspace.analysis import Analysis
from ...workspace.tasks import INTERPRETATION
from .. import components as ui
from ..lookup import Option, lookup, patient_link
from .fit_summary import dimension_options

_DISAGREEMENT = "Disagreement between views"
_MOST_DISAGREEING = 8
_DRAWN_AT_ONCE = 6_000  # points


def colour_options(analysis: Analysis, text: str | None, keep: str) -> list[Option]:
    """Return what the map can be coloured by: any feature that matches `text`, clinical first."""
    fixed = {"risk": "Risk", "outcome": "Outcome", "time": "Follow-up time"}
    if np.isfinite(analysis.atlas().disagreement).any():
        fixed["disagreement"] = _DISAGREEMENT
    names = lookup(analysis.whole_cohort)
    clinical = names.view_of.get(CLINICAL)
    order = None if clinical is None else np.argsort(~clinical, kind="stable")
    options: list[Option] = [{"value": value, "label": label} for value, label in fixed.items()]
    return options + names.features.search(text, order, keep)


def controls(analysis: Analysis, model: GPLVMWPHM) -> list[Any]:
    q, dimensions = model.n_latent_, dimension_options(model)
    across, up = (*riskiest_dimensions(model), q)[:2]
    third = next((d for d in riskiest_dimensions(model, 3) if d not in (across, up)), q)
    modes: Any = [
        {"label": "2-D", "value": "flat"},
        {"label": "3-D", "value": "deep", "disabled": q == 1},
    ]
    with_risk = dimensions | {q: "Risk"}
    depth = ui.field("Third axis", ui.choice("latent-third", with_risk, third))
    layers = {"surface": "Risk surface", "uncertainty": "Uncertainty"}
    return [
        ui.toolbar(
            ui.field(
                "Colour by",
                ui.picker("latent-colour", colour_options(analysis, None, "risk"), "risk"),
            ),
            ui.field("Across", ui.choice("latent-across", dimensions, across, disabled=q == 1)),
            ui.field("Up", ui.choice("latent-up", with_risk, up, disabled=q == 1)),
            html.Div(depth, id="latent-depth", hidden=True, className="field"),
        ),
        ui.toolbar(
            dcc.RadioItems(modes, "flat", id="latent-mode", inline=True),
            dcc.Checklist(layers, ["surface"], id="latent-layers", inline=True),
        ),
    ]


def _colour(analysis: Analysis, by: str) -> pd.Series:
    cohort, atlas = analysis.whole_cohort, analysis.atlas()
    if (column := lookup(cohort).features.index(by)) is not None:
        return cohort.X.iloc[:, column].rename(feature_name(*cohort.X.columns[column]))
    outcome = analysis.outcome
    unit, factor = readable_unit(outcome.time_observed.max(), outcome.unit)
    endings = outcome.by_status
    name, values = {
        "outcome": ("Outcome", np.select([*endings.values()], [*map(capitalised, endings)], "")),
        "time": (f"Follow-up ({unit})", factor * outcome.time_observed),
        "disagreement": (_DISAGREEMENT, atlas.disagreement),
    }.get(by, (RISK, atlas.risk))
    return pd.Series(values, name=name)


def _drawn(
    analysis: Analysis, model: GPLVMWPHM, by: str, axes: list[int], chosen: Array | None
) -> tuple[Space, Points]:
    labels = axis_labels(analysis.result(INTERPRETATION))
    space = Space(model.latent_, analysis.atlas().risk, model.coef_, axes, labels)
    return space, Points(_colour(analysis, by), lookup(analysis.cohort).hover_ids, chosen)


def _selectable(chart: Chart, axes: list[int], chosen: Array | None) -> Chart:
    """Give a map its lasso.

    The zoom and the tool outlast a redraw, but an earlier outline does not.
    """
    chart.figure.update_layout(
        dragmode="lasso" if len(axes) == 2 else "turntable",
        uirevision=str(axes),
        selectionrevision=str(None if chosen is None else hash(chosen.tobytes())),
    )
    return chart


def shared(
    analysis: Analysis,
    model: GPLVMWPHM,
    by: str,
    axes: list[int],
    layers: list[str],
    chosen: Array | None,
) -> Chart:
    atlas, deep = analysis.atlas(), len(axes) == 3
    if deep:
        axes = sorted(axes, key=lambda axis: axis == model.n_latent_)
    space, points = _drawn(analysis, model, by, axes, chosen)
    covariance = atlas.covariance if "uncertainty" in layers else None
    readings = ["Patients close together are alike.", outcome_reading(model)]
    if len(set(axes)) < len(axes):
        readings.insert(0, "Two axes are the same: choose different ones above.")
        layers, covariance = [], None
    if "surface" in layers:
        readings.append(surface_reading(space))
    if covariance is not None:
        readings.append(uncertainty.reading(len(covariance), deep))
    if unplaced := int(np.sum(~atlas.placed)):
        readings.append(f"At the centre for want of any view: {counted(unplaced, 'patient')}.")
    figure = (deep_map if deep else flat_map)(space, points, "surface" in layers, covariance)
    return _selectable(Chart(figure, " ".join(readings)), axes, chosen)


def each_view(
    analysis: Analysis, model: GPLVMWPHM, by: str, axes: list[int], chosen: Array | None
) -> Chart:
    atlas, (space, points) = analysis.atlas(), _drawn(analysis, model, by, axes, chosen)
    space = replace(space, labels={})  # the panels are too small for them
    alone = dict(zip(model.kernel_, map(space.locate, atlas.view_x, atlas.view_risk), strict=True))
    reading = (
        "Where each view alone puts the patients who have it (counted in brackets): "
        "a group that is tight in one panel and scattered in another is one on which the "
        "views disagree. Point at a patient, or lasso a group, to find them in every panel. A view "
        "that bunches everyone together says little about these dimensions."
    )
    if model.fitted_.preprocessor.screened:
        reading += " These panels rest on features screened by everyone's outcomes."
    return _selectable(Chart(view_panels(space, points, alone), reading), axes, chosen)


def views_card(analysis: Analysis, model: GPLVMWPHM) -> html.Div:
    """Make the card of each view's own map.

    With many points it waits until it is scrolled to, so as not to hold up the main map.
    """
    at_once = analysis.atlas().view_risk.size <= _DRAWN_AT_ONCE
    card = ui.card(
        "Each view alone",
        dcc.Store(id="latent-views-wanted", data=at_once),
        ui.chart(None, "latent-views", 330, tools=True),
        _most_disagreeing(analysis, model),
    )
    marks: dict[str, Any] = {} if at_once else {"data-when-seen": "latent-views-wanted"}
    return html.Div(card, **marks)


def _most_disagreeing(analysis: Analysis, model: GPLVMWPHM) -> Any:
    atlas, views = analysis.atlas(), list(model.kernel_)
    rows = np.argsort(-atlas.disagreement, kind="stable")[:_MOST_DISAGREEING]
    rows = rows[np.isfinite(atlas.disagreement[rows])]
    if not len(rows):
        return None
    exact = pd.DataFrame(
        {
            "Patient": analysis.cohort.X.index[rows],
            "Views furthest apart": [
                f"{view_name(views[first])} and {view_name(views[second])}"
                for first, second in atlas.disagreeing[rows]
            ],
            "Gap": atlas.disagreement[rows],
        }
    )
    shown = [
        (patient_link(analysis, row), pair, f"{gap:.1f}")
        for row, (_, pair, gap) in zip(rows, exact.to_numpy(), strict=True)
    ]
    reading = (
        "The gap is in units of the two views' own uncertainty, over all dimensions; the cohort's "
        f"median is {np.nanmedian(atlas.disagreement):.1f}. It can be biology, or a swapped sample."
    )
    return ui.folded(
        "The patients on whom the views disagree most",
        ui.data_table(Table(list(exact), shown, exact), "disagreement", reading, "prose"),
    )
