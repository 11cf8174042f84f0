"""Repeated stratified k-fold cross-validation of the model and its comparators."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone

from ..._types import Array
from ...cohort.cohort import Cohort
from ...errors import InputError, counted
from ...model.estimator import GPLVMWPHM
from ...model.limits import check_room
from ...model.numerics.parallel import cores, in_order
from ...model.preprocessing.frames import as_frame, canonical_order
from ...model.preprocessing.same_patient import patient_groups
from ...model.reporting.patient_rows import PatientRows
from ...model.settings import check_setting, check_settings
from ...progress import Progress, portion, silent
from ..comparators.methods import COMPARATORS, MODEL, WITHOUT, choose_methods
from ..folds import Split, centre_splits, random_splits
from ..scores.design import clinical_labels, design_notes, outcome_for
from ..scores.metrics import scoring_times
from .comparison import Comparison
from .plan import FoldResult, Plan
from .repeats import MOST_REPEATS
from .running import run_plan


def cross_validate(
    cohort: Cohort,
    model: GPLVMWPHM | None = None,
    *,
    n_folds: int = 8,
    n_repeats: int | Literal["auto"] = 1,
    groups: ArrayLike | str | None = None,
    leave_out: str | None = None,
    methods: Sequence[str] | None = None,
    each_view: bool = False,
    horizon: float | None = None,
    random_state: int | None = 0,
    progress: Progress = silent,
    n_jobs: int | None = None,
    on_fold: Callable[[int, Array, GPLVMWPHM], None] | None = None,
) -> Comparison:
    """Score the model and its comparators on patients that they were not fitted to.

    Scaling, screening, q and every penalty are learned from each training fold. A method that
    fails on a fold is reported, and the rest goes on.

    Parameters
    ----------
    cohort : Cohort
    model : GPLVMWPHM, optional
        Only its settings are used. Its `screen`, `cause` and `strata` apply to the comparators too.
    n_folds : int, default=8
        Folds share out the events evenly.
    n_repeats : int or "auto", default=1
        "auto" repeats, up to 20 times, until the standard deviation over seeds of the model's mean
        Uno's C is estimated to be 0.015 or less.
    groups : array-like of shape (n_patients,) or str, optional
        A label for each row, or the clinical column that holds them. Rows that share one are never
        parted. By default `cohort.groups`.
        Rows with the same id, or that are near copies, are kept together in any case.
    leave_out : str, optional
        A clinical column, such as the centre, whose levels are held out one at a time. It takes
        the place of `n_folds` and `n_repeats`.
    methods : sequence of str, optional
        Names such as "gplvm_wphm" and "block_ridge_cox". By default, all that suit the cohort.
    each_view : bool, default=False
        Also refit the model without each view in turn, for `Comparison.view_contributions`.
    horizon : float, optional
        The length of follow-up, in the cohort's time unit, at which scores stop. By default its
        90th percentile. With delayed entry it is counted from each patient's entry.
    random_state : int or None, default=0
        The seed of the folds and of the comparators.
    progress : callable, optional
        Called with the share of the work that is done, and a message.
    n_jobs : int, optional
        How many folds run at once, or -1 for all cores. By default the model's `n_jobs`.
    on_fold : callable, optional
        Called with each fold's repeat (from 1), the rows that it held out, and its fitted model.

    Returns
    -------
    Comparison

    Raises
    ------
    InputError
        If a setting is wrong, or a method that was asked for cannot take the study's design.
    """
    model = for_cohort(model, cohort)
    n_jobs = cores(model.n_jobs if n_jobs is None else n_jobs)
    plan = make_plan(
        cohort,
        model,
        n_folds,
        n_repeats,
        methods,
        each_view,
        horizon,
        random_state,
        n_jobs,
        groups,
        leave_out,
    )
    if (n_jobs := min(n_jobs, len(plan.splits))) > 1:
        model.n_jobs = 1
    return run_plan(plan, partial(work_here, plan, on_fold is not None, n_jobs), progress, on_fold)


def work_here(
    plan: Plan, keep_models: bool, n_jobs: int, splits: list[Split], progress: Progress
) -> Iterator[FoldResult]:
    """Compute the splits' results on this machine, `n_jobs` at a time."""
    if n_jobs > 1:
        progress(0.0, f"{len(splits)} folds, {n_jobs} at a time")
    ends = np.linspace(0, 1, len(splits) + 1)
    reporters = [silent if n_jobs > 1 else portion(progress, *span) for span in pairwise(ends)]
    jobs = list(zip(splits, reporters, strict=True))
    results = in_order(partial(_fold, plan, keep_models), jobs, n_jobs)
    for split, end, result in zip(splits, ends[1:], results, strict=True):
        progress(float(end), f"{split.name}: done")
        yield result


