"""The extended variant's risk, as a function of a placed patient.

    risk = b·x + Σ_views (u·residual + c·features) + γ·covariates + bends

The terms in x and the views are the omics risk, which becomes dimension 1. c is zero for all but
a few features, the single effects.
"""

from dataclasses import dataclass

import numpy as np

from ...._types import Array
from ...numerics.blocks import zero_filled
from ...patients import Patients
from .bends import Ramps
from .terms import Covariates


@dataclass(frozen=True)
class RiskFunction:
    coef: Array  # b
    residual_coefs: list[Array]  # u
    feature_coefs: list[Array]  # c
    covariates: Covariates
    covariate_coef: Array  # γ
    ramps: Ramps  # of the columns of x and then the covariates
    ramp_coef: Array

    def heights(self, patients: Patients) -> Array:
        return self.ramps.heights(np.hstack([patients.placement.x, patients.covariates]))

    def _bends(self, patients: Patients) -> list[Array]:
        """Of x, and of the covariates."""
        q, each = len(self.coef), self.heights(patients) * self.ramp_coef
        return np.hsplit(self.ramps.by_source(each, q + len(self.covariate_coef)), [q])

    def omics(self, patients: Patients) -> Array:
        risk = patients.placement.x @ self.coef + self._bends(patients)[0].sum(axis=1)
        for view, residuals, u, c in zip(
            patients.views, patients.residuals, self.residual_coefs, self.feature_coefs, strict=True
        ):
            risk += zero_filled(residuals) @ u + zero_filled(view) @ c
        return risk

    def by_covariate(self, patients: Patients) -> Array:
        straight = self.covariates.fill(patients.covariates).values * self.covariate_coef
        return straight + self._bends(patients)[1]

    def whole(self, patients: Patients) -> Array:
        return self.omics(patients) + self.by_covariate(patients).sum(axis=1)

    def latent_slopes(self, patients: Patients) -> Array:
        values = np.hstack([patients.placement.x, patients.covariates])
        return self.coef + self.ramps.slopes(values, self.ramp_coef)[:, : len(self.coef)]
