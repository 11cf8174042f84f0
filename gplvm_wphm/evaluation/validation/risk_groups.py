"""Groups of patients, with their observed curves and a log-rank test."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import chi2

from ..._types import Array
from ...cohort.cohort import Cohort
from ...cohort.outcome import count_patients
from ...model.reporting.corrections import held_out_log_rank
from ...model.reporting.patient_rows import PatientRows
from ...model.survival.kaplan_meier import KaplanMeier, censoring_curve, log_rank
from ..scores.design import scored_outcome
from .comparison import Comparison

GROUP_NAMES = {2: ("Lower risk", "Higher risk"), 3: ("Low risk", "Middle risk", "High risk")}


def median_follow_up(y: Array) -> float:
    """Return the reverse Kaplan-Meier median, from entry; infinite if too few were censored."""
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
        """Compare groups numbered from 0, which were formed without the outcomes, or from
        `held_out` risks.
        """
        curves = {names[g]: KaplanMeier.of(y[group == g]) for g in np.unique(group)}
        statistic, degrees = log_rank(y, group)
        if held_out and degrees:
            statistic = held_out_log_rank(statistic, degrees)
        return cls(curves, statistic, degrees)

    @property
    def p_value(self) -> float:
        return float(chi2.sf(self.statistic, self.degrees))


def held_out_groups(
    cohort: Cohort, comparison: Comparison, n_groups: int
) -> tuple[RiskGroups, int]:
    """Return the risk groups, and how many patients are in none as their fold was not fitted."""
    y, held_out = scored_outcome(cohort, comparison.cause, comparison.strata), comparison.held_out
    y = PatientRows.of(held_out["group"].to_numpy() if "group" in held_out else None, y).weighted(y)
    scored = held_out["percentile"].notna().to_numpy()
    groups = RiskGroups.of(y[scored], held_out["percentile"][scored], n_groups)
    return groups, count_patients(y, ~scored)
