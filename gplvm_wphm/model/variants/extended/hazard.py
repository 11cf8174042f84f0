"""The fitted extended hazard: a risk, a baseline for each stratum, and their uncertainty."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from ...._types import Array
from ...fitted.hazard import Hazard
from ...fitted.patients import Patients
from ...survival.baseline import Baseline
from ...survival.curves import UncertainPrognosis
from ...survival.likelihood import strata_matrices
from ...survival.prognosis import Prognosis
from .risk import RiskFunction
from .terms.bends import CovariateBends
from .terms.covariates import CovariateTerm
from .terms.latent import LatentTerm


@dataclass(frozen=True)
class ExtendedHazard(Hazard):
    baseline: Baseline
    n_strata: int
    theta: Array  # the baseline's parameters, then each stratum's departures from them
    function: RiskFunction
    covariance: Array  # of θ, and then of each term's coefficients
    follow_up: float

    is_additive = True

    def weibull(self) -> tuple[float, float]:
        log_scale = self.baseline.log_time_at(self.theta[: self.baseline.size], np.zeros(1))[0]
        return float(np.exp(self.theta[1])), float(np.exp(min(log_scale, 300)))

    def latent_coef(self) -> Array:
        return cast(LatentTerm, self.function.terms["latent"]).coef

    def risk(self, patients: Patients) -> Array:
        return self.function.whole(patients)

    def covariate_risks(self, patients: Patients) -> Array:
        return self.function.by_covariate(patients)

    def latent_slopes(self, patients: Patients) -> Array:
        slopes = sum(term.latent_slopes(patients) for term in self.function.terms.values())
        return np.zeros(patients.placement.x.shape) + slopes

    def residual_slopes(self, view: int) -> Array | float:
        return sum(term.residual_slopes(view) for term in self.function.terms.values())

    def feature_slopes(self, view: int) -> Array | float:
        return sum(term.feature_slopes(view) for term in self.function.terms.values())

    def bent_covariates(self) -> dict[int, tuple[Array, Array, Array]]:
        straight = cast(CovariateTerm, self.function.terms["covariates"])
        bends = cast(CovariateBends, self.function.terms["covariate_bends"])
        spans, ramps, curves = self.function.spans(len(self.theta)), bends.ramps, {}
        used = np.r_[spans["covariates"], spans["covariate_bends"]]
        for column in np.unique(ramps.source):
            knots = np.unique(np.array([ramps.low, ramps.high])[:, ramps.source == column])
            values = np.full((len(knots), straight.size), np.nan)
            values[:, column] = knots
            design = np.hstack([np.nan_to_num(values), ramps.heights(values)])
            covariance = design @ self.covariance[np.ix_(used, used)] @ design.T
            curves[column] = knots, design @ np.append(straight.coef, bends.coef), covariance
        return curves

    def prognosis(self, patients: Patients) -> Prognosis:
        risk, m = self.risk(patients), len(self.theta)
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
        """Return the variance of each risk, and its covariance with θ."""
        m = len(self.theta)
        by_term = [
            self.function.terms[name].uncertainty(patients, self.covariance[span, span])
            for name, span in self.function.spans(m).items()
        ]
        design = np.hstack([term.columns for term in by_term])
        spread = design @ self.covariance[m:]
        variance = np.einsum("ij,ij->i", spread[:, m:], design)
        # The rest is what is not known of the patient: their position, and any missing values.
        slopes = self.latent_slopes(patients)
        variance += np.einsum("ni,nij,nj->n", slopes, patients.placement.covariance, slopes)
        variance += sum(term.unknown_variance for term in by_term)
        return variance, spread[:, :m].copy()
