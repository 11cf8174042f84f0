"""The extended model as a candidate in the search: views, then the hazard, then the X step."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from ..._types import Array
from ..embedding import Embedding, embed
from ..inference import bic, fit_views
from ..projection import Placement, Projector
from ..published import projector_at, view_notes
from ..rotations import canonical_axes
from ..search import Row
from ..starts import Observations
from ..trained import Patients, Solution
from .factors import Factors, FactorView, fit_factors
from .hazard import ExtendedHazard
from .regression import Block, HazardProblem, Regression
from .terms import Covariates, Filled, ResidualSpace, independence

# Hyperpriors on the variance of each part of the risk. A few dozen events say little about it,
# and predictions are better when the evidence has to be strong to move it far.
_TYPICAL_VARIANCE, _TYPICAL_RESIDUAL_VARIANCE = 0.5, 1.0
_FIRM, _VAGUE = 3.0, 0.5


@dataclass(frozen=True)
class ExtendedProblem:
    """`data` holds those of the patients who are `placed`: the others have only covariates."""

    data: Observations
    y: Array
    covariates: Array
    placed: Array
    n_starts: int
    seed: int | None

    @cached_property
    def factor_views(self) -> list[FactorView]:
        return [FactorView(values) for values in self.data.views]

    @cached_property
    def covariate_model(self) -> Covariates:
        return Covariates.learn(self.covariates)

    @cached_property
    def filled(self) -> Filled:
        return self.covariate_model.fill(self.covariates)

    @cached_property
    def view_weights(self) -> Array:
        """A view counts as the square root of its width, so a wide one cannot swamp the rest."""
        weights = np.array([view.shape[1] for view in self.data.views]) ** 0.5
        return weights / weights.sum()

    def for_everyone(self, values: Array, otherwise: Array | float) -> Array:
        result = np.broadcast_to(otherwise, (len(self.y), *values.shape[1:])).copy()
        result[self.placed] = values
        return result

    def regress(
        self, projector: Projector, placement: Placement, residuals: list[tuple[Block, Array]]
    ) -> Regression:
        """`residuals` has, for any view, its block and the share of its variance that is unseen."""
        covariates, q = self.filled, placement.x.shape[1]
        width = covariates.values.shape[1]
        blocks = [_block(placement.x, self._strengths(projector))]
        blocks += [_block(covariates.values, np.ones(width))]
        unseen = np.reshape([share for _, share in residuals], (-1, len(self.y)))

        def unknown_variance(beta: Array, variances: Array) -> Array:
            gamma = beta[q : q + width]
            return covariates.variance(np.outer(gamma, gamma)) + variances[2:] @ unseen

        problem = HazardProblem(
            self.y, blocks + [block for block, _ in residuals], placement.covariance
        )
        return problem.fit(unknown_variance)

    def _strengths(self, projector: Projector) -> Array:
        """A dimension that explains more of the views is expected to explain more of the risk."""
        variance = projector.latent.var(axis=0)
        explained = [
            np.mean(fitted.loadings(projector.latent) ** 2, axis=1)
            * variance
            / np.exp(fitted.theta[0])
            for fitted in projector.maps
        ]
        shares = self.view_weights @ np.array([part / (1 + part.sum()) for part in explained])
        return (shares + 1e-3 * shares.max() + 1e-12) / np.maximum(
            variance, 1e-3 * variance.max() + 1e-12
        )


def _block(columns: Array, relative: Array) -> Block:
    size = np.mean(columns**2, axis=0) @ relative
    return Block(columns, relative / (size if size > 1e-12 else 1), _TYPICAL_VARIANCE, _FIRM)


def _residual_part(
    space: ResidualSpace, residuals: Array, weight: float, trust: float
) -> tuple[Block, Array]:
    """Structure that the latent space left behind is expected to carry risk. Independent noise is
    not, though the evidence may say otherwise.
    """
    along, unseen = space.coordinates(residuals)
    structure = max(1 - trust, 0.01)
    typical, firmness = (
        _TYPICAL_RESIDUAL_VARIANCE * weight * structure,
        max(_FIRM * structure, _VAGUE),
    )
    return Block(along, np.full(along.shape[1], 1 / space.size), typical, firmness), unseen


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
    def projector(self, axes: Array, shift: Array) -> Projector: ...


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

    def projector(self, axes: Array, shift: Array) -> Projector:
        return projector_at(self.embedding, (self.placement.x + shift) @ axes)


@dataclass(frozen=True)
class ExtendedCandidate:
    """Candidates are ranked with the latent and covariate parts of the risk. The residual parts,
    which cost most and hardly depend on q, are added to the winner.
    """

    problem: ExtendedProblem
    start: Factors | Embedding

    @classmethod
    def of(cls, problem: ExtendedProblem, kernels: tuple[str, ...], q: int) -> "ExtendedCandidate":
        if set(kernels) == {"linear"}:
            return cls(problem, fit_factors(problem.factor_views, problem.data, q))
        return cls(
            problem,
            embed(problem.data, kernels, q, None, problem.n_starts, problem.seed, own_noise=True),
        )

    @cached_property
    def _space(self) -> LatentSpace:
        if isinstance(self.start, Factors):
            return self.start
        fit = fit_views(self.problem.data, self.start)
        return _Curved(fit.embedding, fit.log_evidence, fit.converged)

    def _quick_hazard(self, space: LatentSpace) -> Regression:
        x, covariance = space.placement
        axes = canonical_axes(x, None)
        projector = space.projector(axes, np.zeros_like(x))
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
            (n, q), hazard = self.start.placement.x.shape, self._hazard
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
        projector = space.projector(axes, np.zeros_like(x))
        views = [
            problem.for_everyone(v / s, np.nan)
            for v, s in zip(problem.data.views, space.scales, strict=True)
        ]
        trusts = [
            independence(r, q)
            for r in Patients.place(projector, views, problem.covariates).residuals
        ]
        projector = projector.trusting(trusts)
        patients = Patients.place(projector, views, problem.covariates)
        spaces = [ResidualSpace.learn(residuals) for residuals in patients.residuals]
        parts = list(map(_residual_part, spaces, patients.residuals, problem.view_weights, trusts))
        fit = problem.regress(projector, patients.placement, parts)

        b = slice(fit.baseline.size, fit.baseline.size + q)
        # The X step: each position becomes its mean given the patient's outcome as well.
        shift = (-fit.slopes[:, None] * (patients.placement.covariance @ fit.parameters[b]))[
            problem.placed
        ]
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
            float(problem.y["time"].max()),
        )
        notes = view_notes(space.embedding, names) if isinstance(space, _Curved) else []
        notes += [
            f"{name}: the hazard uses the {own.axes.shape[1]:,} strongest directions of "
            "its residual."
            for name, own in zip(names, spaces, strict=True)
            if own.is_truncated
        ]
        latent = (patients.placement.x[problem.placed] + shift) * signs[b]
        shaped = space.projector(axes * signs[b], shift @ axes.T).trusting(trusts)
        return Solution(
            shaped, space.scales, latent, hazard, space.converged and fit.converged, notes
        )
