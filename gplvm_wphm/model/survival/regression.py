"""Proportional hazards with named blocks of shrunken coefficients.

    risk r = Σ_blocks Z_b β_b + (any single effects),   β_b ~ N(0, v_b diag(shares_b))

Each block is one explanation of the risk. Its variance v_b is set by the Laplace evidence, so the
data decide how much each explanation counts. The baseline's parameters θ have Gaussian priors too.

The fit is iteratively reweighted least squares. With g and W the gradient and curvature of the
loss in r, it is a ridge regression of the working response r - g/W with weights W, whose
precision is P = (Z diag(v) Zᵀ + W⁻¹)⁻¹. MacKay's update moves the variances between steps.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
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

# These steer the iteration, and do not move the point at which it ends.
_MOST_ITERATIONS, _PATIENCE = 200, 20
_SETTLED_GAIN, _SETTLED_LOG_VARIANCE = 5e-3, 0.02  # the gain is in nats
# Until this iteration, a variance that starts over `_HIGH` times its typical value is held at that
# value, so that single effects get the first claim. A ridge that starts high soaks up a few strong
# features as many weak ones, and does not let go.
_HEAD_START, _HIGH = 3, 2
_LOOKS = (2, 5)  # the iterations at which single effects look for candidates
_LONGEST_STEP, _LONGEST_STRIDE = 2.0, 4  # of a risk; and of the variances, in MacKay's updates
_LEAST_WEIGHT, _MOST_LEVERAGE = 1e-6, 50  # for patients whose likelihood is all but flat
_DAMPINGS = (0, *np.logspace(-2, 4, 7))
_MOST_OF_A_FIT = 0.9  # a bound on a patient's leverage, which is approximate and might pass 1


class Hyperprior(NamedTuple):
    """The prior on a variance v: v / `typical` is beta prime, with both shapes `firmness`."""

    typical: float
    firmness: float
    start: float | None = None  # where the search for v begins, if not at `typical`


# Of the baseline's level, log shape and bends; then of each stratum's departures in those three.
# The first two are fixed and vague: standard deviations of 3 and 1.5. The others are judgements
# of a usual size, which the evidence can move freely.
_FIXED = 1e6
_BASELINE = (Hyperprior(9, _FIXED), Hyperprior(2.25, _FIXED), Hyperprior(0.1, 1))
_STRATA = (Hyperprior(1, 1), Hyperprior(0.2, 1), Hyperprior(0.05, 1))


class Block(NamedTuple):
    """Columns whose coefficients share one prior variance."""

    columns: Slab
    shares: Array  # scaled so that v is the variance of the block's part of the risk
    prior: Hyperprior
    unseen: Array | float = 0.0  # each patient's share of v that the columns do not show


# From each block's coefficients, to any further variance in each patient's risk that is left by
# what is not known about them.
UnknownVariance = Callable[[Mapping[str, Array]], Array]


class _Quadratic:
    """The posterior under the loss's quadratic expansion at one point.

    θ joins the regression as further coefficients: a move in θ acts on the loss as a move of A
    times it in the risks would, where A = W⁻¹ ∂²loss/∂r∂θ. With β integrated out, θ has the
    precision S = ∂²loss/∂θ² - Aᵀ(W - P)A + prior.
    """

    def __init__(self, ridge: Ridge, loss: Derivatives, theta: Array, precision: Array) -> None:
        self.ridge = ridge
        ratio = loss.mixed / np.maximum(loss.by_risk_twice, _LEAST_WEIGHT)[:, None]
        self.theta_as_risk = a = np.clip(ratio, -_MOST_LEVERAGE, _MOST_LEVERAGE)  # A
        self.theta_dual = ridge.precision_times(a)  # PA
        curvature = loss.by_baseline_twice - a.T @ (ridge.weights[:, None] * a - self.theta_dual)
        size = precision + np.abs(curvature.diagonal())
        self.factor, self.definite = factorise(curvature, (precision + d * size for d in _DAMPINGS))
        self.theta_covariance = cho_solve((self.factor, True), np.eye(len(theta)))  # S⁻¹
        # The move that θ's gradient asks for beyond what the working response accounts for.
        self.theta_drift = self.theta_covariance @ (
            loss.by_risk @ a - loss.by_baseline - precision * theta
        )

    def respond(self, response: Array) -> tuple[Array, Array]:
        """Regress (n, k) responses on Z and A. Return the dual coefficients α, for which
        β = diag(v) Zᵀα, and the move in θ.
        """
        theta_move = self.theta_covariance @ (self.theta_dual.T @ response)
        return self.ridge.precision_times(response) - self.theta_dual @ theta_move, theta_move

    def solve(self, response: Array) -> tuple[Array, Array]:
        """Return α and the move in θ at the posterior's mode, for one working response."""
        dual, theta_move = self.respond(response[:, None])
        return dual[:, 0] - self.theta_dual @ self.theta_drift, theta_move[:, 0] + self.theta_drift


