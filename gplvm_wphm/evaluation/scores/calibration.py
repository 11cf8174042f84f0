"""Predicted against observed survival, in groups of patients with like predictions."""

import numpy as np
import pandas as pd

from ..._types import Array
from ...model.survival.kaplan_meier import KaplanMeier, is_censored, since_entry

_MOST_GROUPS, _PATIENTS_A_GROUP = 5, 25


def observed_at(y: Array, time: float) -> Array:
    """The observed survival at this length of follow-up, and its lower and upper 95% limits.
    NaN if follow-up ends sooner, unless it ends in events.
    """
    curve = KaplanMeier.of(y := since_entry(y))
    if curve.time[-1] < time and is_censored(y)[y["time"] == curve.time[-1]].any():
        return np.full(3, np.nan)
    step = np.searchsorted(curve.time, time, side="right") - 1
    return np.array([curve.survival[step], curve.lower[step], curve.upper[step]])


def calibration_table(y: Array, predicted: Array, time: float) -> pd.DataFrame:
    """For each group, the mean prediction and what `observed_at` gives."""
    n_groups = int(np.clip(len(y) // _PATIENTS_A_GROUP, 2, _MOST_GROUPS))
    group = np.searchsorted(np.quantile(predicted, np.arange(1, n_groups) / n_groups), predicted)
    rows = [
        [int(members.sum()), predicted[members].mean(), *observed_at(y[members], time)]
        for members in (group == g for g in np.unique(group))
    ]
    return pd.DataFrame(rows, columns=["patients", "predicted", "observed", "lower", "upper"])


def calibration_over_time(y: Array, survival: Array, times: Array) -> pd.DataFrame:
    """At a third, two thirds and the whole of the horizon."""
    columns = [len(times) * part // 3 - 1 for part in (1, 2, 3)]
    tables = {times[j]: calibration_table(y, survival[:, j], times[j]) for j in columns}
    return pd.concat(tables, names=["time"]).reset_index(level=0).reset_index(drop=True)
