"""b·x: risk along the main patterns of the views."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ....._types import Array
from ....fitted.patients import Patients
from ....numerics.blocks import Slab
from ....survival.regression import Block, Hyperprior, Regression
from ..problem import PlacedCohort
from .base import Term, TermDesign, TermUncertainty

# A few dozen events say little about a term's variance, so every term's prior is centred on a
# size that was usual in the development cohorts of docs/validation.md. This one is firm, or an
# uncertain x could pass for all the noise in the times.
_PRIOR = Hyperprior(0.3, 3)
_BARELY_MEASURED = 0.02  # of a dimension's variance; a judgement


@dataclass(frozen=True)
class LatentTerm(Term):
    coef: Array  # b

    record, stored = "latent_term", "coef"

    @property
    def size(self) -> int:
        return len(self.coef)

    def risk(self, patients: Patients) -> Array:
        return patients.placement.x @ self.coef

    def uncertainty(self, patients: Patients, covariance: Array) -> TermUncertainty:
        x, of_x = patients.placement
        return TermUncertainty(x, np.tensordot(of_x, covariance))

    def latent_slopes(self, patients: Patients) -> Array:
        return self.coef


class LatentDesign(TermDesign):
    """A dimension that explains more of the views is expected to explain more of the risk."""

    name, position, is_omics, is_quick = "latent", 0, True, True

    def __init__(self, cohort: PlacedCohort) -> None:
        problem, latent = cohort.problem, cohort.projector.latent
        x, self._of_x = cohort.placement
        to_noise = [
            np.mean(view_map.loadings(latent) ** 2, axis=1)
            * latent.var(axis=0)
            / np.exp(view_map.theta[0])
            for view_map in cohort.projector.maps
        ]
        shares = problem.view_weights @ np.array([ratio / (1 + ratio.sum()) for ratio in to_noise])
        shares += 1e-3 * shares.max() + 1e-12
        size = np.mean(x**2 + np.einsum("nii->ni", self._of_x), axis=0)
        # A dimension that no view measures could only act as a frailty, whose sign is undefined.
        measured = np.clip(np.mean(x**2, axis=0) / size / _BARELY_MEASURED, 1e-6, 1)
        shares *= problem.has_omics * measured / shares.sum() / size
        self.blocks = {self.name: Block(Slab(x), shares, _PRIOR)}

    def fitted(self, fit: Regression) -> LatentTerm:
        return LatentTerm(fit.coefs[self.name])

    def unknown_variance(self, coefs: Mapping[str, Array]) -> Array:
        return self._of_x @ coefs[self.name] @ coefs[self.name]