class _NewtonStep(NamedTuple):
    """The whole way to the mode of a `_Quadratic`."""

    coef: Array  # β there
    risk_move: Array
    theta_move: Array
    log_hazard_move: Array  # of each patient, from both moves together
    gain: float  # in log posterior


@dataclass(frozen=True)
class Regression:
    """The result of `regress`."""

    baseline: Baseline
    theta: Array
    coefs: dict[str, Array]  # β of each block
    variances: dict[str, float]  # v of each block
    effects: SingleEffects | None
    log_likelihood: float
    log_evidence: float  # only where there are no single effects
    converged: bool
    theta_precision: Array  # of θ's prior
    _quadratic: _Quadratic
    _roots: Array  # the square roots of every column's share
    _slopes: Array  # of the loss in each risk
    _row_weights: Array
    _unknown_variance: Array

    def as_if_new(self) -> tuple[Array, Array]:
        """Return how far each patient's log hazard would move if the fit had not seen their
        outcome, and the variance that it would then have.

        With the posterior variance s², taking out a patient's curvature w and slope g leaves the
        variance s²/(1 - w s²), and moves the mean by g times that.
        """
        quadratic, weights = self._quadratic, self._quadratic.ridge.weights
        by_theta = quadratic.theta_dual / weights[:, None]
        posterior = quadratic.ridge.fitted_variances()
        posterior += np.sum(by_theta @ quadratic.theta_covariance * by_theta, axis=1)
        if self.effects is not None:
            by_effect = quadratic.respond(self.effects.columns)[0] / weights[:, None]
            posterior += np.sum(by_effect @ self.effects.covariance * by_effect, axis=1)
        leverage = np.minimum(posterior * weights / self._row_weights, _MOST_OF_A_FIT)
        variance = np.maximum(posterior, 0) / (1 - leverage)
        return variance * self._slopes / self._row_weights, variance + self._unknown_variance

    def covariance(self) -> Array:
        """Return the covariance of θ, the blocks' coefficients and any single effects, in turn."""
        quadratic, ridge = self._quadratic, self._quadratic.ridge
        prior = np.array(list(self.variances.values()))[ridge.owner]
        by_theta = (quadratic.theta_dual.T @ ridge.columns) * prior  # -∂β/∂θ
        with_theta = quadratic.theta_covariance @ by_theta
        of_coefs = np.diag(prior) - np.outer(prior, prior) * ridge.information()
        of_coefs += by_theta.T @ with_theta
        result = np.block([[quadratic.theta_covariance, -with_theta], [-with_theta.T, of_coefs]])
        if self.effects is not None:
            dual, theta_move = quadratic.respond(self.effects.columns)
            by_effect = np.vstack([theta_move, (dual.T @ ridge.columns * prior).T])  # -∂(θ, β)/∂c
            cross = by_effect @ self.effects.covariance
            result = np.block(
                [[result + cross @ by_effect.T, -cross], [-cross.T, self.effects.covariance]]
            )
        scale = np.ones(len(result))
        scale[len(self.theta) :][: len(self._roots)] = self._roots
        return result * np.outer(scale, scale)


