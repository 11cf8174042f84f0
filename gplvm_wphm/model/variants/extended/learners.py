"""The patients whom the latent space is learned from, so that no one patient makes a dimension.

A patient can make one by having many features to themselves, as a hypermutated tumour does; by
lacking the views that fix everyone else on it; or by having several rows. The rows that are left
out here are placed afterwards as new patients are, and count in the hazard like any other.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...._types import Array
from ....errors import counted, some
from ...inference.leverage import LARGEST_SHARE, leverage_limit, leverages
from .factors import FactorModel
from .problem import ExtendedProblem

# Of the patients. A judgement: past this, such patients are the rule and not the exception.
_MOST_LEFT_OUT = 0.1


def with_first_rows(problem: ExtendedProblem, largest_q: int, notes: list[str]) -> ExtendedProblem:
    """Return the problem with its latent space to be learned from each patient's first row."""
    learners = _without(problem, ~problem.rows.take(problem.placed).first, largest_q)
    if learners is not problem:
        notes.append("The dimensions were learned and counted with one row for each patient.")
    return learners


def without_dominant(
    problem: ExtendedProblem, q: int, largest_q: int, ids: pd.Index, notes: list[str]
) -> tuple[ExtendedProblem, FactorModel]:
    """Leave out patients until none holds too much of q linear dimensions.

    Returns the problem that is left, and its linear model. `ids` name the problem's rows.
    """
    learners, n = problem, problem.data.n
    while True:
        linear = FactorModel(learners.data)
        dominant = leverages(linear.positions(q)) > leverage_limit(learners.data.n, q)
        fewer = _without(learners, dominant, largest_q)
        if fewer is learners or n - fewer.data.n > max(_MOST_LEFT_OUT * n, 1):
            break
        learners = fewer
    if len(left_out := ids[problem.placed & ~learners.placed]):
        notes.append(
            f"The dimensions were learned without {counted(len(left_out), 'patient')} "
            f"({some(left_out)}) who would have held over {LARGEST_SHARE:.0%} of one. Such a "
            "patient is placed as a new one is, and their outcome counts."
        )
    return learners, linear


def _without(problem: ExtendedProblem, unwanted: Array, largest_q: int) -> ExtendedProblem:
    """Take the `unwanted` rows out of `problem.data`, but for any that a fit cannot do without."""
    if not unwanted.any():
        return problem
    kept = ~unwanted
    for view in problem.data.views:  # every feature needs a value
        known = ~np.isnan(view)
        kept |= known[:, ~known[kept].any(axis=0)].any(axis=1)
    if kept.all() or kept.sum() < largest_q + 2:
        return problem
    data = replace(problem.data, views=tuple(view[kept] for view in problem.data.views))
    return replace(problem, data=data, placed=problem.for_everyone(kept, False))
