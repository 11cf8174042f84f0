"""The Patient page's controls, and the patient that they describe."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from dash import dcc, html
from pandas.api.types import is_numeric_dtype

from ..cohort.cohort import Cohort
from ..errors import InputError
from ..evaluation.explanations import typical_patient
from .components import choice, field

TYPICAL, BLANK = -1, -2  # other starting points are rows of the cohort


def starting_points(cohort: Cohort) -> dict[int, str]:
    made_up = {
        TYPICAL: "A typical patient (cohort medians)",
        BLANK: "A new patient (nothing known yet)",
    }
    return made_up | dict(enumerate(map(str, cohort.X.index)))


def starting_values(cohort: Cohort, start: int) -> pd.Series:
    if start == BLANK:
        return pd.Series(np.nan, cohort.X.columns, dtype=object)
    return typical_patient(cohort) if start == TYPICAL else cohort.X.iloc[start].astype(object)


def _shown(value: Any) -> str:
    if pd.isna(value):
        return ""
    return value if isinstance(value, str) else f"{value:.6g}"


def control(cohort: Cohort, column: int, value: Any) -> html.Div:
    """A control for the cohort's column at this position, in its original units."""
    (view, feature), values = cohort.X.columns[column], cohort.X.iloc[:, column].dropna()
    name = {"feature": column}
    if not is_numeric_dtype(values):
        levels = {level: level for level in sorted(values.unique())}
        return field(
            feature,
            choice(name, levels, _shown(value) or None, clearable=True, placeholder="Unknown"),
            view,
        )
    box = dcc.Input(id=name, value=_shown(value), placeholder="Unknown", debounce=0.35)
    return field(feature, box, f"{view} · {values.min():.3g} to {values.max():.3g}")


def edited(
    cohort: Cohort, start: pd.Series, entries: Iterable[tuple[int, Any]], views: list[str]
) -> tuple[pd.Series, list[str]]:
    """The patient as the controls have it, and warnings about values that the cohort never had."""
    patient, warnings = start.copy(), []
    for column, entry in entries:
        text = str(entry or "").strip()
        (view, feature), values = cohort.X.columns[column], cohort.X.iloc[:, column]
        if text == _shown(start.iloc[column]) or view not in views:
            continue
        patient.iloc[column] = text or np.nan
        if text and is_numeric_dtype(values):
            patient.iloc[column] = number = float(pd.to_numeric(text, errors="coerce"))
            if not np.isfinite(number):
                raise InputError(
                    f"{feature}: '{text}' is not a number. Type one such as 1.5, or leave it empty."
                )
            if not values.min() <= number <= values.max():
                warnings.append(
                    f"{feature} = {text} is outside the cohort's range, so this is an "
                    "extrapolation."
                )
    return patient.where(patient.index.get_level_values(0).isin(views)), warnings