def regress(
    follow_up: FollowUp,
    blocks: Mapping[str, Block],
    unknown_variance: UnknownVariance,
    effects: SingleEffects | None = None,
    rows: Array | None = None,
) -> Regression:
    """Find the posterior mode of θ and β, with the variances at the peak of the evidence.

    `follow_up` is that of the blocks' `rows`, by default all.
    """
    roots, design, unseen = _scaled_design(blocks, rows)
    widths = [len(block.shares) for block in blocks.values()]
    ridge, ends = Ridge.of(design, widths), np.cumsum(widths)[:-1]
    theta, coef, risk = follow_up.start(), np.zeros(len(roots)), np.zeros(ridge.columns.shape[0])
    priors = _Variances([block.prior for block in blocks.values()], follow_up)
    sparse, line_search = _SparseRisk(effects), _LineSearch()

    def by_block(coef: Array) -> dict[str, Array]:
        return dict(zip(blocks, np.split(coef * roots, ends), strict=True))

    for iteration in range(_MOST_ITERATIONS):
        # 1. Expand the loss at the present point.
        variances, precision = priors.of_blocks(), priors.theta_precision()
        unknown = unknown_variance(by_block(coef)) + variances @ unseen
        loss = follow_up.derivatives(theta, risk, unknown)
        ridge.factorise(np.maximum(loss.by_risk_twice, _LEAST_WEIGHT), variances)
        quadratic = _Quadratic(ridge, loss, theta, precision)
        response = risk - loss.by_risk / ridge.weights
        # 2. Update the single effects, with θ and β integrated out.
        sparse_risk = sparse.update(iteration, quadratic, response, -loss.by_risk)
        # 3. Solve for θ and β, given those effects.
        step = _newton_step(quadratic, variances, response - sparse_risk, risk - sparse_risk)
        # 4. Work out where the evidence would have the variances go.
        by_unseen = variances * (unseen @ _by_variance(loss, follow_up.weight))
        log_ratios = priors.mackay_update(quadratic, step.coef, theta + step.theta_move, by_unseen)
        # 5. Move, as far as the expansion can be trusted.
        length = line_search.length(step, ridge.weights, iteration)
        coef, risk = coef + length * (step.coef - coef), risk + length * step.risk_move
        theta = theta + length * step.theta_move
        # 6. Stop, or move the variances.
        converged = _has_converged(quadratic, step, log_ratios)
        if converged and sparse.has_looked(iteration):
            break
        if _is_near_the_mode(step, ridge.weights):
            priors.move(log_ratios)
        if effects is not None and iteration <= _HEAD_START:
            priors.reset_high_starters(to_start=iteration == _HEAD_START)
    loss = follow_up.derivatives(theta, risk, unknown)
    log_likelihood = -loss.value
    # 7. Laplace's evidence: likelihood, less the priors' penalty and the Occam factor.
    penalty = coef**2 @ (1 / variances[ridge.owner]) + precision @ theta**2
    log_det = ridge.log_det + 2 * np.log(quadratic.factor.diagonal()).sum()
    occam = log_det - np.log(precision).sum()
    log_evidence = float(log_likelihood - (penalty + occam) / 2 + priors.log_hyperprior())
    return Regression(
        follow_up.baseline,
        theta,
        by_block(coef),
        dict(zip(blocks, variances.tolist(), strict=True)),
        effects,
        log_likelihood,
        log_evidence,
        converged,
        precision,
        quadratic,
        roots,
        loss.by_risk,
        follow_up.weight,
        unknown,
    )


