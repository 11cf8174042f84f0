"""Kernels of the distance alone: k(x, z) = σ g(s), with s = l |x - z|² and g(0) = 1.

A subclass gives g and its first two derivatives, and everything else follows here.
"""

from abc import abstractmethod

import numpy as np
from scipy.spatial.distance import cdist

from ..._types import Array
from .base import Kernel


class Stationary(Kernel):
    parameters = ("amplitude", "inverse_length")  # p = (log σ, log l)

    @abstractmethod
    def profile(self, s: Array, order: int) -> Array:
        """Return g(s), or its derivative of this order, as a new array."""

    def matrix(self, x: Array, z: Array, p: Array) -> Array:
        return self._derivative(x, z, p, 0)

    def _derivative(self, x: Array, z: Array, p: Array, order: int) -> Array:
        result = self.profile(np.exp(p[1]) * cdist(x, z, "sqeuclidean"), order)
        result *= np.exp(p[0]) * (-2) ** order
        return result

    def falloff(self, x: Array, z: Array, k: Array | None, p: Array) -> Array:
        """Return -2σ g'(s). A subclass may have a quick way to it from the matrix `k`."""
        return self._derivative(x, z, p, 1)

    def diagonal(self, x: Array, p: Array) -> tuple[Array, Array]:
        return np.full(len(x), np.exp(p[0])), np.zeros_like(x)

    def slopes(self, x: Array, z: Array, p: Array) -> Array:
        return np.exp(p[1]) * self.falloff(x, z, None, p) * (z.T[:, None, :] - x.T[:, :, None])

    def pull_back(self, weight: Array, x: Array, z: Array, k: Array, p: Array) -> Array:
        weighted = weight * self.falloff(x, z, k, p)
        return np.exp(p[1]) * (weighted @ z - weighted.sum(axis=1, keepdims=True) * x)

    def second_derivatives(self, weight: Array, x: Array, p: Array) -> Array:
        (n, q), length = x.shape, np.exp(p[1])
        bend = -2 * length**2 * weight * self._derivative(x, x, p, 2)
        gap = x.T[:, :, None] - x.T[:, None, :]
        result = (bend * gap)[:, :, None, :] * gap.transpose(1, 0, 2).copy()
        result[range(q), :, range(q), :] += 2 * length * weight * self.falloff(x, x, None, p)
        result[:, range(n), :, range(n)] -= result.sum(axis=3).transpose(1, 0, 2)
        return result

    def slope_covariance(self, x: Array, p: Array) -> Array:
        at_zero = np.exp(p[1]) * self.falloff(x[:1], x[:1], None, p)
        return np.tile(at_zero * np.eye(x.shape[1]), (len(x), 1, 1))

    def parameter_gradient(self, weight: Array, x: Array, k: Array, p: Array) -> Array:
        weighted = weight * self.falloff(x, x, k, p)
        squares = weighted.sum(axis=1) @ np.sum(x**2, axis=1) - np.vdot(weighted @ x, x)
        return np.array([np.vdot(weight, k), -np.exp(p[1]) * squares])
