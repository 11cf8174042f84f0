"""Repeated stratified k-fold cross-validation of the model and its comparators."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from sklearn.base import clone

from ..._types import Array
from ...cohort.cohort import Cohort
from ...errors import InputError, check_whole_number, counted
from ...model.estimator import GPLVMWPHM
from ...model.fit import check_room
from ...model.numerics.parallel import cores, in_order
from ...model.preprocessing.frames import as_frame, canonical_order
from ...model.settings import check_settings
from ...progress import Progress, portion, silent
from ..comparators.methods import MODEL, WITHOUT, choose_methods
from ..scores.design import scored_outcome
from ..scores.metrics import scoring_times
from .comparison import Comparison
from .folds import stratified_folds
from .plan import FoldResult, Plan, Split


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
    n_jobs = cores(model.n_jobs if n_jobs is None else n_jobs)
    plan = make_plan(
        cohort, model, n_folds, n_repeats, methods, each_view, horizon, random_state, n_jobs
    )
    if (n_jobs := min(n_jobs, len(plan.splits))) > 1:
        model.n_jobs = 1
        progress(0.0, f"{len(plan.splits)} folds, {n_jobs} at a time")
    work = partial(_in_its_turn, plan, on_fold is not None, progress if n_jobs == 1 else silent)
    return plan.gather(in_order(work, plan.splits, n_jobs), on_fold, progress)


def _in_its_turn(plan: Plan, keep_model: bool, progress: Progress, split: Split) -> FoldResult:
    start, stop = ((split.position + end) / len(plan.splits) for end in (0, 1))
    return plan.fold(split, keep_model, portion(progress, start, stop))


def make_plan(
    cohort: Cohort,
    model: GPLVMWPHM,
    n_folds: int,
    n_repeats: int,
    methods: Sequence[str] | None,
    each_view: bool,
    horizon: float | None,
    seed: int | None,
    n_jobs: int = 1,
) -> Plan:
    """`model` has been through `for_cohort`."""
    outcome, notes = scored_outcome(model, cohort), list[str]()
    methods = choose_methods(cohort, model, outcome, methods, notes)
    if each_view:
        methods = _with_each_view(cohort, methods)
    _check(cohort, n_folds, n_repeats, seed)
    frame, at_once = as_frame(cohort.X), min(n_jobs, n_folds * n_repeats)
    # The folds, and what the comparators make of them, are further copies of the data.
    check_room(frame, model.get_params(), at_once, copies=3 if methods == [MODEL] else 6)
    order = canonical_order(frame, cohort.y)
    y, rng, splits = cohort.y[order], np.random.default_rng(seed), list[Split]()
    for repeat in range(1, n_repeats + 1):
        folds = stratified_folds(y["event"], n_folds, rng) + 1
        for number in range(1, n_folds + 1):
            name = f"Fold {number} of {n_folds}" + (f", repeat {repeat}" if n_repeats > 1 else "")
            splits.append(Split(len(splits), (repeat, number), name, folds == number))
    return Plan(
        frame.iloc[order],
        y,
        outcome[order],
        order,
        scoring_times(y, horizon),
        model,
        methods,
        seed,
        splits,
        None,
        notes,
    )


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


def _with_each_view(cohort: Cohort, methods: list[str]) -> list[str]:
    if len(cohort.views) < 2:
        raise InputError("The cohort has one view, so there is none to leave out.")
    return list(dict.fromkeys([MODEL, *methods, *(WITHOUT + view for view in cohort.views)]))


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
