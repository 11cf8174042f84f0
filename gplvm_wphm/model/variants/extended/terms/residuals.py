"""u·residual for each view: many small effects in what the latent position leaves unexplained."""

from dataclasses import dataclass

import numpy as np

from ....._types import Array
from .....cohort.outcome import count_events
from ....fitted.patients import Patients
from ....inference.approximations import strongest_residuals
from ....numerics.blocks import Blocked, Slab, zero_filled
from ....numerics.spectra import leading
from ....survival.regression import Block, Hyperprior, Regression
from ..problem import PlacedCohort
from .base import Term, TermDesign, TermUncertainty

_PRIOR = Hyperprior(1.0, 1)  # of all views together; usual in the development cohorts
_VAGUE = 0.5  # the least firmness, for a view whose residuals are independent
_MOST_AXES = 1000  # bounds the hazard's time and memory; weaker directions keep their prior


@dataclass(frozen=True)
class ResidualSpace:
    """The span of a view's training residuals. u has a spherical prior, so the outcomes inform
    only its part in that span.
    """

    axes: Array  # (d, r), orthonormal
    size: float  # the training patients' mean |residual|²

    @property
    def is_truncated(self) -> bool:
        return len(self.axes) > self.axes.shape[1] == _MOST_AXES

    def coordinates(self, residuals: Array) -> tuple[Array, Array]:
        """Return the residuals' coordinates along the axes, and their `unseen` share."""
        filled = zero_filled(residuals)
        along, squares = filled @ self.axes, np.einsum("ij,ij->i", filled, filled)
        return along, self.unseen(squares, along, np.isnan(residuals).mean(axis=1))

    def unseen(self, squares: Array, along: Array, gaps: Array) -> Array:
        """Return the share of u·residual's prior variance that is off the axes or unknown."""
        return np.maximum(squares - np.einsum("ij,ij->i", along, along), 0) / self.size + gaps


def learn_residual_space(residuals: Slab) -> tuple[ResidualSpace, Slab, Array]:
    """Return the space of these residuals, and the training patients' `coordinates` in it."""
    matrix, gaps = Blocked([residuals]), np.isnan(residuals.values).mean(axis=1)
    squares = matrix.squares()[0]
    size = float(max(squares.sum() / np.sum(1 - gaps), 1e-12 * matrix.d))
    if matrix.d <= min(matrix.n, _MOST_AXES):  # the outcomes can inform every feature
        along = residuals if matrix.is_complete else Slab(matrix.whole())
        return ResidualSpace(np.eye(matrix.d), size), along, gaps
    directions = leading(matrix, _MOST_AXES).without_null()
    space = ResidualSpace(directions.axes(), size)
    return space, Slab(directions.scores), space.unseen(squares, directions.scores, gaps)


@dataclass(frozen=True)
class ResidualTerm(Term):
    coefs: list[Array]  # u, for each view
    spaces: list[ResidualSpace]  # the covariance is of each u's coordinates in its space
    variances: Array  # the prior variance of each view's u·residual

    record, stored = "residual_term", "coefs spaces variances"

    @property
    def size(self) -> int:
        return sum(space.axes.shape[1] for space in self.spaces)

    def risk(self, patients: Patients) -> Array:
        pairs = zip(patients.residuals, self.coefs, strict=True)
        return np.sum([zero_filled(residuals) @ u for residuals, u in pairs], axis=0)

    def uncertainty(self, patients: Patients, covariance: Array) -> TermUncertainty:
        coordinates = map(ResidualSpace.coordinates, self.spaces, patients.residuals)
        along, unseen = zip(*coordinates, strict=True)
        return TermUncertainty(np.hstack(along), self.variances @ np.array(unseen))

    def residual_slopes(self, view: int) -> Array:
        return self.coefs[view]


class ResidualDesign(TermDesign):
    """Structure that the latent space left behind is expected to carry risk. Independent
    features are not, but where they are few the evidence may well find that they do.
    """

    name, position, is_omics = "residuals", 40, True

    def __init__(self, cohort: PlacedCohort) -> None:
        problem, n_events = cohort.problem, count_events(cohort.problem.y)
        self._has_omics, self.blocks = problem.has_omics, {}
        self._spaces = list[ResidualSpace]()
        for index, view_map in enumerate(cohort.projector.maps):
            view, scale, name = problem.views[index], cohort.scales[index], f"residual {index}"
            residuals = view_map.residuals(cohort.placement.x, view, scale)
            space, along, unseen = learn_residual_space(residuals)
            correlated = max(1 - view_map.tempering, 0.01)
            largest = _PRIOR.typical * problem.view_weights[index]
            # The evidence can have a second peak near zero, so its search starts above it.
            start = largest * max(correlated, n_events / (n_events + len(space.axes)))
            firmness = max(_PRIOR.firmness * correlated, _VAGUE)
            prior = Hyperprior(largest * correlated, firmness, start)
            shares = np.full(space.axes.shape[1], problem.has_omics / space.size)
            self.blocks[name] = Block(along, shares, prior, unseen * problem.has_omics)
            self._spaces.append(space)

    def fitted(self, fit: Regression) -> ResidualTerm:
        pairs = zip(self._spaces, self.blocks, strict=True)
        variances = np.array([fit.variances[name] for name in self.blocks]) * self._has_omics
        return ResidualTerm(
            [space.axes @ fit.coefs[name] for space, name in pairs], self._spaces, variances
        )

    def notes(self, view_names: list[str]) -> list[str]:
        pairs = zip(view_names, self._spaces, strict=True)
        return [strongest_residuals(v, s.axes.shape[1]) for v, s in pairs if s.is_truncated]
