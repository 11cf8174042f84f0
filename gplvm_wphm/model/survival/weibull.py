"""Weibull proportional hazards (the paper's equations 4, 5 and 9), in φ = (b, log ρ, log ν).

With u = ν log(t/ρ) + b·x, the log cumulative hazard, a patient's negative log likelihood is
e^u - Δu - Δ log(ν/t).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve
from scipy.special import gammaln, logsumexp, wrightomega

from ..._types import Array
from ..numerics.blocks import spans
from ..numerics.cholesky import factorise
from ..views.base import LOG_2PI
from .priors import Priors

# The number of Gauss-Hermite nodes that serves up to each variance.
_RULES = {
    variance: np.polynomial.hermite_e.hermegauss(count)
    for variance, count in ((0.02, 8), (0.1, 16), (0.3, 24), (3, 40))
}
# Past that the integrand is a sharp step, which needs close and even nodes.
_EVEN = np.linspace(-12, 12, 241)
_RULES[np.inf] = _EVEN, 0.1 * np.exp(-(_EVEN**2) / 2)
_LARGEST_EXPONENT = 60.0  # keeps a wild trial step finite
_MOST_STEPS, _SETTLED = 500, 1e-12  # nats
_DAMPINGS = (0, *np.logspace(-6, 6, 13))


class WeibullFit(NamedTuple):
    phi: Array
    value: float  # negative log joint
    hessian: Array
    converged: bool

    @property
    def log_evidence(self) -> float:
        log_det = np.linalg.slogdet(self.hessian)[1]
        return float(-self.value - log_det / 2 + len(self.phi) * LOG_2PI / 2)


@dataclass(frozen=True)
class Weibull:
    """The outcomes' -log p(times, φ | X). The density of log ρ and log ν includes the Jacobian."""

    log_time: Array
    event: Array
    at_risk: Array  # False for a patient censored at time zero, who tells us nothing
    priors: Priors

    @classmethod
    def of(cls, event: Array, years: Array, priors: Priors) -> "Weibull":
        return cls(*log_times(event, years), priors)

    def _log_baseline(self, phi: Array) -> Array:
        return np.exp(min(phi[-1], _LARGEST_EXPONENT)) * (self.log_time - phi[-2])

    def cumulative_hazard(self, x: Array, phi: Array) -> Array:
        u = self._log_baseline(phi) + x @ phi[:-2]
        return self.at_risk * np.exp(np.minimum(u, _LARGEST_EXPONENT))

    def _u_gradient(self, x: Array, phi: Array) -> Array:
        by_scale = np.full(len(x), -np.exp(min(phi[-1], _LARGEST_EXPONENT)))
        return np.column_stack([x, by_scale, self._log_baseline(phi)])

    def prior(self, phi: Array) -> tuple[float, Array, Array]:
        """Return -log p(φ), its gradient and the diagonal of its Hessian."""
        b, variance = phi[:-2], self.priors.coef_sd**2
        order, width = np.array([self.priors.scale, self.priors.shape], dtype=float).T
        scaled = np.exp(np.minimum(phi[-2:], _LARGEST_EXPONENT)) / width
        value = b @ b / (2 * variance) + len(b) * (LOG_2PI + np.log(variance)) / 2
        value += np.sum(scaled - order * (phi[-2:] - np.log(width)) + gammaln(order))
        curvature = np.append(np.full(len(b), 1 / variance), scaled)
        return float(value), np.append(b / variance, scaled - order), curvature

    def _assemble(self, x: Array, phi: Array, loss: Array, slope: Array) -> tuple[float, Array]:
        """Return the value and gradient in φ, from each patient's loss in u and its slope."""
        value, gradient, _ = self.prior(phi)
        value += loss.sum() + self.event @ (self.log_time - phi[-1])
        gradient += slope @ self._u_gradient(x, phi)
        gradient[-1] -= self.event.sum()
        return float(value), gradient

    def _assemble_hessian(self, x: Array, phi: Array, slope: Array, bend: Array) -> Array:
        du = self._u_gradient(x, phi)
        result = (du.T * bend) @ du + np.diag(self.prior(phi)[2])
        result[-1, -2:] += slope @ du[:, -2:]
        result[-2, -1] = result[-1, -2]
        return result

    def evaluate(self, x: Array, phi: Array) -> tuple[float, Array, Array]:
        """Return the negative log density, and its gradients in x and φ."""
        hazard = self.cumulative_hazard(x, phi)
        loss = hazard - self.event * (self._log_baseline(phi) + x @ phi[:-2])
        value, gradient = self._assemble(x, phi, loss, hazard - self.event)
        return value, np.outer(hazard - self.event, phi[:-2]), gradient

    def hessian(self, x: Array, phi: Array) -> Array:
        """Return the Hessian in φ: (q + 2, q + 2)."""
        hazard = self.cumulative_hazard(x, phi)
        return self._assemble_hessian(x, phi, hazard - self.event, hazard)

    def latent_hessian(self, x: Array, phi: Array) -> Array:
        """Return the Hessian in each patient's position: (n, q, q). Patients are not coupled."""
        return self.cumulative_hazard(x, phi)[:, None, None] * np.outer(phi[:-2], phi[:-2])

    def mixed_hessian(self, x: Array, phi: Array) -> Array:
        """Return the mixed second derivatives in x and φ: (q, n, q + 2)."""
        hazard, q = self.cumulative_hazard(x, phi), x.shape[1]
        result = phi[:-2, None, None] * (hazard[:, None] * self._u_gradient(x, phi))
        result[range(q), :, range(q)] += hazard - self.event
        return result

    def integrated(self, x: Array, covariance: Array, phi: Array) -> tuple[float, Array, Array]:
        """Return the value, gradient and Hessian in φ if patient i is at N(x_i, covariance_i)."""
        dv = np.pad(2 * covariance @ phi[:-2], [(0, 0), (0, 2)])
        mean, variance = self._log_baseline(phi) + x @ phi[:-2], dv @ phi / 2
        loss, by_u, by_v, by_uu, by_uv, by_vv = self.at_risk * marginal_loss(
            mean, variance, self.event
        )
        value, gradient = self._assemble(x, phi, loss, by_u)
        mixed = (self._u_gradient(x, phi).T * by_uv) @ dv
        hessian = (
            self._assemble_hessian(x, phi, by_u, by_uu) + mixed + mixed.T + (dv.T * by_vv) @ dv
        )
        hessian[:-2, :-2] += 2 * np.tensordot(by_v, covariance, axes=1)
        return value, gradient + by_v @ dv, hessian

    def fit(self, x: Array, covariance: Array | None = None) -> WeibullFit:
        """Find the mode in φ for known positions, or with their uncertainty integrated out."""

        def derivatives(phi: Array) -> tuple[float, Array, Array]:
            if covariance is not None:
                return self.integrated(x, covariance, phi)
            value, _, gradient = self.evaluate(x, phi)
            return value, gradient, self.hessian(x, phi)

        exponential_scale = logsumexp(self.log_time) - np.log(max(self.event.sum(), 1))
        phi = np.append(np.zeros(x.shape[1]), [exponential_scale, 0.0])
        value, gradient, hessian = derivatives(phi)
        for _ in range(_MOST_STEPS):  # Newton's method, damped where the curvature is negative
            size = np.abs(hessian.diagonal())
            factor, definite = factorise(hessian, (share * size for share in _DAMPINGS))
            step = -cho_solve((factor, True), gradient, check_finite=False)
            if (remaining := -gradient @ step / 2) < _SETTLED:
                break
            for length in 0.5 ** np.arange(40) / max(abs(step[-1]), 1):  # ν acts as e^(e^φ)
                if (trial := derivatives(phi + length * step))[0] < value:
                    break
            else:
                break
            phi, (value, gradient, hessian) = phi + length * step, trial
        return WeibullFit(phi, value, hessian, bool(definite and remaining < 1e-3))


