"""The extended variant's risk: a sum of named terms, which the evidence weighs.

    risk = b·x + γ·covariates + bends + Σ_views (u·residual + c·features)

Each term is one file in `terms/`. Those in x and the views are the omics risk, which becomes
dimension 1.
"""

import inspect
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...._types import Array
from ....discovery import import_modules
from ...fitted.patients import Patients
from ...survival.likelihood import FollowUp
from ...survival.regression import Regression, regress
from .problem import PlacedCohort
from .terms.base import Term, TermDesign


def _concrete(base: Any) -> Iterator[Any]:
    for kind in base.__subclasses__():
        yield from _concrete(kind) if inspect.isabstract(kind) else [kind]


import_modules(f"{__package__}.terms")
TERMS: list[type[Term]] = list(_concrete(Term))
TERM_DESIGNS: list[type[TermDesign]] = sorted(
    _concrete(TermDesign), key=lambda kind: (kind.position, kind.name)
)


@dataclass(frozen=True)
class RiskFunction:
    """The fitted terms by name, in the order of their coefficients in the hazard's covariance."""

    terms: dict[str, Term]

    def whole(self, patients: Patients) -> Array:
        """Return each patient's risk."""
        return np.sum([term.risk(patients) for term in self.terms.values()], axis=0)

    def by_covariate(self, patients: Patients) -> Array:
        """Return what each covariate adds to each risk: (n, covariates)."""
        nothing = np.zeros(patients.covariates.shape)
        return nothing + sum(term.covariate_risks(patients) for term in self.terms.values())

    def omics(self, patients: Patients) -> Array:
        """Return each risk less what the covariates add."""
        return self.whole(patients) - self.by_covariate(patients).sum(axis=1)

    def spans(self, start: int) -> dict[str, slice]:
        """Return where each term's coefficients lie, in a vector where the first is at `start`."""
        ends = start + np.cumsum([term.size for term in self.terms.values()])
        pairs = zip(self.terms.items(), ends, strict=True)
        return {name: slice(end - term.size, end) for (name, term), end in pairs}


@dataclass(frozen=True)
class RiskDesign:
    """The designs of the terms for one placed cohort, ready to be fitted to any outcomes."""

    cohort: PlacedCohort
    terms: dict[str, TermDesign]

    @classmethod
    def of(cls, cohort: PlacedCohort, quick: bool = False) -> "RiskDesign":
        """Design every term, or only the `quick` ones with which candidates are ranked."""
        kinds = [kind for kind in TERM_DESIGNS if kind.is_quick or not quick]
        return cls(cohort, {kind.name: kind(cohort) for kind in kinds})

    def without_omics(self) -> "RiskDesign":
        return replace(self, terms={k: term for k, term in self.terms.items() if not term.is_omics})

    def fit(self, follow_up: FollowUp, rows: Array | None = None) -> Regression:
        """Fit the terms to the `follow_up` of these `rows`, by default all."""
        n, terms = len(self.cohort.problem.y), self.terms.values()
        fitted_rows = np.arange(n) if rows is None else rows

        def unknown_variance(coefs: Mapping[str, Array]) -> Array:
            total = np.zeros(n) + sum(term.unknown_variance(coefs) for term in terms)
            return total[fitted_rows]

        blocks = {name: block for term in terms for name, block in term.blocks.items()}
        effects = next(filter(None, (term.single_effects(fitted_rows) for term in terms)), None)
        return regress(follow_up, blocks, unknown_variance, effects, fitted_rows)

    def risks(self, fit: Regression) -> tuple[Array, Array]:
        """Return every training patient's omics risk and covariate risk under a fit."""
        omics, clinical = np.zeros((2, len(self.cohort.problem.y)))
        for term in self.terms.values():
            total = omics if term.is_omics else clinical
            total += term.training_risk(fit)
        return omics, clinical

    def function(self, fit: Regression) -> RiskFunction:
        """Return the fitted risk as a function of any patient."""
        return RiskFunction({name: term.fitted(fit) for name, term in self.terms.items()})
