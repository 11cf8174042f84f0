"""The scores of a cross-validation, gathered fold by fold."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..._types import Array
from ...errors import InputError, some
from ...model.survival.concordance import uno_c
from ..comparators.methods import method_name
from ..comparators.shared.fold import Prediction
from ..scores.calibration import calibration_over_time
from ..scores.metrics import METRICS, all_scores, brier_scores, dynamic_auc
from .comparison import Comparison

_FEW_EVENTS = 3
_NO_PAIRS = "No pair can be compared before the horizon, so there is no Uno's C."
_NOISY = f"Fewer than {_FEW_EVENTS} events, so the scores are very noisy."
_FIT_DETAILS = ["n_latent", "kernel", "estimate", "converged"]


@dataclass
class Ledger:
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
