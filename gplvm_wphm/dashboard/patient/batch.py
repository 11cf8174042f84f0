"""Predictions for a file of new patients."""

from typing import Any

import numpy as np
import pandas as pd
from dash import html

from ...errors import collected_warnings, counted
from ...evaluation.new_patients import ABOUT, NewPatients
from ...evaluation.outcome import within_follow_up
from ...figures.names import capitalised
from ...figures.theme import percent
from ...workspace.analysis import Analysis
from ...workspace.tasks import FIT, INTERPRETATION
from .. import components as ui
from .horizons import Horizons, usual_entry

_SHOWN = 20
_LATE = " (extrapolated)"


def predictions(analysis: Analysis, patients: NewPatients, at: Horizons) -> pd.DataFrame:
    """Return a row for each patient, with their risk, their chances at each horizon and warnings.

    Times count from the entry that was typed, or else the patient's, or else the cohort's median.
    """
    model, subtypes = analysis.result(FIT), analysis.result(INTERPRETATION, "subtypes")
    entering = patients.entering(at.entry, usual_entry(analysis.cohort))
    is_late = at.times > model.follow_up_ - np.nan_to_num(entering.entry)[:, None]
    is_late_for_all = is_late.all(axis=0)

    def heading(curve: str, index: int) -> str:
        name = f"incidence of {model.cause}" if curve == "incidence" else curve.replace("_", " ")
        late = _LATE if is_late_for_all[index] else ""
        return f"{name}{'%' * curve.endswith('_90')} at {at.labels[index]}{late}"

    with collected_warnings():  # noted when the patients were read
        table = within_follow_up(entering.predictions(model, at.times, heading, True, subtypes))
    table.loc[~table["placed"], model.get_feature_names_out()] = np.nan
    cautions = {
        "in the training cohort": table["already_seen"].to_numpy(),
        "no entry is given, so the cohort's median is used": (at.entry is None)
        & (np.isnan(patients.entry) & np.isfinite(entering.entry)),
        **{
            f"{label} is past the follow-up": late & ~late.all()
            for label, late in zip(at.labels, is_late.T, strict=True)
        },
    }
    warnings = [
        "; ".join(filter(None, [reasons, *(text for text in cautions if cautions[text][row])]))
        for row, reasons in enumerate(table["unusual"])
    ]
    known = table["known"]
    table = table.drop(columns=["unusual", *ABOUT]).rename(columns={"entry": "times count from"})
    table = table[known].reindex(table.index)
    table["warnings"] = np.where(known, warnings, "nothing is known, so there is no prediction")
    return table.assign(time_unit=model.time_unit_).rename_axis("id").reset_index()


def card(analysis: Analysis, patients: NewPatients, at: Horizons) -> list[Any]:
    """Make the reader's notes and, if there are several patients, the table of the first few."""
    notes = [ui.notice(ui.bullets(patients.notes), "warning")] if patients.notes else []
    if (n := len(patients.X)) == 1:
        return notes
    outcome, first = analysis.outcome, predictions(analysis, patients.first(_SHOWN), at)
    quantity, by, chance = "survival at ", "At ", f"being {outcome.event_free} at"
    if outcome.has_competing:
        quantity, chance = f"incidence of {outcome.cause} at ", f"{outcome.event_name} by"
        by = f"{capitalised(outcome.had_event)} by "

    def time(length: float) -> str:
        return ui.duration(length, outcome.unit)

    columns = {"Risk": first["risk"].map(lambda risk: ui.number(risk, 2))}
    if "times count from" in first:
        columns["From"] = first["times count from"].map(time)
    for name in first.columns[first.columns.str.startswith(quantity)]:
        columns[by + name.removeprefix(quantity)] = first[name].map(percent)
    columns[capitalised(outcome.median_name)] = first["median_time"].map(time)
    shown = pd.DataFrame(columns).where(first["risk"].notna(), "–", axis=0)
    shown = pd.concat([first["id"].astype(str), shown, first["warnings"]], axis=1)
    table = ui.table(["Patient", *columns, "Warnings"], shown.to_numpy().tolist(), "predictions")
    reading = (
        f"The first {_SHOWN}; the file has all, with their bands. "
        * (n > _SHOWN)
        + f"Percentages are the chance of {chance} each time{outcome.from_entry}. A higher "
        "risk is worse, and a median past the follow-up is not reached. Choose any of them under "
        "“Start from” to see more."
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
