"""Groups of patients, with their observed curves and a log-rank test."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import chi2

from ..._types import Array
from ...model.survival.kaplan_meier import KaplanMeier, censoring_curve, log_rank

GROUP_NAMES = {2: ("Lower risk", "Higher risk"), 3: ("Low risk", "Middle risk", "High risk")}


def median_follow_up(y: Array) -> float:
    """From entry, by the reverse Kaplan-Meier method; infinite if too few were censored to tell."""
    return censoring_curve(y).median


@dataclass(frozen=True)
class RiskGroups:
    curves: dict[str, KaplanMeier]
    statistic: float  # NaN if everyone fell in one group
    degrees: int

    @classmethod
    def of(cls, y: Array, percentile: pd.Series, n_groups: int = 2) -> "RiskGroups":
        """Cut held-out risks at the quantiles of their own training fold."""
        group = np.minimum(percentile.to_numpy() * n_groups, n_groups - 1).astype(int)
        return cls.named(y, group, GROUP_NAMES[n_groups])

    @classmethod
    def named(cls, y: Array, group: Array, names: tuple[str, ...]) -> "RiskGroups":
        curves = {names[g]: KaplanMeier.of(y[group == g]) for g in np.unique(group)}
        return cls(curves, *log_rank(y, group))

    @property
    def p_value(self) -> float:
        return float(chi2.sf(self.statistic, self.degrees))

    @property
    def cautious_p_value(self) -> float:
        """Each patient's outcome helps to place the others, so every pair of patients enters the
        statistic twice. That can double its variance under the null; this halves it back.
        """
        return float(chi2.sf(self.statistic / 2, self.degrees))


def held_out_groups(y: Array, held_out: pd.DataFrame, n_groups: int) -> tuple[RiskGroups, int]:
    """The risk groups, and how many patients are in none because their fold was not fitted."""
    scored = held_out["percentile"].notna().to_numpy()
    return RiskGroups.of(y[scored], held_out["percentile"][scored], n_groups), int(np.sum(~scored))
