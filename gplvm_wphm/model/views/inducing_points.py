"""Where a low-rank view's inducing points go."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.cluster.vq import vq

from ..._types import Array

_LLOYD_STEPS = 4  # of k-means; the points need only be spread out, as they are moved afterwards
_COLLAPSED = 1e-3  # of the widest spread; inducing points do not follow so thin a dimension


def quadratic_points(q: int) -> Array:
    """Return points that determine any quadratic, so that the polynomial kernel loses nothing."""
    axes = np.eye(q)
    return np.vstack([np.zeros(q), axes, -axes, *(a + b for a, b in combinations(axes, 2))])


def cluster_means(x: Array, count: int) -> Array:
    """Return the centres of up to `count` k-means clusters.

    They start from points that are each farthest from those before, so outliers are covered.
    """
    chosen, distance = [], np.sum((x - x.mean(axis=0)) ** 2, axis=1)
    for _ in range(min(count, len(x))):
        chosen.append(np.argmax(distance))
        distance = np.minimum(distance, np.sum((x - x[chosen[-1]]) ** 2, axis=1))
    centres = x[chosen]
    for _ in range(_LLOYD_STEPS):
        _, cluster, sizes = np.unique(vq(x, centres)[0], return_inverse=True, return_counts=True)
        centres = np.column_stack([np.bincount(cluster, coordinate) / sizes for coordinate in x.T])
    return centres


class InducingFrame(NamedTuple):
    """Inducing points that shift, turn and stretch with X as a whole: Z = left · right · X."""

    left: Array  # (m, q + 1)
    right: Array  # (q + 1, n)

    @classmethod
    def through(cls, inducing: Array, x: Array) -> "InducingFrame":
        """Return the frame that gives these inducing points at these positions."""
        centre = x.mean(axis=0)
        left = np.column_stack([np.ones(len(inducing)), inducing - centre])
        return cls(
            left, np.vstack([np.full(len(x), 1 / len(x)), np.linalg.pinv(x - centre, _COLLAPSED)])
        )

    def inducing(self, x: Array) -> Array:
        return self.left @ (self.right @ x)

    def pull_back(self, by_inducing: Array) -> Array:
        """Turn a gradient in the inducing points into one in X."""
        return self.right.T @ (self.left.T @ by_inducing)
