"""Repeated stratified k-fold cross-validation of the model and its comparators."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._types import Array
from ..cohort.cohort import Cohort
from ..errors import InputError, check_whole_number, collected_warnings, counted, some
from ..model.estimator import GPLVMWPHM
from ..model.frames import as_frame, canonical_order
from ..model.parallel import cores, in_order
from ..model.search import winner_only
from ..model.threads import one_thread
from ..model.training import check_room, check_settings
from ..progress import Progress, portion, silent
from .baselines import Prediction
from .comparison import Comparison
from .folds import stratified_folds
from .ledger import Ledger
from .methods import METHOD_NAMES, MODEL, WITHOUT, Fold, applicable_methods, method_name
from .metrics import scoring_times


def cross_validate(
    cohort: Cohort,
    model: GPLVMWPHM | None = None,
    *,
    n_folds: int = 8,
    n_repeats: int = 1,
    methods: Sequence[str] | None = None,
    each_view: bool = False,
    horizon: float | None = None,
    random_state: int | None = 0,
    progress: Progress = silent,
    n_jobs: int | None = None,
    on_fold: Callable[[int, Array, GPLVMWPHM], None] | None = None,
) -> Comparison:
    """Scaling, screening, q and penalties are all learned from each training fold; `model.screen`
    applies to the comparators too. `each_view` also refits the model without each view in turn.
    A method that fails on a fold is reported, and the rest goes on. `n_jobs` folds run at once,
    by default as many as the model's own setting allows.
    `on_fold` gets each repeat's number, the cohort's rows that a fold held out, and its model.
    """
    model = for_cohort(model, cohort)
    methods = _methods(cohort, model, methods, each_view)
    _check(cohort, n_folds, n_repeats, random_state)
    frame = as_frame(cohort.X)
    n_jobs = min(cores(model.n_jobs if n_jobs is None else n_jobs), n_folds * n_repeats)
    # The folds, and what the comparators make of them, are further copies of the data.
    check_room(frame, model.get_params(), n_jobs, copies=3 if methods == [MODEL] else 6)
    order = canonical_order(frame, cohort.y)
    frame, y = frame.iloc[order], cohort.y[order]
    ledger = Ledger(y, scoring_times(y, horizon), pd.DataFrame(index=frame.index), n_repeats)
    rng, splits = np.random.default_rng(random_state), list[_Split]()
    for repeat in range(1, n_repeats + 1):
        folds = stratified_folds(y["event"], n_folds, rng) + 1
        for number in range(1, n_folds + 1):
            name = f"Fold {number} of {n_folds}" + (f", repeat {repeat}" if n_repeats > 1 else "")
            splits.append(_Split(len(splits), (repeat, number), name, folds == number))
    if n_jobs > 1:
        model.n_jobs = 1
        progress(0.0, f"{len(splits)} folds, {n_jobs} at a time")
    report, keep_model = progress if n_jobs == 1 else silent, on_fold is not None
    run = _Run(
        frame, y, ledger.times, model, methods, random_state, keep_model, report, len(splits)
    )
    for split, (outcomes, details) in zip(splits, in_order(run.fold, splits, n_jobs), strict=True):
        for method, (outcome, warned) in outcomes.items():
            ledger.record(method, split.at, split.test, outcome, warned)
        ledger.record_fold(split.at, split.test, details)
        if on_fold is not None and details:
            on_fold(split.at[0], np.sort(order[split.test]), details["model"])
        progress((split.position + 1) / len(splits), f"{split.name}: done")
    progress(1.0, "done")
    filled = set(methods) - {MODEL, "published", "kaplan_meier"}
    gaps = any(not m.startswith(WITHOUT) for m in filled) and frame.isna().to_numpy().any()
    notes = (
        ["For the comparators, unknown values took their training fold's means."] if gaps else []
    )
    return ledger.comparison(np.argsort(order), notes)


def for_cohort(model: GPLVMWPHM | None, cohort: Cohort) -> GPLVMWPHM:
    """An unfitted copy of the model that knows the cohort's time unit."""
    if not isinstance(cohort, Cohort):
        raise InputError("Give a Cohort: read_cohort(folder), or Cohort(X, y, time_unit).")
    if model is not None and model.time_unit not in (None, cohort.time_unit):
        raise InputError(
            f"The model's time_unit is {model.time_unit} but the cohort's is {cohort.time_unit}. "
            "Correct whichever is wrong."
        )
    model = clone(GPLVMWPHM() if model is None else model).set_params(time_unit=cohort.time_unit)
    check_settings(model.get_params())
    return model


