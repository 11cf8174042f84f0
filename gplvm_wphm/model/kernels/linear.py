"""The linear kernel of the paper's equation 3, with which the GPLVM is probabilistic PCA."""

import numpy as np

from ..._types import Array
from .base import Kernel


class Linear(Kernel):
    """The kernel k(x, z) = x·z."""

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
