"""Cox coefficients along a path of settings, and the inner cross-validation that picks one."""

import warnings
from collections.abc import Callable, Iterator

import numpy as np
from scipy.optimize import minimize
from sklearn.exceptions import ConvergenceWarning

from ..._types import Array
from ...model.survival.cox import RiskSets
from ..validation.folds import stratified_folds

_INNER_FOLDS = 5
ELASTIC_NET_MIX = 0.5

Path = Callable[[Array, Array, Array], Iterator[Array]]


def _ridge(scores: Array, sets: RiskSets, penalty: float, start: Array) -> Array:
    """For orthogonal columns, whose lengths make a good preconditioner."""
    unit = 1 / np.sqrt(np.sum(scores**2, axis=0) * sets.event.mean() + penalty)

    def objective(scaled: Array) -> tuple[float, Array]:
        b = unit * scaled
        risk = scores @ b
        value = penalty * b @ b / 2 - sets.log_likelihood(risk)
        return float(value), unit * (penalty * b - sets.gradient(risk) @ scores)

    options = {"ftol": 1e-12, "gtol": 1e-5}
    return unit * minimize(objective, start / unit, method="L-BFGS-B", jac=True, options=options).x


def ridge_path(z: Array, y: Array, penalties: Array) -> Iterator[Array]:
    """Under each penalty λ|b|²/2, solved in the basis of the data's SVD."""
    sets = RiskSets(y)
    left, singular, axes = np.linalg.svd(z[sets.order], full_matrices=False)
    scores, coef = left * singular, np.zeros(len(singular))
    for penalty in penalties:
        coef = _ridge(scores, sets, penalty, coef)
        yield coef @ axes


def component_path(z: Array, y: Array, counts: Array) -> Iterator[Array]:
    """On each number of principal components, with just enough penalty to stay finite."""
    sets = RiskSets(y)
    left, singular, axes = np.linalg.svd((z - z.mean(axis=0))[sets.order], full_matrices=False)
    for count in counts:
        scores = left[:, :count] * singular[:count]
        yield _ridge(scores, sets, 0.1, np.zeros(scores.shape[1])) @ axes[:count]


def shrinkage_path(z: Array, y: Array, penalties: Array) -> Iterator[Array]:
    """Each feature's own Cox coefficient under each penalty λ|b| (Tibshirani's uniCox)."""
    sets = RiskSets(y)
    z, coef = z[sets.order], np.zeros(z.shape[1])
    score = np.abs(sets.univariate_derivatives(z, coef)[0])
    for penalty in penalties:
        active = score > penalty
        coef = np.where(active, coef, 0)
        coef[active] = sets.univariate_coefficients(z[:, active], penalty, coef[active])
        yield coef


def elastic_net_path(z: Array, y: Array, penalties: Array) -> Iterator[Array]:
    from sksurv.linear_model import CoxnetSurvivalAnalysis

    net = CoxnetSurvivalAnalysis(alphas=penalties, l1_ratio=ELASTIC_NET_MIX, tol=1e-6)
    with warnings.catch_warnings():  # of empty and of saturated models, which tuning passes over
        warnings.simplefilter("ignore", UserWarning)
        warnings.simplefilter("ignore", ConvergenceWarning)
        fitted = net.fit(z, y).coef_
    for index in range(len(penalties)):  # it stops early once the fit is saturated
        yield fitted[:, min(index, fitted.shape[1] - 1)]


def largest_score(z: Array, y: Array) -> float:
    """The lasso penalty above which every coefficient is zero."""
    sets = RiskSets(y)
    return float(np.abs(sets.gradient(np.zeros(len(y))) @ z[sets.order]).max())


def inner_risks(
    path: Path, z: Array, y: Array, settings: Array, seed: int | None
) -> Iterator[tuple[Array, Array]]:
    """For each inner fold: who was trained on, and everyone's risk under each setting."""
    folds = stratified_folds(y["event"], _INNER_FOLDS, seed)
    for fold in range(_INNER_FOLDS):
        inside = folds != fold
        yield inside, z @ np.column_stack(list(path(z[inside], y[inside], settings)))


def tuned(path: Path, z: Array, y: Array, settings: Array, seed: int | None) -> Array:
    """The coefficients with Verweij and van Houwelingen's best cross-validated likelihood."""

    def log_likelihood(risk: Array, y: Array) -> Array:
        sets = RiskSets(y)
        return sets.log_likelihood(risk[sets.order])

    held_out = [
        log_likelihood(risk, y) - log_likelihood(risk[inside], y[inside])
        for inside, risk in inner_risks(path, z, y, settings, seed)
    ]
    *_, coef = path(z, y, settings[: np.argmax(np.sum(held_out, axis=0)) + 1])
    return coef
