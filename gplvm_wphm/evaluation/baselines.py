"""The paper's comparators other than the WPHM. Each takes standardised training features, their
outcomes, test features and a seed, and returns the test patients' risks.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.optimize import minimize

from .._types import Array
from ..model.cox import RiskSets
from .folds import stratified_folds

_INNER_FOLDS = 5
_TREES = 100

Path = Callable[[Array, Array, Array], Iterator[Array]]


def ridge_path(z: Array, y: Array, penalties: Array) -> Iterator[Array]:
    """Cox coefficients under each penalty λ|b|²/2, solved in the basis of the data's SVD."""
    sets = RiskSets(y)
    left, singular, axes = np.linalg.svd(z[sets.order], full_matrices=False)
    scores, coef = left * singular, np.zeros(len(singular))

    def objective(scaled: Array, unit: Array, penalty: float) -> tuple[float, Array]:
        b = unit * scaled
        risk = scores @ b
        value = penalty * b @ b / 2 - sets.log_likelihood(risk)
        return float(value), unit * (penalty * b - sets.gradient(risk) @ scores)

    for penalty in penalties:
        unit = 1 / np.sqrt(singular**2 * y["event"].mean() + penalty)
        options = {"ftol": 1e-12, "gtol": 1e-5}
        coef = (
            unit
            * minimize(objective, coef / unit, (unit, penalty), "L-BFGS-B", True, options=options).x
        )
        yield coef @ axes


def shrinkage_path(z: Array, y: Array, penalties: Array) -> Iterator[Array]:
    """Each feature's own Cox coefficient under each penalty λ|b| (Tibshirani's uniCox)."""
    sets = RiskSets(y)
    z, coef = z[sets.order], np.zeros(z.shape[1])
    score = np.abs(sets.univariate_derivatives(z, coef)[0])
    for penalty in penalties:
        coef, active = coef.copy(), score > penalty
        coef[active] = sets.univariate_coefficients(z[:, active], penalty, coef[active])
        yield coef


def _inner_risks(
    path: Path, z: Array, y: Array, penalties: Array, seed: int | None
) -> Iterator[tuple[Array, Array]]:
    """For each inner fold: who was trained on, and everyone's risk under each penalty."""
    folds = stratified_folds(y["event"], _INNER_FOLDS, seed)
    for fold in range(_INNER_FOLDS):
        inside = folds != fold
        yield inside, z @ np.column_stack(list(path(z[inside], y[inside], penalties)))


def _log_likelihood(risk: Array, y: Array) -> Array:
    sets = RiskSets(y)
    return sets.log_likelihood(risk[sets.order])


def ridge_cox(z: Array, y: Array, z_test: Array, seed: int | None) -> Array:
    """The penalty maximises Verweij and van Houwelingen's cross-validated partial likelihood."""
    penalties = z.shape[1] * np.logspace(3, -2, 16)
    held_out = np.sum(
        [
            _log_likelihood(risk, y) - _log_likelihood(risk[inside], y[inside])
            for inside, risk in _inner_risks(ridge_path, z, y, penalties, seed)
        ],
        axis=0,
    )
    *_, coef = ridge_path(z, y, penalties[: np.argmax(held_out) + 1])
    return z_test @ coef


def univariate_shrinkage(z: Array, y: Array, z_test: Array, seed: int | None) -> Array:
    """Summed univariate coefficients overstate the risk's scale, so a penalty is judged by the
    partial likelihood of its held-out risks after refitting that scale.
    """
    sets = RiskSets(y)
    largest = np.abs(sets.univariate_derivatives(z[sets.order], np.zeros(z.shape[1]))[0]).max()
    penalties = largest * np.linspace(0.8, 0.1, 8)
    held_out = np.empty((len(y), len(penalties)))
    for inside, risk in _inner_risks(shrinkage_path, z, y, penalties, seed):
        held_out[~inside] = risk[~inside] / np.maximum(risk[inside].std(axis=0), 1e-12)
    held_out = held_out[sets.order]
    slope = sets.univariate_coefficients(held_out)
    gain = sets.log_likelihood(held_out * slope) - sets.log_likelihood(np.zeros(len(y)))
    *_, coef = shrinkage_path(z, y, penalties[[np.argmax(np.sign(slope) * gain)]])
    return z_test @ coef


def random_survival_forest(z: Array, y: Array, z_test: Array, seed: int | None) -> Array:
    from sksurv.ensemble import RandomSurvivalForest

    forest = RandomSurvivalForest(_TREES, low_memory=True, random_state=seed)
    return forest.fit(z, y).predict(z_test)
