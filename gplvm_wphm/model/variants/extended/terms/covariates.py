"""γ·covariates: the straight effects of the clinical view, which bypass the latent space."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ....._types import Array
from ....fitted.patients import Patients
from ....preprocessing.imputation import Covariates
from ....survival.regression import Hyperprior, Regression
from ..problem import PlacedCohort
from .base import Term, TermDesign, TermUncertainty, even_block

_PRIOR = Hyperprior(0.5, 3)  # usual in the development cohorts, as in latent.py


@dataclass(frozen=True)
class CovariateTerm(Term):
    covariates: Covariates  # fills the unknown ones
    coef: Array  # γ

    record, stored = "covariate_term", "covariates coef"

    @property
    def size(self) -> int:
        return len(self.coef)

    def covariate_risks(self, patients: Patients) -> Array:
        return self.covariates.fill(patients.covariates).values * self.coef

    def risk(self, patients: Patients) -> Array:
        return self.covariate_risks(patients).sum(axis=1)

    def uncertainty(self, patients: Patients, covariance: Array) -> TermUncertainty:
        filled = self.covariates.fill(patients.covariates)
        moment = np.outer(self.coef, self.coef) + covariance
        return TermUncertainty(filled.values, filled.variance(moment))


class CovariateDesign(TermDesign):
    name, position, is_omics, is_quick = "covariates", 10, False, True

    def __init__(self, cohort: PlacedCohort) -> None:
        self._model, self._filled = cohort.problem.covariate_model, cohort.problem.filled
        self.blocks = {self.name: even_block(self._filled.values, _PRIOR)}

    def fitted(self, fit: Regression) -> CovariateTerm:
        return CovariateTerm(self._model, fit.coefs[self.name])

    def unknown_variance(self, coefs: Mapping[str, Array]) -> Array:
        return self._filled.variance(np.outer(coefs[self.name], coefs[self.name]))
