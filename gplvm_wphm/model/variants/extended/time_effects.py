"""The values that make an effect change over time: covariates, and the omics risk."""

from dataclasses import dataclass

import numpy as np

from ...._types import Array

# A modifier's range spans at least this many of its units. A rare category's indicator lies many
# standard deviations out, which would let its few patients have any shape at all.
_WIDEST = 5.0


@dataclass(frozen=True)
class TimeEffects:
    """Scales the columns of (covariates, omics risk) that modify the baseline."""

    source: Array  # (k,) their positions among those columns
    low: Array  # values are kept within the training patients' range
    high: Array
    centre: Array
    scale: Array

    @classmethod
    def learn(cls, values: Array) -> "TimeEffects":
        """Make a modifier of every column that varies."""
        source = np.flatnonzero(np.ptp(values, axis=0) > 1e-9)
        values = values[:, source]
        low, high = values.min(axis=0), values.max(axis=0)
        scale = np.maximum(values.std(axis=0), (high - low) / _WIDEST)
        return cls(source, low, high, values.mean(axis=0), scale)

    def keep(self, chosen: Array) -> "TimeEffects":
        return TimeEffects(*(values[chosen] for values in vars(self).values()))

    def modifiers(self, values: Array) -> Array:
        """Return the (n, k) modifiers, given every covariate and then the omics risk."""
        return (np.clip(values[:, self.source], self.low, self.high) - self.centre) / self.scale
