"""The first stage of a fit: latent positions from the views alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._types import Array
from ..kernels import KERNELS
from ..kernels.stationary import Stationary
from ..numerics.blocks import Blocked
from ..numerics.parallel import in_order
from ..views.base import LOG_2PI, ViewLikelihood, limited_noise
from ..views.dense import DenseView
from ..views.linear import LinearView
from ..views.low_rank import LowRankView
from ..views.projection import Projector
from .curvature import PatientRoot
from .descent import descend, lowest_theta
from .posterior import Posterior
from .starts import Observations

_STATIONARY_LATENT_SD = 2.0  # the paper's
# Times a view's median noise, above which a feature is scaled down. A judgement: lower would
# rescale features that are noisier only by chance.
_NOISE_TOLERANCE = 1.25
LARGEST_DENSE = 4000  # N times the largest q; past this, nonlinear views are of low rank
_ROUNDS, _LOW_RANK_ROUNDS = 12, 40  # of descent, at most; judgements of convergence against time


@dataclass(frozen=True)
class Embedding:
    """A point near a mode. Each view of `posterior` is the standardised view over its `scales`."""

    posterior: Posterior
    w: Array
    theta: Array
    scales: tuple[Array, ...]
    settled: bool = False

    @property
    def is_low_rank(self) -> bool:
        return any(isinstance(view, LowRankView) for view in self.posterior.views)

    @property
    def tolerance(self) -> float:
        """The gain in nats below which a round of descent is the last."""
        return max(0.5, 0.01 * len(self.w) * self.is_low_rank)

    def with_inducing_points(self, afresh: bool) -> "Embedding":
        x = self.posterior.split(self.w)[0]
        views = tuple(
            view.with_inducing_points(x[view.rows], None if afresh else theta)
            for view, theta in self.posterior.each_view(self.theta)
        )
        return replace(self, posterior=replace(self.posterior, views=views))

    @property
    def log_jacobian(self) -> float:
        """The term that turns a log density of the rescaled views into one of the standardised."""
        pairs = zip(self.posterior.views, self.scales, strict=True)
        return -float(sum(view.known.sum(axis=0) @ np.log(scale) for view, scale in pairs))

    def value(self) -> float:
        """Return the negative log joint density F, for the standardised views."""
        return self.posterior.evaluate(self.w, self.theta)[0] - self.log_jacobian

    def rough_log_evidence(self) -> float:
        """Return Laplace's log evidence with only each patient's diagonal block of the Hessian."""
        log_det = PatientRoot(self.posterior.information(self.w, self.theta)).log_det
        return -self.value() - log_det / 2 + len(self.w) * LOG_2PI / 2

    def projector(self, x: Array) -> Projector:
        """Return what places new patients, with the training patients at `x`."""
        views = self.posterior.each_view(self.theta)
        maps = [view.fitted_map(x[view.rows], theta) for view, theta in views]
        return Projector.of(maps, x, self.posterior.latent_sd)

    def notes(self, view_names: list[str]) -> list[str]:
        """Name each view whose gaps are approximated, or whose noise is at its floor."""
        notes, views = [], self.posterior.each_view(self.theta)
        for name, (view, theta) in zip(view_names, views, strict=True):
            if view.gaps_in_hessian.any():
                notes.append(f"{name}: the evidence allows for the empty cells approximately.")
            if theta[0] < np.log(view.lowest_noise) + 1e-3:
                notes.append(
                    f"{name}: the noise is held at the least that the values' rounding allows."
                )
        return notes


def is_dense(data: Observations) -> bool:
    """Tell whether nonlinear views use the whole kernel matrix.

    The answer is the same for every q of a search, so that their evidence can be compared.
    """
    return data.n * data.max_latent <= LARGEST_DENSE


def embed(
    data: Observations,
    kernels: Sequence[str],
    q: int,
    latent_sd: float | None,
    n_starts: int,
    seed: int | None,
    noise_by_feature: bool = False,
    n_jobs: int = 1,
) -> Embedding:
    """Fit the views from several starts, and return the best fit.

    The starts are principal components, the likeliest unrolled arrangements, and then these with
    noise added. Linear views need only the first. With `noise_by_feature`, every feature is
    rescaled by its noise.
    """
    stationary = [isinstance(KERNELS[name], Stationary) for name in kernels]
    if latent_sd is None and any(stationary):
        latent_sd = _STATIONARY_LATENT_SD
    views = tuple(
        _make_view(values, name, is_dense(data))
        for values, name in zip(data.views, kernels, strict=True)
    )
    posterior = Posterior(views, q, latent_sd)
    # The linear and polynomial kernels have unit amplitude, which fixes the scale of X.
    spread = latent_sd if latent_sd and all(stationary) else (2 * q) ** -0.5

    def start_at(arrangement: Array) -> Embedding:
        x = arrangement * spread / np.sqrt(np.mean(arrangement**2))
        scales = tuple(np.ones(view.n_features) for view in views)
        start = Embedding(posterior, posterior.join(x), np.empty(0), scales).with_inducing_points(
            afresh=True
        )
        theta = [_first_theta(view, x[view.rows]) for view in start.posterior.views]
        return replace(start, theta=np.concatenate(theta))

    starts = [start_at(data.principal_scores[:, :q])]
    if not posterior.is_linear and n_starts > 1:
        unrolled = [start_at(arrangement) for arrangement in data.unrolled(q)]
        starts += sorted(unrolled, key=Embedding.value)[: n_starts - 1]
        rng = np.random.default_rng(seed)
        for index in range(n_starts - len(starts)):
            x = posterior.split(starts[index].w)[0]
            starts.append(start_at(x + rng.normal(scale=spread / 2, size=x.shape)))
    improved = in_order(partial(_improve, data, noise_by_feature=noise_by_feature), starts, n_jobs)
    return max(improved, key=Embedding.rough_log_evidence)


def _make_view(values: Array, kernel: str, dense: bool) -> ViewLikelihood:
    if kernel == "linear":
        return LinearView(values)
    return (DenseView if dense else LowRankView)(values, KERNELS[kernel])


def _first_theta(view: ViewLikelihood, x: Array) -> Array:
    """Return the best hyperparameters on a coarse grid, for a start that has not moved yet."""
    of_kernel: list[list[float]] = [[]]
    if view.kernel.parameters:
        spread = np.sum(x**2) / len(x) + 1e-9
        of_kernel = [[0.0, np.log(factor / spread)] for factor in (0.1, 0.5, 2.5, 12)]
    grid = [
        np.array([np.log(noise), *rest]) for noise in (0.7, 0.3, 0.08, 0.02) for rest in of_kernel
    ]
    return min(grid, key=lambda theta: view.evaluate(x, theta)[0])


def _improve(data: Observations, current: Embedding, noise_by_feature: bool) -> Embedding:
    """Descend in X and θ together, evening out the features' noise between rounds."""
    rounds = _LOW_RANK_ROUNDS if current.is_low_rank else _ROUNDS
    radius, stride = np.ones_like(current.theta), np.zeros_like(current.theta)
    for done in range(rounds):
        current = current.with_inducing_points(afresh=done == 1) if done else current
        posterior, w, enough = current.posterior, current.w, current.tolerance
        theta = np.maximum(current.theta, lowest_theta(posterior))
        x = posterior.split(w)[0]
        view_information = [
            view.information(x[view.rows], view_theta)
            for view, view_theta in posterior.each_view(theta)
        ]
        root = PatientRoot(posterior.information(w, theta, view_information))
        covariance = root.blocks @ root.blocks.mT
        # How many of the Nq latent coordinates each view determines: MacKay's γ.
        determined = [
            float(np.vdot(covariance[v.rows], information))
            for v, information in zip(posterior.views, view_information, strict=True)
        ]
        occam_slope = _rough_occam_slope(posterior, w, theta, determined)
        step = descend(
            posterior,
            w,
            theta,
            root,
            occam_slope=occam_slope,
            radius=radius,
            steps=40,
            tolerance=enough / 50,
        )
        # With many gaps, the views' noises can swap back and forth unless their strides shrink.
        earlier, stride = stride, step.theta - theta
        swings = (stride * earlier < 0) & (abs(stride) > np.maximum(abs(earlier) / 2, 0.01))
        radius = np.where(swings, abs(stride) / 2, np.minimum(1.2 * radius, 1))
        current = moved = replace(current, w=step.w, theta=step.theta, settled=step.gain < enough)
        if done < min(rounds - 1, 2 * _ROUNDS):
            current = _even_noise(data, moved, determined, root if noise_by_feature else None)
        if moved.settled and current is moved:
            break
    return current


