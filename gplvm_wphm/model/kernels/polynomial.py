"""The second-order polynomial kernel of the paper's equation 3."""

import numpy as np

from ..._types import Array
from ..numerics.blocks import outer_rows
from .base import Kernel


class Polynomial(Kernel):
    """The kernel k(x, z) = (1 + x·z)²."""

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
