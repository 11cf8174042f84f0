"""Repeated stratified k-fold cross-validation of the model and its comparators."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._types import Array
from ..cohort.cohort import Cohort
from ..errors import InputError, check_whole_number, collected_warnings, counted, some
from ..model.concordance import uno_c
from ..model.estimator import GPLVMWPHM
from ..model.frames import as_frame, canonical_order
from ..model.threads import one_thread
from ..model.training import check_settings
from ..progress import Progress, portion, silent
from .baselines import Prediction
from .comparison import Comparison
from .folds import stratified_folds
from .methods import METHOD_NAMES, MODEL, WITHOUT, Fold, applicable_methods, method_name
from .metrics import METRICS, all_scores, brier_scores, dynamic_auc, scoring_times

_FEW_EVENTS = 3
_NO_PAIRS = "No pair can be compared before the horizon, so there is no Uno's C."
_NOISY = f"Fewer than {_FEW_EVENTS} events, so the scores are very noisy."
_FIT_DETAILS = ["n_latent", "kernel", "estimate", "converged"]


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
) -> Comparison:
    """Scaling, screening, q and penalties are all learned from each training fold; `model.screen`
    applies to the comparators too. `each_view` also refits the model without each view in turn.
    A method that fails on a fold is reported, and the rest goes on.
    """
    model = for_cohort(model, cohort)
    methods = _methods(cohort, model, methods, each_view)
    _check(cohort, n_folds, n_repeats, random_state)
    frame = as_frame(cohort.X)
    order = canonical_order(frame, cohort.y)
    frame, y = frame.iloc[order], cohort.y[order]
    ledger = _Ledger(y, scoring_times(y, horizon), pd.DataFrame(index=frame.index), n_repeats)
    rng, n_steps = np.random.default_rng(random_state), n_repeats * n_folds * len(methods)
    for repeat in range(1, n_repeats + 1):
        folds = stratified_folds(y["event"], n_folds, rng) + 1
        for number in range(1, n_folds + 1):
            test = folds == number
            fold = Fold(frame[~test], y[~test], frame[test], ledger.times, model, random_state)
            where = f"Fold {number} of {n_folds}" + (f", repeat {repeat}" if n_repeats > 1 else "")
            for method in methods:
                done, doing = len(ledger.scores), f"{where}: {method_name(method)}"
                progress(done / n_steps, doing)
                report = portion(progress, done / n_steps, (done + 1) / n_steps, f"{doing}, ")
                with one_thread(), collected_warnings() as warned:
                    outcome = _attempt(fold, method, report)
                ledger.record(method, (repeat, number), test, outcome, warned)
            ledger.record_fold((repeat, number), test, fold.details)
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


def _attempt(fold: Fold, method: str, progress: Progress) -> Prediction | str:
    """The prediction, or why there is none."""
    try:
        prediction = fold.predict(method, progress)
    except (ValueError, ArithmeticError, LookupError, RuntimeError, MemoryError) as error:
        return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    finite = all(np.isfinite(part).all() for part in prediction)
    return prediction if finite else "Its predictions were not finite."


@dataclass
class _Ledger:
    """What the folds have given so far."""

    y: Array
    times: Array
    held_out: pd.DataFrame
    n_repeats: int
    scores: list[dict[str, Any]] = field(default_factory=list)
    over_time: list[pd.DataFrame] = field(default_factory=list)
    fits: list[dict[str, Any]] = field(default_factory=list)
    curves: dict[str, Array] = field(default_factory=dict)  # of the first repeat
    remarks: dict[str, list[tuple[int, int]]] = field(default_factory=lambda: defaultdict(list))

    def record(
        self,
        method: str,
        at: tuple[int, int],
        test: Array,
        outcome: Prediction | str,
        warned: list[str],
    ) -> None:
        y_train, y_test, times = self.y[~test], self.y[test], self.times
        row = {"method": method, "repeat": at[0], "fold": at[1], "patients": len(y_test)}
        row |= {
            "events": int(y_test["event"].sum()),
            **dict.fromkeys(METRICS, np.nan),
            "failure": "",
        }
        self.scores.append(row)
        if isinstance(outcome, str):
            row["failure"] = outcome
            warned = [f"{method_name(method)} failed, and its means leave this out. {outcome}"]
        else:
            row |= all_scores(y_train, y_test, *outcome, times)
            brier = brier_scores(y_train, y_test, outcome.survival, times)
            auc = dynamic_auc(y_train, y_test, outcome.risk, times)
            self.over_time.append(
                pd.DataFrame({"method": method, "time": times, "brier": brier, "auc": auc})
            )
            if at[0] == 1:
                self.held_out.loc[test, method] = outcome.risk
                blank = np.full((len(self.y), len(times)), np.nan)
                self.curves.setdefault(method, blank)[test] = outcome.survival
        for message in warned:
            self.remarks[message].append(at)

    def record_fold(self, at: tuple[int, int], test: Array, details: dict[str, Any]) -> None:
        if at[0] == 1:
            self.held_out.loc[test, "fold"] = at[1]
            self.held_out.loc[test, "percentile"] = details.get("percentile", np.nan)
        if details:
            self.fits.append(
                {"repeat": at[0], "fold": at[1]} | {name: details[name] for name in _FIT_DETAILS}
            )
        y_test = self.y[test]
        if np.isnan(uno_c(self.y[~test], y_test, np.zeros(len(y_test)), self.times[-1])):
            self.remarks[_NO_PAIRS].append(at)
        elif y_test["event"].sum() < _FEW_EVENTS:
            self.remarks[_NOISY].append(at)

    def comparison(self, callers_order: Array, notes: list[str]) -> Comparison:
        from .calibration import calibration_over_time  # loads lifelines

        if not self.over_time:
            raise InputError(f"Every method failed on every fold. {self.scores[0]['failure']}")
        scores = pd.DataFrame(self.scores)
        n_fitted = scores["fold"].nunique() * self.n_repeats
        for message, places in self.remarks.items():
            labels = [
                f"{fold}" + (f" of repeat {r}" if self.n_repeats > 1 else "") for r, fold in places
            ]
            where = "Every fold" if len(places) == n_fitted else f"Fold {some(labels, 8)}"
            notes.append(f"{where}: {message}")
        calibration = [
            calibration_over_time(self.y[known], curves[known], self.times).assign(method=method)
            for method, curves in self.curves.items()
            # Kaplan-Meier's predictions differ only by fold, so grouping by them means nothing.
            if method != "kaplan_meier" and (known := ~np.isnan(curves[:, 0])).any()
        ]
        return Comparison(
            scores,
            pd.concat(self.over_time).groupby(["method", "time"], sort=False).mean().reset_index(),
            pd.concat(calibration, ignore_index=True) if calibration else pd.DataFrame(),
            self.held_out.astype({"fold": int}).iloc[callers_order],
            pd.DataFrame(self.fits, columns=["repeat", "fold", *_FIT_DETAILS]),
            float(self.times[-1]),
            notes,
        )
