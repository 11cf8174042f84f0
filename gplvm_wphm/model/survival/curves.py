"""Survival curves that average over all that is uncertain, for one cause of event or two."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.integrate import trapezoid
from scipy.special import expit, logit
from scipy.stats import norm

from ..._types import Array
from ..numerics.blocks import spans
from .baseline import Baseline
from .prognosis import Prognosis

_NODES = np.linspace(-5.5, 5.5, 45)  # evenly spaced, which copes with a sharp step in the integrand
_WEIGHTS = norm.pdf(_NODES) / norm.pdf(_NODES).sum()
_LOG_TIME_RANGE = 300.0  # keeps t² finite
_INCIDENCE_STEPS = 150


@dataclass
class UncertainPrognosis(Prognosis):
    """The log cumulative hazard u(t) is Gaussian, and S(t) = E[exp(-e^u)]. This is the paper's
    event time density, integrated over the patient's position and the parameters.
    """

    risk: Array
    follow_up: float
    baseline: Baseline
    parameters: Array  # (n, size): those of each patient's baseline
    covariance: Array  # (n, size, size)
    # Gives each risk's variance and its covariance with the parameters. It costs far more than
    # the risk, so it is called on demand.
    uncertainty: Callable[[], tuple[Array, Array]]
    entry: Array | None = None  # curves are for patients known to be free of the event until then

    @cached_property
    def _uncertainty(self) -> tuple[Array, Array]:
        return self.uncertainty()

    def log_cumulative(self, log_time: Array, hold_after: float) -> tuple[Array, Array]:
        """Return the mean and standard deviation of u at (1 or n, times) log times. The baseline's
        uncertainty stops growing at `hold_after`.
        """
        baseline, parameters = self.baseline, self.parameters[:, None]
        if self.entry is not None:  # nothing happens before it
            log_time = np.maximum(log_time, _log(self.entry).T)
        mean = baseline.log_cumulative(parameters, log_time)
        gradient = baseline.gradient(
            parameters, np.clip(log_time, baseline.first_event, hold_after)
        )
        if self.entry is not None:
            start = _log(self.entry).T
            gap = np.clip(mean - baseline.log_cumulative(parameters, start), 1e-300, 600)
            rise = gradient - baseline.gradient(
                parameters, np.clip(start, baseline.first_event, hold_after)
            )
            mean, gradient = (
                mean + np.log(-np.expm1(-gap)),
                gradient + rise / np.expm1(np.maximum(gap, 1e-6))[..., None],
            )
        of_risk, with_baseline = self._uncertainty
        spread = gradient @ self.covariance + 2 * with_baseline[:, None]
        variance = np.sum(spread * gradient, axis=-1) + of_risk[:, None]
        return self.risk[:, None] + mean, np.sqrt(np.maximum(variance, 0))

    def survival_at(self, log_time: Array) -> Array:
        # A spread that grew for ever would stop S from falling.
        mean, sd = self.log_cumulative(log_time, np.log(self.follow_up))
        result = np.zeros_like(mean)
        for rows in spans(len(mean), mean.shape[1] * len(_NODES), 1):
            at_nodes = _survival(mean[rows, :, None] + sd[rows, :, None] * _NODES)
            result[rows] = (at_nodes * _WEIGHTS).sum(axis=2)  # BLAS would round by position
        return np.minimum(result, 1)

    def survival(self, times: Array) -> Array:
        return np.where(times > 0, self.survival_at(_log(times)), 1)

    def band(self, times: Array, level: float) -> tuple[Array, Array]:
        return _band(*self.log_cumulative(_log(times), np.inf), self.survival(times), times, level)

    def given_entry(self, entry: Array) -> "UncertainPrognosis":
        return replace(self, entry=entry, uncertainty=lambda: self._uncertainty)

    def against(self, competing: Prognosis) -> "CompetingPrognosis":
        assert isinstance(competing, UncertainPrognosis)
        return CompetingPrognosis(self, competing)

    def log_time_range(self) -> Array:
        """Return the (2, n) log times between which each curve makes nearly all its fall."""
        edges = np.array([[self.baseline.first_event, np.log(self.follow_up)]])
        sd = self.log_cumulative(edges, np.inf)[1].max(axis=1, keepdims=True)
        levels = np.hstack([-8 - 3 * sd, 4.5 + 6 * sd]) - self.risk[:, None]
        parameters = self.parameters[:, None]
        return np.clip(
            self.baseline.log_time_at(parameters, levels), -_LOG_TIME_RANGE, _LOG_TIME_RANGE
        ).T

    def event_time(self) -> tuple[Array, Array, Array]:
        return _event_time(self.survival_at, *self.log_time_range())


@dataclass
class CompetingPrognosis(Prognosis):
    """Cause-specific hazards: one for the `cause` of interest, and `other` for all the rest. Their
    uncertainties are taken to be independent. Survival means no event of any cause.
    """

    cause: UncertainPrognosis
    other: UncertainPrognosis

    def __post_init__(self) -> None:
        self.risk, self.follow_up = self.cause.risk, self.cause.follow_up

    def given_entry(self, entry: Array) -> "CompetingPrognosis":
        return CompetingPrognosis(self.cause.given_entry(entry), self.other.given_entry(entry))

    def survival(self, times: Array) -> Array:
        return self.cause.survival(times) * self.other.survival(times)

    def band(self, times: Array, level: float) -> tuple[Array, Array]:
        (u, of_u), (v, of_v) = (
            p.log_cumulative(_log(times), np.inf) for p in (self.cause, self.other)
        )
        share = expit(u - v)
        sd = np.hypot(share * of_u, (1 - share) * of_v)
        return _band(np.logaddexp(u, v), sd, self.survival(times), times, level)

    def event_time(self) -> tuple[Array, Array, Array]:
        low, high = np.minimum(self.cause.log_time_range(), self.other.log_time_range())
        return _event_time(
            lambda t: self.cause.survival_at(t) * self.other.survival_at(t), low, high
        )

    def _grid(self, times: Array) -> tuple[Array, Array]:
        """Return log times to integrate over, and the place of each of `times` among them."""
        first = min(self.cause.baseline.first_event, self.other.baseline.first_event)
        late = np.log(self.follow_up) + np.linspace(0, 8, _INCIDENCE_STEPS // 3)
        steps = np.linspace(0, self.follow_up, _INCIDENCE_STEPS)
        early = np.linspace(first - 2, late[0], _INCIDENCE_STEPS // 3)
        wanted = _log(times)[0]
        grid = np.unique(np.concatenate([early, _log(steps)[0], late, wanted]))
        grid = grid[grid <= wanted.max(initial=first)]
        return grid[None], np.searchsorted(grid, wanted)

    def incidence(self, times: Array) -> Array:
        grid, places = self._grid(times)
        return _incidence(self.cause.survival_at(grid), self.other.survival_at(grid))[:, places] * (
            times > 0
        )

    def incidence_band(self, times: Array, level: float) -> tuple[Array, Array]:
        """Move each hazard to its limit in turn, and add the two moves in quadrature."""
        (grid, places), z = self._grid(times), norm.isf((1 - level) / 2)
        hold = np.log(self.follow_up)
        (u, of_u), (v, of_v) = (p.log_cumulative(grid, hold) for p in (self.cause, self.other))

        def log_odds(cause: float, other: float) -> Array:
            chance = _incidence(_survival(u + cause * of_u), _survival(v + other * of_v))
            return logit(np.clip(chance[:, places], 1e-15, 1 - 1e-15))

        middle, centre = log_odds(0, 0), self.incidence(times)
        lower, upper = (
            expit(middle + s * np.hypot(log_odds(s * z, 0) - middle, log_odds(0, -s * z) - middle))
            for s in (-1, 1)
        )
        return np.minimum(lower, centre), np.maximum(upper * (times > 0), centre)


@dataclass
class SinceEntry(Prognosis):
    """A prognosis on the clock of follow-up, which starts at one entry time."""

    whole: Prognosis
    entry: float

    def __post_init__(self) -> None:
        self._given = self.whole.given_entry(np.full(len(self.whole.risk), self.entry))
        self.risk, self.follow_up = self.whole.risk, max(self.whole.follow_up - self.entry, 0)

    def survival(self, times: Array) -> Array:
        return self._given.survival(times + self.entry)

    def band(self, times: Array, level: float) -> tuple[Array, Array] | None:
        return self._given.band(times + self.entry, level)

    def incidence(self, times: Array) -> Array:
        return self._given.incidence(times + self.entry)

    def incidence_band(self, times: Array, level: float) -> tuple[Array, Array] | None:
        return self._given.incidence_band(times + self.entry, level)

    def event_time(self) -> tuple[Array, Array, Array]:
        """Integrate on a grid from entry, as the fall can be brief beside the entry time itself."""
        log_time = np.log(self.whole.follow_up) + np.linspace(-12, 8, 400)
        curves, start = self.survival(np.exp(log_time)), np.full(len(self.risk), log_time[0])

        def survival_at(wanted: Array) -> Array:
            return np.array(
                [np.interp(t, log_time, s) for t, s in zip(wanted, curves, strict=True)]
            )

        return _event_time(survival_at, start, start + np.ptp(log_time))


def _incidence(cause: Array, other: Array) -> Array:
    """Return the first cause's cumulative incidence, given each cause's exp(-H) on a grid.

    Each step's fall in their product is shared out in proportion to the two hazards, so that the
    incidences and survival sum to one.
    """
    cause, other = (
        np.pad(np.maximum(s, 1e-300), ((0, 0), (1, 0)), constant_values=1) for s in (cause, other)
    )
    of_cause, of_other = (np.maximum(-np.diff(np.log(curve)), 0) for curve in (cause, other))
    fall = np.maximum(-np.diff(cause * other), 0)
    return np.minimum(
        np.cumsum(fall * of_cause / np.maximum(of_cause + of_other, 1e-300), axis=1), 1
    )


def _band(mean: Array, sd: Array, centre: Array, times: Array, level: float) -> tuple[Array, Array]:
    reach = norm.isf((1 - level) / 2) * sd
    lower = np.where(times > 0, np.minimum(_survival(mean + reach), centre), 1)
    return lower, np.maximum(_survival(mean - reach), centre)


def _event_time(
    survival_at: Callable[[Array], Array], low: Array, high: Array
) -> tuple[Array, Array, Array]:
    """Return the event time's mean, median and deviation, by quadrature and bisection."""
    log_time = np.linspace(low, high, 200, axis=1)
    curve = survival_at(log_time)
    mean, square = (
        np.exp(k * low) + k * trapezoid(curve * np.exp(k * log_time), log_time) for k in (1, 2)
    )
    for _ in range(30):
        middle = (low + high) / 2
        later = survival_at(middle[:, None])[:, 0] > 0.5
        low, high = np.where(later, middle, low), np.where(later, high, middle)
    return mean, np.exp(low), np.sqrt(np.maximum(square - mean**2, 0))


def _log(times: Array) -> Array:
    return np.log(np.clip(times, 1e-300, 1e300))[None, :]


def _survival(log_cumulative: Array) -> Array:
    return np.exp(-np.exp(np.minimum(log_cumulative, 50)))
