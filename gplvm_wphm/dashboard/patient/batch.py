"""Predictions for a file of new patients."""

from typing import Any

import numpy as np
import pandas as pd
from dash import html

from ...errors import collected_warnings, counted
from ...evaluation import Subtypes
from ...evaluation.outcome import AnalysedOutcome, within_follow_up
from ...figures.theme import percent
from ...model.estimator import GPLVMWPHM
from ...model.fitted.assessment import assess
from ...model.survival.curves import SinceEntry
from .. import components as ui
from .given import Given
from .horizons import Horizons
from .scenario import BAND

_SHOWN, _AT_ONCE = 20, 500


def predictions(
    model: GPLVMWPHM, X: pd.DataFrame, at: Horizons, subtypes: Subtypes | None = None
) -> pd.DataFrame:
    """Return a row for each patient, with their risk, survival at each horizon and warnings."""
    chunks = (X.iloc[start : start + _AT_ONCE] for start in range(0, len(X), _AT_ONCE))
    tables = [_predict(model, chunk, at, subtypes) for chunk in chunks]
    return pd.concat(tables).rename_axis("id").reset_index()


def _predict(
    model: GPLVMWPHM, X: pd.DataFrame, at: Horizons, subtypes: Subtypes | None
) -> pd.DataFrame:
    with collected_warnings():  # noted when the patients were read
        assessment = assess(model.fitted_, X)
    prognosis, known = assessment.prognosis, assessment.known
    if at.entry is not None:
        prognosis = SinceEntry(prognosis, at.entry)
    table, curves = (
        within_follow_up(prognosis.summary()),
        {"survival": prognosis.survival(at.times)},
    )
    if band := prognosis.band(at.times, BAND):
        curves["lower 90%"], curves["upper 90%"] = band
    if model.fitted_.competing is not None:
        curves[f"incidence of {model.cause}"] = prognosis.incidence(at.times)
    if at.entry is not None:
        table["times count from"] = at.entry
    for index, label in enumerate(at.labels):
        late = " (extrapolated)" if at.times[index] > prognosis.follow_up else ""
        for name, curve in curves.items():
            table[f"{name} at {label}{late}"] = curve[:, index]
    placed = assessment.placed[:, None]
    table[model.get_feature_names_out()] = np.where(placed, assessment.placement.x, np.nan)
    if subtypes is not None and subtypes.names:
        table[[f"subtype {name}" for name in subtypes.names]] = subtypes.probabilities(assessment)
    warnings = [
        "; ".join(filter(None, [reasons, "in the training cohort" if trained else ""]))
        for reasons, trained in zip(assessment.unusual, assessment.already_seen, strict=True)
    ]
    table = table[known].reindex(table.index)
    table["warnings"] = np.where(known, warnings, "nothing is known, so there is no prediction")
    return table.assign(time_unit=model.time_unit_).set_axis(X.index)


def card(model: GPLVMWPHM, given: Given, at: Horizons, outcome: AnalysedOutcome) -> list[Any]:
    notes = [ui.notice(ui.bullets(given.notes), "warning")] if given.notes else []
    if (n := len(given.table)) == 1:
        return notes
    first = predictions(model, given.table.iloc[:_SHOWN], at)
    survival = first.filter(regex="^survival at ")
    rows = [
        (
            str(row.id),
            ui.number(row.risk, 2),
            *(percent(value) if np.isfinite(value) else "–" for value in values),
            ui.duration(row.median_time, model.time_unit_) if np.isfinite(row.risk) else "–",
            row.warnings,
        )
        for row, values in zip(first.itertuples(), survival.to_numpy(), strict=True)
    ]
    times = (name.removeprefix("survival ").capitalize() for name in survival)
    table = ui.table(
        ["Patient", "Risk", *times, "Median survival", "Warnings"], rows, "predictions"
    )
    reading = (
        (f"The first {_SHOWN}; the file has all, with their bands. " if n > _SHOWN else "")
        + (
            ""
            if at.entry is None
            else f"Times count from {ui.duration(at.entry, model.time_unit_)}. "
        )
        + f"Percentages are the chance of being {outcome.event_free}, a higher risk is worse, "
        "and a median past the follow-up is not reached. Choose any of them under “Start from” "
        "to see more."
    )
    save = html.Button("Download all predictions (CSV)", id="predictions-csv", className="primary")
    return [
        *notes,
        ui.card(
            f"Predictions for {counted(n, 'new patient')}",
            html.Div(table, className="prose"),
            ui.caption(reading),
            ui.toolbar(save),
        ),
    ]
