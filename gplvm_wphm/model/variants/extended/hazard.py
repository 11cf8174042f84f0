"""The fitted extended hazard, and curves that integrate over all that is uncertain.

risk = b·x + γ·covariates + Σ_views u·residual
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.integrate import trapezoid
from scipy.stats import norm

from ...._types import Array
from ...numerics.blocks import zero_filled
from ...patients import Patients
from ...survival.baseline import Baseline
from ...survival.prognosis import Prognosis
from ..base import Hazard
from .terms import Covariates, ResidualSpace

_NODES = np.linspace(-5.5, 5.5, 45)  # evenly spaced, which copes with a sharp step in the integrand
_WEIGHTS = norm.pdf(_NODES) / norm.pdf(_NODES).sum()
_LOG_TIME_RANGE = 300.0  # keeps t² finite


@dataclass
class ExtendedHazard(Hazard):
    baseline: Baseline
    parameters: Array  # the baseline's, then b, γ and each view's u along its axes
    covariance: Array
    q: int
    covariates: Covariates
    residuals: list[ResidualSpace]
    residual_variances: Array
    marker_coefs: list[Array]  # a further part of each u, which need not lie along its axes
    follow_up: float

    def __post_init__(self) -> None:
        size = self.baseline.size
        self._linear = slice(size, size + self.q + len(self.covariates.precision))
        self.coef = self.parameters[size : size + self.q]
        self.shape = float(np.exp(self.parameters[1]))
        self.scale = float(
            np.exp(self.baseline.log_time_at(self.parameters[:size], np.zeros(1))[0])
        )

    def linear_terms(self) -> tuple[Array, Array]:
        return self.parameters[self._linear], self.covariance[self._linear, self._linear]

    def residual_coefs(self) -> list[Array]:
        return self._residual_coefs

    @cached_property
    def _residual_coefs(self) -> list[Array]:
        bounds = np.cumsum([space.axes.shape[1] for space in self.residuals])[:-1]
        parts = np.split(self.parameters[self._linear.stop :], bounds)
        pieces = zip(self.residuals, parts, self.marker_coefs, strict=True)
        return [space.axes @ part + markers for space, part, markers in pieces]

    def filled(self, covariates: Array) -> Array:
        return self.covariates.fill(covariates).values

    def prognosis(self, patients: Patients) -> Prognosis:
        coef = self.parameters[self._linear]
        risk = np.hstack([patients.placement.x, self.filled(patients.covariates)]) @ coef
        for residuals, own in zip(patients.residuals, self.residual_coefs(), strict=True):
            risk += zero_filled(residuals) @ own
        return ExtendedPrognosis(self, patients, risk, self.follow_up)

    def uncertainty(self, patients: Patients) -> tuple[Array, Array]:
        """The variance of each risk, and its covariance with the baseline's parameters."""
        size, q = self.baseline.size, self.q
        covariates = self.covariates.fill(patients.covariates)
        pairs = zip(self.residuals, patients.residuals, strict=True)
        along, unseen = zip(*(space.coordinates(own) for space, own in pairs), strict=True)
        design = np.hstack([patients.placement.x, covariates.values, *along])
        coef, covariance = self.linear_terms()
        moment = np.outer(coef, coef) + covariance
        spread = design @ self.covariance[size:]
        variance = np.einsum("ij,ij->i", spread[:, size:], design)
        variance += self.residual_variances @ np.array(unseen)
        variance += np.tensordot(patients.placement.covariance, moment[:q, :q])
        return variance + covariates.variance(moment[q:, q:]), spread[:, :size].copy()


@dataclass
class ExtendedPrognosis(Prognosis):
    """The log cumulative hazard u(t) is Gaussian, and S(t) = E[exp(-e^u)]."""

    hazard: ExtendedHazard
    patients: Patients
    risk: Array
    follow_up: float

    @cached_property
    def _uncertainty(self) -> tuple[Array, Array]:
        """On demand, as it costs far more than the risk."""
        return self.hazard.uncertainty(self.patients)

    def _log_cumulative(self, log_time: Array, hold_after: float) -> tuple[Array, Array]:
        """The mean and standard deviation of u at (1 or n, times) log times."""
        baseline, (of_risk, with_baseline) = self.hazard.baseline, self._uncertainty
        own = self.hazard.parameters[: baseline.size]
        gradient = baseline.gradient(own, np.clip(log_time, baseline.first_event, hold_after))
        variance = np.sum(
            gradient @ self.hazard.covariance[: len(own), : len(own)] * gradient, axis=-1
        )
        variance = (
            variance + of_risk[:, None] + 2 * np.sum(gradient * with_baseline[:, None], axis=-1)
        )
        return self.risk[:, None] + baseline.log_cumulative(own, log_time), np.sqrt(
            np.maximum(variance, 0)
        )

    def _survival(self, log_time: Array) -> Array:
        # Held outside the observed times: a spread that grew for ever would stop S from falling.
        mean, sd = self._log_cumulative(log_time, np.log(self.follow_up))
        result = np.zeros_like(mean)
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            result += weight * _survival_at(mean + node * sd)
        return np.minimum(result, 1)

    def survival(self, times: Array) -> Array:
        return np.where(times > 0, self._survival(_log(times)), 1)

    def band(self, times: Array, level: float) -> tuple[Array, Array]:
        mean, sd = self._log_cumulative(_log(times), np.inf)
        reach, centre = norm.isf((1 - level) / 2) * sd, self.survival(times)
        lower = np.where(times > 0, np.minimum(_survival_at(mean + reach), centre), 1)
        return lower, np.maximum(_survival_at(mean - reach), centre)

    def event_time(self) -> tuple[Array, Array, Array]:
        baseline = self.hazard.baseline
        own = self.hazard.parameters[: baseline.size]
        edges = np.array([[baseline.first_event, np.log(self.follow_up)]])
        sd = self._log_cumulative(edges, np.inf)[1].max(axis=1, keepdims=True)
        levels = np.hstack([-8 - 3 * sd, 4.5 + 6 * sd])
        log_time = baseline.log_time_at(own, levels - self.risk[:, None])
        low, high = np.clip(log_time, -_LOG_TIME_RANGE, _LOG_TIME_RANGE).T
        log_time = np.linspace(low, high, 200, axis=1)
        curve = self._survival(log_time)
        mean, square = (
            np.exp(k * low) + k * trapezoid(curve * np.exp(k * log_time), log_time) for k in (1, 2)
        )
        for _ in range(30):
            middle = (low + high) / 2
            later = self._survival(middle[:, None])[:, 0] > 0.5
            low, high = np.where(later, middle, low), np.where(later, high, middle)
        return mean, np.exp(low), np.sqrt(np.maximum(square - mean**2, 0))


def _log(times: Array) -> Array:
    return np.log(np.clip(times, 1e-300, 1e300))[None, :]


def _survival_at(log_cumulative: Array) -> Array:
    return np.exp(-np.exp(np.minimum(log_cumulative, 50)))