def log_times(event: Array, time: Array) -> tuple[Array, Array, Array]:
    """Return log times, events as numbers, and who was ever at risk.

    An event at time zero has no density, so it moves to half the shortest follow-up.
    """
    positive = np.where(time > 0, time, time[time > 0].min() / 2)
    return np.log(positive), event.astype(float), (time > 0) | event


def marginal_loss(mean: Array, variance: Array, event: Array) -> Array:
    """Return h = -log E[exp(Δu - e^u)] for u ~ N(mean, variance), and its derivatives.

    The result is (6, n), in the order h, u, v, uu, uv, vv. Gauss-Hermite nodes sit on the
    integrand's peak. A derivative in the variance is half the second derivative in the mean, so all
    six are moments under the same nodes.
    """
    variance = np.maximum(variance, 1e-200)
    stretches = spans(len(mean), 128)
    return np.hstack(
        [_marginal_loss(mean[rows], variance[rows], event[rows]) for rows in stretches]
    )


def _marginal_loss(mean: Array, variance: Array, event: Array) -> Array:
    widest = variance.max()
    nodes, weights = next(rule for most, rule in _RULES.items() if not widest > most)
    omega = wrightomega(np.log(variance) + mean + variance * event)
    width, sd = 1 / np.sqrt(1 + omega), np.sqrt(variance)
    z = (variance * event - omega) / sd + nodes[:, None] * width
    u = mean + sd * z
    e = np.exp(np.minimum(u, _LARGEST_EXPONENT))
    log_mass = event * u - e - z * z / 2
    peak = log_mass.max(axis=0)
    mass, weights = np.exp(log_mass - peak), weights * np.exp((nodes**2 - LOG_2PI) / 2)
    total, a = weights @ mass, event - e
    a2 = a * a
    m1, m2, m3, m4 = (
        weights @ (mass * term) / total
        for term in (a, a2 - e, a * (a2 - 3 * e) - e, a2 * (a2 - 6 * e) + e * (3 * e - 4 * a - 1))
    )
    value = peak + np.log(total * width)
    return -np.array([value, m1, m2 / 2, m2 - m1**2, (m3 - m1 * m2) / 2, (m4 - m2**2) / 4])
