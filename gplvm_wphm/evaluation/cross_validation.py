"""The model and the paper's four comparators on the same folds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._types import Array
from ..cohort.cohort import Cohort
from ..errors import InputError, check_whole_number, collected_warnings, counted, some, warn
from ..model.concordance import harrell_c, uno_c
from ..model.estimator import GPLVMWPHM
from ..model.frames import as_frame, canonical_order
from ..model.preprocessing import Preprocessor
from ..model.threads import one_thread
from ..model.wphm import WPHM
from ..progress import Progress, portion, silent
from . import baselines
from .folds import stratified_folds

MODEL = "gplvm_wphm"
METHOD_NAMES = {
    MODEL: "GPLVM-WPHM",
    "wphm": "WPHM",
    "ridge_cox": "L2 Cox",
    "univariate_shrinkage": "Univariate shrinkage",
    "random_survival_forest": "Random survival forest",
}
_ON_FILLED_FEATURES: dict[str, Callable[[Array, Array, Array, int | None], Array]] = {
    "ridge_cox": baselines.ridge_cox,
    "univariate_shrinkage": baselines.univariate_shrinkage,
    "random_survival_forest": baselines.random_survival_forest,
}
_HORIZON_QUANTILE = 0.9


@dataclass(frozen=True, eq=False)
class Comparison:
    """`scores`: a row for each method and fold, with `uno_c` and `harrell_c`.
    `held_out`: a row for each patient, with their `fold`, each method's risk, and `percentile`,
    the share of that fold's training patients to whom the GPLVM-WPHM gives a lower risk.
    `fits`: the GPLVM-WPHM of each fold. `horizon`: where Uno's C stops, in the cohort's time unit.
    """

    scores: pd.DataFrame
    held_out: pd.DataFrame
    fits: pd.DataFrame
    horizon: float
    notes: list[str]

    def summary(self) -> pd.DataFrame:
        """Each method's mean and standard deviation over the folds that could be scored."""
        return self.scores.groupby("method", sort=False).agg(
            uno_c=("uno_c", "mean"),
            uno_c_sd=("uno_c", "std"),
            harrell_c=("harrell_c", "mean"),
            harrell_c_sd=("harrell_c", "std"),
            folds=("uno_c", "count"),
        )


def cross_validate(
    cohort: Cohort,
    model: GPLVMWPHM | None = None,
    *,
    n_folds: int = 8,
    methods: Sequence[str] | None = None,
    random_state: int | None = 0,
    progress: Progress = silent,
) -> Comparison:
    """Stratified k-fold cross-validation. Scaling, screening, q and penalties are all learned from
    each training fold; `model.screen` applies to the comparators too.
    """
    model = for_cohort(model, cohort)
    methods = list(METHOD_NAMES if methods is None else dict.fromkeys(methods))
    _check(cohort, n_folds, methods, random_state)
    frame = as_frame(cohort.X)
    order = canonical_order(frame, cohort.y)
    frame, y = frame.iloc[order], cohort.y[order]
    folds = stratified_folds(y["event"], n_folds, random_state) + 1
    horizon = float(np.quantile(y["time"], _HORIZON_QUANTILE))
    held_out = pd.DataFrame({"fold": folds}, index=frame.index)
    scores, fits, remarks = [], [], dict[str, list[int]]()
    for number in range(1, n_folds + 1):
        test = folds == number
        fold = Fold(frame[~test], y[~test], frame[test], model, random_state)
        report = portion(
            progress, (number - 1) / n_folds, number / n_folds, f"Fold {number} of {n_folds}: "
        )
        with one_thread(), collected_warnings() as warned:
            columns, fit = fold.predict(methods, report)
        for name, values in columns.items():
            held_out.loc[test, name] = values
        for message in warned:
            remarks.setdefault(message, []).append(number)
        fits += [{"fold": number, **fit}] if fit else []
        scores += [
            {
                "method": method,
                "fold": number,
                "patients": int(test.sum()),
                "events": int(y["event"][test].sum()),
                "uno_c": uno_c(y[~test], y[test], columns[method], horizon),
                "harrell_c": harrell_c(y[test], columns[method]),
            }
            for method in methods
        ]
    progress(1.0, "done")
    table = pd.DataFrame(scores)
    if len(unscored := table.loc[table["uno_c"].isna(), "fold"].unique()):
        remarks["No comparable pair before the horizon, so left out of the mean of Uno's C."] = (
            list(unscored)
        )
    notes = [
        f"{'Every fold' if len(where) == n_folds else 'Fold ' + some(where, n_folds)}: {message}"
        for message, where in remarks.items()
    ]
    if methods != [MODEL] and frame.isna().to_numpy().any():
        notes.append("For the comparators, unknown values took their training fold's means.")
    return Comparison(table, held_out.iloc[np.argsort(order)], pd.DataFrame(fits), horizon, notes)


