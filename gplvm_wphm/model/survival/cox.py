"""Cox's partial likelihood, with delayed entry and strata, and the unpenalised Cox model.

With risks r, the log partial likelihood is the sum over events i of

    r_i - log Σ_j exp(r_j),    j at risk at i's time and in i's stratum.

`y["event"]` says which events count, so for a cause-specific hazard pass `cause_specific(y, …)`.
"""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from ..._types import Array
from ...cohort.outcome import has_field, row_weights, stratum_codes, without_field
from ..numerics.blocks import spans, zero_filled

_MOST_STEPS, _SETTLED = 50, 1e-10  # nats; tighter than R's default
_NEARLY_THERE = 1e-4  # nats; Newton's step from there leaves about the square of that
_COLLINEAR = 1e-9  # of a column's information, the share that earlier columns must leave


def at_risk_after(y: Array) -> Array:
    """Return the time after which each patient is at risk, up to and including their own time.

    Entry at zero is no delay, so it includes events at zero. A patient who leaves as they enter
    is at risk for that instant.
    """
    if not has_field(y, "entry"):
        return np.full(len(y), -np.inf)
    entry = np.minimum(y["entry"], np.nextafter(y["time"], -np.inf))
    return np.where(y["entry"] > 0, entry, -np.inf)


def _summed_at(rows: Array, values: Array, n: int) -> Array:
    """Add each row of values to the row of an (n, ...) result that `rows` names."""
    if values.ndim == 1:
        return np.bincount(rows, values, n)
    return csc_array((np.ones(len(rows)), rows, np.arange(len(rows) + 1)), (n, len(rows))) @ values


