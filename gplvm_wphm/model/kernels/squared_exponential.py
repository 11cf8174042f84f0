"""The squared exponential kernel."""

import numpy as np
from scipy.spatial.distance import cdist

from ..._types import Array
from .base import Kernel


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
