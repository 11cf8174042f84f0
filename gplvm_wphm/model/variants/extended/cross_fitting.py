"""Risks for the training patients that did not see their own outcomes.

With more features than patients, a fitted risk orders even shuffled outcomes. So the hazard is
fitted again without each fold, choosing its variances and single effects afresh, and gives that
fold its risks. For dimension 1 the folds are put on one scale: each fit's risks are stretched
until their spread over the whole cohort is the same.
"""

from typing import NamedTuple

import numpy as np

from ...._types import Array
from .risk import RiskDesign, RiskFunction

N_FOLDS = 5  # the usual number: each fit keeps four fifths of the patients, at five times the cost


class HeldOutRisks(NamedTuple):
    omics: Array
    whole: Array
    functions: dict[int, RiskFunction]  # of each fold
    spreads: Array  # over everyone, of the risk that each fold's fit would draw as dimension 1

    @classmethod
    def blank(cls, n: int) -> "HeldOutRisks":
        return cls(np.zeros(n), np.zeros(n), {}, np.zeros(N_FOLDS))

    @property
    def stretches(self) -> Array:
        """The factor that brings each fold's risks to the folds' mean spread."""
        return self.spreads.mean() / np.maximum(self.spreads, 1e-12)


def assign_folds(groups: Array, seed: int | None) -> Array:
    """Return each row's fold, with a group's rows together. The outcomes play no part."""
    distinct, group = np.unique(groups, return_inverse=True)
    return (np.random.default_rng(seed).permutation(len(distinct)) % N_FOLDS)[group]


def cross_fit(design: RiskDesign) -> HeldOutRisks:
    """Fit the risk without each fold, and give that fold its risks."""
    problem = design.cohort.problem
    result = HeldOutRisks.blank(len(problem.y))
    for fold in np.unique(problem.folds):
        test, rows = problem.folds == fold, np.flatnonzero(problem.folds != fold)
        if not problem.cause_y["event"][rows].any():
            continue
        fit = design.fit(problem.follow_up_of(rows), rows)
        (omics, clinical), result.functions[fold] = design.risks(fit), design.function(fit)
        del fit  # it holds a copy of the design
        result.omics[test], result.whole[test] = omics[test], (omics + clinical)[test]
        result.spreads[fold] = (omics if problem.has_omics else clinical).std()
    return result