class RiskSets:
    """Who is at risk at each event, and the partial likelihood for many columns of risks at once.

    Methods take rows already sorted by `order`: by stratum, then the longest follow-up first.
    What they return for each event is in that order too.

    Parameters
    ----------
    y : structured array of shape (n,)
        Its `entry` and `stratum` are honoured, if it has them. So is `row_weight`, as R does, but
        for the univariate methods, which only rank features.
    efron : bool, default=False
        Efron's rule for tied events in place of Breslow's: the k-th of d tied events, from 0,
        sees each of the d with weight 1 - k/d.
    """

    def __init__(self, y: Array, efron: bool = False) -> None:
        stratum = stratum_codes(y)
        self.order = np.lexsort([-y["time"], stratum])
        self.event, stratum = y["event"][self.order], stratum[self.order]
        bounds = np.searchsorted(stratum, np.arange(stratum.max(initial=0) + 2))
        self._strata = [slice(*ends) for ends in pairwise(bounds)]
        time, entry = y["time"][self.order], at_risk_after(y)[self.order]
        self._last_at_risk = self._last_from(time, time)[self.event]
        # With delayed entry, the risk set is those yet to leave less those yet to enter.
        self._by_entry = np.lexsort([-entry, stratum])
        last_waiting = self._last_from(entry[self._by_entry], time)[self.event]
        self._delayed = np.flatnonzero(last_waiting >= bounds[stratum[self.event]])
        self._last_waiting = last_waiting[self._delayed]
        _, self._tie_start, self.tie, size = np.unique(
            self._last_at_risk, return_index=True, return_inverse=True, return_counts=True
        )  # `tie` numbers each event's set of tied events
        self.n_tied = size[self.tie]  # for each event, the events at its time, itself included
        self._gone = (np.arange(len(self.tie)) - self._tie_start[self.tie]) / self.n_tied
        self._efron = efron and self._gone.any()
        self._is_weighted, self.row_weight = has_field(y, "row_weight"), row_weights(y)[self.order]
        self.observed = self.event * self.row_weight  # each row's weighted count of events
        self.event_weight = self.row_weight[self.event]
        if self._is_weighted and self.event.any():  # Efron's rule gives tied events their mean
            self.event_weight = self.mean_over_ties(self.event_weight[:, None])[:, 0]

    def _last_from(self, falling: Array, times: Array) -> Array:
        """Find, for each row's time, the last row of its stratum with `falling` at least that."""
        return np.concatenate(
            [
                rows.start + np.searchsorted(-falling[rows], -times[rows], side="right") - 1
                for rows in self._strata
            ]
        )

    def _running(self, values: Array, step: int = 1) -> Array:
        """Return cumulative sums within each stratum; from its last row if `step` is -1."""
        if len(self._strata) == 1:
            return values[::step].cumsum(axis=0)[::step]
        return np.concatenate([values[s][::step].cumsum(axis=0)[::step] for s in self._strata])

    def sums(self, values: Array) -> Array:
        """Sum (n, ...) values over the patients at risk of each event."""
        sums = self._running(values)[self._last_at_risk]
        if len(self._delayed):
            sums[self._delayed] -= self._running(values[self._by_entry])[self._last_waiting]
        if self._efron:
            tied = np.add.reduceat(values[self.event], self._tie_start, axis=0)
            sums = sums - (self._gone * tied[self.tie].T).T
        return sums

    def while_at_risk(self, jumps: Array) -> Array:
        """Sum the events' `jumps` over those that each patient was at risk of.

        It is the transpose of `sums`.
        """
        n = len(self.event)
        total = self._running(_summed_at(self._last_at_risk, jumps, n), -1)
        if len(self._delayed):
            missed = _summed_at(self._last_waiting, jumps[self._delayed], n)
            total[self._by_entry] -= self._running(missed, -1)
        if self._efron:
            total[self.event] -= _summed_at(self.tie, (self._gone * jumps.T).T, n)[self.tie]
        return total

    def mean_over_ties(self, values: Array) -> Array:
        """Replace each of (events, p) values by the mean over the events at its time."""
        return np.add.reduceat(values, self._tie_start, axis=0)[self.tie] / self.n_tied[:, None]

    def weights(self, risk: Array) -> tuple[Array, Array]:
        """Return the risks with their largest at zero, and each row's weight in a risk set: its
        exponential, which stays above zero, times any `row_weight`.
        """
        shifted = np.maximum(risk - risk.max(axis=0), -600)
        weight = np.exp(shifted)
        return shifted, (weight.T * self.row_weight).T if self._is_weighted else weight

    def totals(self, weight: Array) -> Array:
        """Return `sums` of positive weights, which rounding cannot take to zero."""
        totals = self.sums(weight)
        if len(self._delayed):
            totals = np.maximum(totals, ((1 - self._gone) * weight[self.event].T).T)
        return totals

    def log_likelihood(self, risk: Array) -> Array:
        """Return the log partial likelihood of each column of (n, ...) risks."""
        shifted, weight = self.weights(risk)
        return self.observed @ shifted - self.event_weight @ np.log(self.totals(weight))

    def gradient(self, risk: Array) -> Array:
        """Return the log likelihood's gradient in one column of risks: the martingale residuals."""
        weight = self.weights(risk)[1]
        return self.observed - weight * self.while_at_risk(self.event_weight / self.totals(weight))

    def with_gradient(self, risk: Array) -> tuple[float, Array]:
        """Return `log_likelihood` and `gradient`, which share most of their work."""
        shifted, weight = self.weights(risk)
        totals = self.totals(weight)
        value = self.observed @ shifted - self.event_weight @ np.log(totals)
        return value, self.observed - weight * self.while_at_risk(self.event_weight / totals)

    def means(self, z: Array, risk: Array) -> Array:
        """Return the mean of (n, p) covariates over each event's risk set, weighted by hazard."""
        weight = self.weights(risk)[1]
        return self.sums(weight[:, None] * z) / self.totals(weight)[:, None]

    def information(self, z: Array, risk: Array, by_event: Array | float = 1.0) -> Array:
        """Return minus the (p, p) Hessian in the coefficients of z.

        It is the sum over events of z's covariance in the risk set, each times any `by_event`.
        """
        weight, mean = self.weights(risk)[1], self.means(z, risk)
        by_event = by_event * self.event_weight
        expected = weight * self.while_at_risk(by_event / self.totals(weight))
        return (expected * z.T) @ z - (by_event * mean.T) @ mean

    def score_residuals(self, z: Array, risk: Array) -> Array:
        """Return each row's (n, p) share of the score, of which a robust variance is made."""
        weight, mean = self.weights(risk)[1], self.means(z, risk)
        jumps = self.event_weight / self.totals(weight)
        result = z * self.gradient(risk)[:, None]
        result += weight[:, None] * self.while_at_risk(jumps[:, None] * mean)
        result[self.event] -= self.observed[self.event, None] * self.mean_over_ties(mean)
        return result

    def firth_score(self, z: Array, risk: Array, covariance: Array) -> Array:
        """Return the gradient of ½ log|information|, given the information's inverse."""
        weight, mean = self.weights(risk)[1], self.means(z, risk)
        jumps, leverage = (
            self.event_weight / self.totals(weight),
            np.sum(z @ covariance * z, axis=1),
        )
        pull = self.while_at_risk(jumps[:, None] * mean @ covariance)
        by_row = weight * (self.while_at_risk(jumps) * leverage - 2 * np.sum(pull * z, axis=1))
        of_means = np.sum(mean @ covariance * mean, axis=1)
        by_event = 2 * of_means - self.means(leverage[:, None], risk)[:, 0]
        return (by_row @ z + (self.event_weight * by_event) @ mean) / 2

    def at_zero(self, z: Array) -> tuple[Array, Array]:
        """Return `univariate_derivatives` where every coefficient is zero."""
        slope = self.gradient(np.zeros(len(z)))
        mean = self.sums(z) / self.sums(np.ones(len(z)))[:, None]
        information = (self.event - slope) @ (z * z) - np.einsum("ij,ij->j", mean, mean)
        return slope @ z, np.maximum(information, 1e-12)

    def univariate_derivatives(self, z: Array, coef: Array) -> tuple[Array, Array]:
        """Return the score and information of each column's own Cox model."""
        weight = self.weights(z * coef)[1]
        total, weighted = self.totals(weight), weight * z
        mean = self.sums(weighted) / total
        information = np.sum(self.sums(weighted * z) / total - mean**2, axis=0)
        return self.event @ z - mean.sum(axis=0), np.maximum(information, 1e-12)

    def univariate_coefficients(self, z: Array, lassos: Iterable[float] = (0.0,)) -> Array:
        """Fit each standardised column alone under each lasso penalty: (lassos, d) coefficients.

        It is Newton's method. One penalty's last derivatives give the next its first step.
        """
        at, result = np.zeros(z.shape[1]), []
        score, information = self.at_zero(z)
        for lasso in lassos:
            reach, previous = np.full(len(at), 0.5), np.zeros(len(at))
            for _ in range(30):
                target = at * information + score
                step = np.sign(target) * np.maximum(np.abs(target) - lasso, 0) / information - at
                reach *= np.where(step * previous < 0, 0.5, 1)  # overshot
                moving = np.flatnonzero(step**2 * information > _NEARLY_THERE)
                step = np.clip(step, -reach, reach)
                coef = at + step
                if not len(moving):
                    break
                at[moving], previous[moving] = coef[moving], step[moving]
                score[moving], information[moving] = self.univariate_derivatives(
                    z[:, moving], at[moving]
                )
            result.append(coef)
        return np.array(result)


