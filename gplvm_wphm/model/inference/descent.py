"""Descent on F: L-BFGS in coordinates that a Hessian root has made well conditioned."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, OptimizeResult, minimize

from ..._types import Array
from .curvature import Root
from .posterior import Posterior

_LOWEST_THETA, _HIGHEST_THETA = np.log(1e-6), np.log(1e4)  # the data have unit variance


class Strayed(Exception):
    """A descent left the region that its caller allows."""


class Descent(NamedTuple):
    w: Array
    theta: Array
    value: float  # F
    gain: float  # how far the objective fell


def descend(
    posterior: Posterior,
    w: Array,
    theta: Array,
    root: Root,
    *,
    occam_slope: Array | None = None,
    radius: Array | float = 1.0,
    steps: int = 100,
    tolerance: float = 1e-5,
    allowed: Callable[[Array], bool] | None = None,
) -> Descent:
    """Minimise F over w; or, given the Occam factor's slope, F + occam_slope·θ over w and θ.

    θ moves at most `radius`. Raises `Strayed` on reaching a point that is not `allowed`.
    """
    size = len(w)
    slope = np.zeros_like(theta) if occam_slope is None else occam_slope
    unit = np.zeros_like(theta) if occam_slope is None else _theta_units(posterior)
    start_value = posterior.evaluate(w, theta)[0]

    def point(z: Array) -> tuple[Array, Array]:
        return w + root.apply(z[:size]), theta + unit * z[size:]

    def objective(z: Array) -> tuple[float, Array]:
        new_w, new_theta = point(z)
        try:
            value, by_w, by_theta = posterior.evaluate(new_w, new_theta)
        except np.linalg.LinAlgError:
            return 1e10, np.zeros_like(z)
        gradient = np.append(root.apply_transpose(by_w), unit * (by_theta + slope))
        return value - start_value + slope @ (new_theta - theta), gradient

    history = [0.0]

    def watch(intermediate_result: OptimizeResult) -> None:
        if allowed is not None and not allowed(point(intermediate_result.x)[0]):
            raise Strayed
        history.append(intermediate_result.fun)
        if len(history) > 3 and history[-4] - history[-1] < tolerance:
            raise StopIteration

    bounds = None
    if occam_slope is not None:
        lower = np.maximum(-radius, lowest_theta(posterior) - theta) / unit
        upper = np.minimum(radius, _HIGHEST_THETA - theta) / unit
        free = np.full(size, np.inf)
        bounds = Bounds(np.append(-free, lower), np.append(free, upper))
    optimum = minimize(
        objective,
        np.zeros(size + len(theta)),
        jac=True,
        method="L-BFGS-B",
        bounds=bounds,
        callback=watch,
        options={"maxiter": steps, "maxcor": 15, "ftol": 0, "gtol": 1e-7},
    )
    new_w, new_theta = point(optimum.x)
    value = start_value + optimum.fun - slope @ (new_theta - theta)
    return Descent(new_w, new_theta, float(value), float(-optimum.fun))


def lowest_theta(posterior: Posterior) -> Array:
    """Return the lower bound of each log hyperparameter."""
    return np.concatenate(
        [
            [np.log(view.lowest_noise), *[_LOWEST_THETA] * len(view.kernel.parameters)]
            for view in posterior.views
        ]
    )


def _theta_units(posterior: Posterior) -> Array:
    """Return roughly one posterior standard deviation of each hyperparameter."""
    units = []
    for view in posterior.views:
        units.append(np.sqrt(2 / view.n_cells))
        units += [1 / np.sqrt(view.n_features * 3 * posterior.q)] * len(view.kernel.parameters)
    return np.array(units)
