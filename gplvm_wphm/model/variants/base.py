"""What each variant provides: a hazard, and the solution for its chosen q and kernels."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._types import Array
from ..patients import Patients
from ..survival.prognosis import Prognosis
from ..views.projection import Projector

if TYPE_CHECKING:
    from .extended.cross_fitting import HeldOutRisks


class Hazard(ABC):
    follow_up: float

    @abstractmethod
    def latent_coef(self) -> Array:
        """b"""

    @abstractmethod
    def weibull(self) -> tuple[float, float]:
        """The baseline's shape ν and scale ρ."""

    @abstractmethod
    def prognosis(self, patients: Patients) -> Prognosis: ...

    def latent_slopes(self, patients: Patients) -> Array:
        """(n, q): ∂risk/∂x, with the residuals held still."""
        return np.broadcast_to(self.latent_coef(), patients.placement.x.shape)

    def direct_coefs(self) -> list[tuple[Array, Array]]:
        """For each view, the coefficients of its residuals and of its features; if it has any."""
        return []

    def covariate_risks(self, patients: Patients) -> Array:
        """(n, covariates): what each adds to the risk."""
        return patients.covariates


class Solution(NamedTuple):
    """What a variant makes of its chosen candidate."""

    projector: Projector
    scales: tuple[Array, ...]  # by which each latent view's columns were further divided
    latent: Array  # x of the patients who have a latent view
    hazard: Hazard | None
    converged: bool
    notes: list[str]
    coef_estimates: tuple[Array, Array] | None = None  # the published b, with standard errors
    competing: Hazard | None = None  # of all the other causes together
    risk: Array | None = None  # the extended variant's omics risk of the same patients, as fitted
    held_out: "HeldOutRisks | None" = None
