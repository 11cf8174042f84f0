"""A patient as the controls describe them, and the model's outlook for that patient."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from ..._types import Array
from ...cohort.cohort import Cohort
from ...errors import InputError, collected_warnings, counted, some
from ...evaluation.interpretation.atlas import Atlas, as_table, typical_values
from ...evaluation.interpretation.moves import along
from ...evaluation.outcome import AnalysedOutcome, within_follow_up
from ...figures.survival import Predicted
from ...figures.theme import amount
from ...model.estimator import GPLVMWPHM
from ...model.fitted.assessment import Assessment, assess
from ...model.survival.curves import SinceEntry
from ...model.survival.prognosis import Prognosis
from ...workspace.analysis import Analysis, Predictor
from ...workspace.store.memory import remembered
from ...workspace.tasks import FIT
from ..lookup import lookup
from .given import Given, shelf
from .horizons import usual_entry

BAND = 0.9  # the default level of the estimator's `predict_band`
TYPICAL, BLANK = "typical", "blank"
MADE_UP = {TYPICAL: "A typical patient", BLANK: "A new patient (nothing known yet)"}


@dataclass(frozen=True)
class Scenario:
    start: str = TYPICAL  # or a value of the patient picker
    held_out: bool = True
    edits: tuple[tuple[int, str], ...] = ()  # column and text; empty text means unknown
    unknown_views: tuple[str, ...] = ()
    dimension: int = 0
    sds: float = 0.0
    entry: float | None = None  # None: the usual one

    @classmethod
    def load(cls, stored: dict[str, Any]) -> Self:
        edits = tuple((column, text) for column, text in stored["edits"])
        return replace(cls(**stored), edits=edits, unknown_views=tuple(stored["unknown_views"]))

    @property
    def unchanged(self) -> "Scenario":
        return Scenario(self.start, self.held_out, entry=self.entry)


@dataclass(frozen=True, eq=False)
class Start:
    name: str
    values: Array
    row: int | None = None  # in the cohort
    is_new: bool = False
    entry: float | None = None  # their own, if the study has delayed entry and it is known


def start_of(analysis: Analysis, start: str) -> Start:
    # Asked for outside the cache, which would answer anyone who had the token.
    given = shelf().get(start.split("-")[1]) if start.startswith("given-") else None
    return _start(analysis.cohort, analysis.atlas(), start, given)


@remembered(16)
def _start(cohort: Cohort, atlas: Atlas, start: str, given: Given | None) -> Start:
    if (row := lookup(cohort).patients.index(start)) is not None:
        values = cohort.X.iloc[row].to_numpy(dtype=object)
        return Start(str(cohort.X.index[row]), values, row, entry=usual_entry(cohort, row))
    if given is not None:
        patient = given.table.iloc[given.names.index(start) or 0]
        values = patient.reindex(cohort.X.columns).to_numpy(dtype=object)
        return Start(str(patient.name), values, is_new=True)
    if start == BLANK:
        return Start("A new patient", np.full(cohort.X.shape[1], np.nan, dtype=object))
    return Start(MADE_UP[TYPICAL], typical_values(cohort, atlas.quantiles[1]))


def shown(value: Any) -> str:
    if pd.isna(value):
        return ""
    return value if isinstance(value, str) else f"{value:.6g}"


@dataclass(frozen=True, eq=False)
class Outlook:
    start: Start
    table: pd.DataFrame  # one row: exactly what the model was given
    before_move: Array
    moved: Array  # columns
    predictor: Predictor
    held_out: bool
    assessment: Assessment
    warnings: list[str]
    entry: float | None  # with delayed entry, when the clock of `prognosis` starts

    @cached_property
    def prognosis(self) -> Prognosis:
        whole = self.assessment.prognosis
        return whole if self.entry is None else SinceEntry(whole, self.entry)

    @property
    def values(self) -> Array:
        return self.table.to_numpy()[0]

    @cached_property
    def summary(self) -> pd.Series:
        return within_follow_up(self.prognosis.summary()).iloc[0]

    def predicted(self, times: Array, outcome: AnalysedOutcome) -> Predicted:
        """Return survival at these times or, where causes compete, the chosen one's incidence."""
        prognosis = self.prognosis
        if outcome.has_competing:
            chance, band = prognosis.incidence(times), prognosis.incidence_band(times, BAND)
        else:
            chance, band = prognosis.survival(times), prognosis.band(times, BAND)
        return Predicted(chance[0], band and (band[0][0], band[1][0]))


def outlook(analysis: Analysis, scenario: Scenario) -> Outlook | None:
    """Predict for a scenario. Return None if nothing that the model uses is known."""
    start = start_of(analysis, scenario.start)
    wanted = scenario.held_out and start.row is not None
    fold = analysis.held_out_predictor(start.row or 0) if wanted else None
    whole = analysis.result(FIT)
    return _outlook(analysis.cohort, whole, analysis.atlas(), fold, start, scenario)


def original(analysis: Analysis, scenario: Scenario) -> Outlook | None:
    """Predict for the patient before any change.

    Return None if there is no change, or nothing was known.
    """
    return None if scenario == scenario.unchanged else outlook(analysis, scenario.unchanged)


