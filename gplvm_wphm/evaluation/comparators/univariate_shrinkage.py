"""The sum of each feature's own lasso-penalised Cox model (Tibshirani's uniCox)."""

from collections.abc import Iterator

import numpy as np

from ..._types import Array
from ...model.numerics.blocks import spans
from ...model.survival.cox import RiskSets
from ...progress import Progress
from ..scores.design import DESIGNS
from .base import Comparator
from .shared.cox_curves import predict_cox
from .shared.fold import Fold, Prediction
from .shared.tuning import inner_risks, largest_score


class UnivariateShrinkage(Comparator):
    """Predicts by the sum of lasso-penalised univariate Cox models.

    Summed univariate coefficients overstate the risk's scale. So a penalty is judged by its inner
    held-out risks after refitting that scale, and the curves use the refitted scale.
    """

    name, label, position = "univariate_shrinkage", "Univariate shrinkage", 34
    designs = tuple(DESIGNS)

    def predict(self, fold: Fold, progress: Progress) -> Prediction:
        features, unscaled = fold.features, []

        def fit(y: Array) -> Array:
            coef, scale = _fit(features.z, y, fold)
            unscaled.append(coef)
            return coef * scale

        survival = predict_cox(fold, features, fit).survival
        return Prediction(features.z_test @ unscaled[0], survival)  # it ranks even at a scale of 0


def _fit(z: Array, y: Array, fold: Fold) -> tuple[Array, float]:
    """Return the coefficients under the best penalty, and the scale that their sum should have."""
    sets, penalties = RiskSets(y, efron=True), largest_score(z, y) * np.linspace(0.8, 0.1, 8)
    held_out = np.empty((len(y), len(penalties)))
    for inside, risk in inner_risks(shrinkage_path, z, y, penalties, fold):
        held_out[~inside] = risk[~inside] / np.maximum(risk[inside].std(axis=0), 1e-12)
    held_out = held_out[sets.order]
    (slope,) = sets.univariate_coefficients(held_out)
    gain = sets.log_likelihood(held_out * slope) - sets.log_likelihood(np.zeros(len(y)))
    best = np.argmax(np.sign(slope) * gain)
    (coef,) = shrinkage_path(z, y, penalties[[best]])
    return coef, max(slope[best], 0) / max((z @ coef).std(), 1e-12)


def shrinkage_path(z: Array, y: Array, penalties: Array) -> Iterator[Array]:
    """Yield each feature's univariate Cox coefficient under each penalty λ|b|."""
    sets = RiskSets(y, efron=True)
    blocks = (z[sets.order, columns] for columns in spans(z.shape[1], len(z)))
    yield from np.hstack([sets.univariate_coefficients(block, penalties) for block in blocks])