def for_cohort(model: GPLVMWPHM | None, cohort: Cohort) -> GPLVMWPHM:
    """An unfitted copy of the model that knows the cohort's time unit."""
    if not isinstance(cohort, Cohort):
        raise InputError("Give a Cohort: read_cohort(folder), or Cohort(X, y, time_unit).")
    if model is not None and model.time_unit not in (None, cohort.time_unit):
        raise InputError(
            f"The model's time_unit is {model.time_unit} but the cohort's is {cohort.time_unit}. "
            "Correct whichever is wrong."
        )
    return clone(GPLVMWPHM() if model is None else model).set_params(time_unit=cohort.time_unit)


def _check(cohort: Cohort, n_folds: int, methods: list[str], seed: int | None) -> None:
    if not methods or set(methods) - METHOD_NAMES.keys():
        raise InputError(
            f"Cannot compare [{some(methods)}]. Choose from: {', '.join(METHOD_NAMES)}."
        )
    if seed is not None:
        check_whole_number("random_state", seed, 0)
    n_events = int(cohort.y["event"].sum())
    if check_whole_number("The number of folds", n_folds, 2) > min(n_events, len(cohort.y) // 2):
        raise InputError(
            f"{n_folds} folds need an event and two patients each, and the cohort has "
            f"{counted(n_events, 'event')} among {len(cohort.y)} patients. Use fewer folds."
        )


@dataclass(frozen=True)
class Fold:
    """All that a method may see: the held-out outcomes are not here."""

    train: pd.DataFrame
    y: Array
    test: pd.DataFrame
    model: GPLVMWPHM
    seed: int | None

    def predict(
        self, methods: list[str], progress: Progress
    ) -> tuple[dict[str, Array], dict[str, Any]]:
        """Columns for `Comparison.held_out`, and a row for `Comparison.fits`."""
        columns: dict[str, Array] = {}
        fit: dict[str, Any] = {}
        filled = None
        for index, method in enumerate(methods):
            report = portion(
                progress, index / len(methods), (index + 1) / len(methods), METHOD_NAMES[method]
            )
            report(0, "")
            if method == MODEL:
                model = clone(self.model).fit(
                    self.train, self.y, progress=portion(report, 0, 1, ", ")
                )
                columns[method] = model.predict(self.test)
                # Risks of different folds have different origins; percentiles can be pooled.
                columns["percentile"] = np.mean(
                    model.predict(self.train) < columns[method][:, None], axis=1
                )
                fit = {
                    "n_latent": model.n_latent_,
                    "kernel": ", ".join(dict.fromkeys(model.kernel_.values())),
                    "estimate": model.estimate_,
                    "converged": model.converged_,
                }
            elif method == "wphm":
                columns[method] = self._plain_wphm()
            else:
                filled = filled or self._filled()
                columns[method] = _ON_FILLED_FEATURES[method](
                    filled[0], self.y, filled[1], self.seed
                )
        return columns, fit

    def _plain_wphm(self) -> Array:
        model = WPHM(
            time_unit=self.model.time_unit, priors=self.model.priors, screen=self.model.screen
        )
        with collected_warnings():  # they repeat the main model's, or speak of filled cells
            risk = model.fit(self.train, self.y).predict(self.test)
        warn([] if model.converged_ else ["The WPHM did not converge."])
        return risk

    def _filled(self) -> tuple[Array, Array]:
        preprocessor = Preprocessor.fit(self.train, [], self.y, self.model.screen)
        return preprocessor.mean_filled(self.train, []), preprocessor.mean_filled(self.test, [])
