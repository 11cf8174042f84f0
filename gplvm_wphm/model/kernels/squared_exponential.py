"""The squared exponential kernel, the third of the paper's equation 3."""

import numpy as np

from ..._types import Array
from .stationary import Stationary


class SquaredExponential(Stationary):
    """The kernel k(x, z) = σ exp(-l |x - z|² / 2)."""

    name = "squared_exponential"

    def profile(self, s: Array, order: int) -> Array:
        # Subnormal numbers would slow every later product a hundredfold.
        result = np.exp(np.maximum(s * -0.5, -60))
        return result * (-0.5) ** order if order else result

    def falloff(self, x: Array, z: Array, k: Array | None, p: Array) -> Array:
        return self.matrix(x, z, p) if k is None else k
