"""Fitting and scoring the extended model for one choice of q and kernels.

Candidates are ranked with the straight latent and covariate terms of the risk. The other terms,
which cost most and hardly depend on q, are added to the winner.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...._types import Array
from ...inference.embedding import Embedding, embed
from ...inference.rotations import canonical_axes
from ...inference.search import Choice, Row
from ...inference.stages import bic, fit_views
from ...inference.starts import Observations
from ...numerics.blocks import has_values
from ...numerics.spectra import correlated_share
from ...survival.concordance import concordance_by_fold
from ...survival.regression import Regression
from ...views.projection import Placement, Projector
from .cross_fitting import cross_fit
from .factors import FactorModel
from .problem import ExtendedProblem, PlacedCohort
from .risk import RiskDesign

_POOLS = 200  # of patients, whose influence is added up so that a table stays small at any size


class LatentSpace(Protocol):
    """The views' latent space, in which the outcomes have no say."""

    @property
    def placement(self) -> Placement: ...

    @property
    def scales(self) -> tuple[Array, ...]: ...

    @property
    def log_evidence(self) -> float: ...

    @property
    def converged(self) -> bool: ...

    def bic(self) -> float: ...

    def settled(self, data: Observations) -> "LatentSpace":
        """Return the space at its mode, with its evidence; itself, if it is there already."""

    def projector(self, turn: Array) -> Projector:
        """Return the projector, with the positions rotated by `turn`."""

    def notes(self, view_names: list[str]) -> list[str]: ...


@dataclass(frozen=True)
class CurvedSpace:
    """A latent space with a nonlinear kernel, from the Laplace approximation."""

    embedding: Embedding
    placement: Placement
    log_evidence: float  # NaN until it is `settled`
    converged: bool

    @classmethod
    def at(
        cls, embedding: Embedding, log_evidence: float = np.nan, converged: bool = False
    ) -> "CurvedSpace":
        posterior, w, theta = embedding.posterior, embedding.w, embedding.theta
        placement = Placement(posterior.split(w)[0], np.linalg.inv(posterior.information(w, theta)))
        return cls(embedding, placement, log_evidence, converged)

    @property
    def scales(self) -> tuple[Array, ...]:
        return self.embedding.scales

    def bic(self) -> float:
        return bic(self.embedding, None)

    def settled(self, data: Observations) -> "CurvedSpace":
        if not np.isnan(self.log_evidence):
            return self
        fit = fit_views(data, self.embedding, climb=False)
        return self.at(fit.embedding, fit.log_evidence, fit.converged)

    def projector(self, turn: Array) -> Projector:
        return self.embedding.projector(self.placement.x @ turn)

    def notes(self, view_names: list[str]) -> list[str]:
        return self.embedding.notes(view_names)


@dataclass
class ExtendedCandidate:
    """A latent space, and the quick hazard that was fitted on it."""

    space: LatentSpace
    hazard: Regression


@dataclass(frozen=True)
class ExtendedScorer:
    """Fits and scores candidates. `linear` serves every choice whose kernels are all linear."""

    problem: ExtendedProblem
    linear: FactorModel | None
    n_starts: int
    seed: int | None
    n_jobs: int

    def start(self, choice: Choice) -> tuple[ExtendedCandidate, Row]:
        """Fit the views and a quick hazard, and score them by BIC."""
        space: LatentSpace
        if self.linear is not None and choice.is_linear:
            space = self.linear.fit(choice.q)
        else:
            data = self.problem.data
            start = embed(data, *choice, None, self.n_starts, self.seed, True, self.n_jobs)
            space = CurvedSpace.at(start)
        hazard, of_views = self._quick_design(space).fit(self.problem.follow_up), space.bic()
        n_parameters = len(hazard.theta) + sum(map(len, hazard.coefs.values()))
        of_hazard = n_parameters * np.log(len(self.problem.y)) - 2 * hazard.log_likelihood
        row = {"bic": float(of_views + of_hazard), "bic_views": of_views}
        return ExtendedCandidate(space, hazard), row

    def finish(self, candidate: ExtendedCandidate) -> Row:
        """Settle the views at their mode, and score the candidate by the evidence."""
        self._settle(candidate)
        space, hazard = candidate.space, candidate.hazard
        return {
            "log_evidence": space.log_evidence + hazard.log_evidence,
            "converged": space.converged and hazard.converged,
            "estimate": "staged",
            "log_evidence_views": space.log_evidence,
            "converged_views": space.converged,
        }

    def held_out(self, candidate: ExtendedCandidate) -> Row:
        """Score the candidate's whole risk by its C in each fold of a cross-fit, with the patients'
        influence on the mean of those.
        """
        self._settle(candidate)
        problem = self.problem
        risks = cross_fit(RiskDesign.of(place_as_new(problem, candidate.space)))
        by_fold, influence = concordance_by_fold(problem.cause_y, risks.whole, problem.folds)
        pooled = np.bincount(problem.rows.patient % _POOLS, influence)
        return {"fold_c": by_fold, "c_influence": pooled.tolist()}

    def _settle(self, candidate: ExtendedCandidate) -> None:
        if (space := candidate.space.settled(self.problem.data)) is not candidate.space:
            candidate.space = space
            candidate.hazard = self._quick_design(space).fit(self.problem.follow_up)

    def _quick_design(self, space: LatentSpace) -> RiskDesign:
        problem, (x, covariance) = self.problem, space.placement
        turn = canonical_axes(x, None)
        projector = space.projector(turn)
        unplaced = np.linalg.inv(projector.prior_precision)
        placement = Placement(
            problem.for_everyone(x @ turn, projector.prior_mean),
            problem.for_everyone(turn.T @ covariance @ turn, unplaced),
        )
        cohort = PlacedCohort(problem, projector, placement, space.scales)
        return RiskDesign.of(cohort, quick=True)


def place_as_new(problem: ExtendedProblem, space: LatentSpace) -> PlacedCohort:
    """Place the training patients as new ones would be, with each view's likelihood tempered by
    the share of its residuals that is independent.
    """
    scales, turn = space.scales, canonical_axes(space.placement.x, None)
    projector = space.projector(turn)
    start = problem.for_everyone(space.placement.x @ turn, projector.prior_mean)
    is_fitted = np.array_equal(problem.placed, has_values(problem.views))  # or some have no start
    x = projector.project(problem.views, scales, start if is_fitted else None).x
    projector = projector.tempered(
        [
            1 - correlated_share(view_map.residuals(x, view, scale), len(turn))
            for view_map, view, scale in zip(projector.maps, problem.views, scales, strict=True)
        ]
    )
    return PlacedCohort(problem, projector, projector.project(problem.views, scales, x), scales)
