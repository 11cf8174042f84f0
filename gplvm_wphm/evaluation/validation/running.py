"""Seeing a cross-validation's plan through: its folds, their scores, and any further repeats."""

from collections.abc import Callable

import numpy as np

from ..._types import Array
from ...model.estimator import GPLVMWPHM
from ...progress import Progress, portion
from ..folds import Split
from .comparison import Comparison
from .ledger import Ledger
from .plan import Plan, Work
from .repeats import repeats_needed, repeats_note, seed_deviation

_FIRST_GUESS = 3  # at the number of automatic repeats; it only paces the progress bar


def run_plan(
    plan: Plan,
    work: Work,
    progress: Progress,
    on_fold: Callable[[int, Array, GPLVMWPHM], None] | None = None,
    on_first_repeat: Callable[[Comparison], None] | None = None,
    on_forecast: Callable[[int], None] | None = None,
) -> Comparison:
    """Hand splits to `work` and score its results, until no more repeats are needed.

    `on_first_repeat` gets the result so far, if automatic repeats go on past the first.
    After each of those, `on_forecast` gets the number that now seem needed in all.
    """
    ledger = Ledger(plan)

    def do(splits: list[Split], start: float, stop: float) -> None:
        results = work(splits, portion(progress, start, stop))
        for split, result in zip(splits, results, strict=True):
            ledger.record(split, result)
            if on_fold is not None and result.details:
                on_fold(split.at[0], np.sort(plan.order[split.test]), result.details["model"])

    if not plan.automatic:
        do(plan.splits, 0.0, 1.0)
        progress(1.0, "done")
        return ledger.comparison(plan.notes)
    done, needed, share = 0, _FIRST_GUESS, 0.0
    while done < needed:
        step = (1 - share) / (needed - done + 0.5)  # with room for a repeat more than expected
        do([split for split in plan.splits if split.at[0] == done + 1], share, share + step)
        done, share = done + 1, share + step
        if done == 1:
            first_errors = ledger.standard_errors()
        needed = repeats_needed(done, deviation := seed_deviation(ledger.scores, first_errors))
        if on_forecast is not None:
            on_forecast(needed)
        if on_first_repeat is not None and done == 1 < needed:
            on_first_repeat(ledger.comparison(plan.notes))
    progress(1.0, "done")
    return ledger.comparison([*plan.notes, repeats_note(done, deviation)])
