"""The first stage of a fit: latent positions from the views alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._types import Array
from .curvature import PatientRoot
from .kernel_view import KernelView
from .kernels import KERNELS
from .linear_view import LinearView
from .optimise import descend, lowest_theta
from .parallel import in_order
from .posterior import Posterior
from .starts import Observations
from .view import View, limited_noise

_SQUARED_EXPONENTIAL_LATENT_SD = 2.0
_NOISE_TOLERANCE = 1.25


@dataclass(frozen=True)
class Embedding:
    """A point near a mode. Each view of `posterior` is the standardised view over its `scales`."""

    posterior: Posterior
    w: Array
    theta: Array
    scales: tuple[Array, ...]

    @property
    def log_jacobian(self) -> float:
        """Turns a density of the rescaled views into one of the standardised views."""
        pairs = zip(self.posterior.views, self.scales, strict=True)
        return -float(sum(view.known.sum(axis=0) @ np.log(scale) for view, scale in pairs))

    def value(self) -> float:
        """F, for the standardised views."""
        return self.posterior.evaluate(self.w, self.theta)[0] - self.log_jacobian

    def rough_log_evidence(self) -> float:
        """With each patient's own curvature only: enough to rank starts."""
        log_det = PatientRoot(self.posterior.information(self.w, self.theta)).log_det
        return -self.value() - log_det / 2


def embed(
    data: Observations,
    kernels: Sequence[str],
    q: int,
    latent_sd: float | None,
    n_starts: int,
    seed: int | None,
    own_noise: bool = False,
    n_jobs: int = 1,
) -> Embedding:
    """The best of several starts: principal components, the likeliest unrolled arrangements, then
    these with noise added. Linear views need only the first. With `own_noise`, every feature is
    rescaled by its noise.
    """
    if latent_sd is None and "squared_exponential" in kernels:
        latent_sd = _SQUARED_EXPONENTIAL_LATENT_SD
    views = tuple(
        _make_view(values, name) for values, name in zip(data.views, kernels, strict=True)
    )
    posterior = Posterior(views, q, latent_sd)
    # The linear and polynomial kernels have unit amplitude, which fixes the scale of X.
    spread = latent_sd if latent_sd and set(kernels) == {"squared_exponential"} else (2 * q) ** -0.5

    def start_at(arrangement: Array) -> Embedding:
        x = arrangement * spread / np.sqrt(np.mean(arrangement**2))
        theta = np.concatenate([_first_theta(view, x[view.rows]) for view in views])
        scales = tuple(np.ones(view.n_features) for view in views)
        return Embedding(posterior, posterior.join(x), theta, scales)

    starts = [start_at(data.principal_scores[:, :q])]
    if not posterior.is_linear and n_starts > 1:
        unrolled = [start_at(arrangement) for arrangement in data.unrolled(q)]
        starts += sorted(unrolled, key=Embedding.value)[: n_starts - 1]
        rng = np.random.default_rng(seed)
        for index in range(n_starts - len(starts)):
            x = posterior.split(starts[index].w)[0]
            starts.append(start_at(x + rng.normal(scale=spread / 2, size=x.shape)))
    improved = in_order(partial(_improve, data, own_noise=own_noise), starts, n_jobs)
    return max(improved, key=Embedding.rough_log_evidence)


def _make_view(values: Array, kernel: str) -> View:
    return LinearView(values) if kernel == "linear" else KernelView(values, KERNELS[kernel])


def _first_theta(view: View, x: Array) -> Array:
    """The best of a coarse grid, for a start that has not moved yet."""
    own: list[list[float]] = [[]]
    if view.kernel.parameters:
        spread = np.sum(x**2) / len(x) + 1e-9
        own = [[0.0, np.log(factor / spread)] for factor in (0.1, 0.5, 2.5, 12)]
    grid = [np.array([np.log(noise), *rest]) for noise in (0.7, 0.3, 0.08, 0.02) for rest in own]
    return min(grid, key=lambda theta: view.evaluate(x, theta)[0])


def _improve(
    data: Observations, current: Embedding, own_noise: bool, rounds: int = 12
) -> Embedding:
    """Descend in X and θ together, evening out the features' noise between rounds."""
    for remaining in reversed(range(rounds)):
        posterior, w = current.posterior, current.w
        theta = np.maximum(current.theta, lowest_theta(posterior))
        root = PatientRoot(posterior.information(w, theta))
        spent = _coordinates_spent(current, root)
        tilt = np.concatenate(
            [
                [-share / 2, 0, share / 2][: 1 + len(view.kernel.parameters)]
                for view, share in zip(posterior.views, spent, strict=True)
            ]
        )
        step = descend(posterior, w, theta, root, tilt=tilt, steps=40, tolerance=1e-2)
        moved = replace(current, w=step.w, theta=step.theta)
        current = (
            _even_noise(data, moved, spent, root if own_noise else None) if remaining else moved
        )
        if step.gain < 0.5 and current is moved:
            break
    return current


def _coordinates_spent(current: Embedding, root: PatientRoot) -> list[float]:
    """How many of the Nq latent coordinates each view determines (MacKay's γ).

    Their curvature goes as l/β², which gives a cheap slope for the Occam factor. Without it the
    noise would come out too low and the squared exponential's X would shrink to nothing.
    """
    x, covariance = current.posterior.split(current.w)[0], root.blocks @ root.blocks.mT
    return [
        float(np.vdot(covariance[view.rows], view.information(x[view.rows], theta)))
        for view, theta in current.posterior.each_view(current.theta)
    ]


def _even_noise(
    data: Observations, current: Embedding, spent: list[float], root: PatientRoot | None
) -> Embedding:
    """Standardising inflates a weak feature's noise, and the evidence would buy a dimension to
    explain it. So features with much more noise than their view's median are scaled down; or,
    given the patients' uncertainty in `root`, every feature is scaled by its own noise.
    """
    posterior = current.posterior
    x = posterior.split(current.w)[0]
    views, scales, changed = list(posterior.views), list(current.scales), False
    for index, (view, theta) in enumerate(posterior.each_view(current.theta)):
        placed = x[view.rows]
        fitted = view.fitted_map(placed, theta)
        squared = (view.values - fitted.mean(placed)) ** 2
        if root is None:
            noise = np.nanmean(squared, axis=0) * scales[index] ** 2
            left_over = max(1 - spent[index] / view.n_cells, 0.05)
            ceiling = _NOISE_TOLERANCE * max(np.median(noise) / left_over, view.lowest_noise)
            scale = np.sqrt(np.maximum(noise / ceiling, 1))
        else:
            squared += np.sum((root.blocks[view.rows].mT @ fitted.jacobian(placed)) ** 2, axis=1)
            noise = np.nanmean(squared, axis=0) * scales[index] ** 2
            scale = np.sqrt(limited_noise(noise, data.rounding[index]))
        scale *= np.sqrt(np.mean(scale**-2))  # back to unit variance on average
        if np.abs(np.log(scale / scales[index])).max() > 0.05:
            views[index] = _make_view(data.views[index] / scale, view.kernel.name)
            scales[index], changed = scale, True
    if not changed:
        return current
    return replace(current, posterior=replace(posterior, views=tuple(views)), scales=tuple(scales))
