"""Proportional hazards with blocks of shrunken coefficients, and uncertain covariates.

Patient i's log cumulative hazard is Gaussian, with mean log H₀(t_i) + design_i·β and variance
bᵀ Σ_i b + unknown_i, where b is the first q of β. Each block's prior variance is set by the
Laplace evidence.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..._types import Array
from ..numerics.blocks import spans
from ..numerics.cholesky import factorise
from .baseline import Baseline
from .weibull import log_times, marginal_loss

_LEVEL_VARIANCE, _LOG_SHAPE_VARIANCE, _BEND_VARIANCE = 9.0, 2.25, 0.1
_ITERATIONS = 200
_SAFE_GAIN = 0.1  # nats; so near the mode, a Newton step needs no line search
_STALE = 0.005  # the mean squared change in log hazard after which the Hessian is renewed
_LONGEST_STRIDE = 4
_DAMPINGS = (0, *np.logspace(-2, 4, 7))


class Block(NamedTuple):
    """Columns whose coefficients have prior variance v times `shares`."""

    columns: Array
    shares: Array  # scaled so that v is the variance of the block's part of the risk
    typical: float  # v / typical has a beta prime hyperprior,
    firmness: float  # both of whose shapes are this
    start: float | None = None  # where the search for v begins, if not at typical


class Regression(NamedTuple):
    baseline: Baseline
    parameters: Array  # the baseline's, then β
    covariance: Array
    variances: Array  # v of each block
    slopes: Array  # of each patient's loss in their risk
    log_likelihood: float  # of the log times, so that their unit cannot matter
    log_evidence: float
    converged: bool


@dataclass(frozen=True)
class HazardProblem:
    y: Array
    blocks: list[Block]
    latent_covariance: Array

    @cached_property
    def _outcomes(self) -> tuple[Array, Array, Array]:
        return log_times(self.y["event"], self.y["time"])

    @cached_property
    def baseline(self) -> Baseline:
        return Baseline.for_events(self._outcomes[0][self.y["event"]])

    @cached_property
    def _spans(self) -> Array:
        return self.baseline.spans(self._outcomes[0])

    @cached_property
    def _columns(self) -> list[slice]:
        """Of each block, among the parameters."""
        stops = self.baseline.size + np.cumsum([len(block.shares) for block in self.blocks])
        return list(map(slice, [self.baseline.size, *stops[:-1]], stops))

    @cached_property
    def _events_by_piece(self) -> Array:
        piece = np.searchsorted(self.baseline.knots, self._outcomes[0][self.y["event"]])
        return np.bincount(piece, minlength=len(self.baseline.knots) + 1)

    def _loss(self, parameters: Array, unknown: Array) -> tuple[float, Array, Array]:
        """-log likelihood, each patient's `marginal_loss`, and their variance's gradient in b."""
        (_, event, at_risk), size = self._outcomes, self.baseline.size
        n, q, _ = self.latent_covariance.shape
        own, b = parameters[:size], parameters[size : size + q]
        dv = (self.latent_covariance.reshape(n * q, q) @ (2 * b)).reshape(n, q)
        mean = own[0] + self._spans @ self.baseline.shapes(own)
        for block, columns in zip(self.blocks, self._columns, strict=True):
            mean += block.columns @ parameters[columns]
        terms = at_risk * marginal_loss(mean, dv @ b / 2 + unknown, event)
        return (
            float(terms[0].sum() - self._events_by_piece @ self.baseline.to_log_shapes @ own),
            terms,
            dv,
        )

    def derivatives(
        self, parameters: Array, unknown: Array, kept: Array | None = None
    ) -> tuple[float, Array, Array, Array]:
        """-log likelihood, its gradient and Hessian, and each patient's slope. A Hessian `kept`
        from nearby is returned in place of a new one, which is most of the work.
        """
        size, to_shapes, (n, q, _) = (
            self.baseline.size,
            self.baseline.to_log_shapes,
            self.latent_covariance.shape,
        )
        value, (_, by_u, by_v, by_uu, by_uv, by_vv), dv = self._loss(parameters, unknown)
        b, pieces = slice(size, size + q), self._spans * self.baseline.shapes(parameters[:size])
        of_baseline = pieces @ to_shapes
        of_baseline[:, 0] = 1
        hessian, products = np.zeros((len(parameters),) * 2), np.zeros((1 + q, len(parameters)))
        weights, root = np.column_stack([by_u, by_uv[:, None] * dv]), np.sqrt(np.maximum(by_uu, 0))
        for rows in spans(n, len(parameters), 256):
            du = np.hstack([of_baseline[rows], *(block.columns[rows] for block in self.blocks)])
            products += weights[rows].T @ du
            if kept is None:
                du *= root[rows, None]
                hessian += du.T @ du
        gradient, mixed = products[0], products[1:]
        gradient[:size] -= self._events_by_piece @ to_shapes
        gradient[b] += by_v @ dv
        if kept is not None:
            return value, gradient, kept, by_u
        hessian[:, b] += mixed.T
        hessian[b, :] += mixed
        of_uncertainty = by_v @ self.latent_covariance.reshape(n, q * q)
        hessian[b, b] += (dv.T * by_vv) @ dv + 2 * of_uncertainty.reshape(q, q)
        hessian[:size, :size] += (to_shapes.T * (by_u @ pieces)) @ to_shapes
        return value, gradient, hessian, by_u

    def fit(
        self, unknown_variance: Callable[[Array, Array], Array], secant: bool = False
    ) -> Regression:
        """Newton steps, with MacKay's update of the variances between them. `unknown_variance`
        takes β and the blocks' variances to the variance of risk that unknown values leave.

        `secant` steps hasten the variances. They need firm hyperpriors or many events: otherwise
        the evidence is so flat that longer steps would end somewhere else.
        """
        size, n_bends = self.baseline.size, len(self.baseline.knots)
        shares = np.concatenate([np.ones(n_bends), *(block.shares for block in self.blocks)])
        typical = np.array([_BEND_VARIANCE, *(block.typical for block in self.blocks)])
        firmness = np.array([1, *(block.firmness for block in self.blocks)])
        owner = np.repeat(
            np.arange(len(typical)), [n_bends, *(len(block.shares) for block in self.blocks)]
        )
        variances = np.array([_BEND_VARIANCE, *(b.start or b.typical for b in self.blocks)])
        parameters = np.zeros(2 + len(owner))
        log_time, event, at_risk = self._outcomes
        parameters[0] = np.log(event.sum() / (at_risk @ np.exp(log_time - self.baseline.centre)))
        pace, kept, drift = _Secant(), None, 0.0
        for remaining in reversed(range(_ITERATIONS)):
            prior = 1 / np.concatenate(
                [[_LEVEL_VARIANCE, _LOG_SHAPE_VARIANCE], variances[owner] * shares]
            )
            unknown = unknown_variance(parameters[size:], variances[1:])
            loss, gradient, hessian, slopes = self.derivatives(parameters, unknown, kept)
            value, gradient = loss + prior @ parameters**2 / 2, gradient + prior * parameters
            own = prior + np.abs(hessian.diagonal())
            factor, definite = factorise(hessian, (prior + share * own for share in _DAMPINGS))
            step = lapack.dpotrs(factor, gradient, lower=True)[0]
            gain, half_log_det = step @ gradient / 2, np.log(factor.diagonal()).sum()
            root = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
            determined = np.bincount(
                owner, (1 - prior * np.einsum("ij,ij->j", root, root))[2:], len(typical)
            )
            used = np.bincount(owner, (prior * (parameters - step) ** 2)[2:], len(typical))
            ratio = (used + 2 * firmness) / (
                np.maximum(determined, 0) + 4 * firmness * variances / (variances + typical)
            )
            converged = bool(definite and gain < 1e-3 and np.abs(np.log(ratio)).max() < 0.01)
            if (converged and kept is None) or not remaining:
                break
            drift = np.sqrt(2 * max(gain, 0)) + (0 if kept is None else drift)
            stays = definite and not converged and drift**2 < _STALE * event.sum()
            kept = hessian if stays else None
            hessian = factor = root = np.empty(0)  # makes room for the next ones
            if converged:
                continue
            for length in 0.5 ** np.arange(30):
                trial = parameters - length * step
                near = definite and gain < _SAFE_GAIN
                if near or self._loss(trial, unknown)[0] + prior @ trial**2 / 2 <= value:
                    parameters = trial
                    break
            if gain < 5:  # far from the mode, the update would mislead
                variances = variances * (
                    np.exp(pace.step(np.log(ratio))) if secant else np.clip(ratio, 0.25, 4)
                )
        hyperprior = firmness @ np.log(4 * variances * typical / (variances + typical) ** 2)
        evidence = hyperprior - value + np.log(prior).sum() / 2 - half_log_det
        return Regression(
            self.baseline,
            parameters,
            root.T @ root,
            variances[1:],
            slopes,
            -loss,
            float(evidence),
            converged,
        )


class _Secant:
    """MacKay's update nears its fixed point by a constant share each time. The last two updates
    show that share, and so how far there is to go. The direction is always the update's own.
    """

    def __init__(self) -> None:
        self._last: tuple[Array, Array] | None = None

    def step(self, update: Array) -> Array:
        share = 1.0
        if self._last is not None:
            earlier, taken = self._last
            share = np.clip((earlier - update) * taken / (taken**2 + 1e-12), 1 / _LONGEST_STRIDE, 2)
        self._last = update, np.clip(update / share, -np.log(4), np.log(4))
        return self._last[1]