def univariate_strength(z: Array, y: Array) -> Array:
    """Return the likelihood ratio statistic of each standardised column's own Cox model."""
    sets = RiskSets(without_field(y, "row_weight"))
    result, null = np.empty(z.shape[1]), sets.log_likelihood(np.zeros(len(z)))
    for columns in spans(z.shape[1], len(z), 8):
        block = zero_filled(z[sets.order, columns])
        result[columns] = sets.log_likelihood(block * sets.univariate_coefficients(block))
    return 2 * (result - null)


class CoxFit(NamedTuple):
    """A Cox model with no shrinkage.

    Attributes
    ----------
    coef : ndarray of shape (p,)
        Log hazard ratios. NaN for a column that the data cannot identify: one that is constant
        in every risk set, or a combination of earlier columns.
    covariance : ndarray of shape (p, p)
        The inverse of the information; NaN in the rows and columns of those.
    log_likelihood : float
    converged : bool
    infinite : ndarray of shape (p,), bool
        The likelihood goes on rising with this coefficient, as when a category has no events.
        Its value and Wald interval then mean nothing; the others' hold.
    """

    coef: Array
    covariance: Array
    log_likelihood: float
    converged: bool
    infinite: Array

    @property
    def standard_error(self) -> Array:
        return np.sqrt(np.diag(self.covariance))