def _rough_occam_slope(
    posterior: Posterior, w: Array, theta: Array, determined: list[float]
) -> Array:
    """Estimate the slope of the Occam factor in θ.

    The coordinates that the views determine have a curvature that goes as 1/(β² s²), where s is the
    size of X, and s follows the kernel's hyperparameters. Without this slope the noise would come
    out too low, and a stationary kernel's X would shrink to nothing.
    """
    of_noise = np.concatenate(
        [
            [-share / 2, *[0] * len(view.kernel.parameters)]
            for view, share in zip(posterior.views, determined, strict=True)
        ]
    )
    if posterior.is_linear:
        return of_noise
    (_, small, below), (_, large, above) = (
        posterior.evaluate(size * w, theta) for size in (0.99, 1.01)
    )
    is_kernel = np.concatenate(
        [[0, *[1] * len(view.kernel.parameters)] for view in posterior.views]
    )
    shrinkage = (above - below) / max((large - small) @ w, 1e-9)  # -∂ log s/∂θ at the mode
    return of_noise + sum(determined) * np.clip(shrinkage, is_kernel - 1, 0.5)


def _even_noise(
    data: Observations, current: Embedding, determined: list[float], root: PatientRoot | None
) -> Embedding:
    """Rescale the features so that each view's noise is even.

    Standardising inflates a weak feature's noise, and the evidence would buy a dimension to explain
    it. So features with much more noise than their view's median are scaled down; or, given the
    patients' uncertainty in `root`, every feature is scaled by its noise.
    """
    posterior = current.posterior
    x = posterior.split(current.w)[0]
    views, scales, changed = list(posterior.views), list(current.scales), False
    for index, (view, theta) in enumerate(posterior.each_view(current.theta)):
        placed = x[view.rows]
        fitted = view.fitted_map(placed, theta)
        residuals = Blocked([fitted.residuals(placed, view.values, np.ones(view.n_features))])
        noise = residuals.squares()[1] / view.known.sum(axis=0)
        if root is None:
            noise *= scales[index] ** 2
            left_over = max(1 - determined[index] / view.n_cells, 0.05)
            ceiling = _NOISE_TOLERANCE * max(np.median(noise) / left_over, view.lowest_noise)
            scale = np.sqrt(np.maximum(noise / ceiling, 1))
        else:
            noise += fitted.spread_by_uncertainty(placed, root.blocks[view.rows])
            scale = np.sqrt(limited_noise(noise * scales[index] ** 2, data.rounding[index]))
        scale *= np.sqrt(np.mean(scale**-2))  # back to unit variance on average
        if np.abs(np.log(scale / scales[index])).max() > 0.05:
            views[index] = view.with_values(data.views[index] / scale)
            scales[index], changed = scale, True
    if not changed:
        return current
    return replace(current, posterior=replace(posterior, views=tuple(views)), scales=tuple(scales))
