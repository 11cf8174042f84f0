"""The training data, and the arrangements of patients that descents start from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree, shortest_path
from sklearn.metrics.pairwise import nan_euclidean_distances

from ..._types import Array
from ..numerics.blocks import Blocked, Slab, spans
from ..numerics.spectra import is_exact, leading, leading_scores
from ..views.base import rounding_variance

# a judgement: few follow a tight curve, and many withstand noise
_ISOMAP_NEIGHBOURS = (2, 4, 7, 12)
LARGEST_UNROLLED = 600  # patients; a judgement, as the time grows faster than their square


@dataclass(frozen=True)
class Observations:
    """Standardised views, (N, d_s) each with NaN where unknown, and the largest q to be tried."""

    views: tuple[Array, ...]
    max_latent: int
    spare_components: int = 50  # for `SubspaceCurvature`

    @property
    def n(self) -> int:
        return len(self.views[0])

    @cached_property
    def matrix(self) -> Blocked:
        """All views side by side, with unknown cells at the mean."""
        return Blocked([Slab(view) for view in self.views])

    @cached_property
    def gram(self) -> Array:
        return self.matrix.gram()

    @cached_property
    def mean_squares(self) -> list[Array]:
        """The mean square of each view's features, over their known values."""
        counts = (len(view) - np.isnan(view).sum(axis=0) for view in self.views)
        return [
            Blocked([Slab(v)]).squares()[1] / n for v, n in zip(self.views, counts, strict=True)
        ]

    @cached_property
    def rounding(self) -> list[Array]:
        """The least noise that each feature's rounding implies, up to its view's mean variance."""
        pairs = zip(self.views, self.mean_squares, strict=True)
        return [np.minimum(rounding_variance(view), squares.mean()) for view, squares in pairs]

    @cached_property
    def principal_scores(self) -> Array:
        gram = self.gram if is_exact(self.n, self.matrix.d) else None
        return leading(self.matrix, self.max_latent + self.spare_components, gram).scores

    @property
    def is_sampled(self) -> bool:
        return self.n > LARGEST_UNROLLED

    @cached_property
    def _sample(self) -> Array:
        """The patients who are unrolled, which costs the square of their number."""
        rows = np.linspace(0, self.n - 1, min(self.n, LARGEST_UNROLLED)).round().astype(int)
        return np.hstack([view[rows] for view in self.views])

    @cached_property
    def _nearest(self) -> Array:
        """For each patient, the one in the sample who is most like them."""
        if not self.is_sampled:
            return np.arange(self.n)
        nearest = np.empty(self.n, int)
        for rows in spans(self.n, self.matrix.d, LARGEST_UNROLLED):
            block = np.hstack([view[rows] for view in self.views])
            distances = nan_euclidean_distances(block, self._sample)
            nearest[rows] = np.nan_to_num(distances, nan=np.inf).argmin(axis=1)
        return nearest

    @cached_property
    def _distances(self) -> Array:
        distances = nan_euclidean_distances(self._sample)
        # To the graph routines, a distance of zero means no edge.
        return np.nan_to_num(distances, nan=np.nanmax(distances)) + 1e-6 * (
            1 - np.eye(len(distances))
        )

    @cached_property
    def _isomaps(self) -> list[Array]:
        """Isomap arrangements. A spanning tree is added to each graph, so it is in one piece."""
        tree = minimum_spanning_tree(self._distances).toarray() > 0
        rank = self._distances.argsort(axis=1).argsort(axis=1)
        maps = []
        for neighbours in _ISOMAP_NEIGHBOURS:
            graph = np.where(tree | (rank <= neighbours), self._distances, 0)
            squared = shortest_path(graph, method="D", directed=False) ** 2
            squared -= squared.mean(axis=0)
            squared -= squared.mean(axis=1, keepdims=True)
            maps.append(leading_scores(-squared / 2, self.max_latent))
        return maps

    def prepare(self, unrolled: bool) -> None:
        """Work out now what the candidates share, so that other processes need not."""
        for name in ("principal_scores", *["_isomaps", "_nearest"] * unrolled):
            getattr(self, name)

    def unrolled(self, q: int) -> list[Array]:
        """Return arrangements that follow curves in the data, which principal components fold."""
        arrangements = [scores[:, :q] for scores in self._isomaps]
        if q == 1:
            arrangements += [_along_short_path(self._distances, x[:, 0]) for x in arrangements]
        return [arrangement[self._nearest] for arrangement in arrangements]


def _along_short_path(distances: Array, first_guess: Array) -> Array:
    """Return each patient's distance along a short path through them all.

    The path is found by reversing stretches (2-opt). Where a curve passes close to itself, Isomap
    takes a short cut and a path does not.
    """
    n = len(distances)
    padded = np.pad(distances, (0, 1))  # a free stop at either end makes the path open
    path = np.concatenate([[n], np.argsort(first_guess), [n]])
    improved = True
    while improved:
        improved = False
        for first in range(1, n):
            before, lasts, afters = path[first - 1], path[first:-1], path[first + 1 :]
            change = padded[before, lasts] + padded[path[first], afters] - padded[lasts, afters]
            best = int(np.argmin(change))
            if change[best] < padded[before, path[first]] - 1e-9:
                path[first : first + best + 1] = lasts[best::-1].copy()
                improved = True
    order = path[1:-1]
    steps = distances[order[:-1], order[1:]]
    steps = np.maximum(steps - np.quantile(steps, 0.2), steps / 10)  # part of each step is noise
    position = np.empty(n)
    position[order] = np.append(0, np.cumsum(steps))
    return (position - position.mean())[:, None]
