"""The extended model's training data, and the priors on each part of its risk."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...._types import Array
from ...inference.starts import Observations
from ...numerics.blocks import Slab
from ...survival.regression import Block, HazardProblem, Regression
from ...views.projection import Placement, Projector
from .markers import Markers, fit_markers
from .terms import Covariates, Filled, ResidualSpace, learn_residual_space

# Hyperpriors on the variance of each part of the risk. A few dozen events say little about it,
# and predictions are better when the evidence has to be strong to move it far.
_TYPICAL_VARIANCE, _TYPICAL_RESIDUAL_VARIANCE = 0.5, 1.0
_FIRM, _VAGUE = 3.0, 0.5
_MARKERS_SHARE = 0.4
_MANY_EVENTS = 500  # enough to pin down even a variance with a vague hyperprior
_BARELY_MEASURED = 0.02  # of a dimension's variance


@dataclass(frozen=True)
class ExtendedProblem:
    """`data` holds those of the patients who are `placed`: the others have only covariates.
    `views` holds them all.
    """

    data: Observations
    views: list[Array]
    y: Array
    covariates: Array
    placed: Array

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
        if len(values) == len(self.y):
            return values
        result = np.broadcast_to(otherwise, (len(self.y), *values.shape[1:])).copy()
        result[self.placed] = values
        return result

    def regress(
        self, projector: Projector, placement: Placement, residuals: list[tuple[Block, Array]]
    ) -> Regression:
        """`residuals` has, for any view, its block and the share of its variance that is unseen."""
        covariates, q = self.filled, placement.x.shape[1]
        width = covariates.values.shape[1]
        blocks = [self._latent_block(projector, placement), self._covariate_block]
        unseen = np.reshape([share for _, share in residuals], (-1, len(self.y)))

        def unknown_variance(beta: Array, variances: Array) -> Array:
            gamma = beta[q : q + width]
            return covariates.variance(np.outer(gamma, gamma)) + variances[2:] @ unseen

        problem = HazardProblem(
            self.y, blocks + [block for block, _ in residuals], placement.covariance
        )
        return problem.fit(
            unknown_variance, secant=not residuals or self.y["event"].sum() >= _MANY_EVENTS
        )

    def residual_part(
        self, residuals: Slab, weight: float, tempering: float
    ) -> tuple[ResidualSpace, Block, Array]:
        """Structure that the latent space left behind is expected to carry risk. Independent
        features are not, but where they are few the evidence may well find that they do.
        """
        space, along, unseen = learn_residual_space(residuals)
        structure, n_events = max(1 - tempering, 0.01), self.y["event"].sum()
        largest = _TYPICAL_RESIDUAL_VARIANCE * weight
        # The evidence can have a second peak near zero, so its search starts above it.
        start = largest * max(structure, n_events / (n_events + len(space.axes)))
        shares = np.full(along.shape[1], 1 / space.size)
        block = Block(along, shares, largest * structure, max(_FIRM * structure, _VAGUE), start)
        return space, block, unseen

    def _markers_share(self, projector: Projector) -> float:
        return _MARKERS_SHARE * float(self.view_weights @ [1 - m.tempering for m in projector.maps])

    def markers(self, projector: Projector) -> Markers | None:
        wanted = self._markers_share(projector) >= 0.01
        return fit_markers(self.y, self.views, self._covariate_block) if wanted else None

    def hedge(
        self,
        fit: Regression,
        markers: Markers | None,
        projector: Projector,
        scales: tuple[Array, ...],
    ) -> tuple[Regression, list[Array]]:
        """Average in the markers, as far as the views hold more than the latent space describes.

        A marker's effect splits into one on the latent position, which joins b, and one on its
        residual, which is returned. The uncertainty stays that of the main fit.
        """
        if markers is None:
            return fit, [np.zeros_like(scale) for scale in scales]
        share = self._markers_share(projector)
        coefs = [coef * scale for coef, scale in zip(markers.features, scales, strict=True)]
        b = sum(
            m.loadings(projector.latent) @ coef
            for m, coef in zip(projector.maps, coefs, strict=True)
        )
        second = np.concatenate([markers.baseline, b, markers.covariates])
        parameters = (1 - share) * fit.parameters
        parameters[: len(second)] += share * second
        hedged = fit._replace(parameters=parameters, converged=fit.converged and markers.converged)
        return hedged, [share * coef for coef in coefs]

    @cached_property
    def _covariate_block(self) -> Block:
        values = self.filled.values
        shares = np.ones(values.shape[1]) / max(np.sum(values**2) / len(values), 1e-12)
        return Block(values, shares, _TYPICAL_VARIANCE, _FIRM)

    def _latent_block(self, projector: Projector, placement: Placement) -> Block:
        """A dimension that explains more of the views is expected to explain more of the risk."""
        variance = projector.latent.var(axis=0)
        explained = [
            np.mean(fitted.loadings(projector.latent) ** 2, axis=1)
            * variance
            / np.exp(fitted.theta[0])
            for fitted in projector.maps
        ]
        shares = self.view_weights @ np.array([part / (1 + part.sum()) for part in explained])
        shares += 1e-3 * shares.max() + 1e-12
        size = np.mean(placement.x**2 + np.einsum("nii->ni", placement.covariance), axis=0)
        # A dimension that no view measures could only act as a frailty, whose sign is undefined.
        measured = np.clip(np.mean(placement.x**2, axis=0) / size / _BARELY_MEASURED, 1e-6, 1)
        return Block(placement.x, measured * shares / shares.sum() / size, _TYPICAL_VARIANCE, _FIRM)
