"""A baseline hazard that is Weibull in pieces, so that it can bend where one Weibull fits badly.

    log H₀(t) = a + Σ_k ν_k B_k(log t),   log ν_k = s + (a random walk with steps δ)

B_k is the part of the way from the centre to log t that lies in piece k. The parameters are
(a, s, δ); with δ = 0 it is a single Weibull.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._types import Array

_MOST_PIECES, _EVENTS_A_PIECE = 4, 10


@dataclass(frozen=True)
class Baseline:
    centre: float
    knots: Array
    first_event: float  # all three in log time

    @classmethod
    def for_events(cls, log_time: Array) -> "Baseline":
        pieces = int(np.clip(len(log_time) // _EVENTS_A_PIECE, 1, _MOST_PIECES))
        distinct = np.unique(log_time)
        # Between tied times, so that no event sits on a knot and no piece is empty.
        above = np.searchsorted(
            distinct, np.quantile(log_time, np.arange(1, pieces) / pieces), side="right"
        )
        above = np.unique(above[above < len(distinct)])
        return cls(
            float(np.median(log_time)),
            (distinct[above - 1] + distinct[above]) / 2,
            float(distinct[0]),
        )

    @property
    def size(self) -> int:
        return 2 + len(self.knots)

    @cached_property
    def to_log_shapes(self) -> Array:
        """The matrix that takes (a, s, δ) to each piece's log ν."""
        pieces = len(self.knots) + 1
        walk = np.tri(pieces, pieces - 1, -1)
        return np.column_stack([np.zeros(pieces), np.ones(pieces), walk - walk.mean(axis=0)])

    def shapes(self, parameters: Array) -> Array:
        return np.exp(np.clip(self.to_log_shapes @ parameters, -20, 20))

    def spans(self, log_time: Array) -> Array:
        """B: (..., pieces)."""
        edges = np.append(-np.inf, self.knots), np.append(self.knots, np.inf)
        return np.clip(log_time[..., None], *edges) - np.clip(self.centre, *edges)

    def log_cumulative(self, parameters: Array, log_time: Array) -> Array:
        return parameters[0] + self.spans(log_time) @ self.shapes(parameters)

    def gradient(self, parameters: Array, log_time: Array) -> Array:
        """Of log H₀: (..., size)."""
        result = (self.spans(log_time) * self.shapes(parameters)) @ self.to_log_shapes
        result[..., 0] = 1
        return result

    def log_time_at(self, parameters: Array, log_cumulative: Array) -> Array:
        """The inverse of `log_cumulative`."""
        points = np.concatenate([[self.centre - 1e4], self.knots, [self.centre + 1e4]])
        return np.interp(log_cumulative, self.log_cumulative(parameters, points), points)
