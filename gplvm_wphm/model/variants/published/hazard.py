"""The paper's plain Weibull hazard."""

from dataclasses import dataclass

from ...._types import Array
from ...fitted.hazard import Hazard
from ...fitted.patients import Patients
from ...survival.prognosis import Prognosis, WeibullPrognosis


@dataclass
class WeibullHazard(Hazard):
    """(ν/ρ)(t/ρ)^(ν-1) exp(b·x), at the most probable b, ν and ρ."""

    coef: Array
    shape: float
    scale: float
    follow_up: float

    def latent_coef(self) -> Array:
        return self.coef

    def weibull(self) -> tuple[float, float]:
        return self.shape, self.scale

    def prognosis(self, patients: Patients) -> Prognosis:
        return WeibullPrognosis(self.risk(patients), self.shape, self.scale, self.follow_up)
