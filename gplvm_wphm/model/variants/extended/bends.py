"""Bent effects: what a covariate, or a nonlinear latent dimension, adds to its straight line.

A bend is a sum of ramps, each rising from 0 to 1 between two quantiles. Independent Gaussian
heights make it a random walk in the rank, which can form a U or a threshold. Each bend is a block
with a variance of its own, which stays near zero unless the evidence asks for it.
"""

from dataclasses import dataclass

import numpy as np

from ...._types import Array

_MOST_RAMPS, _EVENTS_A_RAMP, _FEWEST_RAMPS = 12, 8, 2


@dataclass(frozen=True)
class Ramps:
    source: Array  # (k,) the column of the values that each ramp reads
    low: Array
    high: Array
    mean: Array  # over the training patients

    @classmethod
    def learn(cls, values: Array, wanted: Array, n_events: int) -> "Ramps":
        """For the `wanted` columns of `values` that have three or more distinct values."""
        count = int(np.clip(n_events // _EVENTS_A_RAMP, 4, _MOST_RAMPS))
        shares, ramps = np.linspace(0.01, 0.99, count + 1), [np.empty((0, 3))]
        for column in np.flatnonzero(wanted):
            knots = np.unique(np.nanquantile(values[:, column], shares, method="nearest"))
            if len(knots) > _FEWEST_RAMPS:
                ramps.append(
                    np.column_stack([np.full(len(knots) - 1, column), knots[:-1], knots[1:]])
                )
        source, low, high = np.vstack(ramps).T
        heights = cls(source.astype(int), low, high, np.zeros(len(low))).heights(values)
        known = np.sum(~np.isnan(values), axis=0)[source.astype(int)]
        return cls(source.astype(int), low, high, heights.sum(axis=0) / known)

    def heights(self, values: Array) -> Array:
        """(n, k), centred, and so zero where the value is unknown."""
        along = (values[:, self.source] - self.low) / (self.high - self.low)
        return np.nan_to_num(np.clip(along, 0, 1) - self.mean)

    def slopes(self, values: Array, coef: Array) -> Array:
        """Of `heights` times `coef`, in each column of `values`."""
        own = values[:, self.source]
        rising = ((self.low <= own) & (own < self.high)) * coef / (self.high - self.low)
        return self.by_source(rising, values.shape[1])

    def by_source(self, each: Array, width: int) -> Array:
        return each @ (self.source[:, None] == np.arange(width))
