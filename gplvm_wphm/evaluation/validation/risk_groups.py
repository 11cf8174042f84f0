"""Groups of patients, with their observed curves and a log-rank test."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import chi2, norm

from ..._types import Array
from ...cohort.cohort import Cohort
from ...model.survival.kaplan_meier import KaplanMeier, censoring_curve, log_rank
from ..scores.design import scored_outcome
from .comparison import Comparison, one_row_each

GROUP_NAMES = {2: ("Lower risk", "Higher risk"), 3: ("Low risk", "Middle risk", "High risk")}


def median_follow_up(y: Array) -> float:
    """From entry, by the reverse Kaplan-Meier method; infinite if too few were censored to tell."""
    return censoring_curve(y).median


@dataclass(frozen=True)
class RiskGroups:
    curves: dict[str, KaplanMeier]
    statistic: float  # the log-rank χ²; NaN if everyone fell in one group
    degrees: int

    @classmethod
    def of(cls, y: Array, percentile: pd.Series, n_groups: int = 2) -> "RiskGroups":
        """Cut held-out risks at the quantiles of their own training fold."""
        group = np.minimum(percentile.to_numpy() * n_groups, n_groups - 1).astype(int)
        return cls.named(y, group, GROUP_NAMES[n_groups], held_out=True)

    @classmethod
    def named(
        cls, y: Array, group: Array, names: tuple[str, ...], held_out: bool = False
    ) -> "RiskGroups":
        """Groups numbered from 0, which were formed without the outcomes, or from `held_out` risks.

        With held-out risks, each outcome helped to rank the other folds' patients, so under the
        null every pair of patients enters the score twice. That adds to the χ²'s mean the share of
        a normal risk's variance that the grouping keeps, so the statistic is scaled back.
        """
        curves = {names[g]: KaplanMeier.of(y[group == g]) for g in np.unique(group)}
        statistic, degrees = log_rank(y, group)
        if held_out and degrees:
            density = norm.pdf(norm.ppf(np.linspace(0, 1, degrees + 2)))
            statistic /= 1 + (degrees + 1) * np.sum(np.diff(density) ** 2) / degrees
        return cls(curves, statistic, degrees)

    @property
    def p_value(self) -> float:
        return float(chi2.sf(self.statistic, self.degrees))


def held_out_groups(
    cohort: Cohort, comparison: Comparison, n_groups: int
) -> tuple[RiskGroups, int]:
    """The risk groups, and how many patients are in none because their fold was not fitted.
    A patient with several rows counts once.
    """
    y, held_out = scored_outcome(cohort, comparison.cause, comparison.strata), comparison.held_out
    rows, scored = one_row_each(held_out), held_out["percentile"].notna().to_numpy()
    groups = RiskGroups.of(y[rows & scored], held_out["percentile"][rows & scored], n_groups)
    return groups, int(np.sum(rows & ~scored))
