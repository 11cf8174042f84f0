"""A baseline hazard that is Weibull in pieces, so that it can bend where one Weibull fits badly.

    log H₀(t) = a + Σ_k ν_k B_k(log t),   log ν_k = s + (a random walk with steps δ)

B_k is the part of the way from the centre to log t that lies in piece k. The parameters are
(a, s, δ); with δ = 0 it is the paper's single Weibull.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._types import Array

_MOST_PIECES, _EVENTS_A_PIECE = 4, 10  # as the usual few knots of a flexible parametric model
_LONG_SURVIVORS = 10  # followed well past the last event


@dataclass(frozen=True)
class Baseline:
    centre: float
    knots: Array
    first_event: float  # all three in log time

    @classmethod
    def for_events(cls, log_time: Array, log_censoring: Array) -> "Baseline":
        """Place knots that share out the events evenly.

        Where many outlast the events, further knots among the last of these let the curve level
        off.
        """
        pieces = int(np.clip(len(log_time) // _EVENTS_A_PIECE, 1, _MOST_PIECES))
        shares = np.arange(1, pieces) / pieces
        if np.sum(log_censoring > np.quantile(log_time, 0.97) + np.log(1.25)) >= _LONG_SURVIVORS:
            shares = np.append(shares, [0.9, 0.97] if pieces > 1 else [])
        distinct = np.unique(log_time)
        # Between tied times, so that no event sits on a knot and no piece is empty.
        above = np.searchsorted(distinct, np.quantile(log_time, shares), side="right")
        above = np.unique(above[above < len(distinct)])
        knots = (distinct[above - 1] + distinct[above]) / 2
        return cls(float(np.median(log_time)), knots, float(distinct[0]))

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
        """Return each piece's ν: (..., pieces), for parameters (..., size)."""
        return np.exp(np.clip(parameters @ self.to_log_shapes.T, -20, 20))

    def spans(self, log_time: Array) -> Array:
        """Return B, the way from the centre to each log time in each piece: (..., pieces)."""
        edges = np.append(-np.inf, self.knots), np.append(self.knots, np.inf)
        return np.clip(log_time[..., None], *edges) - np.clip(self.centre, *edges)

    def log_cumulative(self, parameters: Array, log_time: Array) -> Array:
        """Return log H₀. The leading axes of `parameters` broadcast against `log_time`."""
        return parameters[..., 0] + np.sum(self.spans(log_time) * self.shapes(parameters), axis=-1)

    def gradient(self, parameters: Array, log_time: Array) -> Array:
        """Return the gradient of log H₀ in the parameters: (..., size)."""
        result = (self.spans(log_time) * self.shapes(parameters)) @ self.to_log_shapes
        result[..., 0] = 1
        return result

    def log_time_at(self, parameters: Array, log_cumulative: Array) -> Array:
        """Return the log times at which log H₀ reaches these values."""
        at_knots = self.log_cumulative(parameters[..., None, :], self.knots)
        end = np.full((*at_knots.shape[:-1], 1), np.inf)
        edges = np.concatenate([-end, at_knots], axis=-1), np.concatenate([at_knots, end], axis=-1)
        rise = np.clip(log_cumulative[..., None], *edges) - np.clip(parameters[..., :1], *edges)
        return self.centre + np.sum(rise / self.shapes(parameters), axis=-1)
