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
from ...cohort.outcome import has_field, stratum_codes
from ..numerics.blocks import spans, zero_filled

_MOST_STEPS, _SETTLED = 50, 1e-10
_NEARLY_THERE = 1e-4  # nats; Newton's step from there leaves about the square of that
_COLLINEAR = 1e-9  # of a column's information, the share that earlier columns must leave


def at_risk_after(y: Array) -> Array:
    """Each patient is at risk after this time, up to and including their own.

    Entry at zero is no delay, so it includes events at zero. A patient who leaves as they enter
    is at risk for that instant.
    """
    if not has_field(y, "entry"):
        return np.full(len(y), -np.inf)
    entry = np.minimum(y["entry"], np.nextafter(y["time"], -np.inf))
    return np.where(y["entry"] > 0, entry, -np.inf)


def _summed_at(rows: Array, values: Array, n: int) -> Array:
    """(n, ...): each row of values, added to the row of the result that `rows` names."""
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
        Its `entry` and `stratum` are honoured, if it has them.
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
        _, self._tie_start, self._tie, size = np.unique(
            self._last_at_risk, return_index=True, return_inverse=True, return_counts=True
        )
        self.n_tied = size[self._tie]  # for each event, the events at its time, itself included
        self._gone = (np.arange(len(self._tie)) - self._tie_start[self._tie]) / self.n_tied
        self._efron = efron and self._gone.any()

    def _last_from(self, falling: Array, times: Array) -> Array:
        """For each row's time, the last row of its stratum whose `falling` is at least that."""
        return np.concatenate(
            [
                own.start + np.searchsorted(-falling[own], -times[own], side="right") - 1
                for own in self._strata
            ]
        )

    def _running(self, values: Array, step: int = 1) -> Array:
        """Cumulative sums within each stratum; from its last row if `step` is -1."""
        if len(self._strata) == 1:
            return values[::step].cumsum(axis=0)[::step]
        return np.concatenate([values[own][::step].cumsum(axis=0)[::step] for own in self._strata])

    def sums(self, values: Array) -> Array:
        """For each event, the sum of (n, ...) values over the patients at risk."""
        sums = self._running(values)[self._last_at_risk]
        if len(self._delayed):
            sums[self._delayed] -= self._running(values[self._by_entry])[self._last_waiting]
        if self._efron:
            tied = np.add.reduceat(values[self.event], self._tie_start, axis=0)
            sums = sums - (self._gone * tied[self._tie].T).T
        return sums

    def while_at_risk(self, jumps: Array) -> Array:
        """For each patient, the sum of one value an event over the events that they were at risk
        of. It is the transpose of `sums`.
        """
        n = len(self.event)
        total = self._running(_summed_at(self._last_at_risk, jumps, n), -1)
        if len(self._delayed):
            missed = _summed_at(self._last_waiting, jumps[self._delayed], n)
            total[self._by_entry] -= self._running(missed, -1)
        if self._efron:
            total[self.event] -= _summed_at(self._tie, (self._gone * jumps.T).T, n)[self._tie]
        return total

    def mean_over_ties(self, values: Array) -> Array:
        """(events, p) values, each replaced by the mean of those of the events at its time."""
        return np.add.reduceat(values, self._tie_start, axis=0)[self._tie] / self.n_tied[:, None]

    def weights(self, risk: Array) -> tuple[Array, Array]:
        """The risks with their largest at zero, and their exponentials, which stay above zero."""
        shifted = np.maximum(risk - risk.max(axis=0), -600)
        return shifted, np.exp(shifted)

    def totals(self, weight: Array) -> Array:
        """`sums` of positive weights, which rounding cannot take to zero."""
        totals = self.sums(weight)
        if len(self._delayed):
            totals = np.maximum(totals, ((1 - self._gone) * weight[self.event].T).T)
        return totals

    def log_likelihood(self, risk: Array) -> Array:
        """Of each column of (n, ...) risks."""
        shifted, weight = self.weights(risk)
        return np.sum(shifted[self.event] - np.log(self.totals(weight)), axis=0)

    def gradient(self, risk: Array) -> Array:
        """Of the log likelihood, in one column of risks: the martingale residuals."""
        return self.with_gradient(risk)[1]

    def with_gradient(self, risk: Array) -> tuple[float, Array]:
        """`log_likelihood` and `gradient`, which share most of their work."""
        shifted, weight = self.weights(risk)
        totals = self.totals(weight)
        value = (shifted[self.event] - np.log(totals)).sum()
        return value, self.event - weight * self.while_at_risk(1 / totals)

    def means(self, z: Array, risk: Array) -> Array:
        """For each event, the mean of (n, p) covariates over its risk set, weighted by hazard."""
        weight = self.weights(risk)[1]
        return self.sums(weight[:, None] * z) / self.totals(weight)[:, None]

    def information(self, z: Array, risk: Array, by_event: Array | float = 1.0) -> Array:
        """Minus the (p, p) Hessian in the coefficients of z: the sum over events of z's
        covariance in the risk set, each times any `by_event`.
        """
        weight, mean = self.weights(risk)[1], self.means(z, risk)
        expected = weight * self.while_at_risk(by_event / self.totals(weight))
        return (expected * z.T) @ z - (by_event * mean.T) @ mean

    def at_zero(self, z: Array) -> tuple[Array, Array]:
        """`univariate_derivatives` where every coefficient is zero, and so every weight equal."""
        slope = self.gradient(np.zeros(len(z)))
        mean = self.sums(z) / self.sums(np.ones(len(z)))[:, None]
        information = (self.event - slope) @ (z * z) - np.einsum("ij,ij->j", mean, mean)
        return slope @ z, np.maximum(information, 1e-12)

    def univariate_derivatives(self, z: Array, coef: Array) -> tuple[Array, Array]:
        """Score and information of each column's own Cox model."""
        weight = self.weights(z * coef)[1]
        total, weighted = self.totals(weight), weight * z
        mean = self.sums(weighted) / total
        information = np.sum(self.sums(weighted * z) / total - mean**2, axis=0)
        return self.event @ z - mean.sum(axis=0), np.maximum(information, 1e-12)

    def univariate_coefficients(self, z: Array, lassos: Iterable[float] = (0.0,)) -> Array:
        """(lassos, d): each standardised column's own coefficient under each lasso penalty, by
        Newton's method. One penalty's last derivatives give the next its first step.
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
    """The likelihood ratio statistic of each standardised column's own Cox model."""
    sets = RiskSets(y)
    result, null = np.empty(z.shape[1]), sets.log_likelihood(np.zeros(len(z)))
    for columns in spans(z.shape[1], len(z), 8):
        block = zero_filled(z[sets.order, columns])
        result[columns] = sets.log_likelihood(block * sets.univariate_coefficients(block))
    return 2 * (result - null)


