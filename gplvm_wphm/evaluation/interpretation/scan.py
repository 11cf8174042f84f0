"""A Cox model for each feature, alone or beside clinical covariates, fitted many at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.stats import chi2, norm

from ..._types import Array
from ...cohort.cohort import CLINICAL, Cohort
from ...cohort.outcome import stratum_codes
from ...errors import InputError, counted, some, warn
from ...model.numerics.threads import one_thread
from ...model.survival.cox import RiskSets, fit_cox
from ...progress import Progress, silent
from ..scores.design import scored_outcome
from .associations import FDR, clinical_columns, design_matrix, false_discovery_rates
from .atlas import numeric_columns
from .groups import MOST_LEVELS

_LONG_TAILED = 10  # a kurtosis, which a mutation passes if under a tenth of patients have it
_BLOCK_CELLS = 2**16  # so that a block's arrays stay in the processor's cache
_MOST_STEPS, _SETTLED = 60, 1e-6
LONG_TAILED = "A few patients carry most of its variance, so Wald's p and interval can mislead."
UNBOUNDED = "The hazard ratio is zero or infinite, so p is from the likelihood ratio."
UNDEFINED = "It does not vary among the patients at risk, once any covariates are allowed for."


@dataclass(frozen=True, eq=False)
class Scan:
    """`table` is what `scan_features` returns, and `notes` what it warns of."""

    table: pd.DataFrame
    columns: list[int]  # for each row, the position of its column in the cohort
    adjusted_for: list[str]
    notes: list[str]

    def verdict(self) -> str:
        tested, found = self.table["fdr"].notna().sum(), (self.table["fdr"] <= FDR).sum()
        text = f"Findings at {FDR:.0%} FDR: {found:,} of the {counted(tested, 'feature')} tested."
        if untested := len(self.table) - tested:
            text += f" Not tested, for varying too little: {untested:,}."
        return text


def scan_features(
    cohort: Cohort,
    adjust_for: Iterable[str] = (),
    *,
    cause: str | None = None,
    strata: str | None = None,
    progress: Progress = silent,
) -> pd.DataFrame:
    """Fit a Cox model to each feature in turn.

    Values are used as they are, ties follow Efron's rule, and entry times are honoured. Each model
    uses the patients who have the feature and every covariate.

    Parameters
    ----------
    cohort : Cohort
    adjust_for : list of str, default=()
        Clinical columns to put in every model. They are not scanned themselves.
    cause : str, optional
        Give cause-specific hazard ratios for this cause. By default every event counts.
    strata : str, optional
        A clinical column whose levels each have a baseline hazard. The default is the cohort's.
    progress : callable, optional
        Called with the fraction done and a message.

    Returns
    -------
    pandas.DataFrame
        A row for each `view` and `feature`, in the cohort's order; a category is scanned as
        `name=level` against its other levels. `hazard_ratio`, with its 95% Wald limits `lower` and
        `upper`, is `per` one standard deviation, or for 1 against 0 if those are the only values.
        `p` is Wald's, and `p_likelihood_ratio` the other usual test. `fdr` is Benjamini and
        Hochberg's over all views, from `p`; but where a few patients carry a feature's variance
        (a kurtosis above 10) Wald's test finds too much, so the larger p-value is used.
        `patients` and `events` are those used. `note` marks those features, and explains any NaN.
    """
    found = run_scan(cohort, adjust_for, cause, strata, progress)
    warn(found.notes)
    return found.table


def run_scan(
    cohort: Cohort,
    adjust_for: Iterable[str] = (),
    cause: str | None = None,
    strata: str | None = None,
    progress: Progress = silent,
    only: int | None = None,
) -> Scan:
    """`scan_features`, with its notes. `only` is the position of one column to scan."""
    if not isinstance(cohort, Cohort):
        raise InputError("Give a Cohort: read_cohort(folder), or Cohort(X, y, time_unit).")
    outcome, chosen = scored_outcome(cohort, cause, strata), clinical_columns(cohort, adjust_for)
    covariates, notes = design_matrix(chosen), []
    rows = np.flatnonzero(~np.isnan(covariates).any(axis=1))
    needed = [*chosen, *filter(None, [strata or cohort.strata])]
    if lost := len(cohort.y) - len(rows):
        notes.append(f"Left out {counted(lost, 'patient')} with no value for {some(chosen)}.")
    if cohort.groups is not None and len(set(cohort.groups)) < len(cohort.groups):
        notes.append("Rows of one patient count as independent, so the intervals are too narrow.")
    if (events := int(outcome["event"][rows].sum())) <= covariates.shape[1]:
        raise InputError(
            f"{counted(events, 'event')} cannot support a feature and "
            f"{counted(covariates.shape[1], 'other coefficient')}. Adjust for fewer columns."
        )
    if events < 5 * covariates.shape[1]:
        notes.append(
            f"{counted(events, 'event')} are few for {covariates.shape[1] + 1} coefficients, so "
            "the hazard ratios are exaggerated and the p-values too small. Adjust for less."
        )
    wanted = ~cohort.X.columns.isin([(CLINICAL, name) for name in needed])
    if only is not None:
        wanted &= np.arange(len(wanted)) == only
    names, parts = [], []
    with one_thread(), np.errstate(all="ignore"):
        models = _CoxModels(outcome[rows], covariates[rows])
        for own, values in _blocks(cohort, wanted, rows[models.sets.order], notes):
            names += own
            parts.append(models.summarise(values))
            progress(min(own[-1][0] / len(wanted), 1), f"feature {len(names):,}")
    if not parts:
        none = "No feature is left to scan, besides any covariates and strata."
        raise InputError(" ".join([none, *notes]))
    table = pd.DataFrame(names, columns=["position", "view", "feature"])
    table = table.assign(**{key: np.concatenate([part[key] for part in parts]) for key in parts[0]})
    larger = table[["p", "p_likelihood_ratio"]].max(axis=1)
    rates = false_discovery_rates(table["p"].where(table["note"] != LONG_TAILED, larger))
    table.insert(table.columns.get_loc("p") + 1, "fdr", rates)
    table = table.sort_values("position", kind="stable", ignore_index=True)
    return Scan(table.drop(columns="position"), table["position"].tolist(), [*chosen], notes)


def _blocks(
    cohort: Cohort, wanted: Array, rows: Array, notes: list[str]
) -> Iterator[tuple[list[tuple[int, str, str]], Array]]:
    """Features as numbers, a few at a time, each with its position, view and name."""
    X, numeric, names = cohort.X, numeric_columns(cohort), cohort.X.columns.tolist()
    for at in np.flatnonzero(wanted & ~numeric).tolist():
        column, (view, name) = X.iloc[rows, at], names[at]
        levels = sorted(column.dropna().unique(), key=str)
        if len(levels) > MOST_LEVELS:
            notes.append(f"{name} was not scanned, as it has {len(levels):,} categories.")
        elif levels := levels[1:] if len(levels) == 2 else levels:
            flags = [np.where(column.isna(), np.nan, column == level) for level in levels]
            yield [(at, view, f"{name}={level}") for level in levels], np.column_stack(flags)
    columns, width = np.flatnonzero(wanted & numeric), max(_BLOCK_CELLS // len(rows), 8)
    for start in range(0, len(columns), 8 * width):  # pandas is slow to hand out narrow slices
        strip = columns[start : start + 8 * width]
        values = X.iloc[:, strip].to_numpy(dtype=float, na_value=np.nan)
        for first in range(0, len(strip), width):
            block = slice(first, first + width)
            own = [(at, *names[at]) for at in strip[block]]
            yield own, np.ascontiguousarray(values[rows, block])


class _CoxModels:
    """Newton's method for a block of models that share their outcome and covariates.

    A patient who lacks a feature has no weight in its model. Efron's fractions then differ from
    one feature to the next, so they are applied here to the plain sums of `RiskSets`.
    """

    def __init__(self, y: Array, covariates: Array) -> None:
        self.sets = RiskSets(y)
        self._events = np.flatnonzero(self.sets.event)
        when = np.column_stack([stratum_codes(y), y["time"]])[self.sets.order][self._events]
        tie = np.cumsum(np.r_[False, np.diff(when, axis=0).any(axis=1)])
        self._tied = np.flatnonzero(np.bincount(tie)[tie] > 1)
        _, first, self._tie = np.unique(tie[self._tied], return_index=True, return_inverse=True)
        self._first, count = first[self._tie], len(self._tied)
        self._ties = csr_array((np.ones(count), (self._tie, np.arange(count))), (len(first), count))
        spread = np.where(np.ptp(covariates, axis=0) > 0, covariates.std(axis=0), np.inf)
        covariates = (covariates - covariates.mean(axis=0)) / spread
        start = fit_cox(covariates, y).coef if covariates.shape[1] else np.empty(0)
        kept = ~np.isnan(start)
        self._start, self._c = np.r_[0, start[kept]], covariates[self.sets.order][:, kept]

    def summarise(self, values: Array) -> dict[str, Array]:
        """The table's columns for (n, features) values, in the order of `sets`."""
        known = ~np.isnan(values)
        count, filled = known.sum(axis=0), np.where(known, values, 0)
        z = np.where(known, filled - filled.sum(axis=0) / count, 0)
        sd = np.sqrt(np.einsum("ij,ij->j", z, z) / (count - 1))
        low, high = np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)
        z /= np.where(high > low, sd, np.inf)
        binary = ((filled == 0) | (filled == 1)).all(axis=0)
        coef, error, gain, unbounded = self._fit(z, known)
        if self._c.shape[1] and (gappy := count < len(z)).any():  # refitting the covariates gains
            gain[gappy] -= self._fit(0 * z[:, gappy], known[:, gappy])[2]
        defined = (high > low) & (unbounded | (error < 1e3))
        unit = np.where(defined & ~unbounded, np.where(binary, 1 / sd, 1), np.nan)
        by_wald, by_ratio = 2 * norm.sf(np.abs(coef / error)), chi2.sf(2 * gain, 1)
        long_tailed = np.einsum("ij,ij->j", z * z, z * z) > _LONG_TAILED * count
        return {
            "hazard_ratio": np.exp(unit * coef),
            "lower": np.exp(unit * (coef - norm.isf(0.025) * error)),
            "upper": np.exp(unit * (coef + norm.isf(0.025) * error)),
            "p": np.where(defined, np.where(unbounded, by_ratio, by_wald), np.nan),
            "p_likelihood_ratio": np.where(defined, by_ratio, np.nan),
            "per": np.where(binary, "1 against 0", "one SD").astype(object),
            "patients": count,
            "events": known[self._events].sum(axis=0),
            "note": np.array([UNDEFINED, UNBOUNDED, LONG_TAILED, ""], object)[
                np.argmax([~defined, unbounded, long_tailed, defined], axis=0)
            ],
        }

    def _fit(self, z: Array, known: Array) -> tuple[Array, Array, Array, Array]:
        """For each feature: coefficient, standard error, gain in likelihood, and if unbounded."""
        width, size = z.shape[1], len(self._start)
        coef, step = np.tile(self._start, (width, 1)), np.zeros((width, size))
        best, error = np.full(width, -np.inf), np.full(width, np.inf)
        active, span, null = np.arange(width), np.ptp(z, axis=0), np.zeros(width)
        for iteration in range(_MOST_STEPS):
            own = slice(None) if len(active) == width else active
            value, score, information = self._derivatives(z[:, own], known[:, own], coef[own])
            better = value >= best[own] - 1e-9
            back, on = active[~better], active[better]
            step[back] /= 2
            coef[back] -= step[back]
            inverse = np.linalg.inv(information[better] + 1e-10 * np.eye(size))
            step[on] = np.einsum("fij,fj->fi", inverse, score[better])
            gain = np.einsum("fi,fi->f", step[on], score[better])
            best[on], error[on] = value[better], np.sqrt(np.abs(inverse[:, 0, 0]))
            if iteration == 0:
                null = value
            step[on] /= np.maximum(np.abs(step[on]).max(axis=1, keepdims=True), 1)
            coef[on] += step[on]
            if not len(active := np.union1d(back, on[gain > _SETTLED])):
                break
        # The likelihood has settled, and yet the last step moved some patient's risk.
        unbounded = (np.abs(step[:, 0]) * span > 0.1) & (np.abs(coef[:, 0]) * span > 5)
        error[np.setdiff1d(active, np.flatnonzero(unbounded))] = np.inf
        return coef[:, 0], error, best - null, unbounded

    def _derivatives(self, z: Array, known: Array, coef: Array) -> tuple[Array, Array, Array]:
        """Log likelihoods (f,), scores (f, p) and informations (f, p, p); the feature is first."""
        c, events, tied = self._c, self._events, self._tied
        risk = z * coef[:, 0] + c @ coef[:, 1:].T if c.shape[1] else z * coef[:, 0]
        risk -= risk.max(axis=0)
        weight, counts = np.exp(risk) * known, known[events].astype(float)
        earlier = np.cumsum(counts[tied], axis=0) - counts[tied]
        gone = (earlier - earlier[self._first]) / np.maximum(self._over_ties(counts[tied]), 1)

        def sums(values: Array) -> Array:
            result = self.sets.sums(values)
            result[tied] -= gone * self._over_ties(values[events[tied]])
            return result

        total = np.maximum(sums(weight), 1e-250)
        jumps = counts / total
        expected = self.sets.while_at_risk(jumps)
        expected[events[tied]] -= self._over_ties(gone * jumps[tied])
        expected *= weight
        residual, weighted = -expected, expected * z
        residual[events] += counts
        score = np.column_stack([np.einsum("ij,ij->j", residual, z), residual.T @ c])
        information = np.empty((z.shape[1], len(self._start), len(self._start)))
        information[:, 0, 0] = np.einsum("ij,ij->j", weighted, z)
        information[:, 0, 1:] = information[:, 1:, 0] = weighted.T @ c
        for index, column in enumerate(c.T, start=1):
            information[:, index, 1:] = expected.T @ (c * column[:, None])
        means = np.empty((z.shape[1], len(self._start), len(events)))
        for index, column in enumerate([z, *c.T[:, :, None]]):
            means[:, index] = (sums(weight * column) * jumps).T
        information -= means @ means.transpose(0, 2, 1)
        return np.einsum("ij,ij->j", counts, risk[events] - np.log(total)), score, information

    def _over_ties(self, values: Array) -> Array:
        """For each tied event, the sum of the values over the events that it is tied with."""
        return (self._ties @ values)[self._tie]
