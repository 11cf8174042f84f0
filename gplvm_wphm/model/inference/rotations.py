"""Rotating X and b together leaves F unchanged, so a mode is a whole orbit of modes."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import gammaln

from ..._types import Array
from .posterior import Posterior

_COLLAPSED = 1e-6  # a dimension with less than this share of the largest variance is unused


@dataclass(frozen=True)
class Orbit:
    tangents: Array  # (P, m), orthonormal
    log_volume: float
    log_volume_gradient: Array  # in w

    @classmethod
    def through(cls, posterior: Posterior, w: Array) -> "Orbit":
        """Return the orbit of rotations through the point w.

        Along the principal axes of Z = [X; b], with sums of squares s, the tangents T of the plane
        rotations are orthogonal with |T_ij|² = s_i + s_j. The volume is |TᵀT|^½ Vol O(q), less the
        rotations among collapsed dimensions, which move nothing.
        """
        x, phi = posterior.split(w)
        z = np.vstack([x, phi[:-2]]) if len(phi) else x

        def as_w(move: Array) -> Array:
            return posterior.join(move[: len(x)], np.append(move[-1], [0, 0]) if len(phi) else None)

        spread, axes = np.linalg.eigh(z.T @ z)
        used = spread > _COLLAPSED * spread[-1]
        log_volume = log_orthogonal_group(len(used)) - log_orthogonal_group(int(np.sum(~used)))
        tangents, stretch = [], np.zeros(len(used))
        for i, j in combinations(range(len(used)), 2):
            if used[i] or used[j]:
                squared_length = spread[i] + spread[j]
                generator = np.outer(axes[:, i], axes[:, j]) - np.outer(axes[:, j], axes[:, i])
                tangents.append(as_w(z @ generator) / np.sqrt(squared_length))
                log_volume += np.log(squared_length) / 2
                stretch[[i, j]] += 1 / squared_length
        gradient = as_w(z @ (axes * stretch) @ axes.T)
        return cls(np.reshape(tangents, (-1, len(w))).T, float(log_volume), gradient)

    def across(self, move: Array) -> Array:
        """Return a move, or columns of moves, with any rotation taken out."""
        return move - self.tangents @ (self.tangents.T @ move)


def log_orthogonal_group(q: int) -> float:
    """Return log Vol O(q), from the areas of the unit spheres in 1 to q dimensions."""
    k = np.arange(1, q + 1)
    return float(np.sum(np.log(2) + k / 2 * np.log(np.pi) - gammaln(k / 2)))


def canonical_axes(x: Array, coef: Array | None) -> Array:
    """Return the rotation onto principal axes, widest first.

    Each points towards higher risk, or with no `coef` towards its longer tail.
    """
    axes = np.linalg.eigh(x.T @ x)[1][:, ::-1]
    direction = np.sum((x @ axes) ** 3, axis=0) if coef is None else coef @ axes
    return axes * np.where(direction < 0, -1, 1)