def _fold(plan: Plan, keep_model: bool, job: tuple[Split, Progress]) -> FoldResult:
    return plan.fold(job[0], keep_model, job[1])


def make_plan(
    cohort: Cohort,
    model: GPLVMWPHM,
    n_folds: int,
    n_repeats: int | str,
    methods: Sequence[str] | None,
    each_view: bool,
    horizon: float | None,
    seed: int | None,
    n_jobs: int = 1,
    groups: ArrayLike | str | None = None,
    leave_out: str | None = None,
) -> Plan:
    """Check `cross_validate`'s settings and lay out its folds. `model` is from `for_cohort`."""
    outcome, notes = outcome_for(model, cohort), list[str]()
    methods = choose_methods(cohort, model, outcome, methods, notes)
    if each_view:
        methods = _with_each_view(cohort, methods)
    _check(outcome, n_folds, n_repeats, seed)
    automatic = n_repeats == "auto" and leave_out is None
    most = MOST_REPEATS if isinstance(n_repeats, str) else n_repeats
    frame, at_once = as_frame(cohort.X), min(n_jobs, n_folds * most)
    # The folds, and what the comparators make of them, are further copies of the data.
    check_room(frame, model.get_params(), at_once, copies=3 if methods == [MODEL] else 6)
    order = canonical_order(frame, cohort.y)
    frame, outcome, given = frame.iloc[order], outcome[order], _given_groups(cohort, groups)
    patients = patient_groups(frame, outcome, None if given is None else given[order], notes)
    outcome = PatientRows.of(patients, outcome).weighted(outcome)
    if leave_out is None:
        splits = random_splits(outcome, n_folds, most, seed, patients)
    else:
        centres = clinical_labels(cohort, leave_out, "leave_out")[order]
        splits = centre_splits(centres, leave_out, patients, notes)
    notes += design_notes(outcome, cohort.y, model.cause)
    filled = any(COMPARATORS[name].fills_gaps for name in methods if name in COMPARATORS)
    if filled and frame.isna().to_numpy().any():
        notes.append("For the comparators, unknown values took their training fold's means.")
    return Plan(
        frame,
        cohort.y[order],
        outcome,
        order,
        scoring_times(outcome, horizon),
        model,
        methods,
        seed,
        splits,
        patients,
        notes,
        automatic,
        leave_out,
    )


def for_cohort(model: GPLVMWPHM | None, cohort: Cohort) -> GPLVMWPHM:
    """Return an unfitted copy of the model that knows the cohort's time unit."""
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


def _given_groups(cohort: Cohort, groups: ArrayLike | str | None) -> Array | None:
    if groups is None:
        return cohort.groups
    if isinstance(groups, str):
        return clinical_labels(cohort, groups, "groups", None)
    if np.shape(groups) != (len(cohort.y),):
        raise InputError(
            f"Give groups one label for each of the {len(cohort.y):,} rows, in the cohort's order."
        )
    ids = cohort.X.index
    if isinstance(groups, pd.Series) and ids.is_unique and set(groups.index) == set(ids):
        groups = groups.loc[ids]
    return np.asarray(groups, dtype=object)


def _check(y: Array, n_folds: int, n_repeats: int | str, seed: int | None) -> None:
    check_setting("n_repeats", n_repeats, "The number of repeats")
    check_setting("random_state", seed)
    check_setting("n_folds", n_folds, "The number of folds")
    if (n_events := int(y["event"].sum())) < 2:
        raise InputError(
            f"With {counted(n_events, 'event')} nothing can be validated. Check the outcomes."
        )
