"""The likelihood of follow-up under proportional hazards, for every study design.

With H = [H₀(t) - H₀(entry)] e^risk, and the mean E taken over a Gaussian uncertainty in the risk,
a patient contributes

    censored at t            E exp(-H)
    an event at t            E h₀(t) e^risk exp(-H)
    an event between s, t    E exp(-H(s)) - E exp(-H(t))

A patient's baseline has the parameters m·θ. Their modifiers m are 1, an indicator for each stratum,
and any values that make an effect change over time. A row counts as much as its `row_weight`.
"""

from copy import copy
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...cohort.outcome import entry_times, row_weights
from ..numerics.blocks import outer_rows
from .baseline import Baseline
from .grid import TimeGrid
from .weibull import marginal_loss


class Derivatives(NamedTuple):
    """The negative log likelihood, and its derivatives in each risk r and in the baseline's θ."""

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
        """Apply a function to this value, given the function's result and first two derivatives."""
        hessian = slope[:, None, None] * self.hessian
        hessian += outer_rows(self.gradient) * bend[:, None, None]
        return _Expansion(value, slope[:, None] * self.gradient, hessian)

    def take(self, rows: Array) -> "_Expansion":
        return _Expansion(*(array[rows] for array in self))

    def minus(self, other: "_Expansion") -> "_Expansion":
        return _Expansion(*map(np.subtract, self, other))

    def log_one_less_exp(self) -> "_Expansion":
        """Return log(1 - e^-value)."""
        gap = np.clip(self.value, 1e-12, 600)
        odds = 1 / np.expm1(gap)
        return self.through(np.log(-np.expm1(-gap)), odds, -odds * (1 + odds))

    def add_to(self, total: "_Expansion", rows: Array, sign: int = 1) -> None:
        for of_total, addition in zip(total, self, strict=True):
            of_total[rows] += sign * addition


class FollowUp:
    """The likelihood of some outcomes. `strata` counts from 0; with none, it is all zero."""

    def __init__(self, y: Array, grid: TimeGrid | None, strata: Array, n_strata: int) -> None:
        self.event, self.weight = y["event"], row_weights(y)
        self.modifiers = strata_modifiers(strata, n_strata)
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

        # At each of a patient's three times, the gradient of log H₀ in (a, ν₁, ν₂, ...).
        times = {"entry": self.entry, "free_until": self.free_until, "end": self.end}
        self._designs = {
            name: np.insert(self.baseline.spans(np.log(np.maximum(at, 1e-300))), 0, 1, axis=1)
            for name, at in times.items()
        }

    def with_modifiers(self, further: Array) -> "FollowUp":
        """Return the same likelihood with (n, k) further modifiers of the baseline."""
        result = copy(self)
        result.modifiers = np.hstack([self.modifiers, further])
        return result

    def start(self) -> Array:
        """Return the θ of a constant hazard."""
        exposure = self.weight @ (self.end - self.entry) / np.exp(self.baseline.centre)
        result = np.zeros(self.modifiers.shape[1] * self.baseline.size)
        result[0] = np.log(self.weight @ self.event / exposure)
        return result

    def _log_cumulative(self, local: Array, time: str, rows: Array) -> _Expansion:
        design = self._designs[time][rows]
        flat = np.zeros((*design.shape, design.shape[1]))
        return _Expansion(np.einsum("ij,ij->i", design, local[rows]), design, flat)

    def _loss(self, local: Array, variance: Array, time: str, rows: Array) -> _Expansion:
        """Return the loss of lasting from entry until `time`, and of any exact event then, but for
        that event's factor ν.
        """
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
        """Return the loss and its derivatives, for risks N(`risk`, `variance`).

        Event densities are those of log time, so that the unit of time cannot matter.
        """
        parameters = self.modifiers @ theta.reshape(-1, self.baseline.size)
        shapes = self.baseline.shapes(parameters)
        local = np.column_stack([parameters[:, 0] + risk, shapes])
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
        value = self.weight @ total.value - self.weight[exact] @ np.log(shapes[cells])
        gradient *= self.weight[:, None]
        hessian *= self.weight[:, None, None]
        in_theta = self._in_theta(gradient, hessian)
        return Derivatives(float(value), gradient[:, 0], hessian[:, 0, 0], *in_theta)

    def _in_theta(self, gradient: Array, hessian: Array) -> tuple[Array, Array, Array]:
        """Turn each patient's derivatives in (a + r, log ν₁, ...) into the last three fields of
        `Derivatives`.
        """
        modifiers, (n, size), k = self.modifiers, gradient.shape, self.modifiers.shape[1]
        to_local = np.vstack([np.eye(1, size), self.baseline.to_log_shapes])
        twice = np.empty((k, k, size, size))
        for index, modifier in enumerate(modifiers.T):
            rows = slice(None) if modifier.all() else modifier != 0
            summed = (modifiers[rows].T * modifier[rows]) @ hessian.reshape(n, -1)[rows]
            twice[index] = to_local.T @ summed.reshape(k, size, size) @ to_local
        mixed = modifiers[:, :, None] * (hessian[:, 0] @ to_local)[:, None]
        by_theta = modifiers.T @ gradient @ to_local
        return by_theta.ravel(), twice.swapaxes(1, 2).reshape(k * size, -1), mixed.reshape(n, -1)


def strata_modifiers(strata: Array, n_strata: int) -> Array:
    """Return each patient's 1, for the shared baseline, and their indicator of each stratum.

    One more stratum, with no patients, stands for any that is new or unknown.
    """
    indicators = strata[:, None] == np.arange(n_strata + 1 if n_strata else 0)
    return np.column_stack([np.ones(len(strata)), indicators])
