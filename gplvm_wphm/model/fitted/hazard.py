"""What a fitted hazard of any variant can be asked."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from ..._types import Array
from ..survival.prognosis import Prognosis
from .patients import Patients


class Hazard(ABC):
    """A risk and a baseline. The defaults are those of a risk that is b·x alone."""

    follow_up: float  # the longest time in training
    # Whether, with linear views, the features' contributions sum to the risk exactly.
    is_additive: ClassVar[bool] = False

    @abstractmethod
    def latent_coef(self) -> Array:
        """Return b, the (q,) coefficients of the latent position."""

    @abstractmethod
    def weibull(self) -> tuple[float, float]:
        """Return the baseline's shape ν and scale ρ."""

    @abstractmethod
    def prognosis(self, patients: Patients) -> Prognosis:
        """Predict the patients' risks, curves and event times."""

    def risk(self, patients: Patients) -> Array:
        """Return each patient's log hazard ratio."""
        return patients.placement.x @ self.latent_coef()

    def omics_risk(self, patients: Patients) -> Array:
        """Return the share of each risk that comes from the latent views."""
        return self.risk(patients) - self.covariate_risks(patients).sum(axis=1)

    def covariate_risks(self, patients: Patients) -> Array:
        """Return what each covariate adds to each risk: (n, covariates)."""
        return np.zeros(patients.covariates.shape)

    def latent_slopes(self, patients: Patients) -> Array:
        """Return ∂risk/∂x with the residuals held still: (n, q)."""
        return np.broadcast_to(self.latent_coef(), patients.placement.x.shape)

    def residual_slopes(self, view: int) -> Array | float:
        """Return ∂risk/∂residual for each feature of a latent view."""
        return 0.0

    def feature_slopes(self, view: int) -> Array | float:
        """Return ∂risk/∂feature for a latent view, with x and the residuals held still."""
        return 0.0

    def bent_covariates(self) -> dict[int, tuple[Array, Array, Array]]:
        """Return the curve of each covariate column whose effect may bend.

        A curve is some standardised values, the log hazard ratio at each, and their covariance.
        """
        return {}

    def changing_sources(self) -> list[int]:
        """List the covariate columns whose effect changes over time; one past the last of them
        stands for the omics risk.
        """
        return []

    def log_ratio_over_time(self, source: int, ends: Array, times: Array) -> tuple[Array, Array]:
        """Return the log hazard ratio at each time, and its standard error, between the two `ends`
        of one of the `changing_sources`. A covariate's ends are standardised.
        """
        raise LookupError("Every hazard of this model is proportional.")
