"""The extended model as a candidate in the search: the views' latent space, then the hazard."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from ...._types import Array
from ...inference.approximations import strongest_residuals
from ...inference.embedding import Embedding
from ...inference.rotations import canonical_axes
from ...inference.search import Row
from ...inference.stages import bic, fit_views
from ...numerics.spectra import correlated_share
from ...survival.regression import Regression
from ...views.projection import Placement, Projector
from ..base import Solution
from ..published import projector_at, view_notes
from .cross_fitting import HeldOutRisks, concordance_by_fold, cross_fit
from .factors import Factors
from .problem import ExtendedProblem
from .risk import RiskDesign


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
    def projector(self, axes: Array) -> Projector: ...


@dataclass(frozen=True)
class _Curved:
    """A latent space with a nonlinear kernel, from the Laplace approximation."""

    embedding: Embedding
    log_evidence: float
    converged: bool

    @property
    def scales(self) -> tuple[Array, ...]:
        return self.embedding.scales

    @cached_property
    def placement(self) -> Placement:
        posterior, w, theta = self.embedding.posterior, self.embedding.w, self.embedding.theta
        return Placement(posterior.split(w)[0], np.linalg.inv(posterior.information(w, theta)))

    def projector(self, axes: Array) -> Projector:
        return projector_at(self.embedding, self.placement.x @ axes)


@dataclass(frozen=True)
class ExtendedCandidate:
    """Candidates are ranked with the straight latent and covariate terms of the risk. The other
    terms, which cost most and hardly depend on q, are added to the winner.
    """

    problem: ExtendedProblem
    start: Factors | Embedding

    @cached_property
    def _space(self) -> LatentSpace:
        if isinstance(self.start, Factors):
            return self.start
        fit = fit_views(self.problem.data, self.start, climb=False)
        return _Curved(fit.embedding, fit.log_evidence, fit.converged)

    def _quick_hazard(self, space: LatentSpace) -> Regression:
        x, covariance = space.placement
        axes, problem = canonical_axes(x, None), self.problem
        projector = space.projector(axes)
        placement = Placement(
            problem.for_everyone(x @ axes, projector.prior_mean),
            problem.for_everyone(
                axes.T @ covariance @ axes, np.linalg.inv(projector.prior_precision)
            ),
        )
        return RiskDesign(problem, projector, placement).fit(np.arange(len(problem.y)))

    @cached_property
    def _hazard(self) -> Regression:
        return self._quick_hazard(self._space)

    def bic(self) -> Row:
        if isinstance(self.start, Factors):
            (n, q), hazard = self.start.positions.x.shape, self._hazard
            count = n * q - q * (q - 1) // 2 + len(self.start.views)
            views = count * np.log(n) - 2 * self.start.log_likelihood
        else:
            views = bic(self.start, None)
            hazard = self._quick_hazard(_Curved(self.start, np.nan, False))
        count = len(hazard.theta) + sum(map(len, hazard.coefs))
        survival = count * np.log(len(self.problem.y)) - 2 * hazard.log_likelihood
        return {"bic": float(views + survival), "bic_views": float(views)}

    def evidence(self) -> Row:
        return {
            "log_evidence": self._space.log_evidence + self._hazard.log_evidence,
            "converged": self._space.converged and self._hazard.converged,
            "estimate": "staged",
            "log_evidence_views": self._space.log_evidence,
            "converged_views": self._space.converged,
        }

    def held_out(self) -> Row:
        problem = self.problem
        by_fold = concordance_by_fold(problem.own_outcomes, self._held_out.whole, problem.folds)
        return {"fold_c": by_fold}

    @cached_property
    def _held_out(self) -> HeldOutRisks:
        return cross_fit(self._design)

    @cached_property
    def _design(self) -> RiskDesign:
        """With the patients placed as new ones would be, and each view's likelihood tempered."""
        problem, scales, x = self.problem, self._space.scales, self._space.placement.x
        axes = canonical_axes(x, None)
        projector = self._space.projector(axes)
        x = projector.project(
            problem.views, scales, problem.for_everyone(x @ axes, projector.prior_mean)
        ).x
        projector = projector.tempered(
            [
                1 - correlated_share(fitted.residuals(x, view, scale), len(axes))
                for fitted, view, scale in zip(projector.maps, problem.views, scales, strict=True)
            ]
        )
        return RiskDesign(problem, projector, projector.project(problem.views, scales, x), scales)

    def solution(self, names: list[str], cross_fitted: bool) -> Solution:
        problem, space, design = self.problem, self._space, self._design
        everyone = np.arange(len(problem.y))
        held_out = self._held_out if cross_fitted else None
        fits = [design.fit(everyone)]
        if problem.has_competing_events:
            fits.append(design.fit(everyone, competing=True))
        notes = view_notes(space.embedding, names) if isinstance(space, _Curved) else []
        notes += [
            strongest_residuals(name, term.space.axes.shape[1])
            for name, term in zip(names, design.residual_terms, strict=True)
            if term.space.is_truncated
        ]
        return Solution(
            design.projector,
            space.scales,
            design.placement.x[problem.placed],
            design.hazard(fits[0]),
            space.converged and all(fit.converged for fit in fits),
            notes,
            competing=design.hazard(fits[1]) if problem.has_competing_events else None,
            risk=design.risks(fits[0])[0 if problem.has_omics else 1][problem.placed],
            held_out=held_out,
        )
