"""The linear GPLVM with a noise for each feature, by variational Bayes.

    y_ij = w_j·x_i + N(0, ψ_j),   x_i ~ N(0, I),   w_j ~ N(0, σ ψ_j I)

so that column j of a view is N(0, ψ_j (σ XXᵀ + I)). Every update has a closed form.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from ..._types import Array
from ..kernels import KERNELS, outer_rows
from ..projection import Placement, Projector
from ..rotations import log_orthogonal_group
from ..starts import Observations
from ..view import LOG_2PI, ViewMap, limited_noise, rounding_variance

_PRIOR_CELLS = 4  # a feature's noise is drawn towards its view's as if by this many more patients
_TOLERANCE = 0.02  # nats a sweep
_SWEEPS = 1000
_TIGHTEST_COUPLING = 0.9  # nearer 1, the posterior is no longer Gaussian and the term would diverge


class Loadings(NamedTuple):
    """Features known for the same patients share a covariance: w_j ~ N(mean_j, ψ_j covariance)."""

    mean: Array  # (d, q)
    covariance: Array  # (patterns, q, q)
    noise: Array  # ψ
    amplitude: float  # σ


class FactorView:
    def __init__(self, values: Array) -> None:
        known = ~np.isnan(values)
        self.values = np.ascontiguousarray(np.nan_to_num(values))
        _, first, self.pattern, self.sizes = np.unique(
            [column.tobytes() for column in np.packbits(known.T, axis=1)], True, True, True
        )
        self.masks = known.T[first].astype(float)  # (patterns, n)
        self.counts = known.sum(axis=0)
        self.squares = np.sum(self.values**2, axis=0)
        self.rounding = rounding_variance(values)

    def update(self, placement: Placement, amplitude: float) -> tuple[Loadings, float]:
        """The best loadings and noise for these positions, and this view's share of the bound."""
        x, q = placement.x, placement.x.shape[1]
        moments = np.tensordot(self.masks, outer_rows(x) + placement.covariance, axes=1)
        covariance = np.linalg.inv(moments + np.eye(q) / amplitude)
        projected = (x.T @ self.values).T  # this way round is several times faster
        if len(covariance) == 1:
            mean = projected @ covariance[0]
        else:
            mean = np.einsum("jab,jb->ja", covariance[self.pattern], projected)
        misfit = np.maximum(self.squares - np.sum(mean * projected, axis=1), 0)
        usual = np.median(misfit / self.counts)
        noise = limited_noise(
            (misfit + _PRIOR_CELLS * usual) / (self.counts + _PRIOR_CELLS), self.rounding
        )
        bound = self.sizes @ np.linalg.slogdet(covariance / amplitude)[1]
        bound -= self.counts @ (LOG_2PI + np.log(noise)) + np.sum(misfit / noise)
        return Loadings(mean, covariance, noise, amplitude), float(bound) / 2

    def moments(self, loadings: Loadings) -> Array:
        """Σ E[w wᵀ]/ψ over the features of each pattern: (patterns, q, q)."""
        scaled = loadings.mean / np.sqrt(loadings.noise)[:, None]
        result = self.sizes[:, None, None] * loadings.covariance
        if len(result) == 1:
            return result + scaled.T @ scaled
        np.add.at(result, self.pattern, outer_rows(scaled))
        return result


@dataclass(frozen=True)
class Factors:
    views: list[FactorView]
    loadings: list[Loadings]
    placement: Placement
    log_evidence: float
    log_likelihood: float  # of the views at the mean positions
    converged: bool

    @property
    def scales(self) -> tuple[Array, ...]:
        return tuple(np.sqrt(fitted.noise) for fitted in self.loadings)

    def projector(self, axes: Array, shift: Array) -> Projector:
        """For positions moved by `shift` and then turned onto `axes`."""
        x, covariance = self.placement
        moved = Placement((x + shift) @ axes, axes.T @ covariance @ axes)
        q = x.shape[1]
        maps = [
            ViewMap(
                KERNELS["linear"],
                np.zeros(1),
                np.eye(q),
                view.update(moved, old.amplitude)[0].mean.T / scale,
                np.eye(q),
            )
            for view, old, scale in zip(self.views, self.loadings, self.scales, strict=True)
        ]
        spread = moved.x.T @ moved.x / len(x) + moved.covariance.mean(axis=0)
        return Projector(tuple(maps), moved.x, np.zeros(q), np.linalg.inv(spread))


