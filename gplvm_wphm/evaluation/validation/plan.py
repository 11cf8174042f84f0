"""A cross-validation laid out as folds, which may be worked on anywhere and in any order."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._types import Array
from ...cohort.outcome import has_field, without_field
from ...errors import InputError, collected_warnings
from ...model.estimator import GPLVMWPHM
from ...model.numerics.threads import one_thread
from ...progress import Progress, portion
from ..comparators.methods import method_name, predict
from ..comparators.shared.fold import Fold, Prediction
from ..folds import Split
from ..scores.design import coarse_grid

# A method's prediction, or why there is none; and its warnings.
Outcome = tuple[Prediction | str, list[str]]


class FoldResult(NamedTuple):
    outcomes: dict[str, Outcome]  # by method
    details: dict[str, Any]  # of the main model's fit


# Gives the results of some splits, in their order.
Work = Callable[[list[Split], Progress], Iterable[FoldResult]]


@dataclass(frozen=True)
class Plan:
    frame: pd.DataFrame
    y: Array  # as the cohort has it
    outcome: Array  # as it is scored: see `scored_outcome`
    order: Array  # the cohort's rows, as `frame` and `y` have them
    times: Array
    model: GPLVMWPHM
    methods: list[str]
    seed: int | None
    splits: list[Split]
    groups: Array | None
    notes: list[str]
    automatic: bool  # `splits` are the most that may be needed, and repeats stop when they can
    leave_out: str | None  # the column whose levels are the folds
    pending: list[str] = field(default_factory=list)  # methods left to a fuller plan

    def fold(self, split: Split, keep_model: bool, progress: Progress) -> FoldResult:
        """Fit every method without the split's patients, and predict for them."""
        fold = self.fold_of(split)
        outcomes = {
            method: attempt(fold, method, report)
            for method, report in self.each_method(split, progress)
        }
        if not keep_model:
            fold.details.pop("model", None)
        return FoldResult(outcomes, fold.details)

    def each_method(self, split: Split, progress: Progress) -> Iterator[tuple[str, Progress]]:
        """Yield each method, with a reporter for its share of the fold."""
        count = len(self.methods)
        for done, method in enumerate(self.methods):
            doing = f"{split.name}: {method_name(method)}"
            progress(done / count, doing)
            yield method, portion(progress, done / count, (done + 1) / count, f"{doing}, ")

    def fold_of(self, split: Split) -> Fold:
        """Return what the methods see. Those that are given one `Fold` share its features."""
        test = split.test
        entry, stratum = (
            self.outcome[name][test] if has_field(self.outcome, name) else None
            for name in ("entry", "stratum")
        )
        return Fold(
            self.frame[~test],
            self.y[~test],
            without_field(self.outcome[~test], "row_weight"),  # the comparators count every row
            self.frame[test],
            entry,
            stratum,
            self.times,
            self.model,
            self.seed,
            None if self.groups is None else self.groups[~test],
            coarse_grid(self.outcome),
        )


def attempt(fold: Fold, method: str, progress: Progress) -> Outcome:
    """Run one method on a fold, and return its prediction or its failure, with its warnings."""
    with one_thread(), collected_warnings() as warned:
        return _predict_or_explain(fold, method, progress), warned


def _predict_or_explain(fold: Fold, method: str, progress: Progress) -> Prediction | str:
    try:
        prediction = predict(method, fold, progress)
    except (ValueError, ArithmeticError, LookupError, RuntimeError, MemoryError) as error:
        return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    finite = all(np.isfinite(values).all() for values in prediction)
    return prediction if finite else "Its predictions were not finite."