def _scaled_design(
    blocks: Mapping[str, Block], rows: Array | None
) -> tuple[Array, Submatrix, Array]:
    """Return the square roots of the columns' shares; Z with its columns times those, so that all
    the coefficients of a block have one variance; and each block's `unseen` for these rows.
    """
    roots = np.sqrt(np.concatenate([block.shares for block in blocks.values()]))
    matrix = Blocked([block.columns for block in blocks.values()])
    rows = np.arange(matrix.n) if rows is None else rows
    unseen = [np.broadcast_to(block.unseen, matrix.n)[rows] for block in blocks.values()]
    return roots, Submatrix(matrix, rows, roots), np.array(unseen)


def _by_variance(loss: Derivatives, row_weights: Array) -> Array:
    """Return the loss's slope in the variance of each risk.

    A Gaussian mean's slope in the variance is half its curvature in the mean.
    """
    return (loss.by_risk_twice - loss.by_risk**2 / row_weights) / 2


def _newton_step(
    quadratic: _Quadratic, variances: Array, response: Array, risk: Array
) -> _NewtonStep:
    """Return the step to β = diag(v) Zᵀα. The `response` and `risk` leave single effects out."""
    ridge = quadratic.ridge
    dual, theta_move = quadratic.solve(response)
    coef = variances[ridge.owner] * (dual @ ridge.columns)
    risk_move = ridge.columns @ coef - risk
    log_hazard_move = risk_move + quadratic.theta_as_risk @ theta_move
    gain = ridge.weights @ log_hazard_move**2 + np.sum((quadratic.factor.T @ theta_move) ** 2)
    return _NewtonStep(coef, risk_move, theta_move, log_hazard_move, gain / 2)


def _has_converged(quadratic: _Quadratic, step: _NewtonStep, log_ratios: Array) -> bool:
    settled = step.gain < _SETTLED_GAIN and np.abs(log_ratios).max() < _SETTLED_LOG_VARIANCE
    return bool(quadratic.definite and settled)


def _is_near_the_mode(step: _NewtonStep, weights: Array) -> bool:
    """Tell whether MacKay's update can be trusted: under 5 nats, and a tenth of a nat for each
    expected event, are left to gain.
    """
    return step.gain < 5 + weights.sum() / 10


class _LineSearch:
    """Shortens Newton's steps, without evaluating the loss again."""

    def __init__(self) -> None:
        self._damping, self._last_move = 1.0, np.empty(0)

    def length(self, step: _NewtonStep, weights: Array, iteration: int) -> float:
        """Return the share of the step to take."""
        # A single effect that rests on a patient or two can flip in and out for ever.
        if iteration > _PATIENCE and step.log_hazard_move @ self._last_move < 0:
            self._damping = max(self._damping / 2, 1 / 32)
        self._last_move = step.log_hazard_move
        # The likelihood is exponential in the risk, so a long step would overshoot.
        rise = step.log_hazard_move[weights > _LEAST_WEIGHT].max(initial=0)
        return self._damping / max(1, rise / _LONGEST_STEP, np.abs(step.theta_move).max())


class _SparseRisk:
    """The single effects' share of the risk, as the iteration goes on."""

    def __init__(self, effects: SingleEffects | None) -> None:
        self._effects = effects
        self._weights: Array | None = None  # behind `_information`, which costs most

    def has_looked(self, iteration: int) -> bool:
        return self._effects is None or iteration >= _LOOKS[-1]

    def update(
        self, iteration: int, quadratic: _Quadratic, response: Array, martingale_residuals: Array
    ) -> Array | float:
        """Sweep the effects once, and return their part of each risk."""
        effects, weights = self._effects, quadratic.ridge.weights
        if effects is None or iteration < _LOOKS[0]:
            return 0.0
        if iteration in _LOOKS:
            effects.look_for_candidates(martingale_residuals, weights.sum())
        if iteration in _LOOKS or weights is not self._weights:
            self._information = effects.columns.T @ quadratic.respond(effects.columns)[0]
            self._weights = weights
        score = quadratic.solve(response - effects.columns @ effects.mean)[0] @ effects.columns
        effects.update(score + self._information @ effects.mean, self._information)
        return effects.columns @ effects.mean


