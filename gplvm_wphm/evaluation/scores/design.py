"""How a study's design shapes the outcomes that are scored, and the curves that they are scored on.

Curves are scored from each patient's own entry: the chance of not having had the event within each
length of follow-up, given that they were free of all events on entering.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.lib.recfunctions import append_fields

from ..._types import Array
from ...cohort.cohort import CLINICAL, Cohort
from ...cohort.outcome import (
    causes,
    count_patients,
    has_field,
    stratum_codes,
    with_fields,
    without_field,
)
from ...errors import InputError, counted, some
from ...model.estimator import GPLVMWPHM
from ...model.preprocessing.encoding import labels_of
from ...model.reporting.patient_rows import PatientRows
from ...model.survival.grid import TimeGrid, find_grid
from ...model.survival.kaplan_meier import competing_events, for_cause
from ...model.survival.prognosis import Prognosis

# What a method may be unable to allow for, and its name in a message.
DESIGNS = {
    "entry": "delayed entry",
    "competing": "competing events",
    "stratum": "strata",
    "coarse": "follow-up in coarse steps",
}
_COARSE = 0.1  # a step, as a share of the median follow-up
_POINTS = 256  # times at which curves are computed, when each patient needs times of their own

# From times to two (n, times) arrays: the chance of no event of any cause, and the cumulative
# incidence of the event of interest.
Curves = Callable[[Array], tuple[Array, Array]]


def strata_column(model: GPLVMWPHM, X: pd.DataFrame) -> str | None:
    """Return the clinical column that defines strata: the model's choice, or else the cohort's."""
    return model.strata or X.attrs.get("strata")


def scored_outcome(cohort: Cohort, cause: str | None = None, strata: str | None = None) -> Array:
    """Return the cohort's outcomes with their strata, with events of other causes as competing,
    and with a patient's several rows sharing their weight.
    """
    y, strata = cohort.y, strata or cohort.strata
    if has_field(y, "entry") and not y["entry"].any():
        y = with_fields(y, entry=None)
    if strata is not None:
        y = with_fields(y, stratum=clinical_labels(cohort, strata, "strata"))
    return PatientRows.of(cohort.groups, y).weighted(for_cause(y, cause))


def outcome_for(model: GPLVMWPHM, cohort: Cohort) -> Array:
    """Return `scored_outcome` for the model's cause and strata."""
    return scored_outcome(cohort, model.cause, strata_column(model, cohort.X))


def design_notes(outcome: Array, y: Array, cause: str | None) -> list[str]:
    """Say how the scores allow for the design of `outcome`, which `scored_outcome` made of `y`."""
    n_competing = count_patients(outcome, competing_events(outcome))
    notes = {
        f"Scores are for the cause {cause}. The {counted(n_competing, 'patient')} with an event of "
        "another cause count as never having it, not as censored.": n_competing,
        "No cause was chosen, so events of every cause count.": not cause and len(causes(y)) > 1,
        "With delayed entry, C compares patients who were under observation at the same time. "
        "The horizon and the other scores count from each patient's entry, so the AUC also credits "
        "whatever the risks share with the time of entry.": has_field(outcome, "entry"),
        "Follow-up is in coarse steps, so curves are scored only where a step ends.": coarse_grid(
            outcome
        ),
        "C and the AUC compare patients only within their stratum.": stratum_codes(outcome).any(),
        "A patient's several rows share one patient's weight in every score and in the extended "
        "model. Other methods are fitted to every row alike.": has_field(outcome, "row_weight"),
    }
    return [note for note, applies in notes.items() if applies]


def clinical_labels(
    cohort: Cohort, column: str, setting: str, unknown: str | None = "unknown"
) -> Array:
    """Return the clinical column that a setting names, as text. An empty cell is `unknown`."""
    known = [name for view, name in cohort.X.columns if view == CLINICAL]
    if not isinstance(column, str) or column not in known:
        choices = f": {some(known, 10)}" if known else ", which this cohort lacks"
        raise InputError(f"{setting} is {column!r}. Name a column of the clinical view{choices}.")
    which, labels = labels_of(cohort.X[CLINICAL, column].astype(object).to_numpy())
    return np.array([*labels, unknown])[which]


def within(y: Array, folds: Array) -> Array:
    """Return the outcomes with each stratum divided into these whole-numbered folds."""
    stratum = stratum_codes(y) * (folds.max() + 1) + folds
    return append_fields(without_field(y, "stratum"), "stratum", stratum, usemask=False)


def coarse_grid(y: Array) -> TimeGrid | None:
    """Return the grid of the recorded times, if its steps are long enough to bias a score."""
    grid = None if has_field(y, "entry") else find_grid(y)
    return grid if grid and grid.step > _COARSE * np.median(y["time"]) else None


def designs_of(y: Array) -> list[str]:
    """List those of DESIGNS that these scored outcomes have."""
    by_field = [design for design in DESIGNS if has_field(y, design)]
    return by_field + ["coarse"] * (coarse_grid(y) is not None)


def model_curves(
    prognosis: Prognosis, entry: Array | None, grid: TimeGrid | None, to_model_unit: float = 1.0
) -> Curves:
    """Return a model's curves as they are scored: on a grid, at the end of each time's step."""
    lag = 0 if grid is None else (1 - grid.before) * grid.step
    if entry is not None and prognosis.takes_entry:
        prognosis = prognosis.given_entry(entry * to_model_unit)

    def curves(times: Array) -> tuple[Array, Array]:
        on_models_clock = (times + lag) * to_model_unit
        return prognosis.survival(on_models_clock), prognosis.incidence(on_models_clock)

    return curves


def from_entry(curves: Curves, entry: Array | None, follow_up: Array) -> Array:
    """Return 1 - (F(entry + u) - F(entry)) / S(entry) by patient and length of follow-up u."""
    if entry is None:
        return 1 - curves(follow_up)[1]
    grid = np.linspace(entry.min(), entry.max() + follow_up[-1], _POINTS)
    event_free, incidence = curves(grid)
    # Entry precedes events at zero.
    event_free[:, grid == 0], incidence[:, grid == 0] = 1, 0
    position = (entry[:, None] + np.append(0, follow_up) - grid[0]) / (grid[1] - grid[0])
    left = np.minimum(position.astype(int), _POINTS - 2)

    def interpolated(values: Array) -> Array:
        low, high = (np.take_along_axis(values, left + side, axis=1) for side in (0, 1))
        return low + (position - left) * (high - low)

    at_entry, incidence = interpolated(event_free)[:, :1], interpolated(incidence)
    # A patient whom the curves give no chance of reaching their entry is given none after it.
    chance = np.ones((len(entry), len(follow_up)))
    np.divide(incidence[:, 1:] - incidence[:, :1], at_entry, out=chance, where=at_entry > 1e-12)
    return 1 - np.clip(chance, 0, 1)
