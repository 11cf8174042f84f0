"""The dimensions that the extended variant shows.

Dimension 1 is the omics risk. The other q - 1 span the part of the latent space that is
uncorrelated with it. Each has unit variance, and they are turned so that each belongs to as few
views as it can.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ...._types import Array
from ...fitted.axes import Axes
from ...fitted.hazard import Hazard
from ...fitted.patients import Patients
from ...inference.leverage import UNUSED
from ...numerics.blocks import Blocked, Slab, known_sums
from ...views.projection import Placement, Projector
from .problem import PlacedCohort


@dataclass(frozen=True)
class RiskAxes(Axes):
    risk_unit: float  # the log hazard ratio of one unit of dimension 1
    is_whole_risk: bool  # a cohort with no omics shows the covariates' risk there
    origin: Array  # (q,) the cohort's mean x
    others: Array  # (q, q - 1): x to the other dimensions
    # How x and each view's residuals change, on average, with a unit of each dimension:
    latent_slopes: Array  # (q, q)
    residual_slopes: list[Array]  # (q, d) each
    view_variances: Array  # of dimension 1, what each view says of it beyond x
    loadings: Array  # (all d, q): each feature's correlation with each dimension

    is_prognostic = True

    def positions(self, x: Array, risk: Array) -> Array:
        return np.column_stack([risk / self.risk_unit, (x - self.origin) @ self.others])

    def shown_risk(self, whole: Array, omics: Array) -> Array:
        return whole if self.is_whole_risk else omics

    def place(self, patients: Patients, hazard: Hazard | None) -> Placement:
        assert hazard is not None
        latent, slopes = patients.placement, hazard.latent_slopes(patients)
        risk = hazard.risk(patients) if self.is_whole_risk else hazard.omics_risk(patients)
        missing = np.column_stack([np.isnan(view).mean(axis=1) for view in patients.views])
        others = np.broadcast_to(self.others, (len(risk), *self.others.shape))
        turn = np.concatenate([slopes[:, :, None] / self.risk_unit, others], axis=2)
        covariance = turn.mT @ latent.covariance @ turn
        covariance[:, 0, 0] += missing @ self.view_variances
        covariance += 1e-6 * np.eye(slopes.shape[1])
        return Placement(self.positions(latent.x, risk), covariance)

    def coef(self, hazard: Hazard) -> Array:
        return self.risk_unit * np.eye(len(self.origin))[0]

    def correlations(self, projector: Projector) -> Array:
        """Return the correlations that the training patients show."""
        return self.loadings

    def deviations(self) -> Array:
        return np.ones(len(self.origin))

    def x_moves(self) -> Array:
        return self.latent_slopes

    def residual_moves(self, view: int) -> Array:
        return self.residual_slopes[view]


def learn_axes(cohort: PlacedCohort, hazard: Hazard, risk: Array, risk_unit: float) -> RiskAxes:
    """Find the dimensions, given the fitted `risk` of the training patients who are placed."""
    problem, projector = cohort.problem, cohort.projector
    x, views = cohort.placement.x[problem.placed], problem.data.views
    origin = x.mean(axis=0)
    centred = x - origin
    uncorrelated = np.linalg.svd((risk @ centred)[None])[2][1:].T
    variances, turn = np.linalg.eigh(uncorrelated.T @ (centred.T @ centred / len(x)) @ uncorrelated)
    used = variances > UNUSED * np.trace(np.linalg.inv(projector.prior_precision)) / x.shape[1]
    live = uncorrelated @ turn[:, used] / np.sqrt(variances[used])
    shares = [_explained(view, centred @ live) for view in views]
    live = live @ _by_view(shares)
    live *= np.where(np.sum((centred @ live) ** 3, axis=0) < 0, -1, 1)  # towards the longer tail
    others = np.pad(live, [(0, 0), (0, np.sum(~used))])

    moves = np.column_stack([(risk - risk.mean()) / risk_unit, centred @ others])
    latent_slopes = _slopes(Slab(centred), moves)
    loadings = np.hstack([_correlations(view, moves) for view in views]).T
    residual_slopes, beyond_x = [], []
    for index, view_map in enumerate(projector.maps):
        scale = cohort.scales[index]
        residuals = view_map.residuals(x, views[index], scale)
        direct = np.zeros(len(scale)) + hazard.residual_slopes(index) + hazard.feature_slopes(index)
        residual_slopes.append(_slopes(residuals, moves))
        beyond_x.append(Blocked([residuals]).times(direct).var())
    view_variances = np.array(beyond_x) / max(risk.var(), 1e-18)
    return RiskAxes(
        risk_unit,
        not problem.has_omics,
        origin,
        others,
        latent_slopes,
        residual_slopes,
        view_variances,
        loadings,
    )


def _slopes(slab: Slab, moves: Array) -> Array:
    products, squares = known_sums(slab, moves)
    return products / squares


def _correlations(view: Array, moves: Array) -> Array:
    products, squares = known_sums(Slab(view), moves)
    return products / np.sqrt(squares * Blocked([Slab(view)]).squares()[1])


def _explained(view: Array, moves: Array) -> Array:
    """Return the matrix M for which a unit combination t of the moves explains the share tᵀMt."""
    products, squares = known_sums(Slab(view), moves)
    scaled = products / np.sqrt(squares)
    return scaled @ scaled.T / Blocked([Slab(view)]).squares()[1].sum()


def _by_view(shares: list[Array]) -> Array:
    """Return the rotation that makes every view's matrix as nearly diagonal as it can be.

    It uses Jacobi's plane rotations, and puts the strongest dimension first. For one view it gives
    the principal axes.
    """
    turn = np.linalg.eigh(sum(shares))[1]
    for _ in range(50):
        largest = 0.0
        for pair in map(list, combinations(range(len(turn)), 2)):
            in_plane = turn[:, pair].T @ np.array(shares) @ turn[:, pair]
            gaps = in_plane[:, 0, 0] - in_plane[:, 1, 1] + 2j * in_plane[:, 0, 1]
            angle = np.angle(np.sum(gaps**2)) / 4
            turn[:, pair] @= [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
            largest = max(largest, abs(angle))
        if largest < 1e-6:
            break
    return turn[:, np.argsort(-np.diag(turn.T @ sum(shares) @ turn), kind="stable")]
