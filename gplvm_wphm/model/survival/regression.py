"""Proportional hazards with blocks of shrunken coefficients.

    risk = Σ_blocks Z_b β_b + (any single effects),   β_b ~ N(0, v_b diag(shares_b))

Each block is one explanation of the risk. Its variance v_b is set by the Laplace evidence, so
the data decide how much each explanation counts. The fit is iteratively reweighted least squares,
with MacKay's update of the variances between steps.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve

from ..._types import Array
from ..numerics.blocks import Blocked, Slab, Submatrix
from ..numerics.cholesky import factorise
from ..numerics.ridge import Ridge
from .baseline import Baseline
from .likelihood import Derivatives, FollowUp
from .single_effects import SingleEffects

_ITERATIONS, _PATIENCE = 200, 20
_LOOKS = (2, 5)  # the iterations at which single effects look for candidates
_LONGEST_STEP, _LONGEST_STRIDE = 2.0, 4
_LEAST_WEIGHT, _MOST_LEVERAGE = 1e-6, 50  # for patients whose likelihood is all but flat
_DAMPINGS = (0, *np.logspace(-2, 4, 7))


class Hyperprior(NamedTuple):
    """v / `typical` is beta prime, with both shapes equal to `firmness`."""

    typical: float
    firmness: float
    start: float | None = None  # where the search for v begins, if not at `typical`


# Of the baseline's level, log shape and bends; then of each stratum's departures in those three.
_FIXED = 1e6
_BASELINE = (Hyperprior(9, _FIXED), Hyperprior(2.25, _FIXED), Hyperprior(0.1, 1))
_STRATA = (Hyperprior(1, 1), Hyperprior(0.2, 1), Hyperprior(0.05, 1))


class Block(NamedTuple):
    columns: Slab
    shares: Array  # scaled so that v is the variance of the block's part of the risk
    prior: Hyperprior


class _Step:
    """The posterior of the quadratic approximation at one point, with the baseline's parameters
    θ as further coefficients: a move in θ acts on the risks as `acts_as` times that move.
    """

    def __init__(self, ridge: Ridge, at: Derivatives, theta: Array, precision: Array) -> None:
        self.ridge = ridge
        ratio = at.mixed / np.maximum(at.by_risk_twice, _LEAST_WEIGHT)[:, None]
        self.acts_as = np.clip(ratio, -_MOST_LEVERAGE, _MOST_LEVERAGE)
        self.pulled = ridge.precision_times(self.acts_as)
        absorbed = ridge.weights[:, None] * self.acts_as - self.pulled
        curvature = at.by_baseline_twice - self.acts_as.T @ absorbed
        own = precision + np.abs(curvature.diagonal())
        self.factor, self.definite = factorise(curvature, (precision + d * own for d in _DAMPINGS))
        self.covariance = cho_solve((self.factor, True), np.eye(len(theta)))
        self.drift = self.covariance @ (
            at.by_risk @ self.acts_as - at.by_baseline - precision * theta
        )

    def respond(self, right: Array) -> tuple[Array, Array]:
        """To working responses (n, k): the dual coefficients, and the move in θ."""
        move = self.covariance @ (self.pulled.T @ right)
        return self.ridge.precision_times(right) - self.pulled @ move, move


@dataclass(frozen=True)
class Regression:
    baseline: Baseline
    theta: Array
    coefs: list[Array]  # of each block
    variances: Array  # v of each block
    effects: SingleEffects | None
    log_likelihood: float
    log_evidence: float  # only where there are no single effects
    converged: bool
    _step: _Step
    _roots: Array  # the square roots of every column's share

    @cached_property
    def covariance(self) -> Array:
        """Of θ, the blocks' coefficients and any single effects, in that order."""
        step, ridge = self._step, self._step.ridge
        prior = self.variances[ridge.owner]
        shared = (step.pulled.T @ ridge.columns) * prior
        move = step.covariance @ shared
        of_coefs = np.diag(prior) - np.outer(prior, prior) * ridge.information() + shared.T @ move
        result = np.block([[step.covariance, -move], [-move.T, of_coefs]])
        if self.effects is not None:
            dual, move = step.respond(self.effects.columns)
            yields = np.vstack([move, (dual.T @ ridge.columns * prior).T])  # to an effect
            shared = yields @ self.effects.covariance
            result = np.block(
                [[result + shared @ yields.T, -shared], [-shared.T, self.effects.covariance]]
            )
        scale = np.ones(len(result))
        scale[len(self.theta) :][: len(self._roots)] = self._roots
        return result * np.outer(scale, scale)


