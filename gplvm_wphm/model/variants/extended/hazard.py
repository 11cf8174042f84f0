"""The fitted extended hazard: a risk, a baseline for each stratum, and their uncertainty."""

from dataclasses import dataclass

import numpy as np

from ...._types import Array
from ...numerics.blocks import zero_filled
from ...patients import Patients
from ...survival.baseline import Baseline
from ...survival.curves import UncertainPrognosis
from ...survival.likelihood import strata_matrices
from ...survival.prognosis import Prognosis
from ..base import Hazard
from .risk_function import RiskFunction
from .terms import ResidualSpace


@dataclass(frozen=True)
class ExtendedHazard(Hazard):
    baseline: Baseline
    n_strata: int
    theta: Array  # the baseline's parameters, then each stratum's departures from them
    risk: RiskFunction
    bend_variances: Array  # over the cohort, of each covariate's bend
    residuals: list[ResidualSpace]
    residual_variances: Array
    effect_weights: list[Array]  # (d, k) for each view: the features of each single effect
    effect_coef: Array
    # Of θ, b, γ, the ramps, each u along its axes, and the single effects, in that order.
    covariance: Array
    follow_up: float

    def weibull(self) -> tuple[float, float]:
        log_scale = self.baseline.log_time_at(self.theta[: self.baseline.size], np.zeros(1))[0]
        return float(np.exp(self.theta[1])), float(np.exp(min(log_scale, 300)))

    def latent_coef(self) -> Array:
        return self.risk.coef

    def direct_coefs(self) -> list[tuple[Array, Array]]:
        return list(zip(self.risk.residual_coefs, self.risk.feature_coefs, strict=True))

    def latent_slopes(self, patients: Patients) -> Array:
        return self.risk.latent_slopes(patients)

    def covariate_risks(self, patients: Patients) -> Array:
        return self.risk.by_covariate(patients)

    def covariate_curve(self, column: int, values: Array) -> tuple[Array, Array]:
        """The log hazard at these standardised values of one covariate: its mean and covariance."""
        q, width = len(self.risk.coef), len(self.risk.covariate_coef)
        table = np.full((len(values), q + width), np.nan)
        table[:, q + column] = values
        design = np.hstack([np.nan_to_num(table[:, q:]), self.risk.ramps.heights(table)])
        own = len(self.theta) + q + np.arange(design.shape[1])
        mean = design @ np.append(self.risk.covariate_coef, self.risk.ramp_coef)
        return mean, design @ self.covariance[np.ix_(own, own)] @ design.T

    def prognosis(self, patients: Patients) -> Prognosis:
        risk = self.risk.whole(patients)
        m = len(self.theta)
        to_strata = strata_matrices(self.baseline.size, self.n_strata)
        of_strata = to_strata @ self.covariance[:m, :m] @ to_strata.mT

        def uncertainty() -> tuple[Array, Array]:
            variance, with_theta = self._uncertainty(patients)
            by_stratum = np.einsum("sij,nj->nsi", to_strata, with_theta)
            return variance, by_stratum[np.arange(len(risk)), patients.strata]

        return UncertainPrognosis(
            risk,
            self.follow_up,
            self.baseline,
            (to_strata @ self.theta)[patients.strata],
            of_strata[patients.strata],
            uncertainty,
        )

    def _uncertainty(self, patients: Patients) -> tuple[Array, Array]:
        """The variance of each risk, and its covariance with θ."""
        m, q, (x, of_x) = len(self.theta), len(self.risk.coef), patients.placement
        covariates = self.risk.covariates.fill(patients.covariates)
        pairs = zip(self.residuals, patients.residuals, strict=True)
        along, unseen = zip(*(space.coordinates(own) for space, own in pairs), strict=True)
        effects = sum(map(np.matmul, map(zero_filled, patients.views), self.effect_weights))
        ramps = self.risk.heights(patients)
        design = np.hstack([x, covariates.values, ramps, *along, effects])
        spread = design @ self.covariance[m:]
        variance = np.einsum("ij,ij->i", spread[:, m:], design)

        # The rest is what is not known of the patient: their position, and any missing values.
        variance += self.residual_variances @ np.array(unseen)
        b, gamma = slice(m, m + q), slice(m + q, m + q + len(self.risk.covariate_coef))
        slopes = self.latent_slopes(patients)
        variance += np.einsum("ni,nij,nj->n", slopes, of_x, slopes)
        variance += np.tensordot(of_x, self.covariance[b, b])
        moment = (
            np.outer(self.risk.covariate_coef, self.risk.covariate_coef)
            + self.covariance[gamma, gamma]
        )
        variance += (
            covariates.variance(moment) + np.isnan(patients.covariates) @ self.bend_variances
        )
        for view, weights in zip(patients.views, self.effect_weights, strict=True):
            lost = (
                np.isnan(view) @ np.abs(weights) / np.maximum(np.abs(weights).sum(axis=0), 1e-300)
            )
            variance += lost @ self.effect_coef**2
        return variance, spread[:, :m].copy()
