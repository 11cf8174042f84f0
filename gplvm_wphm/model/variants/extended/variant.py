"""The extended model as a candidate in the search: views, then the hazard, then the X step."""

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
from ...inference.starts import Observations
from ...numerics.blocks import Slab
from ...survival.regression import Regression
from ...views.projection import Placement, Projector
from ..base import Solution
from ..published import projector_at, view_notes
from .factors import Factors
from .hazard import ExtendedHazard
from .problem import ExtendedProblem
from .terms import independence

_NARROW = (
    "With a nonlinear kernel, the bands take the fitted map as right, and can be far too narrow. "
    "Check the calibration by cross-validation."
)


class LatentSpace(Protocol):
    """The views' latent space, before the outcomes have had their say."""

    @property
    def placement(self) -> Placement: ...
    @property
    def scales(self) -> tuple[Array, ...]: ...
    @property
    def log_evidence(self) -> float: ...
    @property
    def converged(self) -> bool: ...
    def projector(self, data: Observations, axes: Array, shift: Array | None) -> Projector: ...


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

    def projector(self, data: Observations, axes: Array, shift: Array | None) -> Projector:
        x = self.placement.x
        return projector_at(self.embedding, (x if shift is None else x + shift) @ axes)


@dataclass(frozen=True)
class ExtendedCandidate:
    """Candidates are ranked with the latent and covariate parts of the risk. The residual parts,
    which cost most and hardly depend on q, are added to the winner.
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
        axes = canonical_axes(x, None)
        projector = space.projector(self.problem.data, axes, None)
        placement = Placement(
            self.problem.for_everyone(x @ axes, projector.prior_mean),
            self.problem.for_everyone(
                axes.T @ covariance @ axes, np.linalg.inv(projector.prior_precision)
            ),
        )
        return self.problem.regress(projector, placement, [])

    @cached_property
    def _hazard(self) -> Regression:
        return self._quick_hazard(self._space)

    def bic(self) -> Row:
        if isinstance(self.start, Factors):
            (n, q), hazard = self.start.positions.x.shape, self._hazard
            count = n * q - q * (q - 1) // 2 + len(self.start.views)
            views = count * np.log(n) - 2 * self.start.log_likelihood
        else:
            views, hazard = (
                bic(self.start, None),
                self._quick_hazard(_Curved(self.start, np.nan, False)),
            )
        survival = len(hazard.parameters) * np.log(len(self.problem.y)) - 2 * hazard.log_likelihood
        return {"bic": float(views + survival), "bic_views": float(views)}

    def evidence(self) -> Row:
        return {
            "log_evidence": self._space.log_evidence + self._hazard.log_evidence,
            "converged": self._space.converged and self._hazard.converged,
            "estimate": "staged",
            "log_evidence_views": self._space.log_evidence,
            "converged_views": self._space.converged,
        }

    def solution(self, names: list[str]) -> Solution:
        problem, space = self.problem, self._space
        x = space.placement.x
        axes, q = canonical_axes(x, None), x.shape[1]
        projector = space.projector(problem.data, axes, None)
        own = problem.for_everyone(x @ axes, projector.prior_mean)

        def residuals(x: Array) -> list[Slab]:
            pieces = zip(projector.maps, problem.views, space.scales, strict=True)
            return [fitted.residuals(x, view, scale) for fitted, view, scale in pieces]

        own = projector.project(problem.views, space.scales, own).x
        temperings = [independence(part, q) for part in residuals(own)]
        projector = projector.tempered(temperings)
        markers = problem.markers(projector)  # first, so that its design is gone before the next
        placement = projector.project(problem.views, space.scales, own)
        parts = list(
            map(problem.residual_part, residuals(placement.x), problem.view_weights, temperings)
        )
        spaces = [part[0] for part in parts]
        fit = problem.regress(projector, placement, [part[1:] for part in parts])
        fit, marker_coefs = problem.hedge(fit, markers, projector, space.scales)

        b = slice(fit.baseline.size, fit.baseline.size + q)
        # The X step: each position becomes its mean given the patient's outcome as well.
        shift = (-fit.slopes[:, None] * (placement.covariance @ fit.parameters[b]))[problem.placed]
        signs = np.ones(len(fit.parameters))
        signs[b] = np.where(fit.parameters[b] < 0, -1, 1)
        hazard = ExtendedHazard(
            fit.baseline,
            fit.parameters * signs,
            fit.covariance * np.outer(signs, signs),
            q,
            problem.covariate_model,
            spaces,
            fit.variances[2:],
            marker_coefs,
            float(problem.y["time"].max()),
        )
        notes = [_NARROW, *view_notes(space.embedding, names)] if isinstance(space, _Curved) else []
        notes += [
            strongest_residuals(name, kept.axes.shape[1])
            for name, kept in zip(names, spaces, strict=True)
            if kept.is_truncated
        ]
        latent = (placement.x[problem.placed] + shift) * signs[b]
        shaped = space.projector(problem.data, axes * signs[b], shift @ axes.T).tempered(temperings)
        return Solution(
            shaped, space.scales, latent, hazard, space.converged and fit.converged, notes
        )
