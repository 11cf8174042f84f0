"""The paper's three kernels and their derivatives. `p` holds the log kernel hyperparameters."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.spatial.distance import cdist

from .._types import Array


class Kernel(ABC):
    name: str
    parameters: tuple[str, ...] = ()

    @abstractmethod
    def matrix(self, x: Array, z: Array, p: Array) -> Array:
        """k(x_r, z_k): (n, m)."""

    @abstractmethod
    def diagonal(self, x: Array, p: Array) -> tuple[Array, Array]:
        """k(x_r, x_r) and its gradient: (n,), (n, q)."""

    @abstractmethod
    def slopes(self, x: Array, z: Array, p: Array) -> Array:
        """D_μ[r, k] = ∂k(x_r, z_k)/∂x_rμ: (q, n, m)."""

    @abstractmethod
    def pull_back(self, weight: Array, x: Array, z: Array, k: Array, p: Array) -> Array:
        """Σ_k weight[r, k] D_μ[r, k] without forming D, given the matrix `k`: (n, q)."""

    @abstractmethod
    def second_derivatives(self, weight: Array, x: Array, p: Array) -> Array:
        """Σ_ij weight[i, j] ∂²K_ij/∂x_rμ∂x_pν for a symmetric weight: (q, n, q, n)."""

    @abstractmethod
    def slope_covariance(self, x: Array, p: Array) -> Array:
        """∂²k(x_r, z)/∂x_rμ∂z_ν at z = x_r: (n, q, q)."""

    def parameter_gradient(self, weight: Array, x: Array, k: Array, p: Array) -> Array:
        """Σ_ij weight[i, j] ∂K_ij/∂p."""
        return np.empty(0)


class Linear(Kernel):
    """k(x, z) = x·z"""

    name = "linear"

    def matrix(self, x: Array, z: Array, p: Array) -> Array:
        return x @ z.T

    def diagonal(self, x: Array, p: Array) -> tuple[Array, Array]:
        return np.sum(x**2, axis=1), 2 * x

    def slopes(self, x: Array, z: Array, p: Array) -> Array:
        return np.repeat(z.T[:, None, :], len(x), axis=1)

    def pull_back(self, weight: Array, x: Array, z: Array, k: Array, p: Array) -> Array:
        return weight @ z

    def second_derivatives(self, weight: Array, x: Array, p: Array) -> Array:
        return np.einsum("mn,rp->mrnp", np.eye(x.shape[1]), 2 * weight)

    def slope_covariance(self, x: Array, p: Array) -> Array:
        return np.tile(np.eye(x.shape[1]), (len(x), 1, 1))


class Polynomial(Kernel):
    """k(x, z) = (1 + x·z)²"""

    name = "polynomial"

    def matrix(self, x: Array, z: Array, p: Array) -> Array:
        return (1 + x @ z.T) ** 2

    def diagonal(self, x: Array, p: Array) -> tuple[Array, Array]:
        base = 1 + np.sum(x**2, axis=1)
        return base**2, 4 * base[:, None] * x

    def slopes(self, x: Array, z: Array, p: Array) -> Array:
        return 2 * (1 + x @ z.T) * z.T[:, None, :]

    def pull_back(self, weight: Array, x: Array, z: Array, k: Array, p: Array) -> Array:
        return 2 * (weight * (1 + x @ z.T)) @ z

    def second_derivatives(self, weight: Array, x: Array, p: Array) -> Array:
        n, q = x.shape
        result = (4 * weight * x.T[:, None, :])[:, :, None, :] * x[None, :, :, None]
        result[range(q), :, range(q), :] += 4 * weight * (1 + x @ x.T)
        result[:, range(n), :, range(n)] += 4 * np.tensordot(weight, outer_rows(x), axes=1)
        return result

    def slope_covariance(self, x: Array, p: Array) -> Array:
        base = 1 + np.sum(x**2, axis=1)
        return 2 * (base[:, None, None] * np.eye(x.shape[1]) + outer_rows(x))


class SquaredExponential(Kernel):
    """k(x, z) = σ exp(-l |x - z|² / 2), with p = (log σ, log l)"""

    name = "squared_exponential"
    parameters = ("amplitude", "inverse_length")

    def matrix(self, x: Array, z: Array, p: Array) -> Array:
        exponent = cdist(x, z, "sqeuclidean")
        exponent *= -np.exp(p[1]) / 2
        # Subnormal numbers would slow every later product a hundredfold.
        np.maximum(exponent, -60, out=exponent)
        exponent += p[0]
        return np.exp(exponent, out=exponent)

    def diagonal(self, x: Array, p: Array) -> tuple[Array, Array]:
        return np.full(len(x), np.exp(p[0])), np.zeros_like(x)

    def slopes(self, x: Array, z: Array, p: Array) -> Array:
        return np.exp(p[1]) * self.matrix(x, z, p) * (z.T[:, None, :] - x.T[:, :, None])

    def pull_back(self, weight: Array, x: Array, z: Array, k: Array, p: Array) -> Array:
        weighted = weight * k
        return np.exp(p[1]) * (weighted @ z - weighted.sum(axis=1, keepdims=True) * x)

    def second_derivatives(self, weight: Array, x: Array, p: Array) -> Array:
        n, q = x.shape
        weighted = 2 * np.exp(p[1]) * weight * self.matrix(x, x, p)
        gap = x.T[:, :, None] - x.T[:, None, :]
        result = (-np.exp(p[1]) * weighted * gap)[:, :, None, :] * gap.transpose(1, 0, 2).copy()
        result[range(q), :, range(q), :] += weighted
        result[:, range(n), :, range(n)] -= result.sum(axis=3).transpose(1, 0, 2)
        return result

    def slope_covariance(self, x: Array, p: Array) -> Array:
        return np.tile(np.exp(p[0] + p[1]) * np.eye(x.shape[1]), (len(x), 1, 1))

    def parameter_gradient(self, weight: Array, x: Array, k: Array, p: Array) -> Array:
        weighted = weight * k
        squared_distance = 2 * (
            weighted.sum(axis=1) @ np.sum(x**2, axis=1) - np.vdot(weighted @ x, x)
        )
        return np.array([weighted.sum(), -np.exp(p[1]) / 2 * squared_distance])


def outer_rows(x: Array) -> Array:
    """x_r x_rᵀ for each row: (n, q, q)."""
    return x[:, :, None] * x[:, None, :]


KERNELS: dict[str, Kernel] = {
    kernel.name: kernel for kernel in (Linear(), Polynomial(), SquaredExponential())
}