def fit_cox(
    z: Array,
    y: Array,
    offset: Array | None = None,
    *,
    firth: bool = False,
    clusters: Array | None = None,
) -> CoxFit:
    """Maximise the partial likelihood by Newton's method, with Efron's ties, as R's `coxph` does.

    Parameters
    ----------
    z : ndarray of shape (n, p)
        Finite covariates, on any scale, in the order of `y`.
    y : structured array of shape (n,)
        Its `entry`, `stratum` and `row_weight` are honoured, if it has them.
    offset : ndarray of shape (n,), optional
        A part of each risk whose coefficient is fixed at 1.
    firth : bool, default=False
        Add Firth's penalty, ½ log|information|, which takes away most of a small sample's bias and
        keeps every coefficient finite (Heinze and Schemper, 2001).
    clusters : ndarray of shape (n,), optional
        Each row's patient, numbered from 0. The covariance is then the robust one over patients.
    """
    sets, p = RiskSets(y, efron=True), z.shape[1]
    fixed = np.zeros(len(y)) if offset is None else offset[sets.order]
    scale = np.where(np.ptp(z, axis=0) > 0, z.std(axis=0), np.inf)
    z = ((z - z.mean(axis=0)) / scale)[sets.order]
    kept = _identified(sets.information(z, fixed), max(sets.event.sum(), 1))
    z, beta, converged = z[:, kept], np.zeros(len(kept)), False

    def objective(risk: Array) -> float:
        penalty = np.linalg.slogdet(sets.information(z, risk))[1] / 2 if firth else 0.0
        return float(sets.log_likelihood(risk) + penalty)

    value = objective(fixed)
    for _ in range(_MOST_STEPS):
        risk = fixed + z @ beta
        inverse = np.linalg.pinv(sets.information(z, risk), 1e-15, hermitian=True)
        score = sets.gradient(risk) @ z + (sets.firth_score(z, risk, inverse) if firth else 0)
        step = inverse @ score
        if converged := bool(step @ score < _SETTLED):
            break
        # Firth's steps leave out the penalty's curvature, so one that gains little has overshot.
        for length in 0.5 ** np.arange(30):
            trial = objective(risk + length * z @ step)
            if trial >= value + firth * length * (step @ score) / 4:
                beta, value = beta + length * step, trial
                break
    if clusters is not None:
        scores = _summed_at(clusters[sets.order], sets.score_residuals(z, risk), len(y))
        inverse = inverse @ scores.T @ scores @ inverse
    coef, covariance, infinite = np.full(p, np.nan), np.full((p, p), np.nan), np.zeros(p, bool)
    coef[kept], covariance[np.ix_(kept, kept)] = beta, inverse
    infinite[kept] = np.abs(step) > 1e-3  # the likelihood has settled, and the coefficient has not
    covariance /= np.outer(scale, scale)
    return CoxFit(coef / scale, covariance, float(value), converged, infinite)


def _identified(information: Array, n_events: int) -> Array:
    """Return the columns that have information left once the earlier ones are allowed for."""
    left, kept = information.copy(), []
    for column in range(len(left)):
        if left[column, column] > _COLLINEAR * n_events:
            kept.append(column)
            left -= np.outer(left[column], left[column] / left[column, column])
    return np.array(kept, int)