def regress(
    follow_up: FollowUp,
    blocks: Sequence[Block],
    unknown_variance: Callable[[list[Array], Array], Array],
    effects: SingleEffects | None = None,
    rows: Array | None = None,
) -> Regression:
    """`unknown_variance` takes the blocks' coefficients and variances to the variance in each
    patient's risk that is left by what is not known about them. `follow_up` is that of the
    blocks' `rows`, by default all.
    """
    roots = np.sqrt(np.concatenate([block.shares for block in blocks]))
    matrix = Blocked([block.columns for block in blocks])
    design = Submatrix(matrix, np.arange(matrix.n) if rows is None else rows, roots)
    ridge = Ridge.of(design, [len(block.shares) for block in blocks])
    bounds = np.cumsum([len(block.shares) for block in blocks])[:-1]
    priors = [block.prior for block in blocks] + [*_BASELINE, *_STRATA]
    typical, firmness = np.array([prior[:2] for prior in priors]).T
    variances = np.array([prior.start or prior.typical for prior in priors])
    theta, size = follow_up.start(), follow_up.baseline.size
    index = np.arange(len(theta))
    owner = len(blocks) + np.minimum(index % size, 2) + len(_BASELINE) * (index >= size)
    coef, risk, pace = np.zeros(len(roots)), np.zeros(design.shape[0]), _Secant()
    damping, earlier = 1.0, risk
    weighed_by = None  # the weights behind the single effects' information, which costs most
    for iteration in range(_ITERATIONS):
        own, precision = variances[: len(blocks)], 1 / variances[owner]
        unknown = unknown_variance(np.split(coef * roots, bounds), own)
        at = follow_up.derivatives(theta, risk, unknown)
        ridge.factorise(np.maximum(at.by_risk_twice, _LEAST_WEIGHT), own)
        step = _Step(ridge, at, theta, precision)
        response = risk - at.by_risk / ridge.weights
        sparse = np.zeros(len(risk))
        if effects is not None and iteration >= _LOOKS[0]:
            if iteration in _LOOKS:
                effects.look_for_candidates(-at.by_risk, ridge.weights.sum())
            if iteration in _LOOKS or ridge.weights is not weighed_by:
                information = effects.columns.T @ step.respond(effects.columns)[0]
                weighed_by = ridge.weights
            left = step.respond((response - effects.columns @ effects.mean)[:, None])[0][:, 0]
            score = (left - step.pulled @ step.drift) @ effects.columns
            effects.update(score + information @ effects.mean, information)
            sparse = effects.columns @ effects.mean
        dual, move = (part[:, 0] for part in step.respond((response - sparse)[:, None]))
        dual, move = dual - step.pulled @ step.drift, move + step.drift
        target = own[ridge.owner] * (dual @ ridge.columns)
        change = ridge.columns @ target + sparse - risk

        shared = (step.pulled.T @ ridge.columns).T
        taken = own * ridge.by_block(np.sum(shared @ step.covariance * shared, axis=1))
        determined = np.bincount(owner, 1 - precision * step.covariance.diagonal(), len(priors))
        used = np.bincount(owner, precision * (theta + move) ** 2, len(priors))
        determined[: len(blocks)] = ridge.determined - taken
        used[: len(blocks)] = ridge.by_block(target**2) / own
        update = np.log(used + 2 * firmness) - np.log(
            np.maximum(determined, 0) + 4 * firmness * variances / (variances + typical)
        )
        felt = change + step.acts_as @ move
        gain = ridge.weights @ felt**2 / 2 + np.sum((step.factor.T @ move) ** 2) / 2
        converged = bool(step.definite and gain < 5e-3 and np.abs(update).max() < 0.02)
        # The likelihood is exponential in the risk, so a long step would overshoot.
        length = 1 / max(
            1,
            felt[ridge.weights > _LEAST_WEIGHT].max(initial=0) / _LONGEST_STEP,
            np.abs(move).max(),
        )
        # A single effect that rests on a patient or two can flip in and out for ever.
        if iteration > _PATIENCE and felt @ earlier < 0:
            damping = max(damping / 2, 1 / 32)
        length, earlier = length * damping, felt
        coef, risk = coef + length * (target - coef), risk + length * change
        theta = theta + length * move
        if converged and (effects is None or iteration >= _LOOKS[-1]):
            break
        if gain < 5 + ridge.weights.sum() / 10:  # far from the mode, the update would mislead
            variances = variances * np.exp(pace.step(update))
    value = follow_up.derivatives(theta, risk, unknown).value
    penalty = coef**2 @ (1 / own[ridge.owner]) + precision @ theta**2
    occam = ridge.log_det + 2 * np.log(step.factor.diagonal()).sum() - np.log(precision).sum()
    hyperprior = firmness @ np.log(4 * variances * typical / (variances + typical) ** 2)
    return Regression(
        follow_up.baseline,
        theta,
        np.split(coef * roots, bounds),
        own,
        effects,
        -value,
        float(hyperprior - value - (penalty + occam) / 2),
        converged,
        step,
        roots,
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