class _Variances:
    """The prior variances: one for each block, and then those of `_BASELINE` and `_STRATA`."""

    def __init__(self, of_blocks: list[Hyperprior], follow_up: FollowUp) -> None:
        priors, size = [*of_blocks, *_BASELINE, *_STRATA], follow_up.baseline.size
        self._n_blocks, self._secant = len(of_blocks), _Secant()
        self._typical, self._firmness = np.array([prior[:2] for prior in priors]).T
        self._values = self._starts = np.array([prior.start or prior.typical for prior in priors])
        index = np.arange(len(follow_up.start()))
        # For each of θ, which variance it has.
        self._of_theta = (
            len(of_blocks) + np.minimum(index % size, 2) + len(_BASELINE) * (index >= size)
        )

    def reset_high_starters(self, to_start: bool) -> None:
        """Put the variances that start high at their typical values, or back at their starts."""
        high = self._starts > _HIGH * self._typical
        self._values = np.where(high, self._starts if to_start else self._typical, self._values)

    def of_blocks(self) -> Array:
        return self._values[: self._n_blocks]

    def theta_precision(self) -> Array:
        return 1 / self._values[self._of_theta]

    def log_hyperprior(self) -> float:
        """Return the log density of the log variances, less its value at their typical ones."""
        v, typical = self._values, self._typical
        return self._firmness @ np.log(4 * v * typical / (v + typical) ** 2)

    def mackay_update(
        self, quadratic: _Quadratic, coef: Array, theta: Array, by_unseen: Array
    ) -> Array:
        """Return log(v_new / v) for each variance, where with firmness f

        v_new / v = (|β|²/v + 2f) / (γ + 4f v/(v + typical) + 2g)

        γ is the number of its coefficients that the data determine. g is `by_unseen`, the loss's
        slope in log v through what is unseen; a negative one goes above the line. Without it, v
        and the baseline's shape can feed each other for ever where most values are missing.
        """
        ridge, precision, count = quadratic.ridge, self.theta_precision(), len(self._values)
        covariance, of_blocks = quadratic.theta_covariance, self.of_blocks()
        determined = np.bincount(self._of_theta, 1 - precision * covariance.diagonal(), count)
        squares = np.bincount(self._of_theta, precision * theta**2, count)
        by_theta = (quadratic.theta_dual.T @ ridge.columns).T
        lost_to_theta = of_blocks * ridge.by_block(np.sum(by_theta @ covariance * by_theta, axis=1))
        determined[: self._n_blocks] = ridge.determined - lost_to_theta
        squares[: self._n_blocks] = ridge.by_block(coef**2) / of_blocks
        prior_pull = 4 * self._firmness * self._values / (self._values + self._typical)
        slope = np.pad(2 * by_unseen, (0, count - self._n_blocks))
        up = squares + 2 * self._firmness + np.maximum(-slope, 0)
        return np.log(up) - np.log(np.maximum(determined, 0) + prior_pull + np.maximum(slope, 0))

    def move(self, log_ratios: Array) -> None:
        self._values = self._values * np.exp(self._secant.step(log_ratios))


class _Secant:
    """Lengthens MacKay's updates, which near their fixed point by a constant share each time.

    The last two updates show that share, and so how far there is to go.
    """

    def __init__(self) -> None:
        self._last: tuple[Array, Array] | None = None  # an update, and the step made for it

    def step(self, update: Array) -> Array:
        """Return the step to make, which is always in the update's direction."""
        share = 1.0
        if self._last is not None:
            last_update, last_step = self._last
            share = (last_update - update) * last_step / (last_step**2 + 1e-12)
            share = np.clip(share, 1 / _LONGEST_STRIDE, 2)
        self._last = update, np.clip(update / share, -np.log(4), np.log(4))
        return self._last[1]