class CoxFit(NamedTuple):
    """An unpenalised Cox model.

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


def fit_cox(z: Array, y: Array, offset: Array | None = None) -> CoxFit:
    """Maximise the partial likelihood by Newton's method, with Efron's ties, as R's `coxph` does.

    Parameters
    ----------
    z : ndarray of shape (n, p)
        Finite covariates, on any scale, in the order of `y`.
    y : structured array of shape (n,)
        Its `entry` and `stratum` are honoured, if it has them.
    offset : ndarray of shape (n,), optional
        A part of each risk whose coefficient is fixed at 1.
    """
    sets, p = RiskSets(y, efron=True), z.shape[1]
    fixed = np.zeros(len(y)) if offset is None else offset[sets.order]
    scale = np.where(np.ptp(z, axis=0) > 0, z.std(axis=0), np.inf)
    z = ((z - z.mean(axis=0)) / scale)[sets.order]
    kept = _identified(sets.information(z, fixed), max(sets.event.sum(), 1))
    z, own, converged = z[:, kept], np.zeros(len(kept)), False
    value = sets.log_likelihood(fixed)
    for _ in range(_MOST_STEPS):
        risk = fixed + z @ own
        inverse = np.linalg.pinv(sets.information(z, risk), 1e-15, hermitian=True)
        score = sets.gradient(risk) @ z
        step = inverse @ score
        if converged := bool(step @ score < _SETTLED):
            break
        for length in 0.5 ** np.arange(30):
            if (trial := sets.log_likelihood(risk + length * z @ step)) >= value:
                own, value = own + length * step, trial
                break
    coef, covariance, infinite = np.full(p, np.nan), np.full((p, p), np.nan), np.zeros(p, bool)
    coef[kept], covariance[np.ix_(kept, kept)] = own, inverse
    infinite[kept] = np.abs(step) > 1e-3  # the likelihood has settled, and the coefficient has not
    covariance /= np.outer(scale, scale)
    return CoxFit(coef / scale, covariance, float(value), converged, infinite)


def _identified(information: Array, n_events: int) -> Array:
    """The columns that have information left once the earlier ones are allowed for."""
    left, kept = information.copy(), []
    for column in range(len(left)):
        if left[column, column] > _COLLINEAR * n_events:
            kept.append(column)
            left -= np.outer(left[column], left[column] / left[column, column])
    return np.array(kept, int)
