"""What inference needs from a kernel. `p` holds the logarithms of its hyperparameters."""

from abc import ABC, abstractmethod

import numpy as np

from ..._types import Array


class Kernel(ABC):
    name: str
    parameters: tuple[str, ...] = ()

    @abstractmethod
    def matrix(self, x: Array, z: Array, p: Array) -> Array:
        """Return k(x_r, z_k) for every pair of rows: (n, m)."""

    @abstractmethod
    def diagonal(self, x: Array, p: Array) -> tuple[Array, Array]:
        """Return k(x_r, x_r) and its gradient: (n,), (n, q)."""

    @abstractmethod
    def slopes(self, x: Array, z: Array, p: Array) -> Array:
        """Return D_μ[r, k] = ∂k(x_r, z_k)/∂x_rμ: (q, n, m)."""

    @abstractmethod
    def pull_back(self, weight: Array, x: Array, z: Array, k: Array, p: Array) -> Array:
        """Return Σ_k weight[r, k] D_μ[r, k] without forming D, given the matrix `k`: (n, q)."""

    @abstractmethod
    def second_derivatives(self, weight: Array, x: Array, p: Array) -> Array:
        """Return Σ_ij weight[i, j] ∂²K_ij/∂x_rμ∂x_pν for a symmetric weight: (q, n, q, n)."""

    @abstractmethod
    def slope_covariance(self, x: Array, p: Array) -> Array:
        """Return ∂²k(x_r, z)/∂x_rμ∂z_ν at z = x_r: (n, q, q)."""

    def parameter_gradient(self, weight: Array, x: Array, k: Array, p: Array) -> Array:
        """Return Σ_ij weight[i, j] ∂K_ij/∂p."""
        return np.empty(0)
