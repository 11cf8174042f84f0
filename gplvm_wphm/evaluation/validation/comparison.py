"""The result of cross-validation, and what can be concluded from it."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..._types import Array
from ...errors import InputError, counted
from ...model.reporting.corrections import (
    FEWEST_FOLDS,
    Z,
    concordance_limits,
    corrected_mean,
    paired_error,
)
from ..comparators.methods import MODEL, WITHOUT, method_name
from ..scores.metrics import METRICS


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `cross_validate` returns. Times are in the cohort's unit.

    Wherever a method takes a `metric`, it is "uno_c", "harrell_c", "auc" or "brier". Higher is
    better, except for the Brier score.

    Attributes
    ----------
    scores : pandas.DataFrame
        A row for each `method`, `repeat` and `fold`, with its `patients`, `events`, each metric,
        and any `failure` in words.
    over_time : pandas.DataFrame
        Each `method`'s mean `brier` and `auc` at each `time`.
    calibration : pandas.DataFrame
        For each `method`, at three `time`s, groups of `patients` with their `predicted` and
        `observed` survival, and the `lower` and `upper` 95% limits of that.
    held_out : pandas.DataFrame
        A row for each patient, in the cohort's order, from the first repeat: their `fold`, each
        method's risk, and `percentile`, the share of that fold's training patients whom the model
        ranks lower. If some rows were kept together, they share a number in `group`.
    fits : pandas.DataFrame
        The model of each `repeat` and `fold`: `n_latent`, `kernel`, `estimate` and `converged`.
    horizon : float
        The length of follow-up at which the scores stop.
    notes : list of str
        All that was left out, assumed or failed.
    checks : pandas.DataFrame
        The model's checks in the first repeat, indexed by "events", "proportional_hazards",
        "calibration_slope", "observed_to_expected" and "net_benefit". Each has a `sentence`,
        whether it is a `concern`, and where they apply an `estimate`, `lower`, `upper` and `p`.
    residuals : pandas.DataFrame
        Each event's `time`, and the scaled Schoenfeld `residual` of the model's held-out risk.
    decision_curves : pandas.DataFrame
        Net benefit at the horizon by threshold, with a column for the model, for any
        "without_omics" and "clinical_cox", and for "treat_everyone".
    standard_errors : pandas.DataFrame
        By method, those of the two mean Cs over patients, as if the folds' models were fixed.
        They are too small to report: use `intervals`.
    cause, strata, leave_out : str or None
        The cause that was scored, and the clinical columns that gave the strata and the folds.
    pending : list of str
        The methods that are still to be scored. Empty but for the dashboard's first verdict.
    influence : pandas.DataFrame
        How far each row of `held_out` moves each mean C, under columns such as "uno_c:ridge_cox".
    """

    scores: pd.DataFrame
    over_time: pd.DataFrame
    calibration: pd.DataFrame
    held_out: pd.DataFrame
    fits: pd.DataFrame
    horizon: float
    notes: list[str]
    # The defaults also stand for results that were stored before these fields existed.
    checks: pd.DataFrame = field(default_factory=pd.DataFrame)
    residuals: pd.DataFrame = field(default_factory=pd.DataFrame)
    decision_curves: pd.DataFrame = field(default_factory=pd.DataFrame)
    standard_errors: pd.DataFrame = field(default_factory=pd.DataFrame)
    cause: str | None = None
    strata: str | None = None
    leave_out: str | None = None
    pending: list[str] = field(default_factory=list)
    influence: pd.DataFrame = field(default_factory=pd.DataFrame)

    def summary(self) -> pd.DataFrame:
        """Average each method's scores over the folds.

        Returns
        -------
        pandas.DataFrame
            Indexed by method, with each metric, and `folds`: how many gave an Uno's C.
        """
        by_method = self.scores.groupby("method", sort=False)
        return by_method[list(METRICS)].mean().assign(folds=by_method["uno_c"].count())

    def intervals(self, metric: str = "uno_c") -> pd.DataFrame:
        """Give each method's mean score a 95% interval that allows for shared training patients.

        Parameters
        ----------
        metric : str, default="uno_c"

        Returns
        -------
        pandas.DataFrame
            Indexed by method: `estimate`, `lower`, `upper`, and the number of `folds` scored.
            The limits are NaN with fewer than three.
        """
        wide, n_folds, rows = self._by_fold(metric), self.scores["fold"].nunique(), {}
        errors = self.standard_errors.get(metric, {})
        for method in self.scores["method"].unique():
            mean, *limits, folds = corrected_mean(wide[method], n_folds)
            if folds >= FEWEST_FOLDS and errors.get(method, 0) > 1e-9 and 0 < mean < 1:
                limits = [*concordance_limits(mean, errors[method], self.scores["repeat"].max())]
            rows[method] = mean, *np.clip(limits, 0, 1), folds
        columns = ["estimate", "lower", "upper", "folds"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("method")

    def _by_fold(self, metric: str) -> pd.DataFrame:
        if metric not in METRICS:
            raise InputError(f"metric is {metric!r}. Use one of: {', '.join(METRICS)}.")
        return self.scores.pivot(index=["repeat", "fold"], columns="method", values=metric)

    def _patients_influence(self, metric: str, method: str) -> Array | None:
        """Return each patient's influence on a method's mean score, if that was kept."""
        if (by_row := self.influence.get(f"{metric}:{method}")) is None:
            return None
        groups = self.held_out.get("group")
        return by_row.to_numpy() if groups is None else np.bincount(groups, by_row)

    def differences(self, metric: str = "uno_c") -> pd.DataFrame:
        """Take each other method's score from the model's, on the folds that both completed.

        Parameters
        ----------
        metric : str, default="uno_c"

        Returns
        -------
        pandas.DataFrame
            Indexed by method: `difference`, the `lower` and `upper` limits of its 95% interval,
            and the number of `folds`. Empty if the model was not run. A C's interval comes from the
            patients' paired influence, and any other from the folds, as Nadeau and Bengio's.
        """
        methods = list(self.scores["method"].unique()) if MODEL in self._by_fold(metric) else []
        rows = {m: _difference(metric, (self, MODEL), (self, m)) for m in methods if m != MODEL}
        columns = ["difference", "lower", "upper", "folds"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("method")

    def view_contributions(self, metric: str = "uno_c") -> pd.DataFrame:
        """Say what each view adds: the `differences` from the model refitted without it.

        Parameters
        ----------
        metric : str, default="uno_c"

        Returns
        -------
        pandas.DataFrame
            Indexed by view. Empty unless `cross_validate` was given `each_view=True`.
        """
        table = self.differences(metric)
        table = table.loc[[method for method in table.index if method.startswith(WITHOUT)]]
        return table.rename(lambda method: method.removeprefix(WITHOUT)).rename_axis("view")

    def verdict(self, metric: str = "uno_c", against: str | None = None) -> str:
        """Compare the model with another method, in one sentence.

        Parameters
        ----------
        metric : str, default="uno_c"
        against : str, optional
            A method's name. By default, the strongest of the others on this metric.

        Returns
        -------
        str
        """
        table = self.differences(metric).dropna(subset="difference")
        sign = -1 if metric == "brier" else 1
        rivals = table.loc[[method for method in table.index if not method.startswith(WITHOUT)]]
        if against is None and len(rivals):
            method = (sign * rivals["difference"]).idxmin()
            name = f"{method_name(method)}, the strongest other method"
            if self.pending:
                name += f" so far ({len(self.pending)} still to be scored may be stronger)"
        elif against in table.index:
            method, name = against, method_name(str(against))
        else:
            return "No fold was completed by both the GPLVM-WPHM and another method."
        difference, lower, upper, _ = table.loc[method]
        standing = "ahead of" if sign * difference > 0 else "behind"
        standing = f"{abs(difference):.3f} {standing}" if round(difference, 3) else "level with"
        start = f"On {METRICS[metric]}, the GPLVM-WPHM is {standing} {name}"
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


def _difference(
    metric: str, first: tuple[Comparison, str], second: tuple[Comparison, str]
) -> tuple[float, float, float, int]:
    """Return the first (comparison, method)'s mean score less the second's, its 95% limits, and the
    number of folds that both completed.
    """
    one, other = (comparison._by_fold(metric)[method] for comparison, method in (first, second))
    mean, lower, upper, folds = corrected_mean(one - other, first[0].scores["fold"].nunique())
    of_one, of_other = (c._patients_influence(metric, method) for c, method in (first, second))
    shared = one.index.intersection(other.index)
    is_paired = folds >= FEWEST_FOLDS and one[shared].isna().equals(other[shared].isna())
    if is_paired and of_one is not None and of_other is not None:
        lower, upper = mean + Z * paired_error(of_one, of_other) * np.array([-1, 1])
    return mean, lower, upper, folds


def describe_folds(comparison: Comparison) -> str:
    """Describe the folds, as in "8 stratified folds, 3 repeats"."""
    n_folds, n_repeats = (int(comparison.scores[name].max()) for name in ("fold", "repeat"))
    text = f"{n_folds} stratified folds, {counted(n_repeats, 'repeat')}"
    if comparison.leave_out:
        text = f"{n_folds} folds, each leaving out one level of {comparison.leave_out}"
    return text + ", with each group of rows kept together" * ("group" in comparison.held_out)


def paired_difference(
    first: Comparison, second: Comparison, metric: str
) -> tuple[float, float, float, int] | None:
    """Take the first's model from the second's, for two cross-validations of one cohort.
    None unless they share their folds, horizon and outcome. Only repeats that both made count.
    """
    same_folds = first.held_out["fold"].equals(second.held_out["fold"])
    same_outcome = all(
        getattr(first, n) == getattr(second, n) for n in ("horizon", "cause", "strata")
    )
    if not (same_folds and same_outcome):
        return None
    return _difference(metric, (second, MODEL), (first, MODEL))
