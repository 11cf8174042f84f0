"""The result of cross-validation, and what can be concluded from it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import t as student

from ...errors import InputError
from ..comparators.methods import MODEL, WITHOUT, method_name
from ..scores.metrics import METRICS

_FEWEST_FOLDS = 3


def corrected_mean(by_fold: pd.Series, n_folds: int) -> tuple[float, float, float, int]:
    """The mean over the folds scored, its 95% interval, and the number of those folds.

    Folds share training patients, so the usual standard error is too small. This is Nadeau and
    Bengio's: var · (1/folds scored + test size/training size). Repeats bring no new patients,
    so the degrees of freedom are those of one repeat.
    """
    values, half_width = by_fold.dropna(), np.nan
    if len(values) >= _FEWEST_FOLDS:
        error = values.std() * np.sqrt(1 / len(values) + 1 / (n_folds - 1))
        half_width = student.isf(0.025, min(len(values), n_folds) - 1) * error
    return values.mean(), values.mean() - half_width, values.mean() + half_width, len(values)


@dataclass(frozen=True, eq=False)
class Comparison:
    """`scores`: a row for each method, repeat and fold, with the metrics and any `failure`.
    `over_time`: each method's mean Brier score and AUC at each time.
    `calibration`: each method's predicted and observed survival by group, at three times.
    `held_out`: a row for each patient in the first repeat, with their `fold`, each method's risk,
    and `percentile`, the share of that fold's training patients whom the model ranks lower.
    `fits`: the model of each fold. `horizon`: where the metrics stop, in the cohort's time unit.
    """

    scores: pd.DataFrame
    over_time: pd.DataFrame
    calibration: pd.DataFrame
    held_out: pd.DataFrame
    fits: pd.DataFrame
    horizon: float
    notes: list[str]

    def summary(self) -> pd.DataFrame:
        """Each method's means, and the number of folds that gave an Uno's C."""
        by_method = self.scores.groupby("method", sort=False)
        return by_method[list(METRICS)].mean().assign(folds=by_method["uno_c"].count())

    def intervals(self, metric: str = "uno_c") -> pd.DataFrame:
        """Each method's mean, with a 95% interval corrected as those of `differences` are."""
        wide, n_folds = self._by_fold(metric), self.scores["fold"].nunique()
        rows = {
            name: corrected_mean(wide[name], n_folds) for name in self.scores["method"].unique()
        }
        table = pd.DataFrame.from_dict(
            rows, orient="index", columns=["estimate", "lower", "upper", "folds"]
        )
        table[["lower", "upper"]] = table[["lower", "upper"]].clip(0, 1)
        return table.rename_axis("method")

    def _by_fold(self, metric: str) -> pd.DataFrame:
        if metric not in METRICS:
            raise InputError(f"metric is {metric!r}. Use one of: {', '.join(METRICS)}.")
        return self.scores.pivot(index=["repeat", "fold"], columns="method", values=metric)

    def differences(self, metric: str = "uno_c") -> pd.DataFrame:
        """The model less each other method on the folds that both completed, with a 95% interval
        that allows for the folds' shared training patients.
        """
        wide, n_folds = self._by_fold(metric), self.scores["fold"].nunique()
        rows = {
            method: corrected_mean(wide[MODEL] - wide[method], n_folds)
            for method in (self.scores["method"].unique() if MODEL in wide else [])
        }
        rows.pop(MODEL, None)
        columns = ["difference", "lower", "upper", "folds"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("method")

    def view_contributions(self, metric: str = "uno_c") -> pd.DataFrame:
        """`differences` from the model refitted without each view: what that view adds."""
        table = self.differences(metric)
        own = [method for method in table.index if method.startswith(WITHOUT)]
        return (
            table.loc[own].rename(lambda method: method.removeprefix(WITHOUT)).rename_axis("view")
        )

    def verdict(self, metric: str = "uno_c", against: str | None = None) -> str:
        """One sentence on the model against a method: by default, the strongest of the others."""
        table = self.differences(metric).dropna(subset="difference")
        sign = -1 if metric == "brier" else 1
        rivals = table.loc[[method for method in table.index if not method.startswith(WITHOUT)]]
        if against is None and len(rivals):
            method = (sign * rivals["difference"]).idxmin()
            name = f"{method_name(method)}, the strongest other method"
        elif against in table.index:
            method, name = against, method_name(str(against))
        else:
            return "No fold was completed by both the GPLVM-WPHM and another method."
        difference, lower, upper, _ = table.loc[method]
        standing = "ahead of" if sign * difference > 0 else "behind"
        start = f"On {METRICS[metric]}, the GPLVM-WPHM is {abs(difference):.3f} {standing} {name}"
        if np.isnan(lower):
            return f"{start}, but too few folds were scored to tell that from noise."
        conclusion = (
            "cannot be distinguished from noise"
            if lower <= 0 <= upper
            else "is more than noise would explain"
        )
        return (
            f"{start}; that {conclusion} (95% interval for the difference {lower:+.3f} to "
            f"{upper:+.3f})."
        )


def paired_difference(
    first: Comparison, second: Comparison, metric: str
) -> tuple[float, float, float, int] | None:
    """The second's model less the first's, for two cross-validations of one cohort with one seed.
    None unless they share their folds and horizon.
    """
    one, other = (comparison._by_fold(metric)[MODEL] for comparison in (first, second))
    same_folds = first.held_out["fold"].equals(second.held_out["fold"])
    if not (same_folds and one.index.equals(other.index) and first.horizon == second.horizon):
        return None
    return corrected_mean(other - one, first.scores["fold"].nunique())