def _methods(
    cohort: Cohort, model: GPLVMWPHM, asked: Sequence[str] | None, each_view: bool
) -> list[str]:
    methods = applicable_methods(cohort, model) if asked is None else list(dict.fromkeys(asked))
    if not methods or set(methods) - METHOD_NAMES.keys():
        raise InputError(
            f"Cannot compare [{some(methods)}]. Choose from: {', '.join(METHOD_NAMES)}."
        )
    if "clinical_cox" in methods and "clinical_cox" not in applicable_methods(cohort, model):
        raise InputError("clinical_cox needs a table named clinical. Leave the method out.")
    if each_view and len(cohort.views) < 2:
        raise InputError("The cohort has one view, so there is none to leave out.")
    if each_view:
        return list(dict.fromkeys([MODEL, *methods, *(WITHOUT + view for view in cohort.views)]))
    return methods


def _check(cohort: Cohort, n_folds: int, n_repeats: int, seed: int | None) -> None:
    check_whole_number("The number of repeats", n_repeats, 1)
    if seed is not None:
        check_whole_number("random_state", seed, 0)
    if check_whole_number("The number of folds", n_folds, 2) > len(cohort.y) // 2:
        raise InputError(
            f"{n_folds} folds need two patients each, and there are {len(cohort.y)}. Use fewer."
        )
    if (n_events := int(cohort.y["event"].sum())) < 2:
        raise InputError(
            f"With {counted(n_events, 'event')} nothing can be validated. Check the outcomes."
        )


class _Split(NamedTuple):
    position: int
    at: tuple[int, int]  # repeat and fold
    name: str
    test: Array


@dataclass(frozen=True)
class _Run:
    """All that another process needs to work on a fold."""

    frame: pd.DataFrame
    y: Array
    times: Array
    model: GPLVMWPHM
    methods: list[str]
    seed: int | None
    keep_model: bool
    progress: Progress
    n_splits: int

    def fold(
        self, split: _Split
    ) -> tuple[dict[str, tuple[Prediction | str, list[str]]], dict[str, Any]]:
        """Each method's outcome and warnings, and the details of the main model's fit."""
        test, n_steps, outcomes = split.test, self.n_splits * len(self.methods), {}
        fold = Fold(
            self.frame[~test], self.y[~test], self.frame[test], self.times, self.model, self.seed
        )
        for done, method in enumerate(self.methods, split.position * len(self.methods)):
            doing = f"{split.name}: {method_name(method)}"
            self.progress(done / n_steps, doing)
            report = portion(self.progress, done / n_steps, (done + 1) / n_steps, f"{doing}, ")
            with one_thread(), winner_only(), collected_warnings() as warned:
                outcomes[method] = _attempt(fold, method, report), warned
        if not self.keep_model:
            fold.details.pop("model", None)
        return outcomes, fold.details


def _attempt(fold: Fold, method: str, progress: Progress) -> Prediction | str:
    """The prediction, or why there is none."""
    try:
        prediction = fold.predict(method, progress)
    except (ValueError, ArithmeticError, LookupError, RuntimeError, MemoryError) as error:
        return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    finite = all(np.isfinite(part).all() for part in prediction)
    return prediction if finite else "Its predictions were not finite."
