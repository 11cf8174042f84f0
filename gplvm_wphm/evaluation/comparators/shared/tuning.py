"""Choosing a Cox model's setting by inner cross-validation, and the ridge path."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.optimize import minimize

from ...._types import Array
from ....model.survival.cox import RiskSets
from ...folds import stratified_folds
from .cox_curves import predict_cox
from .features import Features, principal_axes
from .fold import Fold, Prediction

_INNER_FOLDS = 5  # the usual number

# From features, outcomes and settings to the coefficients under each setting, simplest first.
Path = Callable[[Array, Array, Array], Iterator[Array]]


def inner_risks(
    path: Path, z: Array, y: Array, settings: Array, fold: Fold
) -> Iterator[tuple[Array, Array]]:
    """Yield for each inner fold who was trained on, and everyone's risk under each setting."""
    folds = stratified_folds(y["event"], _INNER_FOLDS, fold.seed, fold.groups)
    for number in np.unique(folds):
        inside = folds != number
        yield inside, z @ np.column_stack(list(path(z[inside], y[inside], settings)))


def tuned(path: Path, z: Array, y: Array, settings: Array, fold: Fold) -> Array:
    """Return the coefficients of best cross-validated likelihood (Verweij and van Houwelingen)."""

    def log_likelihood(risk: Array, y: Array) -> Array:
        sets = RiskSets(y, efron=True)
        return sets.log_likelihood(risk[sets.order])

    held_out = [
        log_likelihood(risk, y) - log_likelihood(risk[inside], y[inside])
        for inside, risk in inner_risks(path, z, y, settings, fold)
    ]
    *_, coef = path(z, y, settings[: np.argmax(np.sum(held_out, axis=0)) + 1])
    return coef


def largest_score(z: Array, y: Array) -> float:
    """Return the lasso penalty above which every coefficient is zero."""
    sets = RiskSets(y)
    return float(np.abs(sets.gradient(np.zeros(len(y))) @ z[sets.order]).max())


def components(z: Array) -> tuple[Array, Array]:
    """Return orthogonal (n, r) scores, longest first, and (r, d) axes, with z = scores @ axes."""
    if z.shape[1] <= len(z):
        axes = principal_axes(z.T @ z)[0]
        return z @ axes, axes.T
    vectors, lengths = principal_axes(z @ z.T)
    return vectors * lengths, (vectors / lengths).T @ z


def ridge_fit(scores: Array, sets: RiskSets, penalty: float, start: Array) -> Array:
    """Return ridge Cox coefficients for orthogonal columns, whose lengths precondition the fit."""
    if not len(start):
        return start
    unit = 1 / np.sqrt(np.sum(scores**2, axis=0) * sets.event.mean() + penalty)

    def objective(scaled: Array) -> tuple[float, Array]:
        b = unit * scaled
        log_likelihood, residuals = sets.with_gradient(scores @ b)
        return penalty * b @ b / 2 - log_likelihood, unit * (penalty * b - residuals @ scores)

    options = {"ftol": 1e-12, "gtol": 1e-4}  # in standard errors
    return unit * minimize(objective, start / unit, method="L-BFGS-B", jac=True, options=options).x


def ridge_path(z: Array, y: Array, penalties: Array) -> Iterator[Array]:
    """Yield the Cox coefficients under each penalty λ|b|²/2."""
    sets = RiskSets(y, efron=True)
    scores, axes = components(z[sets.order])
    coef = np.zeros(len(axes))
    for penalty in penalties:
        coef = ridge_fit(scores, sets, penalty, coef)
        yield coef @ axes


def predict_ridge(fold: Fold, features: Features) -> Prediction:
    """Predict by Cox regression with one tuned L2 penalty for all the features."""
    penalties, rotated = features.z.shape[1] * np.logspace(3, -2, 16), features.rotated
    return predict_cox(fold, rotated, lambda y: tuned(ridge_path, rotated.z, y, penalties, fold))
