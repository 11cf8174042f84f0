"""Predicted against observed survival, in groups of patients with like predictions."""

import numpy as np
import pandas as pd

from ..._types import Array
from ...cohort.outcome import count_patients, row_weights
from ...model.survival.kaplan_meier import KaplanMeier, is_censored, since_entry

_MOST_GROUPS, _PATIENTS_A_GROUP = 5, 25  # fifths, as is usual, unless each would be too noisy


def observed_at(y: Array, time: float) -> Array:
    """Return the observed survival at this length of follow-up, and its two 95% limits.
    NaN if follow-up ends sooner, unless it ends in events.
    """
    curve = KaplanMeier.of(y := since_entry(y))
    if curve.time[-1] < time and is_censored(y)[y["time"] == curve.time[-1]].any():
        return np.full(3, np.nan)
    step = np.searchsorted(curve.time, time, side="right") - 1
    return np.array([curve.survival[step], curve.lower[step], curve.upper[step]])


def calibration_table(y: Array, predicted: Array, time: float) -> pd.DataFrame:
    """Group the patients by prediction, and give each group's mean beside `observed_at`."""
    n_groups = int(np.clip(count_patients(y) // _PATIENTS_A_GROUP, 2, _MOST_GROUPS))
    group = np.searchsorted(np.quantile(predicted, np.arange(1, n_groups) / n_groups), predicted)
    rows = [
        [
            count_patients(y, members),
            np.average(predicted[members], weights=row_weights(y)[members]),
            *observed_at(y[members], time),
        ]
        for members in (group == g for g in np.unique(group))
    ]
    return pd.DataFrame(rows, columns=["patients", "predicted", "observed", "lower", "upper"])


def calibration_over_time(y: Array, survival: Array, times: Array) -> pd.DataFrame:
    """Return `calibration_table` at a third, two thirds and the whole of the horizon."""
    columns = [len(times) * thirds // 3 - 1 for thirds in (1, 2, 3)]
    tables = {times[j]: calibration_table(y, survival[:, j], times[j]) for j in columns}
    return pd.concat(tables, names=["time"]).reset_index(level=0).reset_index(drop=True)
