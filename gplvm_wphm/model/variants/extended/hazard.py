"""The extended hazard: a risk, each patient's baseline, and their uncertainty."""

from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np
from scipy.linalg import block_diag

from ...._types import Array
from ...fitted.hazard import Hazard
from ...fitted.patients import Patients
from ...numerics.blocks import spans
from ...survival.baseline import Baseline
from ...survival.baseline_refit import refit_baseline
from ...survival.curves import UncertainPrognosis
from ...survival.likelihood import FollowUp, strata_modifiers
from ...survival.prognosis import Prognosis
from .risk import RiskDesign, RiskFunction
from .terms.bends import CovariateBends
from .terms.covariates import CovariateTerm
from .terms.latent import LatentTerm
from .time_effects import TimeEffects

_CURVE_POINTS = 25


@dataclass(frozen=True)
class ExtendedHazard(Hazard):
    """H(t) = H₀(t; m·θ) exp(risk), where m is 1, the stratum's indicator, and any time effects."""

    baseline: Baseline
    n_strata: int
    time_effects: TimeEffects
    theta: Array  # a baseline's parameters for each of m, end to end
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

    @property
    def _straight(self) -> CovariateTerm:
        return cast(CovariateTerm, self.function.terms["covariates"])

    @property
    def _bends(self) -> CovariateBends:
        return cast(CovariateBends, self.function.terms["covariate_bends"])

    def _covariate_curve(self, column: int, values: Array) -> tuple[Array, Array]:
        """Return the risk at these standardised values of one covariate, and its covariance."""
        table = np.full((len(values), self._straight.size), np.nan)
        table[:, column] = values
        design = np.hstack([np.nan_to_num(table), self._bends.ramps.heights(table)])
        by_term = self.function.spans(len(self.theta))
        used = np.r_[by_term["covariates"], by_term["covariate_bends"]]
        mean = design @ np.append(self._straight.coef, self._bends.coef)
        return mean, design @ self.covariance[np.ix_(used, used)] @ design.T

    def bent_covariates(self) -> dict[int, tuple[Array, Array, Array]]:
        ramps, curves = self._bends.ramps, {}
        for column in np.unique(ramps.source):
            values = ramps.grid(column, _CURVE_POINTS)
            curves[column] = values, *self._covariate_curve(column, values)
        return curves

    def changing_sources(self) -> list[int]:
        return self.time_effects.source.tolist()

    def log_ratio_over_time(self, source: int, ends: Array, times: Array) -> tuple[Array, Array]:
        """Compare two patients who are average in every other way."""
        effects, baseline, log_time = self.time_effects, self.baseline, np.log(times)
        values = np.zeros((2, self._straight.size + 1))
        values[:, effects.source], values[:, source] = effects.centre, ends
        modifiers = self._modifiers(np.full(2, self.n_strata), values)
        parameters = (modifiers @ self.theta.reshape(modifiers.shape[1], -1))[:, None]
        risk, of_risk = ends, np.zeros((2, 2))
        if source < self._straight.size:
            risk, of_risk = self._covariate_curve(source, ends)
        # log h = risk + log H₀ + log ν - log t, where ν is that of the piece that holds t.
        to_log_shape = baseline.to_log_shapes[np.searchsorted(baseline.knots, log_time)]
        log_hazard = (
            baseline.log_cumulative(parameters, log_time) + parameters[:, 0] @ to_log_shape.T
        )
        gradients = baseline.gradient(parameters, log_time) + to_log_shape
        contrast, m = np.array([-1, 1]), len(self.theta)
        slopes = np.einsum("p,pk,pts->tks", contrast, modifiers, gradients).reshape(-1, m)
        variance = np.sum(slopes @ self.covariance[:m, :m] * slopes, axis=1)
        error = np.sqrt(variance + contrast @ of_risk @ contrast)
        return contrast @ (risk[:, None] + log_hazard), error

    def _modifiers(self, strata: Array, values: Array) -> Array:
        """Return each patient's m, given their covariates and then their omics risk."""
        of_strata = strata_modifiers(strata, self.n_strata)
        return np.hstack([of_strata, self.time_effects.modifiers(values)])

    def prognosis(self, patients: Patients) -> Prognosis:
        risk, m, size = self.risk(patients), len(self.theta), self.baseline.size
        values = np.empty((len(risk), 0))
        if len(self.time_effects.source):
            filled = self._straight.covariates.fill(patients.covariates).values
            values = np.column_stack([filled, risk - self.covariate_risks(patients).sum(axis=1)])
        modifiers = self._modifiers(patients.strata, values)
        k, of_parameters = modifiers.shape[1], np.empty((len(risk), size, size))
        for rows in spans(len(risk), m * size):
            half = (modifiers[rows] @ self.covariance[:m, :m].reshape(k, -1)).reshape(
                -1, size, k, size
            )
            of_parameters[rows] = np.einsum("nakb,nk->nab", half, modifiers[rows])

        def uncertainty() -> tuple[Array, Array]:
            variance, with_theta = self._uncertainty(patients)
            return variance, np.einsum("nks,nk->ns", with_theta.reshape(-1, k, size), modifiers)

        parameters = modifiers @ self.theta.reshape(k, size)
        return UncertainPrognosis(
            risk, self.follow_up, self.baseline, parameters, of_parameters, uncertainty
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


class HazardFit(NamedTuple):
    hazard: ExtendedHazard
    shown_risk: Array  # of each training patient: the omics', or with no omics the covariates'
    converged: bool


def fit_hazard(design: RiskDesign, follow_up: FollowUp) -> HazardFit:
    """Fit the risk to everyone's follow-up, and then the baseline that predictions use."""
    problem, fit = design.cohort.problem, design.fit(follow_up)
    omics, clinical = design.risks(fit)
    shift, variance = fit.as_if_new()
    values = np.column_stack([problem.filled.values, (omics + shift) * problem.has_omics])
    candidates = TimeEffects.learn(values)
    refit = refit_baseline(
        follow_up,
        fit.theta,
        fit.theta_precision,
        omics + clinical + shift,
        variance,
        candidates.modifiers(values),
    )
    of_fit, m = fit.covariance(), len(fit.theta)
    covariance = of_fit
    if n_added := len(refit.covariance):  # the time effects' parameters go after the others of θ
        order = np.r_[:m, len(of_fit) : len(of_fit) + n_added, m : len(of_fit)]
        covariance = block_diag(of_fit, refit.covariance)[np.ix_(order, order)]
    hazard = ExtendedHazard(
        fit.baseline,
        problem.n_strata,
        candidates.keep(refit.chosen),
        refit.theta,
        design.function(fit),
        covariance,
        float(problem.y["time"].max()),
    )
    shown = omics if problem.has_omics else clinical
    return HazardFit(hazard, shown, fit.converged and refit.converged)
