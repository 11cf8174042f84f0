"""A cross-validation laid out as folds, which may be worked on anywhere and in any order."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._types import Array
from ...cohort.outcome import has_field
from ...errors import InputError, collected_warnings
from ...model.estimator import GPLVMWPHM
from ...model.inference.search import winner_only
from ...model.numerics.threads import one_thread
from ...progress import Progress, portion
from ..comparators.methods import COMPARATORS, method_name, predict
from ..comparators.shared.fold import Fold, Prediction
from .comparison import Comparison
from .ledger import Ledger


class Split(NamedTuple):
    position: int
    at: tuple[int, int]  # repeat and fold
    name: str
    test: Array


class FoldResult(NamedTuple):
    outcomes: dict[str, tuple[Prediction | str, list[str]]]  # each method's, with its warnings
    details: dict[str, Any]  # of the main model's fit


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

    def fold(self, split: Split, keep_model: bool, progress: Progress) -> FoldResult:
        """Fit every method without the split's patients, and predict for them."""
        test, count, outcomes = split.test, len(self.methods), {}
        entry, stratum = (
            self.outcome[name][test] if has_field(self.outcome, name) else None
            for name in ("entry", "stratum")
        )
        fold = Fold(
            self.frame[~test],
            self.y[~test],
            self.outcome[~test],
            self.frame[test],
            entry,
            stratum,
            self.times,
            self.model,
            self.seed,
            None if self.groups is None else self.groups[~test],
        )
        for done, method in enumerate(self.methods):
            doing = f"{split.name}: {method_name(method)}"
            progress(done / count, doing)
            report = portion(progress, done / count, (done + 1) / count, f"{doing}, ")
            with one_thread(), winner_only(), collected_warnings() as warned:
                outcomes[method] = _attempt(fold, method, report), warned
        if not keep_model:
            fold.details.pop("model", None)
        return FoldResult(outcomes, fold.details)

    def gather(
        self,
        results: Iterable[FoldResult],
        on_fold: Callable[[int, Array, GPLVMWPHM], None] | None,
        progress: Progress,
    ) -> Comparison:
        """Score the folds' results, which come in the order of `splits`."""
        held_out, n_repeats = pd.DataFrame(index=self.frame.index), self.splits[-1].at[0]
        ledger = Ledger(self.outcome, self.times, held_out, n_repeats)
        for split, (outcomes, details) in zip(self.splits, results, strict=True):
            for method, (outcome, warned) in outcomes.items():
                ledger.record(method, split.at, split.test, outcome, warned)
            ledger.record_fold(split.at, split.test, details)
            if on_fold is not None and details:
                on_fold(split.at[0], np.sort(self.order[split.test]), details["model"])
            progress((split.position + 1) / len(self.splits), f"{split.name}: done")
        progress(1.0, "done")
        notes = list(self.notes)
        filled = any(COMPARATORS[m].fills_gaps for m in self.methods if m in COMPARATORS)
        if filled and self.frame.isna().to_numpy().any():
            notes.append("For the comparators, unknown values took their training fold's means.")
        return ledger.comparison(np.argsort(self.order), notes)


def _attempt(fold: Fold, method: str, progress: Progress) -> Prediction | str:
    """The prediction, or why there is none."""
    try:
        prediction = predict(method, fold, progress)
    except (ValueError, ArithmeticError, LookupError, RuntimeError, MemoryError) as error:
        return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    finite = all(np.isfinite(part).all() for part in prediction)
    return prediction if finite else "Its predictions were not finite."
