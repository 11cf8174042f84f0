"""Kaplan-Meier curves, and risk groups with a log-rank test."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from lifelines import KaplanMeierFitter
from lifelines.statistics import multivariate_logrank_test
from scipy.stats import chi2

from ..._types import Array

GROUP_NAMES = {2: ("Lower risk", "Higher risk"), 3: ("Low risk", "Middle risk", "High risk")}


@dataclass(frozen=True)
class KaplanMeier:
    y: Array
    time: Array
    survival: Array
    lower: Array  # of a pointwise 95% interval
    upper: Array
    median: float  # infinite if not reached

    @classmethod
    def of(cls, y: Array) -> "KaplanMeier":
        fitted = KaplanMeierFitter().fit(y["time"], y["event"])
        lower, upper = fitted.confidence_interval_.to_numpy().T
        survival = fitted.survival_function_.to_numpy()[:, 0]
        return cls(y, fitted.timeline, survival, lower, upper, float(fitted.median_survival_time_))

    def at(self, times: Array) -> Array:
        return self.survival[np.searchsorted(self.time, times, side="right") - 1]

    def at_risk(self, times: Array) -> Array:
        """How many were still followed, and free of the event, just before each time."""
        return len(self.y) - np.searchsorted(np.sort(self.y["time"]), times, side="left")


def median_follow_up(y: Array) -> float:
    """By the reverse Kaplan-Meier method; infinite if too few were censored to tell."""
    flipped = y.copy()
    flipped["event"] = ~y["event"]
    return KaplanMeier.of(flipped).median


@dataclass(frozen=True)
class RiskGroups:
    curves: dict[str, KaplanMeier]
    statistic: float  # NaN if everyone fell in one group

    @classmethod
    def of(cls, y: Array, percentile: pd.Series, n_groups: int = 2) -> "RiskGroups":
        """Cut held-out risks at the quantiles of their own training fold."""
        group = np.minimum(percentile.to_numpy() * n_groups, n_groups - 1).astype(int)
        return cls.named(y, group, GROUP_NAMES[n_groups])

    @classmethod
    def named(cls, y: Array, group: Array, names: tuple[str, ...]) -> "RiskGroups":
        curves = {names[g]: KaplanMeier.of(y[group == g]) for g in np.unique(group)}
        if len(curves) < 2:
            return cls(curves, np.nan)
        return cls(curves, multivariate_logrank_test(y["time"], group, y["event"]).test_statistic)

    @property
    def p_value(self) -> float:
        return float(chi2.sf(self.statistic, len(self.curves) - 1))

    @property
    def cautious_p_value(self) -> float:
        """Each patient's outcome helps to place the others, so every pair of patients enters the
        statistic twice. That can double its variance under the null; this halves it back.
        """
        return float(chi2.sf(self.statistic / 2, len(self.curves) - 1))


def held_out_groups(y: Array, held_out: pd.DataFrame, n_groups: int) -> tuple[RiskGroups, int]:
    """The risk groups, and how many patients are in none because their fold was not fitted."""
    scored = held_out["percentile"].notna().to_numpy()
    return RiskGroups.of(y[scored], held_out["percentile"][scored], n_groups), int(np.sum(~scored))
