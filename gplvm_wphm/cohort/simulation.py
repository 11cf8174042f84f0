"""The paper's simulator, its circles-and-lines pattern, and the pattern's misalignment errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from .._types import Array
from ..errors import InputError, check_whole_number
from .cohort import Cohort
from .outcome import make_outcome

_CIRCLES = (slice(0, 20), slice(20, 36))
_LINES = (slice(36, 66), slice(66, 96))


def circles_and_lines() -> Array:
    """Return the paper's pattern of true latent positions.

    Returns
    -------
    ndarray of shape (96, 2)
        Circles of 20 and 16 points (radii 2 and 1), then two diagonals of 30.
    """
    circles = []
    for rows, radius in zip(_CIRCLES, (2.0, 1.0), strict=True):
        angle = np.linspace(0, 2 * np.pi, rows.stop - rows.start, endpoint=False)
        circles.append(radius * np.column_stack([np.cos(angle), np.sin(angle)]))
    along = np.linspace(-1.8, 1.8, 30)[:, None]
    return np.vstack([*circles, along * [1, 1], along * [1, -1]])


class Misalignment(NamedTuple):
    radial: float
    angular: float
    linear: float


def misalignment(latent: ArrayLike) -> Misalignment:
    """Measure how far an embedding of `circles_and_lines()` is from the pattern: 0 is perfect.

    The embedding is first turned onto the pattern, without stretching, because the paper's linear
    error grows without bound as a line approaches an axis.

    Parameters
    ----------
    latent : array-like of shape (96, 2)
        In the pattern's order.

    Returns
    -------
    named tuple of float
        `radial` and `angular`, the circles' mean relative errors in radius and in spacing; and
        `linear`, the share of the lines' variance that a straight line leaves.
    """
    points, pattern = np.asarray(latent, dtype=float), circles_and_lines()
    if points.shape != pattern.shape:
        raise InputError(f"Give the pattern's 96 points in 2 dimensions, not shape {points.shape}.")
    left, _, right = np.linalg.svd(points.T @ pattern)
    points = points @ left @ right
    radial, angular, linear = [], [], []
    for rows in _CIRCLES:
        circle = points[rows] @ [1, 1j]
        radial.append(np.mean(np.abs(np.abs(circle) / np.abs(circle).mean() - 1)))
        step = np.abs(np.angle(np.roll(circle, -1) / circle))
        angular.append(np.mean(np.abs(step * len(circle) / (2 * np.pi) - 1)))
    for rows in _LINES:
        first, second = points[rows].T
        residual = second - first * (first @ second) / (first @ first)
        linear.append(residual @ residual / np.sum((second - second.mean()) ** 2))
    return Misalignment(float(np.mean(radial)), float(np.mean(angular)), float(np.mean(linear)))


@dataclass(frozen=True)
class SimulatedView:
    """One view for `simulate_cohort` to draw.

    Parameters
    ----------
    n_features : int, default=10
    noise_variance : float, default=0.1
        The paper's β².
    kernel : {"linear", "polynomial", "squared_exponential"}, default="linear"
    amplitude : float, default=1.0
        σ, which multiplies the kernel.
    inverse_length : float, default=1.0
        l, of the squared exponential.
    """

    n_features: int = 10
    noise_variance: float = 0.1
    kernel: str = "linear"
    amplitude: float = 1.0
    inverse_length: float = 1.0


def simulate_cohort(
    latent: ArrayLike | None = None,
    views: Sequence[SimulatedView] = (SimulatedView(),),
    *,
    coef: ArrayLike | None = None,
    shape: float = 10.0,
    scale: float = 10.0,
    censored: float = 0.1,
    random_state: int | None = 0,
) -> Cohort:
    """Draw views and outcomes from the paper's model.

    Parameters
    ----------
    latent : array-like of shape (n_patients, q), optional
        The true positions; by default `circles_and_lines()`.
    views : sequence of SimulatedView, default: one of 10 features
    coef : array-like of shape (q,), optional
        b; by default 1, -1, 1, ...
    shape, scale : float, default=10.0
        The Weibull's ν, and its ρ in years.
    censored : float, default=0.1
        The share of patients who are censored, at a uniform time before their event.
    random_state : int or None, default=0

    Returns
    -------
    Cohort
        Its views are named view_1, view_2 and so on.
    """
    points = circles_and_lines() if latent is None else np.asarray(latent, dtype=float)
    if points.ndim != 2 or not np.isfinite(points).all():
        raise InputError("latent must be a finite array of patients by dimensions.")
    n, q = points.shape
    b = (-1.0) ** np.arange(q) if coef is None else np.asarray(coef, dtype=float)
    if b.shape != (q,):
        raise InputError(f"coef must have one entry for each of the {q} latent dimensions.")
    if not (0 <= censored <= 1 and shape > 0 and scale > 0 and views):
        raise InputError("Give a view, a positive shape and scale, and censored between 0 and 1.")
    rng = np.random.default_rng(random_state)
    ids = pd.Index([f"P{number:03d}" for number in range(1, n + 1)], name="id")
    tables = {
        f"view_{number}": pd.DataFrame(
            _draw_view(points, view, rng),
            index=ids,
            columns=[f"feature_{column + 1}" for column in range(view.n_features)],
        )
        for number, view in enumerate(views, start=1)
    }
    time = scale * (rng.exponential(size=n) * np.exp(-points @ b)) ** (1 / shape)
    event = rng.permutation(n) >= round(censored * n)
    time = np.where(event, time, time * rng.uniform(size=n))
    X = pd.concat(tables, axis=1, names=["view", "feature"])
    return Cohort(X, make_outcome(event, time), name="simulation")


def _draw_view(points: Array, view: SimulatedView, rng: np.random.Generator) -> Array:
    size = (len(points), check_whole_number("n_features", view.n_features, 1))
    if min(view.noise_variance, view.amplitude, view.inverse_length) <= 0:
        raise InputError("noise_variance, amplitude and inverse_length must be positive.")
    if view.kernel == "linear":  # weights in place of a covariance: no N x N matrix
        signal = points @ rng.normal(size=(points.shape[1], view.n_features))
        noise = rng.normal(size=size)
        return np.sqrt(view.amplitude) * signal + np.sqrt(view.noise_variance) * noise
    if view.kernel == "polynomial":
        covariance = (1 + points @ points.T) ** 2
    elif view.kernel == "squared_exponential":
        covariance = np.exp(-view.inverse_length * cdist(points, points, "sqeuclidean") / 2)
    else:
        raise InputError(
            f"kernel is {view.kernel!r}. Use linear, polynomial or squared_exponential."
        )
    covariance = view.amplitude * covariance + view.noise_variance * np.eye(len(points))
    return np.linalg.cholesky(covariance) @ rng.normal(size=size)
