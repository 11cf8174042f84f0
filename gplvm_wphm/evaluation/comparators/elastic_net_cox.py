"""Cox regression with a tuned elastic-net penalty."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import lapack

from ..._types import Array
from ...model.numerics.cholesky import factorise
from ...model.survival.cox import RiskSets
from ...progress import Progress
from .base import Comparator
from .shared.cox_curves import predict_cox
from .shared.fold import Fold, Prediction
from .shared.tuning import largest_score, tuned

_MIX = 0.5  # the lasso's share of the penalty; the customary even mix, which is not tuned
_MOST_STEPS, _SETTLED = 200, 1e-4  # nats
_FEWEST_ENTRANTS = 30  # features added to the shortlist at a time; it changes only the speed


class ElasticNetCox(Comparator):
    name, label, position = "elastic_net_cox", "Elastic-net Cox", 31
    designs = ("entry", "competing", "stratum")  # ties take Breslow's rule, as in glmnet

    def predict(self, fold: Fold, progress: Progress) -> Prediction:
        z = fold.features.z

        def fit(y: Array) -> Array:
            depth = -2 if len(y) > z.shape[1] else -1.2
            penalties = largest_score(z, y) / len(y) / _MIX * np.logspace(-0.05, depth, 20)
            return tuned(elastic_net_path, z, y, penalties, fold)

        return predict_cox(fold, fold.features, fit)


def elastic_net_path(z: Array, y: Array, penalties: Array) -> Iterator[Array]:
    """Yield the coefficients under each penalty nλ(|b|/2 + b²/4), as glmnet scales it.

    Most features never enter, so each fit is on a shortlist, to which any feature whose score then
    exceeds the lasso is added.
    """
    sets = RiskSets(y)
    by_feature, coef = np.ascontiguousarray(z[sets.order].T), np.zeros(z.shape[1])
    score = np.abs(by_feature @ sets.gradient(np.zeros(len(y))))
    for penalty in penalties * len(y):
        lasso, coef = _MIX * penalty, coef.copy()
        listed = np.zeros(len(coef), bool)
        while ((score > lasso) & ~listed).any():
            # Correlated features ask to enter together, though few of them will stay.
            asking = np.flatnonzero((score > 0.9 * lasso) & (coef == 0) & ~listed)
            room = max(np.count_nonzero(coef), _FEWEST_ENTRANTS)
            listed |= coef != 0
            listed[asking[np.argsort(-score[asking])[:room]]] = True
            shortlist = by_feature[listed].T
            coef[listed] = _fit(shortlist, sets, lasso, penalty - lasso, coef[listed])
            score = np.abs(by_feature @ sets.gradient(shortlist @ coef[listed]))
        yield coef


def _fit(z: Array, sets: RiskSets, lasso: float, ridge: float, coef: Array) -> Array:
    """Return the penalised coefficients, starting from `coef`.

    It is Newton's method with each coefficient held to one sign, where the lasso is straight. The
    start is close, so its Hessian serves throughout.
    """

    def objective(b: Array) -> tuple[float, Array]:
        log_likelihood, residuals = sets.with_gradient(z @ b)
        return float(lasso * np.abs(b).sum() + ridge * b @ b / 2 - log_likelihood), residuals

    value, residuals = objective(coef)
    hessian = sets.information(z, z @ coef) + ridge * np.eye(len(coef))
    for _ in range(_MOST_STEPS):
        score = residuals @ z
        sign = np.sign(np.where(coef != 0, coef, score)) * ((coef != 0) | (np.abs(score) > lasso))
        step = _step_within_signs(hessian, score - ridge * coef - lasso * sign, coef, sign)
        for length in 0.5 ** np.arange(20):
            trial, residuals = objective(coef + length * step)
            if trial <= value:
                break
        coef, value, gain = coef + length * step, trial, value - trial
        if gain < _SETTLED:
            break
    return coef


def _step_within_signs(hessian: Array, slope: Array, coef: Array, sign: Array) -> Array:
    """Return a step down the quadratic. A coefficient that reaches zero on the way stays there."""
    step, moving = np.zeros(len(coef)), np.flatnonzero(sign)
    while len(moving):
        factor = factorise(hessian[moving][:, moving])[0]
        onward = lapack.dpotrs(factor, (slope - hessian @ step)[moving], lower=True)[0]
        distance, speed = (sign * (coef + step))[moving], -sign[moving] * onward
        reach = np.divide(distance, speed, out=np.full(len(moving), np.inf), where=speed > 0)
        length = min(reach.min(), 1)
        step[moving] += length * onward
        if length == 1:
            break
        stopped, moving = moving[reach <= length], moving[reach > length]
        step[stopped] = -coef[stopped]
    return step
