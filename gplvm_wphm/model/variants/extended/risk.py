"""The explanations of risk that the extended model weighs, and the prior of each.

None of this depends on the outcomes, so one design serves every cause and every fold.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...._types import Array
from ...numerics.blocks import Blocked, Slab
from ...survival.regression import Block, Hyperprior, Regression, regress
from ...survival.single_effects import SingleEffects
from ...views.projection import Placement, Projector
from .bends import Ramps
from .hazard import ExtendedHazard
from .problem import ExtendedProblem
from .risk_function import RiskFunction
from .terms import ResidualSpace, learn_residual_space

# Hyperpriors on the variance of each part of the risk. A few dozen events say little about it,
# so each is centred on a size that is usual in cancer cohorts.
_LATENT = Hyperprior(0.3, 3)  # firm, or an uncertain x could pass for all the noise in the times
_COVARIATES = Hyperprior(0.5, 3)
_RESIDUAL = Hyperprior(1.0, 1)
_BEND = Hyperprior(0.03, 1, 0.1)
_VAGUE = 0.5
_BARELY_MEASURED = 0.02  # of a dimension's variance
_TOTAL_SHARE = 0.1  # of a view's chance of a single effect, that it is the sum of its features


class ResidualTerm(NamedTuple):
    space: ResidualSpace
    block: Block
    unseen: Array  # each patient's share of the term's variance that the outcomes cannot inform


@dataclass(frozen=True)
class RiskDesign:
    """With no `scales`, it has only the straight latent and covariate terms, which are quick."""

    problem: ExtendedProblem
    projector: Projector
    placement: Placement
    scales: tuple[Array, ...] = ()

    @cached_property
    def latent_block(self) -> Block:
        """A dimension that explains more of the views is expected to explain more of the risk."""
        latent, (x, covariance) = self.projector.latent, self.placement
        explained = [
            np.mean(own.loadings(latent) ** 2, axis=1) * latent.var(axis=0) / np.exp(own.theta[0])
            for own in self.projector.maps
        ]
        shares = self.problem.view_weights @ np.array([own / (1 + own.sum()) for own in explained])
        shares += 1e-3 * shares.max() + 1e-12
        size = np.mean(x**2 + np.einsum("nii->ni", covariance), axis=0)
        # A dimension that no view measures could only act as a frailty, whose sign is undefined.
        measured = np.clip(np.mean(x**2, axis=0) / size / _BARELY_MEASURED, 1e-6, 1)
        shares *= self.problem.has_omics * measured / shares.sum() / size
        return Block(Slab(x), shares, _LATENT)

    @cached_property
    def covariate_block(self) -> Block:
        return _even_block(self.problem.filled.values, _COVARIATES)

    @cached_property
    def _bent_values(self) -> Array:
        return np.hstack([self.placement.x, self.problem.covariates])

    @cached_property
    def ramps(self) -> Ramps:
        """A nonlinear map may be warped, so risk need not be straight in its dimensions either."""
        curved = any(own.kernel.name != "linear" for own in self.projector.maps)
        wanted = np.full(self._bent_values.shape[1], bool(self.scales))
        wanted[: self.placement.x.shape[1]] &= curved and self.problem.has_omics
        return Ramps.learn(self._bent_values, wanted, int(self.problem.y["event"].sum()))

    @cached_property
    def bend_blocks(self) -> dict[int, Block]:
        heights, source = self.ramps.heights(self._bent_values), self.ramps.source
        return {own: _even_block(heights[:, source == own], _BEND) for own in np.unique(source)}

    @cached_property
    def residual_terms(self) -> list[ResidualTerm]:
        """Structure that the latent space left behind is expected to carry risk. Independent
        features are not, but where they are few the evidence may well find that they do.
        """
        problem, terms = self.problem, []
        for own, view, scale, weight in zip(
            self.projector.maps, problem.views, self.scales, problem.view_weights, strict=False
        ):
            space, along, unseen = learn_residual_space(
                own.residuals(self.placement.x, view, scale)
            )
            structure, n_events = max(1 - own.tempering, 0.01), problem.y["event"].sum()
            largest = _RESIDUAL.typical * weight
            # The evidence can have a second peak near zero, so its search starts above it.
            start = largest * max(structure, n_events / (n_events + len(space.axes)))
            firmness = max(_RESIDUAL.firmness * structure, _VAGUE)
            shares = np.full(space.axes.shape[1], problem.has_omics / space.size)
            block = Block(along, shares, Hyperprior(largest * structure, firmness, start))
            terms.append(ResidualTerm(space, block, unseen * problem.has_omics))
        return terms

    @cached_property
    def _totals(self) -> Array:
        views = self.problem.views
        return np.column_stack([Blocked([Slab(v)]).times(np.ones(v.shape[1])) for v in views])

    @cached_property
    def _total_scales(self) -> Array:
        return 1 / np.maximum(self._totals.std(axis=0), 1e-6)

    @cached_property
    def _features(self) -> tuple[Blocked, Array, Array]:
        """What a single effect may belong to: any feature, or the sum of a view's features, such
        as the mutation burden. With each one's log prior and mean square.
        """
        views, weights = self.problem.views, self.problem.view_weights
        totals = self._totals * self._total_scales
        matrix, widths = Blocked([*map(Slab, views), Slab(totals)]), [v.shape[1] for v in views]
        prior = np.append(
            np.repeat((1 - _TOTAL_SHARE) * weights / widths, widths), _TOTAL_SHARE * weights
        )
        return matrix, np.log(prior), matrix.squares()[1] / matrix.n

    def fit(self, rows: Array, competing: bool = False, omics: bool = True) -> Regression:
        """To the outcomes of these rows. The blocks come in the order of `blocks`."""
        blocks, terms = self.blocks(omics), self.residual_terms if omics else []
        of_x, covariates = self.placement.covariance, self.problem.filled
        unseen = np.reshape([term.unseen[rows] for term in terms], (-1, len(rows)))

        def unknown_variance(coefs: list[Array], variances: Array) -> Array:
            b, gamma = coefs[:2]
            gaps = covariates.variance(np.outer(gamma, gamma))
            return (of_x @ b @ b + gaps)[rows] + variances[len(blocks) - len(terms) :] @ unseen

        effects = None
        if terms and self.problem.has_omics:
            matrix, log_prior, mean_squares = self._features
            effects = SingleEffects(matrix, rows, log_prior, mean_squares)
        follow_up = self.problem.follow_up(rows, competing)
        return regress(follow_up, blocks, unknown_variance, effects, rows)

    def blocks(self, omics: bool = True) -> list[Block]:
        """Without the `omics`, their blocks are empty or absent."""
        latent, q = self.latent_block, self.placement.x.shape[1]
        bends = [block for source, block in self.bend_blocks.items() if omics or source >= q]
        if not omics:
            return [latent._replace(shares=0 * latent.shares), self.covariate_block, *bends]
        return [latent, self.covariate_block, *bends, *(own.block for own in self.residual_terms)]

    def risks(self, fit: Regression, omics: bool = True) -> tuple[Array, Array]:
        """Everyone's omics risk and covariate risk under a fit, which need not have seen them."""
        blocks = self.blocks(omics)
        parts = np.array([own.columns.times(c) for own, c in zip(blocks, fit.coefs, strict=True)])
        q = self.placement.x.shape[1]
        clinical = [self.covariate_block, *(b for s, b in self.bend_blocks.items() if s >= q)]
        is_clinical = np.array([any(own is other for other in clinical) for own in blocks])
        risk = parts[~is_clinical].sum(axis=0)
        if fit.effects is not None:
            risk += self._features[0].columns(fit.effects.chosen) @ fit.effects.mean
        return risk, parts[is_clinical].sum(axis=0)

    def function(self, fit: Regression) -> RiskFunction:
        b, gamma, *rest = fit.coefs
        heights, along = rest[: len(self.bend_blocks)], rest[len(self.bend_blocks) :]
        weights, coef = self._effects(fit)
        return RiskFunction(
            b,
            [term.space.axes @ own for term, own in zip(self.residual_terms, along, strict=True)],
            [own @ coef for own in weights],
            self.problem.covariate_model,
            gamma,
            self.ramps,
            np.concatenate([np.empty(0), *heights]),
        )

    def hazard(self, fit: Regression) -> ExtendedHazard:
        problem, terms, function = self.problem, self.residual_terms, self.function(fit)
        each = self.ramps.heights(self._bent_values) * function.ramp_coef
        bends = self.ramps.by_source(each, self._bent_values.shape[1])
        return ExtendedHazard(
            fit.baseline,
            problem.n_strata,
            fit.theta,
            function,
            bends.var(axis=0)[len(function.coef) :],
            [term.space for term in terms],
            fit.variances[-len(terms) :] * problem.has_omics,
            *self._effects(fit),
            fit.covariance,
            float(problem.y["time"].max()),
        )

    def _effects(self, fit: Regression) -> tuple[list[Array], Array]:
        """The single effects' features, as weights on each view over its scale; and their
        coefficients.
        """
        chosen = np.empty(0, int) if fit.effects is None else fit.effects.chosen
        result, start, first_total = [], 0, sum(map(len, self.scales))
        for index, scale in enumerate(self.scales):
            weights = np.outer(scale, (chosen == first_total + index) * self._total_scales[index])
            own = np.flatnonzero((start <= chosen) & (chosen < start + len(scale)))
            weights[chosen[own] - start, own] = scale[chosen[own] - start]
            result.append(weights)
            start += len(scale)
        return result, np.empty(0) if fit.effects is None else fit.effects.mean


def _even_block(columns: Array, prior: Hyperprior) -> Block:
    size = max(np.sum(columns**2) / len(columns), 1e-12)
    return Block(Slab(columns), np.full(columns.shape[1], 1 / size), prior)