def fit_factors(views: list[FactorView], data: Observations, q: int) -> Factors:
    scores = data.principal_scores[:, :q]
    placement = Placement(
        scores / np.sqrt(np.mean(scores**2)), np.tile(1e-2 * np.eye(q), (data.n, 1, 1))
    )
    amplitudes, previous = np.full(len(views), 1 / q), -np.inf
    for remaining in reversed(range(_SWEEPS)):
        updates = [view.update(placement, own) for view, own in zip(views, amplitudes, strict=True)]
        loadings, fit = [update[0] for update in updates], sum(update[1] for update in updates)
        x, covariance = placement
        uncertainty = np.einsum("nii->", covariance)
        divergence = np.sum(x**2) + uncertainty - x.size - np.linalg.slogdet(covariance)[1].sum()
        bound = float(fit - divergence / 2)
        converged = abs(bound - previous) < _TOLERANCE
        if converged or not remaining:
            break
        previous = bound
        placement, amplitudes = _sweep(views, loadings)
    evidence = bound + _missed_by_the_bound(views, loadings, placement)
    likelihood = float(fit + (x.size - uncertainty) / 2)
    return Factors(views, loadings, placement, evidence, likelihood, converged)


def _missed_by_the_bound(
    views: list[FactorView], loadings: list[Loadings], placement: Placement
) -> float:
    """The bound treats X and W as independent and at one rotation, so it loses weak dimensions.

    This adds the two parts of Laplace's approximation that it lacks: the volume of the rotations,
    and the coupling of dimension k with each singular value s of the residuals,
    -log(1 - s² var(x_k) var(w_k))/2.
    """
    mean, covariance = placement
    live = np.mean(mean**2, axis=0) > 1e-3 * np.einsum("nii->i", covariance) / len(mean)
    if not live.any():
        return 0.0
    x, of_x = mean[:, live], np.diag(covariance.mean(axis=0))[live]
    of_w = np.array(
        [
            np.einsum("g,gii->i", v.sizes / v.sizes.sum(), f.covariance)[live]
            for v, f in zip(views, loadings, strict=True)
        ]
    )
    # The views share one decomposition, weighted as for the weakest dimension, which matters most.
    weakest = np.argmin(np.sum(x**2, axis=0))
    pairs = zip(views, loadings, of_w[:, weakest], strict=True)
    residuals = np.hstack(
        [view.values * np.sqrt(own / fitted.noise) for view, fitted, own in pairs]
    )
    basis = np.linalg.qr(x)[0]
    residuals -= basis @ (basis.T @ residuals)
    wide = residuals.shape[1] > len(x)
    squares = np.linalg.eigvalsh(residuals @ residuals.T if wide else residuals.T @ residuals)
    relative = of_w.max(axis=0) / of_w[:, weakest].max()
    coupling = np.minimum(np.outer(of_x * relative, squares), _TIGHTEST_COUPLING)

    stiffness = np.outer(np.sum(x**2, axis=0), 1 / of_x)
    for fitted, own in zip(loadings, of_w, strict=True):
        stiffness += np.outer(
            np.sum(fitted.mean[:, live] ** 2 / fitted.noise[:, None], axis=0), 1 / own
        )
    by_plane = (stiffness + stiffness.T)[np.triu_indices(len(of_x), 1)]
    rotations = log_orthogonal_group(len(of_x)) + np.sum(np.log(by_plane) - LOG_2PI - 1) / 2
    return float(max(rotations, 0) - np.log1p(-coupling).sum() / 2)


def _sweep(views: list[FactorView], loadings: list[Loadings]) -> tuple[Placement, Array]:
    """New positions and amplitudes. X and W then take the best of the linear maps that leave
    their product alone, a direction along which the plain updates crawl.
    """
    q = loadings[0].mean.shape[1]
    moments = [view.moments(fitted) for view, fitted in zip(views, loadings, strict=True)]
    precision = np.eye(q) + sum(
        np.tensordot(v.masks, m, (0, 0)) for v, m in zip(views, moments, strict=True)
    )
    pull = sum((f.mean.T / f.noise) @ v.values.T for v, f in zip(views, loadings, strict=True))
    covariance = np.linalg.inv(precision)
    x = np.einsum("nij,jn->ni", covariance, pull)

    widths = np.array([len(fitted.noise) for fitted in loadings])
    of_w = np.array([moment.sum(axis=0) for moment in moments])
    of_x = x.T @ x + covariance.sum(axis=0)
    amplitudes = np.array([fitted.amplitude for fitted in loadings])
    product, axes = eigh(np.tensordot(1 / amplitudes, of_w, axes=1), np.linalg.inv(of_x))
    excess = len(x) - widths.sum()
    spread = (excess + np.sqrt(excess**2 + 4 * product)) / 2
    turn = np.linalg.inv(axes).T * np.sqrt(spread)
    amplitudes = np.einsum("ak,sab,bk,k->s", axes, of_w, axes, 1 / spread) / (q * widths)
    # The overall scale trades between X and σ, and is best where X has unit mean square.
    size = spread.mean() / len(x)
    turn /= np.sqrt(size)
    return Placement(x @ turn, turn.T @ covariance @ turn), np.maximum(amplitudes * size, 1e-8)
