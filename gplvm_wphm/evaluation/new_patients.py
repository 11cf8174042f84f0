"""Patients from outside the cohort, and the one table of their predictions."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from os import PathLike
from typing import Self

import numpy as np
import pandas as pd

from .._types import Array
from ..cohort.reading.model_features import ENTRY
from ..cohort.reading.read_patients import read_patients
from ..model.estimator import GPLVMWPHM
from ..model.fitted.assessment import assess
from ..model.survival.curves import CompetingPrognosis, SinceEntry, UncertainPrognosis
from ..model.survival.prognosis import Prognosis
from ..progress import Progress, silent
from .interpretation.subtypes import Subtypes

BAND = 0.9  # the default level of the estimator's `predict_band`
ABOUT = ["known", "placed", "already_seen", "follow_up"]  # see `NewPatients.predictions`
_AT_ONCE = 500  # patients; it bounds the memory
Heading = Callable[[str, int], str]


@dataclass(frozen=True, eq=False)
class NewPatients:
    """Patients' features as a model takes them, their entry times, and the reader's notes."""

    X: pd.DataFrame
    entry: Array  # NaN where unknown
    notes: list[str]

    @classmethod
    def read(cls, model: GPLVMWPHM, source: str | PathLike[str]) -> Self:
        """Read a file or a folder as the model's cohort was read."""
        fitted, views = model.fitted_, model.fitted_.columns.unique(level=0)
        X, notes = read_patients(
            source, views, fitted.clinical_categories, fitted.columns, fitted.entry_columns
        )
        entry = X.pop(ENTRY).to_numpy() if ENTRY in X else np.full(len(X), np.nan)
        return cls(X, entry, notes)

    def first(self, count: int) -> Self:
        return replace(self, X=self.X.iloc[:count], entry=self.entry[:count])

    def entering(self, everyone: float | None, otherwise: float | None = None) -> Self:
        """Give `everyone` one entry time, or else give `otherwise` to those who have none."""
        if everyone is not None:
            return replace(self, entry=np.full(len(self.X), everyone))
        fallback = np.nan if otherwise is None else otherwise
        return replace(self, entry=np.where(np.isnan(self.entry), fallback, self.entry))

    def predictions(
        self,
        model: GPLVMWPHM,
        times: Array,
        heading: Heading,
        after_entry: bool,
        subtypes: Subtypes | None = None,
        progress: Progress = silent,
    ) -> pd.DataFrame:
        """Return a row for each patient, who is taken to be free of events at their entry.

        It has the columns of `predict_summary`, any `entry`, each curve at each time, the position
        and any subtypes. `heading` names a curve's column, given the curve and the time's index.
        Times count from the clock's zero, or `after_entry`. It also has ABOUT: three masks of
        `Assessment`, and the end of the training follow-up on the clock of `times`.
        """
        tables = []
        for start in range(0, len(self.X), _AT_ONCE):
            progress(start / len(self.X), f"patient {start + 1:,} of {len(self.X):,}")
            X, entry = self.X.iloc[start : start + _AT_ONCE], self.entry[start : start + _AT_ONCE]
            assessment = assess(model.fitted_, X)
            parts = [
                _outlooks(prognosis, times, heading, model).set_axis(rows)
                for rows, prognosis in _by_entry(assessment.prognosis, entry, after_entry)
            ]
            table = pd.concat(parts).sort_index()
            after_summary = table.columns.get_loc("median_extrapolated") + 1
            if np.isfinite(self.entry).any():
                table.insert(after_summary, "entry", entry)
            table.insert(after_summary, "unusual", assessment.unusual)
            table[list(model.get_feature_names_out())] = assessment.placement.x
            if subtypes is not None and subtypes.names:
                names = [f"subtype {name}" for name in subtypes.names]
                table[names] = subtypes.probabilities(assessment)
            tables.append(table.assign(**{name: getattr(assessment, name) for name in ABOUT[:-1]}))
        return pd.concat(tables).set_axis(self.X.index)


def _by_entry(whole: Prognosis, entry: Array, after_entry: bool) -> list[tuple[Array, Prognosis]]:
    """Divide a prognosis into those of rows whose times count from one origin."""
    everyone, starts = np.arange(len(entry)), np.nan_to_num(entry)
    if np.isnan(entry).all():
        return [(everyone, whole)]
    given = whole.given_entry(starts)  # which refuses a model that takes no entry
    if not after_entry:
        return [(everyone, given)]
    assert isinstance(whole, UncertainPrognosis | CompetingPrognosis)
    groups = pd.Series(everyone).groupby(starts).indices.items()
    return [(rows, SinceEntry(whole.take(rows), start)) for start, rows in groups]


def _outlooks(
    prognosis: Prognosis, times: Array, heading: Heading, model: GPLVMWPHM
) -> pd.DataFrame:
    """Return a prognosis's summary, with its curves and their bands at each time."""
    curves = {"survival": prognosis.survival(times)}
    if band := prognosis.band(times, BAND):
        curves["lower_90"], curves["upper_90"] = band
    if model.fitted_.competing is not None:
        curves["incidence"] = prognosis.incidence(times)
        if band := prognosis.incidence_band(times, BAND):
            curves["incidence_lower_90"], curves["incidence_upper_90"] = band
    columns = {
        heading(name, index): curve[:, index]
        for index in range(len(times))
        for name, curve in curves.items()
    }
    return prognosis.summary().assign(**columns, follow_up=prognosis.follow_up)
