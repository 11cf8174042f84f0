"""A Cox model for each feature, alone or beside clinical covariates, fitted many at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.stats import chi2, norm

from ..._types import Array
from ...cohort.cohort import CLINICAL, Cohort
from ...cohort.outcome import count_events, count_patients
from ...errors import InputError, counted, some, warn
from ...model.numerics.threads import one_thread
from ...model.preprocessing.standardising import category_levels
from ...model.survival.cox import RiskSets, fit_cox
from ...progress import Progress, silent
from ..scores.design import scored_outcome
from .associations import FDR, clinical_columns, design_matrix, false_discovery_rates
from .atlas import numeric_columns
from .groups import MOST_LEVELS

_LONG_TAILED = 10  # a kurtosis, which a mutation passes if under a tenth of patients have it
_EVENTS_A_TERM = 5  # half the usual ten; a judgement, which only decides when to warn
_BLOCK_CELLS = 2**16  # so that a block's arrays stay in the processor's cache
_MOST_STEPS, _SETTLED = 60, 1e-6  # nats
LONG_TAILED = "A few patients carry most of its variance, so Wald's p and interval can mislead."
UNBOUNDED = "The hazard ratio is zero or infinite, so p is from the likelihood ratio."
UNDEFINED = "It does not vary among the patients at risk, once any covariates are allowed for."
_Columns = dict[str, Array]  # of the table, for some features


@dataclass(frozen=True, eq=False)
class Scan:
    """A scan's result: the `table` that `scan_features` returns, and the `notes` it warns of."""

    table: pd.DataFrame
    columns: list[int]  # for each row, the position of its column in the cohort
    adjusted_for: list[str]
    notes: list[str]

    def verdict(self) -> str:
        tested, n_findings = self.table["fdr"].notna().sum(), (self.table["fdr"] <= FDR).sum()
        text = (
            f"Findings at {FDR:.0%} FDR: {n_findings:,} of the {counted(tested, 'feature')} tested."
        )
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
    uses the patients who have the feature and every covariate. A patient's several rows share one
    patient's weight.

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
        A row for each `view` and `feature`, in the cohort's order. A category has a row
        `name=level` for each level but the reference, which is the lowest if the levels have an
        order and otherwise the commonest. `hazard_ratio`, with its 95% Wald limits `lower` and
        `upper`, is `per` one standard deviation, or for the two levels or values that `per` names.
        `p` is Wald's, and `p_likelihood_ratio` the other usual test. `fdr` is Benjamini and
        Hochberg's over all views, from `p`; but where a few patients carry a feature's variance
        (a kurtosis above 10) Wald's test finds too much, so the larger p-value is used.
        `patients` and `events` are those used. `note` marks those features, and explains any NaN.
    """
    scan = run_scan(cohort, adjust_for, cause, strata, progress)
    warn(scan.notes)
    return scan.table


def run_scan(
    cohort: Cohort,
    adjust_for: Iterable[str] = (),
    cause: str | None = None,
    strata: str | None = None,
    progress: Progress = silent,
    only: int | None = None,
) -> Scan:
    """Do `scan_features`, and return its notes too. `only` is the position of one column."""
    if not isinstance(cohort, Cohort):
        raise InputError("Give a Cohort: read_cohort(folder), or Cohort(X, y, time_unit).")
    outcome, chosen = scored_outcome(cohort, cause, strata), clinical_columns(cohort, adjust_for)
    covariates, notes = design_matrix(chosen), []
    complete: Array = np.all(~np.isnan(covariates), axis=1)
    needed = [*chosen, *filter(None, [strata or cohort.strata])]
    if lost := count_patients(outcome, ~complete):
        notes.append(f"Left out {counted(lost, 'patient')} with no value for {some(chosen)}.")
    if (events := count_events(outcome[complete])) <= covariates.shape[1]:
        raise InputError(
            f"{counted(events, 'event')} cannot support a feature and "
            f"{counted(covariates.shape[1], 'other coefficient')}. Adjust for fewer columns."
        )
    if events < _EVENTS_A_TERM * covariates.shape[1]:
        notes.append(
            f"{counted(events, 'event')} are few for {covariates.shape[1] + 1} coefficients, so "
            "the hazard ratios are exaggerated and the p-values too small. Adjust for less."
        )
    wanted = ~cohort.X.columns.isin([(CLINICAL, name) for name in needed])
    if only is not None:
        wanted &= np.arange(len(wanted)) == only
    rows, numeric, blocks = np.flatnonzero(complete), numeric_columns(cohort), list[_Columns]()
    with one_thread(), np.errstate(all="ignore"):
        models, done = _CoxModels(outcome[rows], covariates[rows]), 0
        for block in chain(
            _scan_categories(models, cohort.X, np.flatnonzero(wanted & ~numeric), rows, notes),
            _scan_numbers(models, cohort.X, np.flatnonzero(wanted & numeric), rows),
        ):
            blocks.append(block)
            done += len(block["position"])
            progress(min(done / wanted.sum(), 1), f"feature {done:,}")
    if not blocks:
        none = "No feature is left to scan, besides any covariates and strata."
        raise InputError(" ".join([none, *notes]))
    table = pd.DataFrame(
        {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    )
    table.insert(0, "view", cohort.X.columns.get_level_values(0)[table["position"]])
    larger = table[["p", "p_likelihood_ratio"]].max(axis=1)
    rates = false_discovery_rates(table["p"].where(table["note"] != LONG_TAILED, larger))
    table.insert(table.columns.get_loc("p") + 1, "fdr", rates)
    table = table.sort_values("position", kind="stable", ignore_index=True)
    return Scan(table.drop(columns="position"), table["position"].tolist(), [*chosen], notes)


def _scan_categories(
    models: "_CoxModels", X: pd.DataFrame, positions: Array, rows: Array, notes: list[str]
) -> Iterator[_Columns]:
    """Yield each level's ratio against the reference level, from a model with all the levels."""
    for position in positions:
        name, (codes, levels) = X.columns[position][1], category_levels(X.iloc[:, position])
        if len(levels) > MOST_LEVELS:
            notes.append(f"{name} was not scanned, as it has {len(levels):,} categories.")
            continue
        indicators = codes[rows, None] == np.arange(len(levels))
        values = np.where(codes[rows, None] < 0, np.nan, indicators)[models.sets.order]
        for level in range(len(levels))[len(levels) > 1 :]:  # a lone level is listed as untested
            beside_others = models.adjusted_for(np.delete(indicators, [0, level], axis=1))
            yield {
                "position": np.array([position]),
                "feature": np.array([f"{name}={levels[level]}"], object),
                **beside_others.summarise(values[:, [level]], reference=values[:, [0]]),
                "per": np.array([f"{levels[level]} against {levels[0]}"], object),
            }


