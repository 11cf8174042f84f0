"""The baseline that predictions use, with any effects that change over time.

A new patient's curve is averaged over the uncertainty in their risk. A baseline fitted to the
training patients' most probable risks, as if those were certain, then predicts too many events. So
it is fitted again under the same averaging, with each training patient's risk as uncertain as it
would be if they were new.

An effect changes over time if a covariate, or the omics risk, moves the baseline's shape. Each such
modifier m adds m·η to the patient's baseline parameters: to the level too, since the risk's
coefficient is only an average over follow-up. Modifiers enter one at a time, while the evidence is
for them.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve

from ..._types import Array
from ..numerics.cholesky import factorise
from .likelihood import Derivatives, FollowUp

# Prior standard deviations of η, for one standard deviation of a modifier: of the level, the log
# shape and each bend. They let the two levels of an even category differ as two strata usually may.
_LEVEL_SD, _SHAPE_SD, _BEND_SD = 0.7, 0.3, 0.15
# The prior odds that any one of all the modifiers acts. Low, since proportional hazards are the
# simpler claim; docs/validation.md gives the false alarms.
_ODDS_OF_ANY = 1 / 3
# A modifier needs this many events in patients who lie apart from its median, by half a deviation.
# With fewer, the expansion behind the Bayes factors fails, and two early deaths pass for a trend.
_FEWEST_EVENTS, _APART = 10, 0.5
_MOST_MODIFIERS = 4  # bounds the time
_MOST_STEPS, _SETTLED = 50, 1e-4  # nats
_DAMPINGS = (0, *np.logspace(-2, 4, 7))


class RefittedBaseline(NamedTuple):
    theta: Array  # as in `follow_up`, and then η for each chosen modifier
    chosen: Array  # columns of the candidates
    covariance: Array  # of the η, without what the levels share with the risk's coefficients
    converged: bool


def refit_baseline(
    follow_up: FollowUp,
    theta: Array,
    precision: Array,
    risk: Array,
    variance: Array,
    candidates: Array,
) -> RefittedBaseline:
    """Fit θ to risks N(`risk`, `variance`), and add the (n, k) `candidates` that modify it.

    `theta` is the start, and `precision` that of its prior.
    """
    size, n_shared, chosen = follow_up.baseline.size, len(theta), list[int]()
    eta_precision = np.array([_LEVEL_SD, _SHAPE_SD, *[_BEND_SD] * (size - 2)]) ** -2.0
    apart = np.abs(candidates - np.median(candidates, axis=0)) > _APART
    eligible = np.flatnonzero((follow_up.weight * follow_up.event) @ apart >= _FEWEST_EVENTS)
    while True:
        theta, covariance, converged = _find_mode(follow_up, theta, precision, risk, variance)
        left = np.setdiff1d(eligible, chosen)
        if not len(left) or len(chosen) == _MOST_MODIFIERS:
            break
        trial = follow_up.with_modifiers(candidates[:, left])
        loss = trial.derivatives(np.append(theta, np.zeros(size * len(left))), risk, variance)
        log_factors = _log_bayes_factors(loss, covariance, eta_precision)
        if log_factors.max() + np.log(_ODDS_OF_ANY / candidates.shape[1]) < 0:
            break
        chosen.append(left[np.argmax(log_factors)])
        follow_up = follow_up.with_modifiers(candidates[:, chosen[-1:]])
        theta, precision = np.append(theta, np.zeros(size)), np.append(precision, eta_precision)
    # The risk's coefficients already carry the levels' uncertainty, so only the shapes' is kept.
    of_eta = covariance[n_shared:, n_shared:]
    shapes = np.arange(len(of_eta)) % size > 0
    of_eta = of_eta[:, shapes] @ np.linalg.solve(of_eta[np.ix_(shapes, shapes)], of_eta[shapes])
    return RefittedBaseline(theta, np.array(chosen, int), of_eta, converged)


def _find_mode(
    follow_up: FollowUp, theta: Array, precision: Array, risk: Array, variance: Array
) -> tuple[Array, Array, bool]:
    """Return θ's mode by Newton's method, its covariance, and whether it converged."""

    def evaluate(theta: Array) -> tuple[float, Derivatives]:
        loss = follow_up.derivatives(theta, risk, variance)
        return loss.value + precision @ theta**2 / 2, loss

    value, loss = evaluate(theta)
    for _ in range(_MOST_STEPS):
        size = precision + np.abs(loss.by_baseline_twice.diagonal())
        factor = factorise(loss.by_baseline_twice, (precision + d * size for d in _DAMPINGS))[0]
        gradient = loss.by_baseline + precision * theta
        step = -cho_solve((factor, True), gradient)
        if converged := bool(-gradient @ step / 2 < _SETTLED):
            theta = theta + step
            break
        for length in 0.5 ** np.arange(20) / max(np.abs(step).max(), 1):
            if (trial := evaluate(theta + length * step))[0] < value:
                theta, (value, loss) = theta + length * step, trial
                break
    return theta, cho_solve((factor, True), np.eye(len(theta))), converged


def _log_bayes_factors(loss: Derivatives, covariance: Array, eta_precision: Array) -> Array:
    """Return the evidence that each further modifier moves the shape, and not only the level.

    `loss` is expanded where their η are zero, and θ, which has this `covariance`, is at its mode.
    """
    m, size, factors = len(covariance), len(eta_precision), []
    for start in range(m, len(loss.by_baseline), size):
        eta = slice(start, start + size)
        cross = loss.by_baseline_twice[eta, :m]
        information = loss.by_baseline_twice[eta, eta] - cross @ covariance @ cross.T
        # In units of the prior's deviations, where the log evidence is (g H⁻¹ g - log|H|)/2.
        values, axes = np.linalg.eigh(information / np.sqrt(np.outer(eta_precision, eta_precision)))
        hessian = axes * (1 + np.maximum(values, 0)) @ axes.T
        score = loss.by_baseline[eta] / np.sqrt(eta_precision)
        with_shape = score @ np.linalg.solve(hessian, score) - np.linalg.slogdet(hessian)[1]
        level_alone = score[0] ** 2 / hessian[0, 0] - np.log(hessian[0, 0])
        factors.append((with_shape - level_alone) / 2)
    return np.array(factors)
