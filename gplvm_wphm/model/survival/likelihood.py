"""The likelihood of follow-up under proportional hazards, for every study design.

With H = [H₀(t) - H₀(entry)] e^risk, and the mean E taken over a Gaussian uncertainty in the risk,
a patient contributes

    censored at t            E exp(-H)
    an event at t            E h₀(t) e^risk exp(-H)
    an event between s, t    E exp(-H(s)) - E exp(-H(t))

Each stratum adds its own departure to the baseline's parameters.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...cohort.outcome import entry_times
from ..numerics.blocks import outer_rows
from .baseline import Baseline
from .grid import TimeGrid
from .weibull import marginal_loss


class Derivatives(NamedTuple):
    """Of the negative log likelihood, in each patient's risk r and the baseline's parameters θ."""

    value: float
    by_risk: Array  # (n,)
    by_risk_twice: Array  # (n,)
    by_baseline: Array  # (m,)
    by_baseline_twice: Array  # (m, m)
    mixed: Array  # (n, m)


class _Expansion(NamedTuple):
    """A value for each patient, with its gradient and Hessian in (a + r, ν₁, ν₂, ...)."""

    value: Array
    gradient: Array
    hessian: Array

    def through(self, value: Array, slope: Array, bend: Array) -> "_Expansion":
        """A function of this term, given the function's value and first two derivatives."""
        hessian = slope[:, None, None] * self.hessian
        hessian += outer_rows(self.gradient) * bend[:, None, None]
        return _Expansion(value, slope[:, None] * self.gradient, hessian)

    def take(self, rows: Array) -> "_Expansion":
        return _Expansion(*(part[rows] for part in self))

    def minus(self, other: "_Expansion") -> "_Expansion":
        return _Expansion(*(own - theirs for own, theirs in zip(self, other, strict=True)))

    def log_one_less_exp(self) -> "_Expansion":
        """log(1 - e^-value)"""
        gap = np.clip(self.value, 1e-12, 600)
        odds = 1 / np.expm1(gap)
        return self.through(np.log(-np.expm1(-gap)), odds, -odds * (1 + odds))

    def add_to(self, total: "_Expansion", rows: Array, sign: int = 1) -> None:
        for whole, part in zip(total, self, strict=True):
            whole[rows] += sign * part


