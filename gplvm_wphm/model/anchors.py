"""Where a low-rank view's anchors go."""

from itertools import combinations

import numpy as np
from scipy.cluster.vq import vq
from scipy.sparse import csr_array

from .._types import Array

_LLOYD_STEPS = 4


def quadratic_anchors(q: int) -> Array:
    """Points that determine any quadratic, so that the polynomial kernel loses nothing."""
    axes = np.eye(q)
    return np.vstack([np.zeros(q), axes, -axes, *(a + b for a, b in combinations(axes, 2))])


def cluster_averages(x: Array, count: int) -> csr_array:
    """The matrix that takes positions to the means of up to `count` compact clusters.

    k-means starts from points that are each farthest from the last, so outliers are covered.
    """
    chosen, distance = [], np.sum((x - x.mean(axis=0)) ** 2, axis=1)
    for _ in range(min(count, len(x))):
        chosen.append(np.argmax(distance))
        distance = np.minimum(distance, np.sum((x - x[chosen[-1]]) ** 2, axis=1))
    centres = x[chosen]
    for _ in range(_LLOYD_STEPS):
        _, cluster, sizes = np.unique(vq(x, centres)[0], return_inverse=True, return_counts=True)
        averages = csr_array((1 / sizes[cluster], (cluster, np.arange(len(x)))))
        centres = averages @ x
    return averages
