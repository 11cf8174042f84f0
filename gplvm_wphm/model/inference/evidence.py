"""The Laplace evidence and the hyperparameters that maximise it: equations 7, 10 and 11."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._types import Array
from ..views.base import LOG_2PI
from .curvature import Curvature, DenseCurvature, SubspaceCurvature
from .descent import descend
from .posterior import Posterior

_AT_MODE = 1e-4  # nats that a Newton step would still gain
_WORTH_A_STEP = 0.02  # nats of evidence
_PROBES = 12  # for the evidence's slope; a judgement of precision against time
# Where a mode is about to vanish, H turns singular and the evidence rises without meaning. A climb
# that needs steps this short is creeping towards such a place.
_LEAST_RADIUS = 0.02


@dataclass(frozen=True)
class Mode:
    w: Array
    theta: Array
    curvature: Curvature
    log_evidence: float
    converged: bool


@dataclass(frozen=True)
class Laplace:
    """Laplace's approximation to the evidence.

    log Z = -F - ½ log|H| + ½ (P - m) log 2π + log(volume of the orbit)

    at a mode, with |H| taken across the m rotations. Given `components`, H is approximated by
    `SubspaceCurvature`. Every descent must stay where `allowed` is true.
    """

    posterior: Posterior
    components: Array | None = None
    allowed: Callable[[Array], bool] | None = None

    def curvature(self, w: Array, theta: Array) -> Curvature:
        if self.components is None:
            return DenseCurvature(self.posterior, w, theta)
        return SubspaceCurvature(self.posterior, w, theta, self.components)

    def settle(self, w: Array, theta: Array, rounds: int = 12) -> Mode:
        """Descend to the nearest mode in w, and return it with the evidence there."""
        for remaining in reversed(range(rounds)):
            curvature = self.curvature(w, theta)
            value, gradient, _ = self.posterior.evaluate(w, theta)
            stationary = np.sum(curvature.apply_transpose(gradient) ** 2) / 2 < _AT_MODE
            if (stationary and curvature.definite) or not remaining:
                break
            if stationary:  # a saddle
                w = w + curvature.apply(np.random.default_rng(0).normal(size=len(w))) / 10
            w = descend(self.posterior, w, theta, curvature, tolerance=1e-6, allowed=self.allowed).w
        n_free = len(w) - curvature.orbit.tangents.shape[1]
        log_det = curvature.log_det + self._gap_correction()
        evidence = -value - log_det / 2 + n_free * LOG_2PI / 2 + curvature.orbit.log_volume
        return Mode(w, theta, curvature, evidence, bool(stationary and curvature.definite))

    def _gap_correction(self) -> float:
        """Return the change in log|H| for empty cells that the Hessian counted as known.

        A patient's curvature is in proportion to their known cells.
        """
        known, counted = np.zeros(self.posterior.n), np.zeros(self.posterior.n)
        for view in self.posterior.views:
            known[view.rows] += view.known.sum(axis=1)
            counted[view.rows] += view.known.sum(axis=1) + view.gaps_in_hessian
        return self.posterior.q * float(np.log(known / counted).sum())

    def occam_slope(self, mode: Mode, probes: Array | None = None) -> Array:
        """Return d/dθ of (½ log|H| - log volume) as the mode follows θ: -d log Z/dθ less ∂F/∂θ.

        tr(H⁻¹ dH) is the mean of zᵀ dH z over z with covariance H⁻¹, and the gradient of zᵀHz is
        a second difference of F's gradient. So no further Hessian is needed. `probes` are rows
        whose mean outer product is I; by default a few fixed rows of signs.
        """
        w, theta, curvature = mode.w, mode.theta, mode.curvature

        def gradient(move: Array) -> Array:
            return np.concatenate(self.posterior.evaluate(w + move, theta)[1:])

        if probes is None:
            probes = np.random.default_rng(0).choice([-1.0, 1.0], size=(_PROBES, len(w)))
        step, centre = 0.01, gradient(np.zeros_like(w))
        slope = np.zeros_like(centre)
        for probe in probes:
            move = step * curvature.orbit.across(curvature.apply(probe))
            slope += (gradient(move) + gradient(-move) - 2 * centre) / (2 * step**2 * len(probes))
        by_w = curvature.orbit.across(slope[: len(w)] - curvature.orbit.log_volume_gradient)
        shift = curvature.solve(by_w)
        step = step / max(np.sqrt(shift @ by_w), 1e-9)
        through_mode = (gradient(step * shift) - gradient(-step * shift)) / (2 * step)
        return (slope - through_mode)[len(w) :]

    def maximise(self, w: Array, theta: Array, rounds: int = 25) -> Mode:
        """Climb the evidence in θ.

        The Occam factor is nearly linear in θ, so each round holds its slope fixed and moves w and
        θ together, inside a radius that shrinks if the evidence falls.
        """
        mode, radius, occam_slope = self.settle(w, theta), 1.0, None
        for _ in range(rounds):
            if not mode.converged:
                return mode
            occam_slope = self.occam_slope(mode) if occam_slope is None else occam_slope
            step = descend(
                self.posterior,
                mode.w,
                mode.theta,
                mode.curvature,
                occam_slope=occam_slope,
                radius=radius,
                tolerance=1e-6,
                allowed=self.allowed,
            )
            if step.gain < _WORTH_A_STEP:
                return mode
            trial = self.settle(step.w, step.theta)
            gain = trial.log_evidence - mode.log_evidence
            if trial.converged and gain > 0:
                if gain < _WORTH_A_STEP:
                    return trial
                mode, occam_slope = trial, None
            else:
                radius = float(np.abs(step.theta - mode.theta).max()) / 4
                if step.gain < 10 * _WORTH_A_STEP or radius < _LEAST_RADIUS:
                    return mode
        return Mode(mode.w, mode.theta, mode.curvature, mode.log_evidence, converged=False)