@remembered(12)
def _outlook(
    cohort: Cohort,
    whole: GPLVMWPHM,
    atlas: Atlas,
    fold: Predictor | None,
    start: Start,
    scenario: Scenario,
) -> Outlook | None:
    columns, moved, too_far = cohort.X.columns, np.empty(0, dtype=int), False
    values = entered = _edited(cohort, atlas, start.values, scenario)
    if scenario.sds:  # always along the whole cohort's dimensions, which the other pages show
        values, moved, end = along(whole, entered, columns, scenario.dimension, scenario.sds)
        reached = atlas.x[atlas.placed, scenario.dimension]
        too_far = len(moved) > 0 and not reached.min() <= end <= reached.max()
    predictor, table = fold or Predictor(whole, atlas.risk), as_table(values, columns)
    with collected_warnings() as warnings:
        assessment = assess(predictor.model.fitted_, table)
    if not assessment.known[0]:
        return None
    warnings += _out_of_range(cohort, atlas, entered, [column for column, _ in scenario.edits])
    if too_far:
        warnings.append(
            "The move goes past every patient in the cohort, so it is an extrapolation."
        )
    if reasons := assessment.unusual[0]:
        warnings.append(f"This patient is unusual ({reasons}), so the prediction extrapolates.")
    if start.is_new and assessment.already_seen[0]:
        warnings.append("These values are a cohort patient's, so the model has seen their outcome.")
    if fold and not fold.model.converged_:
        warnings.append("The fit that left this patient out did not converge; do not rely on it.")
    entry = next((t for t in (scenario.entry, start.entry) if t is not None), usual_entry(cohort))
    return Outlook(start, table, entered, moved, predictor, bool(fold), assessment, warnings, entry)


def _edited(cohort: Cohort, atlas: Atlas, start: Array, scenario: Scenario) -> Array:
    values = start.copy()
    for column, text in scenario.edits:
        values[column] = text or np.nan
        if text and np.isfinite(atlas.quantiles[1, column]):
            values[column] = number = float(pd.to_numeric(text, errors="coerce"))
            if not abs(number) < 1e100:
                raise InputError(
                    f"{cohort.X.columns[column][1]}: '{text}' is not a number that can be used. "
                    "Type one such as 1.5, or leave it empty."
                )
    for view in scenario.unknown_views:
        values[lookup(cohort).view_of[view]] = np.nan
    return values


def _out_of_range(cohort: Cohort, atlas: Atlas, values: Array, typed: list[int]) -> list[str]:
    low, median, high = atlas.quantiles
    numbers = np.where(atlas.used & np.isfinite(median), values, np.nan).astype(float)
    slack = 1e-5 * np.maximum(np.abs(low), np.abs(high))  # the boxes show six digits
    outside = np.flatnonzero((numbers < low - slack) | (numbers > high + slack))
    names = cohort.X.columns.get_level_values(1)
    named = outside if len(outside) <= 3 else np.intersect1d(outside, typed).astype(int)
    warnings = [
        f"{names[j]} = {shown(numbers[j])} is outside the cohort's range ({amount(low[j])} to "
        f"{amount(high[j])}). The model has seen nothing like it, and may cap it."
        for j in named
    ]
    if len(others := np.setdiff1d(outside, named)):
        warnings.append(
            f"Outside the cohort's range: {counted(len(others), 'value')} of "
            f"{np.isfinite(numbers).sum():,} ({some(names[others])}). If that is many, check the "
            "units and normalisation."
        )
    return warnings


def parse_move(text: str | None) -> float:
    sds = float(pd.to_numeric((text or "").strip() or "0", errors="coerce"))
    if not abs(sds) <= 10:
        raise InputError(f"Standard deviations: give a number from -10 to 10, not '{text}'.")
    return sds


def from_controls(
    analysis: Analysis, base: Scenario, typed_values: dict[int, Any], known_views: list[str]
) -> Scenario:
    """Return the scenario that the controls describe.

    Only what differs from the starting patient counts as a change.
    """
    start, view_of = start_of(analysis, base.start).values, lookup(analysis.cohort).view_of
    unknown = [view for view in view_of if view not in known_views]
    texts = {column: str(typed or "").strip() for column, typed in sorted(typed_values.items())}
    edits = tuple(
        (column, text)
        for column, text in texts.items()
        if text != shown(start[column]) and not any(view_of[view][column] for view in unknown)
    )
    lost = tuple(view for view in unknown if pd.notna(start[view_of[view]]).any())
    return replace(base, edits=edits, unknown_views=lost, dimension=base.dimension * bool(base.sds))


def changes_in_words(analysis: Analysis, scenario: Scenario) -> str:
    start, labels = (
        start_of(analysis, scenario.start).values,
        lookup(analysis.cohort).features.labels,
    )
    changes = [
        f"{labels[column]} from {shown(start[column]) or 'unknown'} to {text or 'unknown'}"
        for column, text in scenario.edits
    ]
    changes += [f"{view} unknown" for view in scenario.unknown_views]
    if scenario.sds:
        changes.append(f"moved {scenario.sds:+g} SD along dimension {scenario.dimension + 1}")
    return "; ".join(changes)