class FollowUp:
    """`strata` counts from 0, up to `n_strata`; with none, it is all zero."""

    def __init__(self, y: Array, grid: TimeGrid | None, strata: Array, n_strata: int) -> None:
        self.event, self.strata, self.n_strata = y["event"], strata, n_strata
        self.entry, time = entry_times(y), y["time"]
        self.in_interval = np.zeros(len(y), bool)
        self.free_until = self.end = time
        if grid is not None:
            start, rounded = time - grid.before * grid.step, grid.holds(time)
            start, stop = np.maximum(start, self.entry), start + grid.step
            self.in_interval = self.event & rounded & (stop > start)
            # Follow-up ends midway on average, except where the whole study ended.
            left = ~self.event & rounded & (time < time.max()) & (stop > start)
            self.free_until = np.select([self.in_interval, left], [start, (start + stop) / 2], time)
            self.end = np.where(self.in_interval, stop, self.free_until)
        # An event on entry has no density, so it moves on by half the shortest follow-up.
        followed = self.end - self.entry
        nudge = (self.event & (followed <= 0)) * followed[followed > 0].min(initial=np.inf) / 2
        self.free_until, self.end = self.free_until + nudge, self.end + nudge
        self._exact = self.event & ~self.in_interval
        middle = np.log(np.maximum(self.free_until + self.end, 1e-300) / 2)
        self.baseline = Baseline.for_events(middle[self.event], middle[~self.event])

    @cached_property
    def to_strata(self) -> Array:
        return strata_matrices(self.baseline.size, self.n_strata)

    def start(self) -> Array:
        """θ of a constant hazard."""
        exposure = np.sum(self.end - self.entry) / np.exp(self.baseline.centre)
        result = np.zeros(self.to_strata.shape[2])
        result[0] = np.log(self.event.sum() / exposure)
        return result

    @cached_property
    def _designs(self) -> dict[str, Array]:
        """At each of a patient's three times, the gradient of log H₀ in (a, ν₁, ν₂, ...)."""
        times = {"entry": self.entry, "free_until": self.free_until, "end": self.end}
        spans = {k: self.baseline.spans(np.log(np.maximum(t, 1e-300))) for k, t in times.items()}
        return {name: np.insert(own, 0, 1, axis=1) for name, own in spans.items()}

    def _log_cumulative(self, local: Array, time: str, rows: Array) -> _Expansion:
        design = self._designs[time][rows]
        flat = np.zeros((*design.shape, design.shape[1]))
        return _Expansion(np.einsum("ij,ij->i", design, local[rows]), design, flat)

    def _loss(self, local: Array, variance: Array, time: str, rows: Array) -> _Expansion:
        """Of lasting from entry until `time`, and of any exact event then, less its factor ν."""
        u, exact = self._log_cumulative(local, time, rows), self._exact[rows]
        if (late := self.entry[rows] > 0).any():
            before = self._log_cumulative(local, "entry", rows & (self.entry > 0))
            share = u.take(late).minus(before).log_one_less_exp()  # of H₀(t) that is after entry
            share.add_to(u, late)
        value, slope, _, bend, *_ = marginal_loss(u.value, variance[rows], exact)
        loss = u.through(value, slope, bend)
        if late.any():  # an event's hazard does not depend on when the patient entered
            share.take(exact[late]).add_to(loss, late & exact)
        return loss

    def derivatives(self, theta: Array, risk: Array, variance: Array) -> Derivatives:
        """For risks N(`risk`, `variance`). Event densities are those of log time, so that the
        unit of time cannot matter.
        """
        own = self.to_strata @ theta
        shapes = self.baseline.shapes(own)[self.strata]
        local = np.column_stack([own[self.strata, 0] + risk, shapes])
        n, width = local.shape
        exact, rows = self._exact, self.free_until > self.entry
        if rows.all():
            total = self._loss(local, variance, "free_until", rows)
        else:
            total = _Expansion(np.zeros(n), np.zeros((n, width)), np.zeros((n, width, width)))
            if rows.any():
                self._loss(local, variance, "free_until", rows).add_to(total, rows)
        if (rows := self.in_interval).any():
            within = self._loss(local, variance, "end", rows).minus(total.take(rows))
            within.log_one_less_exp().add_to(total, rows, -1)

        # From ν to log ν, in which an exact event's own factor ν is linear.
        stretch = np.column_stack([np.ones(n), shapes])
        gradient, hessian = total.gradient * stretch, total.hessian * outer_rows(stretch)
        hessian[:, range(1, width), range(1, width)] += gradient[:, 1:]
        cells = np.flatnonzero(exact), np.searchsorted(self.baseline.knots, np.log(self.end[exact]))
        gradient[:, 1:][cells] -= 1
        value = total.value.sum() - np.log(shapes[cells]).sum()

        to_local = np.vstack([np.eye(1, self.baseline.size), self.baseline.to_log_shapes])
        by_theta, twice = np.zeros(len(theta)), np.zeros((len(theta),) * 2)
        mixed = np.empty((n, len(theta)))
        for stratum, chain in enumerate(to_local @ self.to_strata):
            rows = self.strata == stratum
            by_theta += (rows @ gradient) @ chain
            twice += chain.T @ (rows @ hessian.reshape(n, -1)).reshape(width, width) @ chain
            mixed[rows] = hessian[rows, 0] @ chain
        return Derivatives(float(value), gradient[:, 0], hessian[:, 0, 0], by_theta, twice, mixed)


def strata_matrices(size: int, n_strata: int) -> Array:
    """(strata, size, m): for each stratum, the matrix that takes θ to its baseline's parameters.

    θ is the shared parameters and then each stratum's departures. One more stratum, with no
    patients, stands for any that is new or unknown.
    """
    if not n_strata:
        return np.eye(size)[None]
    picks = np.column_stack([np.ones(n_strata + 1), np.eye(n_strata + 1)])
    return np.array([np.kron(pick, np.eye(size)) for pick in picks])
