"""One linear view's loadings and noise, given Gaussian positions.

Features known for the same patients form a pattern, and patients with the same features known form
a group. Each pattern and each group shares one covariance.
"""

from typing import NamedTuple

import numpy as np

from ...._types import Array
from ...inference.starts import Observations
from ...numerics.blocks import Blocked, Slab, outer_rows
from ...views.base import LOG_2PI, limited_noise

# A feature's noise is drawn towards its view's as if by this many more patients. A judgement, which
# matters only for a feature that few patients have.
_PRIOR_CELLS = 4


class Classes(NamedTuple):
    """Rows that are alike."""

    first: Array  # one row of each class
    of_row: Array
    sizes: Array


def _alike(known: Array) -> Classes:
    if (known == known[0]).all():
        return Classes(np.zeros(1, int), np.zeros(len(known), int), np.array([len(known)]))
    packed = np.ascontiguousarray(np.packbits(known, axis=1))
    return Classes(*np.unique(packed.view(f"V{packed.shape[1]}").ravel(), True, True, True)[1:])


class Positions(NamedTuple):
    x: Array
    covariances: Array  # (groups, q, q)
    groups: Classes

    def uncertainty(self) -> Array:
        """Return the sum of the patients' covariances."""
        q = self.x.shape[1]
        return (self.groups.sizes @ self.covariances.reshape(-1, q * q)).reshape(q, q)

    def moment(self) -> Array:
        """Return E[XᵀX]."""
        return self.x.T @ self.x + self.uncertainty()


class Loadings(NamedTuple):
    """A view's loadings, w_j ~ N(mean_j, ψ_j covariance)."""

    mean: Array  # (q, d)
    covariance: Array  # (patterns, q, q)
    noise: Array  # ψ
    amplitude: float  # σ


class FactorView:
    def __init__(self, values: Array, rounding: Array) -> None:
        known = ~np.isnan(values)
        first, self.pattern, self.sizes = _alike(known.T)
        self.masks = known.T[first].astype(float)  # (patterns, n)
        self.group_masks = self.masks  # (patterns, groups), until `factor_views` merges patients
        self.counts = self.masks.sum(axis=1)[self.pattern]
        self.squares = Blocked([Slab(values)]).squares()[1]
        self.rounding = rounding
        self._by_pattern = np.argsort(self.pattern, kind="stable")

    def update(
        self, positions: Positions, projected: Array, amplitude: float
    ) -> tuple[Loadings, float]:
        """Return the best loadings and noise given XᵀY, and this view's share of the bound."""
        x, covariances, groups = positions
        q, d = projected.shape
        moments = self.group_masks @ (covariances.reshape(-1, q * q) * groups.sizes[:, None])
        if len(self.masks) == 1:
            moments += ((x.T * self.masks) @ x).ravel()
        else:
            moments += self.masks @ outer_rows(x).reshape(-1, q * q)
        moments[:, :: q + 1] += 1 / amplitude
        covariance = np.linalg.inv(moments.reshape(-1, q, q))
        if len(covariance) == 1:
            mean = covariance[0] @ projected
        else:
            mean = np.einsum("jab,bj->aj", covariance[self.pattern], projected)
        misfit = np.maximum(self.squares - np.einsum("ij,ij->j", mean, projected), 0)
        ordered = np.sort(misfit / self.counts)
        usual = (ordered[d // 2] + ordered[(d - 1) // 2]) / 2
        noise = limited_noise(
            (misfit + _PRIOR_CELLS * usual) / (self.counts + _PRIOR_CELLS), self.rounding
        )
        bound = self.sizes @ np.linalg.slogdet(covariance / amplitude)[1]
        bound -= self.counts @ (LOG_2PI + np.log(noise)) + misfit @ (1 / noise)
        return Loadings(mean, covariance, noise, amplitude), float(bound) / 2

    def moments(self, loadings: Loadings, weighted: Array) -> Array:
        """Return Σ E[w wᵀ]/ψ over the features of each pattern, given w/ψ: (patterns, q²)."""
        result = self.sizes[:, None, None] * loadings.covariance
        if len(result) == 1:
            result += weighted @ loadings.mean.T
        else:
            order, starts = self._by_pattern, np.cumsum(self.sizes) - self.sizes
            by_feature = weighted.T[order, :, None] * loadings.mean.T[order, None, :]
            result += np.add.reduceat(by_feature, starts)
        return result.reshape(len(result), -1)


def factor_views(data: Observations) -> tuple[list[FactorView], Classes]:
    """Prepare the views, and group the patients who have the same features known."""
    views = list(map(FactorView, data.views, data.rounding))
    groups = _alike(np.vstack([view.masks > 0 for view in views]).T)
    if len(groups.sizes) > data.n / 2:  # not worth a second copy of the masks
        return views, Classes(np.arange(data.n), np.arange(data.n), np.ones(data.n, int))
    for view in views:
        view.group_masks = view.masks[:, groups.first]
    return views, groups
