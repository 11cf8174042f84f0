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
from scipy.linalg import cho_solve, lapack

from ..._types import Array
from ..weibull import blurred_loss, log_times
from .baseline import Baseline

_LEVEL_VARIANCE, _LOG_SHAPE_VARIANCE, _BEND_VARIANCE = 9.0, 2.25, 0.1
_ITERATIONS = 200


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
    def _design(self) -> Array:
        return np.hstack([block.columns for block in self.blocks])

    @cached_property
    def _events_by_piece(self) -> Array:
        piece = np.searchsorted(self.baseline.knots, self._outcomes[0][self.y["event"]])
        return np.bincount(piece, minlength=len(self.baseline.knots) + 1)

    def _loss(self, parameters: Array, unknown: Array) -> tuple[float, Array, Array]:
        """-log likelihood, each patient's `blurred_loss`, and their variance's gradient in b."""
        (log_time, event, at_risk), size = self._outcomes, self.baseline.size
        own, beta = parameters[:size], parameters[size:]
        b = beta[: self.latent_covariance.shape[1]]
        dv = 2 * self.latent_covariance @ b
        mean = self.baseline.log_cumulative(own, log_time) + self._design @ beta
        terms = at_risk * blurred_loss(mean, dv @ b / 2 + unknown, event)
        return (
            float(terms[0].sum() - self._events_by_piece @ self.baseline.to_log_shapes @ own),
            terms,
            dv,
        )

    def derivatives(self, parameters: Array, unknown: Array) -> tuple[float, Array, Array, Array]:
        """-log likelihood, its gradient and Hessian, and each patient's slope."""
        baseline, log_time, size = self.baseline, self._outcomes[0], self.baseline.size
        value, (_, by_u, by_v, by_uu, by_uv, by_vv), dv = self._loss(parameters, unknown)
        b, to_shapes = slice(size, size + dv.shape[1]), baseline.to_log_shapes
        du = np.hstack([baseline.gradient(parameters[:size], log_time), self._design])
        gradient = by_u @ du
        gradient[:size] -= self._events_by_piece @ to_shapes
        gradient[b] += by_v @ dv
        root = du * np.sqrt(np.maximum(by_uu, 0))[:, None]
        hessian, mixed = root.T @ root, du.T @ (by_uv[:, None] * dv)
        hessian[:, b] += mixed
        hessian[b, :] += mixed.T
        hessian[b, b] += (dv.T * by_vv) @ dv + 2 * np.tensordot(
            by_v, self.latent_covariance, axes=1
        )
        stretch = by_u @ baseline.spans(log_time) * baseline.shapes(parameters[:size])
        hessian[:size, :size] += (to_shapes.T * stretch) @ to_shapes
        return value, gradient, hessian, by_u

    def fit(self, unknown_variance: Callable[[Array, Array], Array]) -> Regression:
        """Newton steps, with MacKay's update of the variances between them. `unknown_variance`
        takes β and the blocks' variances to the variance of risk that unknown values leave.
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
        for remaining in reversed(range(_ITERATIONS)):
            prior = 1 / np.concatenate(
                [[_LEVEL_VARIANCE, _LOG_SHAPE_VARIANCE], variances[owner] * shares]
            )
            unknown = unknown_variance(parameters[size:], variances[1:])
            loss, gradient, hessian, slopes = self.derivatives(parameters, unknown)
            value, gradient = loss + prior @ parameters**2 / 2, gradient + prior * parameters
            factor, definite = _factorise(hessian, prior)
            step = cho_solve((factor, True), gradient, check_finite=False)
            gain, root = step @ gradient / 2, lapack.dtrtri(factor, lower=True)[0]
            determined = np.bincount(owner, (1 - prior * np.sum(root**2, axis=0))[2:], len(typical))
            used = np.bincount(owner, (prior * (parameters - step) ** 2)[2:], len(typical))
            ratio = (used + 2 * firmness) / (
                np.maximum(determined, 0) + 4 * firmness * variances / (variances + typical)
            )
            converged = bool(definite and gain < 1e-3 and np.abs(np.log(ratio)).max() < 0.01)
            if converged or not remaining:
                break
            for length in 0.5 ** np.arange(30):
                trial = parameters - length * step
                if self._loss(trial, unknown)[0] + prior @ trial**2 / 2 <= value:
                    parameters = trial
                    break
            if gain < 5:  # far from the mode, the update would mislead
                variances = variances * np.clip(ratio, 0.25, 4)
        hyperprior = firmness @ np.log(4 * variances * typical / (variances + typical) ** 2)
        evidence = hyperprior - value + np.log(prior).sum() / 2 - np.log(np.diag(factor)).sum()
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


def _factorise(hessian: Array, prior: Array) -> tuple[Array, bool]:
    """The Cholesky factor, damped if need be, and whether it needed none."""
    for damping in (0, *np.logspace(-2, 4, 7)):
        diagonal = prior + damping * (prior + np.abs(np.diag(hessian)))
        factor, failed = lapack.dpotrf(hessian + np.diag(diagonal), lower=True)
        if not failed:
            return factor, damping == 0
    raise np.linalg.LinAlgError("the hazard's Hessian is not finite")
