"""The scores of a cross-validation, gathered fold by fold."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from ..._types import Array
from ...cohort.outcome import count_events, count_patients
from ...errors import InputError, some
from ...model.survival.concordance import influence_on_c, pairs_by_patient, uno_c
from ...model.survival.kaplan_meier import censoring_curve
from ..comparators.methods import method_name
from ..comparators.no_features import NoFeatures
from ..comparators.shared.fold import Prediction
from ..folds import Split
from ..scores.calibration import calibration_over_time
from ..scores.design import strata_column
from ..scores.metrics import METRICS, all_scores, brier_scores, dynamic_auc
from .comparison import Comparison
from .plan import FoldResult, Plan
from .reviewing import clinical_terms, review
from .suspicion import suspicious_columns

_FEW_EVENTS = 3
_NO_PAIRS = "No pair can be compared before the horizon, so there is no Uno's C."
_NOISY = f"Fewer than {_FEW_EVENTS} events, so the scores are very noisy."
_FIT_DETAILS = ["n_latent", "kernel", "estimate", "converged"]


class Ledger:
    """What the folds have given so far."""

    def __init__(self, plan: Plan) -> None:
        self._plan, n = plan, len(plan.y)
        self._scores: list[dict[str, Any]] = []
        self._over_time: list[pd.DataFrame] = []
        self._fits: list[dict[str, Any]] = []
        self._remarks: dict[str, list[Split]] = defaultdict(list)  # the folds of each message
        self._n_splits = 0
        # Of the first repeat:
        self._held_out = pd.DataFrame(index=plan.frame.index)
        self._curves: dict[str, Array] = defaultdict(lambda: np.full((n, len(plan.times)), np.nan))
        # By method and kind of C: `pairs_by_patient` as shares of their fold's, summed over folds.
        self._pairs: dict[tuple[str, str], Array] = defaultdict(lambda: np.zeros((2, n)))

    @property
    def scores(self) -> pd.DataFrame:
        return pd.DataFrame(self._scores)

    def record(self, split: Split, result: FoldResult) -> None:
        test, details, y = split.test, result.details, self._plan.outcome
        place, events = {"repeat": split.at[0], "fold": split.at[1]}, count_events(y[test])
        for method, (outcome, warned) in result.outcomes.items():
            row = {"method": method, **place, "patients": count_patients(y, test), "events": events}
            if isinstance(outcome, str):
                self._scores.append(row | dict.fromkeys(METRICS, np.nan) | {"failure": outcome})
                warned = [f"{method_name(method)} failed, and its means leave this out. {outcome}"]
            else:
                self._scores.append(row | self._score(method, split, outcome) | {"failure": ""})
            for message in warned:
                self._remarks[message].append(split)
        if split.at[0] == 1:
            self._held_out.loc[test, "fold"] = split.at[1]
            self._held_out.loc[test, "percentile"] = details.get("percentile", np.nan)
        if details:
            self._fits.append(place | {name: details[name] for name in _FIT_DETAILS})
        if np.isnan(uno_c(y[~test], y[test], np.zeros(test.sum()), self._plan.times[-1])):
            self._remarks[_NO_PAIRS].append(split)
        elif events < _FEW_EVENTS:
            self._remarks[_NOISY].append(split)
        self._n_splits += 1

    def _score(self, method: str, split: Split, prediction: Prediction) -> dict[str, float]:
        (risk, survival), test, times = prediction, split.test, self._plan.times
        y_train, y_test = self._plan.outcome[~test], self._plan.outcome[test]
        course = {
            "brier": brier_scores(y_train, y_test, survival, times),
            "auc": dynamic_auc(y_train, y_test, risk, times),
        }
        self._over_time.append(pd.DataFrame({"method": method, "time": times} | course))
        if split.at[0] == 1:
            self._held_out.loc[test, method], self._curves[method][test] = risk, survival
        for metric, uncensored in (("uno_c", censoring_curve(y_train)), ("harrell_c", None)):
            pairs = pairs_by_patient(y_test, risk, uncensored, times[-1])
            if total := pairs[1].sum():
                self._pairs[method, metric][:, test] += pairs / total
        return all_scores(y_train, y_test, risk, survival, times)

    def influence(self) -> pd.DataFrame:
        """Return each row's influence on each mean C, under columns that read `metric:method`."""
        pairs = self._pairs.items()
        return pd.DataFrame(
            {f"{metric}:{method}": influence_on_c(p) for (method, metric), p in pairs}
        )

    def standard_errors(self) -> pd.DataFrame:
        """Return each mean C's error from the patients' influence: the infinitesimal jackknife."""
        errors, groups = defaultdict[str, dict[str, float]](dict), self._plan.groups
        for (method, metric), pairs in self._pairs.items():
            influence = influence_on_c(pairs)
            influence = influence if groups is None else np.bincount(groups, influence)
            errors[metric][method] = float(np.linalg.norm(influence))
        return pd.DataFrame(errors)

    def _notes(self) -> list[str]:
        repeated, notes = self._scores[-1]["repeat"] > 1, []
        for message, splits in self._remarks.items():
            labels = [f"{s.at[1]}" + (f" of repeat {s.at[0]}" if repeated else "") for s in splits]
            where = "Every fold" if len(splits) == self._n_splits else f"Fold {some(labels, 8)}"
            notes.append(f"{where}: {message}")
        return notes

    def comparison(self, notes: list[str]) -> Comparison:
        plan, y, horizon = self._plan, self._plan.outcome, float(self._plan.times[-1])
        if not self._over_time:
            raise InputError(f"Every method failed on every fold. {self._scores[0]['failure']}")
        calibration = [
            calibration_over_time(y[known], curves[known], plan.times).assign(method=method)
            for method, curves in self._curves.items()
            # Kaplan-Meier's predictions differ only by fold, so grouping by them means nothing.
            if method != NoFeatures.name and (known := ~np.isnan(curves[:, 0])).any()
        ]
        held_out, strata = (
            self._held_out.astype({"fold": int}),
            strata_column(plan.model, plan.frame),
        )
        if plan.groups is not None:
            held_out["group"] = plan.groups
        # Centres differ by more than their patients do, which only the folds' scatter shows.
        errors = influence = pd.DataFrame()
        if not plan.leave_out and self._pairs:
            errors = self.standard_errors()
            influence = self.influence().iloc[np.argsort(plan.order)].reset_index(drop=True)
        at_horizon = {method: curves[:, -1] for method, curves in self._curves.items()}
        return Comparison(
            self.scores,
            pd.concat(self._over_time).groupby(["method", "time"], sort=False).mean().reset_index(),
            pd.concat(calibration, ignore_index=True) if calibration else pd.DataFrame(),
            held_out.iloc[np.argsort(plan.order)],
            pd.DataFrame(self._fits, columns=["repeat", "fold", *_FIT_DETAILS]),
            horizon,
            [*suspicious_columns(plan.frame, plan.y, self.scores), *notes, *self._notes()],
            standard_errors=errors,
            influence=influence,
            cause=plan.model.cause,
            strata=strata,
            leave_out=plan.leave_out,
            pending=plan.pending,
            **review(y, held_out, at_horizon, horizon, clinical_terms(plan.frame, strata)),
        )
