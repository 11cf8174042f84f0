"""Predicted against observed survival, in groups of patients with like predictions."""

import numpy as np
import pandas as pd

from ..._types import Array
from ...model.survival.kaplan_meier import KaplanMeier, is_censored, since_entry

_MOST_GROUPS, _PATIENTS_A_GROUP = 5, 25


def calibration_table(y: Array, predicted: Array, time: float) -> pd.DataFrame:
    """For each group, the mean prediction and the Kaplan-Meier or Aalen-Johansen estimate, with
    its 95% interval. The estimate is NaN where the group's follow-up ends before `time`.
    """
    n_groups = int(np.clip(len(y) // _PATIENTS_A_GROUP, 2, _MOST_GROUPS))
    group = np.searchsorted(np.quantile(predicted, np.arange(1, n_groups) / n_groups), predicted)
    rows = []
    for members in (group == g for g in np.unique(group)):
        curve = KaplanMeier.of(since_entry(y[members]))
        step = np.searchsorted(curve.time, time, side="right") - 1
        observed = [curve.survival[step], curve.lower[step], curve.upper[step]]
        followed = (
            curve.time[-1] >= time
            or not is_censored(curve.y)[curve.y["time"] == curve.time[-1]].any()
        )
        rows.append(
            [
                int(members.sum()),
                predicted[members].mean(),
                *(observed if followed else [np.nan] * 3),
            ]
        )
    return pd.DataFrame(rows, columns=["patients", "predicted", "observed", "lower", "upper"])


def calibration_over_time(y: Array, survival: Array, times: Array) -> pd.DataFrame:
    """At a third, two thirds and the whole of the horizon."""
    columns = [len(times) * part // 3 - 1 for part in (1, 2, 3)]
    tables = {times[j]: calibration_table(y, survival[:, j], times[j]) for j in columns}
    return pd.concat(tables, names=["time"]).reset_index(level=0).reset_index(drop=True)
