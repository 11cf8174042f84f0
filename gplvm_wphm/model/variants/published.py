"""The paper's model as a candidate in the search, and its plain Weibull hazard."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._types import Array
from ...errors import counted
from ..inference.approximations import LOW_RANK_HESSIAN, STAGED
from ..inference.embedding import Embedding
from ..inference.rotations import canonical_axes
from ..inference.search import Row
from ..inference.stages import Fit, add_survival, bic, fit_staged_hazard, fit_views
from ..inference.starts import Observations
from ..patients import Patients
from ..survival.prognosis import Prognosis, WeibullPrognosis
from ..survival.weibull import Weibull
from ..views.projection import Projector
from .base import Hazard, Solution


@dataclass
class WeibullHazard(Hazard):
    coef: Array
    shape: float
    scale: float
    follow_up: float

    def latent_coef(self) -> Array:
        return self.coef

    def weibull(self) -> tuple[float, float]:
        return self.shape, self.scale

    def prognosis(self, patients: Patients) -> Prognosis:
        return WeibullPrognosis(
            patients.placement.x @ self.coef, self.shape, self.scale, self.follow_up
        )


@dataclass(frozen=True)
class PublishedCandidate:
    data: Observations
    start: Embedding
    survival: Weibull | None

    @cached_property
    def _views(self) -> Fit:
        return fit_views(self.data, self.start)

    @cached_property
    def _fit(self) -> Fit:
        if self.survival is None:
            return self._views
        return add_survival(self.data, self._views, self.survival)

    def bic(self) -> Row:
        return {"bic": bic(self.start, self.survival), "bic_views": bic(self.start, None)}

    def evidence(self) -> Row:
        return {
            "log_evidence": self._fit.log_evidence,
            "converged": self._fit.converged,
            "estimate": self._fit.estimate,
            "log_evidence_views": self._views.log_evidence,
            "converged_views": self._views.converged,
        }

    def held_out(self) -> Row:
        return {}

    def solution(self, names: list[str], units_per_year: float) -> Solution:
        embedding = self._fit.embedding
        x, phi = embedding.posterior.split(embedding.w)
        axes = canonical_axes(x, phi[:-2] if len(phi) else None)
        hazard = effects = None
        if self.survival is not None:
            staged = fit_staged_hazard(self._views.embedding, self.survival)
            covariance = np.linalg.inv(staged.hessian)[:-2, :-2]
            # The joint mode overstates b, as X has moved to fit it.
            effects = staged.phi[:-2] @ axes, np.sqrt(np.diag(axes.T @ covariance @ axes))
            scale, follow_up = np.exp([phi[-2], self.survival.log_time.max()]) * units_per_year
            hazard = WeibullHazard(
                phi[:-2] @ axes,
                float(np.exp(phi[-1])),
                float(scale),
                float(follow_up),
            )
        projector = projector_at(embedding, x @ axes)
        return Solution(
            projector,
            embedding.scales,
            x @ axes,
            hazard,
            self._fit.converged,
            self._notes(names),
            coef_estimates=effects,
        )

    def _notes(self, names: list[str]) -> list[str]:
        notes = []
        if self.start.is_low_rank:
            notes += [STAGED] * (self.survival is not None)
        elif self._fit.estimate == "staged":
            notes.append(
                "The joint optimum was running away, bending latent positions to fit the event "
                "times, so this is the staged estimate: views first, then survival."
            )
        if not self._fit.exact_hessian and not self.start.is_low_rank:
            notes.append(LOW_RANK_HESSIAN)
        for name, scale in zip(names, self.start.scales, strict=True):
            if n_noisy := int(np.sum(scale > 1.05 * scale.min())):
                notes.append(f"{name}: {counted(n_noisy, 'unusually noisy feature')} scaled down.")
        return notes + view_notes(self._fit.embedding, names)


def projector_at(embedding: Embedding, x: Array) -> Projector:
    posterior = embedding.posterior
    maps = [
        view.fitted_map(x[view.rows], own) for view, own in posterior.each_view(embedding.theta)
    ]
    return Projector.of(maps, x, posterior.latent_sd)


def view_notes(embedding: Embedding, names: list[str]) -> list[str]:
    notes = []
    for name, (view, theta) in zip(
        names, embedding.posterior.each_view(embedding.theta), strict=True
    ):
        if view.gaps_in_hessian.any():
            notes.append(f"{name}: the evidence allows for the empty cells approximately.")
        if theta[0] < np.log(view.lowest_noise) + 1e-3:
            notes.append(
                f"{name}: the noise is held at the least that the values' rounding allows."
            )
    return notes