def _scan_numbers(
    models: "_CoxModels", X: pd.DataFrame, positions: Array, rows: Array
) -> Iterator[_Columns]:
    """Yield the ratios of the numeric columns at these positions, a block at a time."""
    names, width = X.columns.get_level_values(1).to_numpy(), max(_BLOCK_CELLS // len(rows), 8)
    rows = rows[models.sets.order]
    for start in range(0, len(positions), 8 * width):  # pandas is slow to hand out narrow slices
        strip = positions[start : start + 8 * width]
        values = X.iloc[:, strip].to_numpy(dtype=float, na_value=np.nan)
        for first in range(0, len(strip), width):
            block = slice(first, first + width)
            summary = models.summarise(np.ascontiguousarray(values[rows, block]))
            yield {"position": strip[block], "feature": names[strip[block]], **summary}


class _CoxModels:
    """Newton's method for a block of models that share their outcome and covariates.

    A patient who lacks a feature has no weight in its model. Efron's fractions then differ from
    one feature to the next, so they are applied here to the plain sums of `RiskSets`.
    """

    def __init__(self, y: Array, covariates: Array) -> None:
        self._y, self._covariates, self.sets = y, covariates, RiskSets(y)
        self._events = np.flatnonzero(self.sets.event)
        self._tied = np.flatnonzero(self.sets.n_tied > 1)
        _, first, self._tie = np.unique(self.sets.tie[self._tied], True, True)
        self._first, count = first[self._tie], len(self._tied)
        self._ties = csr_array((np.ones(count), (self._tie, np.arange(count))), (len(first), count))
        spread = np.where(np.ptp(covariates, axis=0) > 0, covariates.std(axis=0), np.inf)
        covariates = (covariates - covariates.mean(axis=0)) / spread
        start = fit_cox(covariates, y).coef if covariates.shape[1] else np.empty(0)
        kept = ~np.isnan(start)
        self._start, self._c = np.r_[0, start[kept]], covariates[self.sets.order][:, kept]

    def adjusted_for(self, columns: Array) -> "_CoxModels":
        """Return the same models with these further covariates, which are in the order of y."""
        return _CoxModels(self._y, np.hstack([self._covariates, columns])) if columns.size else self

    def summarise(self, values: Array, reference: Array | None = None) -> _Columns:
        """Return the table's columns for (n, features) values, in the order of `sets`.

        For a category, `reference` marks the level that the values' level is compared with.
        """
        known = ~np.isnan(values)
        row_weight = known * self.sets.row_weight[:, None]
        z, sd, long_tailed = _standardised(values, row_weight)
        if reference is not None:
            long_tailed |= _standardised(reference, row_weight)[2]
        binary = (~known | (values == 0) | (values == 1)).all(axis=0)
        coef, error, gain, unbounded = self._fit(z, row_weight)
        if self._c.shape[1] and (gappy := ~known.all(axis=0)).any():  # the covariates gain too
            gain[gappy] -= self._fit(0 * z[:, gappy], row_weight[:, gappy])[2]
        defined = np.isfinite(sd) & (unbounded | (error < 1e3))
        unit = np.where(defined & ~unbounded, np.where(binary, 1 / sd, 1), np.nan)
        by_wald, by_ratio = 2 * norm.sf(np.abs(coef / error)), chi2.sf(2 * gain, 1)
        return {
            "hazard_ratio": np.exp(unit * coef),
            "lower": np.exp(unit * (coef - norm.isf(0.025) * error)),
            "upper": np.exp(unit * (coef + norm.isf(0.025) * error)),
            "p": np.where(defined, np.where(unbounded, by_ratio, by_wald), np.nan),
            "p_likelihood_ratio": np.where(defined, by_ratio, np.nan),
            "per": np.where(binary, "1 against 0", "one SD").astype(object),
            "patients": row_weight.sum(axis=0).round().astype(int),
            "events": row_weight[self._events].sum(axis=0).round().astype(int),
            "note": np.array([UNDEFINED, UNBOUNDED, LONG_TAILED, ""], object)[
                np.argmax([~defined, unbounded, long_tailed, defined], axis=0)
            ],
        }

    def _fit(self, z: Array, row_weight: Array) -> tuple[Array, Array, Array, Array]:
        """Return each feature's coefficient, error, gain in likelihood, and if it is unbounded."""
        width, size = z.shape[1], len(self._start)
        coef, step = np.tile(self._start, (width, 1)), np.zeros((width, size))
        best, error = np.full(width, -np.inf), np.full(width, np.inf)
        active, span, null = np.arange(width), np.ptp(z, axis=0), np.zeros(width)
        for iteration in range(_MOST_STEPS):
            columns = slice(None) if len(active) == width else active
            value, score, information = self._derivatives(
                z[:, columns], row_weight[:, columns], coef[columns]
            )
            better = value >= best[columns] - 1e-9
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

    def _derivatives(self, z: Array, row_weight: Array, coef: Array) -> tuple[Array, Array, Array]:
        """Return (f,) log likelihoods, (f, p) scores and (f, p, p) informations for f features.

        Each feature's coefficient is the first of its p.
        """
        c, events, tied = self._c, self._events, self._tied
        risk = z * coef[:, 0] + c @ coef[:, 1:].T if c.shape[1] else z * coef[:, 0]
        risk -= risk.max(axis=0)
        weight, observed = np.exp(risk) * row_weight, row_weight[events]
        known = 1.0 * (observed[tied] > 0)
        earlier, n_tied = np.cumsum(known, axis=0) - known, np.maximum(self._over_ties(known), 1)
        gone, event_weight = (earlier - earlier[self._first]) / n_tied, observed.copy()
        event_weight[tied] = known * self._over_ties(observed[tied]) / n_tied  # their mean, as in R

        def sums(values: Array) -> Array:
            result = self.sets.sums(values)
            result[tied] -= gone * self._over_ties(values[events[tied]])
            return result

        total = np.maximum(sums(weight), 1e-250)
        jumps, to_means = event_weight / total, np.sqrt(event_weight) / total
        expected = self.sets.while_at_risk(jumps)
        expected[events[tied]] -= self._over_ties(gone * jumps[tied])
        expected *= weight
        residual, weighted = -expected, expected * z
        residual[events] += observed
        score = np.column_stack([np.einsum("ij,ij->j", residual, z), residual.T @ c])
        information = np.empty((z.shape[1], len(self._start), len(self._start)))
        information[:, 0, 0] = np.einsum("ij,ij->j", weighted, z)
        information[:, 0, 1:] = information[:, 1:, 0] = weighted.T @ c
        for index, column in enumerate(c.T, start=1):
            information[:, index, 1:] = expected.T @ (c * column[:, None])
        means = np.empty((z.shape[1], len(self._start), len(events)))
        for index, column in enumerate([z, *c.T[:, :, None]]):
            means[:, index] = (sums(weight * column) * to_means).T
        information -= means @ means.transpose(0, 2, 1)
        value = np.sum(observed * risk[events] - event_weight * np.log(total), axis=0)
        return value, score, information

    def _over_ties(self, values: Array) -> Array:
        """Sum, for each tied event, the values of the events at its time."""
        return (self._ties @ values)[self._tie]


def _standardised(values: Array, row_weight: Array) -> tuple[Array, Array, Array]:
    """Return z-scores, each column's standard deviation, and whether it is long-tailed.

    A z-score is zero where the row has no weight. The deviation is infinite if nothing varies.
    """
    count, filled = row_weight.sum(axis=0), np.where(row_weight > 0, values, 0)
    z = np.where(row_weight > 0, filled - np.einsum("ij,ij->j", row_weight, filled) / count, 0)
    squares = z * z
    sd = np.sqrt(np.einsum("ij,ij->j", row_weight, squares) / (count - 1))
    varies = np.fmax.reduce(values, axis=0) > np.fmin.reduce(values, axis=0)
    sd = np.where(varies & (count > 1), sd, np.inf)
    kurtosis = np.einsum("ij,ij->j", row_weight * squares, squares) / sd**4 / count
    return z / sd, sd, kurtosis > _LONG_TAILED
