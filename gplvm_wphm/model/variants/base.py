"""What each variant provides: a hazard, and the solution for its chosen q and kernels."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from ..._types import Array
from ..patients import Patients
from ..survival.prognosis import Prognosis
from ..views.projection import Projector


class Hazard(ABC):
    coef: Array  # b
    shape: float
    scale: float
    follow_up: float

    @abstractmethod
    def prognosis(self, patients: Patients) -> Prognosis: ...

    @abstractmethod
    def linear_terms(self) -> tuple[Array, Array]:
        """The coefficients of the latent position and then the covariates, and their covariance."""

    def residual_coefs(self) -> list[Array] | None:
        return None

    def filled(self, covariates: Array) -> Array:
        return covariates


class Solution(NamedTuple):
    """What a variant makes of its chosen candidate."""

    projector: Projector
    scales: tuple[Array, ...]  # by which each latent view's columns were further divided
    latent: Array
    hazard: Hazard | None
    converged: bool
    notes: list[str]
