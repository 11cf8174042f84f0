"""What inference needs from a view's likelihood, and the fitted map that it leaves behind."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import qr

from ..._types import Array
from ..kernels import Kernel
from ..numerics.blocks import Slab, spans

LOG_2PI = float(np.log(2 * np.pi))
# rows that show whether to look further; and a variance
_FIRST_ROWS, _NEGLIGIBLE_ROUNDING = 48, 1e-5


@dataclass(frozen=True)
class ViewMap:
    """The predictive density y | x ~ N(m, κ² I). With k = kernel(x, inducing points):

    m = k · weights,   κ² = β² + kernel(x, x) - k · precision · k
    """

    kernel: Kernel
    theta: Array  # log β², then the kernel's log hyperparameters
    inducing: Array  # (m, q)
    weights: Array  # (m, d)
    precision: Array  # (m, m)
    tempering: float = 1.0  # the power to which the density is raised when placing a patient

    @property
    def hyperparameters(self) -> dict[str, float]:
        names = ("noise_variance", *self.kernel.parameters)
        return dict(zip(names, np.exp(self.theta).tolist(), strict=True))

    @property
    def degrees_of_freedom(self) -> float:
        """The effective number of coefficients fitted to each feature: the smoother's trace."""
        return float(np.vdot(self.precision, self.features(self.inducing)))

    def features(self, x: Array) -> Array:
        """Return the kernel between these positions and the inducing points: (n, m)."""
        return self.kernel.matrix(x, self.inducing, self.theta[1:])

    def mean(self, x: Array) -> Array:
        return self.features(x) @ self.weights

    def residuals(self, x: Array, values: Array, scale: Array) -> Slab:
        """Return values/scale less the predictive mean at x, without forming it."""
        return Slab(values, 1 / scale, (self.features(x), self.weights))

    @cached_property
    def thin(self) -> tuple[Array, Array]:
        """The weights as L Qᵀ, given as (Q, L). Every mean lies in the span of Q's columns."""
        basis, triangle = qr(self.weights.T, mode="economic", check_finite=False)
        return basis, triangle.T

    def jacobian(self, x: Array) -> Array:
        """Return the predictive mean's slope in x: (n, q, d)."""
        return (self.kernel.slopes(x, self.inducing, self.theta[1:]) @ self.weights).swapaxes(0, 1)

    def spread_by_uncertainty(self, x: Array, roots: Array) -> Array:
        """Return each feature's mean variance when patient i lies at N(x_i, root_i root_iᵀ)."""
        moment = np.zeros((len(self.inducing),) * 2)
        for rows in spans(len(x), len(moment) * x.shape[1]):
            slopes = self.kernel.slopes(x[rows], self.inducing, self.theta[1:]).swapaxes(0, 1)
            whitened = (roots[rows].mT @ slopes).reshape(-1, len(moment))
            moment += whitened.T @ whitened
        return np.sum(self.weights * (moment @ self.weights), axis=0) / len(x)

    def loadings(self, latent: Array) -> Array:
        """Return the slopes of the straight-line fit to m over these positions: (q, d)."""
        return (
            np.linalg.lstsq(latent - latent.mean(axis=0), self.features(latent))[0] @ self.weights
        )


class ViewLikelihood(ABC):
    """One view's -log p(Y | X, θ), the paper's equation 2, with NaN cells integrated out.

    Every method's x holds only the `rows` of the patients who have the view.
    """

    def __init__(self, values: Array, kernel: Kernel) -> None:
        self.kernel = kernel
        self.n_patients, self.n_features = values.shape
        self.rows = np.flatnonzero(~np.isnan(values).all(axis=1))
        self.values = values if len(self.rows) == len(values) else values[self.rows]
        self.known = ~np.isnan(self.values)
        self.complete = self.known.all(axis=0)
        self.n_cells = int(self.known.sum())

    @property
    def complete_values(self) -> Array:
        """The columns with no gaps, with no copy if that is all of them."""
        return self.values if self.complete.all() else self.values[:, self.complete]

    @abstractmethod
    def evaluate(self, x: Array, theta: Array) -> tuple[float, Array, Array]:
        """Return the negative log likelihood, and its gradients in x and θ."""

    @abstractmethod
    def information(self, x: Array, theta: Array) -> Array:
        """Return the precision, never negative, that the view lends each position: (n, q, q)."""

    @abstractmethod
    def fitted_map(self, x: Array, theta: Array) -> ViewMap: ...

    @abstractmethod
    def with_values(self, values: Array) -> "ViewLikelihood":
        """Return the same kind of view, with these rescaled values."""

    def with_inducing_points(self, x: Array, theta: Array | None) -> "ViewLikelihood":
        """Return the view with any inducing points placed afresh among x; or, given θ, improved."""
        return self

    @cached_property
    def lowest_noise(self) -> float:
        """The variance of rounding to the grid on which the values were recorded.

        Without this floor, patients with identical rows of mutations or copy numbers could be
        fitted exactly and the likelihood would have no bound.
        """
        rounding = rounding_variance(self.values)
        coarse = rounding > 0
        rounding[coarse] = np.minimum(rounding[coarse], np.nanvar(self.values[:, coarse], axis=0))
        return max(float(rounding.mean()), 1e-6)

    @property
    def gaps_in_hessian(self) -> Array:
        """For each row, the unknown cells that the Hessian counts as known."""
        return np.zeros(len(self.rows))


def rounding_variance(values: Array) -> Array:
    """Return for each column the variance of rounding to the smallest step between its values.

    It is zero if the column's first few rows show it to be negligible.
    """

    def exact(block: Array) -> Array:
        steps = np.diff(np.sort(block, axis=0), axis=0)
        return np.where(steps > 1e-9, steps, np.inf).min(axis=0, initial=np.inf) ** 2 / 12

    result = np.zeros(values.shape[1])
    for columns in spans(len(result), _FIRST_ROWS):
        result[columns] = exact(values[:_FIRST_ROWS, columns]) > _NEGLIGIBLE_ROUNDING
    coarse = np.flatnonzero(result)
    for columns in spans(len(coarse), len(values), 1):
        result[coarse[columns]] = exact(values[:, coarse[columns]])
    return result


def limited_noise(noise: Array, rounding: Array) -> Array:
    """Raise each feature's noise to its rounding, and to a tenth of the view's mean noise.

    Near-duplicate or discrete features would otherwise be fitted exactly, and take the latent space
    over. The tenth is a judgement: a higher floor would mute a view's best features.
    """
    floor = noise.sum() / (10 * len(noise)) + 1e-6
    return np.maximum(np.maximum(noise, rounding), floor)
