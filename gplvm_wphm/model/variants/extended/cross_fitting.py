"""Risks for the training patients that did not see their own outcomes.

With more features than patients, a fitted risk orders even shuffled outcomes. So the hazard is
fitted again without each fold, choosing its variances and single effects afresh, and gives that
fold its risks. For dimension 1 the folds are put on one scale: each fit's risks are stretched
until their spread over the whole cohort is the same.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...._types import Array
from ...patients import Patients
from ...survival.concordance import harrell_c
from .risk import RiskDesign
from .risk_function import RiskFunction

N_FOLDS = 5


class HeldOutRisks(NamedTuple):
    omics: Array
    whole: Array
    clinical_alone: Array  # from a fit without the omics
    functions: dict[int, RiskFunction]  # of each fold
    spreads: Array  # over everyone, of the risk that each fold's fit would draw as dimension 1

    @classmethod
    def blank(cls, n: int) -> "HeldOutRisks":
        return cls(np.zeros(n), np.zeros(n), np.zeros(n), {}, np.zeros(N_FOLDS))

    @property
    def stretches(self) -> Array:
        return self.spreads.mean() / np.maximum(self.spreads, 1e-12)


@dataclass(frozen=True)
class CrossFit:
    """What a model keeps of it, in the order of the training X."""

    folds: Array  # -1 for a patient who was left out
    risk: Array
    stretches: Array  # of each fold's risks, as dimension 1
    # One for each fold. There are none where each fold screened its own features, and None
    # stands for a fold without which no event was left.
    functions: list[RiskFunction | None]

    def risks(self, patients: Patients, rows: Array, whole: bool) -> Array:
        """For training patients at these rows, with any values changed: their `whole` risks, or
        their omics risks.
        """
        result = np.zeros(len(rows))
        for fold, function in enumerate(self.functions):
            if function is not None and (own := self.folds[rows] == fold).any():
                result[own] = (function.whole if whole else function.omics)(patients)[own]
        return result


def assign_folds(groups: Array, seed: int | None) -> Array:
    """Each row's fold, with a group's rows together. The outcomes play no part."""
    distinct, group = np.unique(groups, return_inverse=True)
    return (np.random.default_rng(seed).permutation(len(distinct)) % N_FOLDS)[group]


def cross_fit(design: RiskDesign) -> HeldOutRisks:
    problem = design.problem
    result = HeldOutRisks.blank(len(problem.y))
    for fold in np.unique(problem.folds):
        test, rows = problem.folds == fold, np.flatnonzero(problem.folds != fold)
        if not problem.own_outcomes["event"][rows].any():
            continue
        fit = design.fit(rows)
        (omics, clinical), result.functions[fold] = design.risks(fit), design.function(fit)
        del fit  # it holds a copy of the design
        result.omics[test], result.whole[test] = omics[test], (omics + clinical)[test]
        result.spreads[fold] = (omics if problem.has_omics else clinical).std()
        if problem.covariates.size and problem.has_omics:
            alone = design.risks(design.fit(rows, omics=False), omics=False)[1]
            result.clinical_alone[test] = alone[test]
    return result


def concordance_by_fold(y: Array, risk: Array, folds: Array) -> list[float]:
    """Harrell's C. Pairs from two folds are left out, as each saw the other's outcome."""
    return [harrell_c(y[folds == fold], risk[folds == fold]) for fold in np.unique(folds)]
