"""Cox regression on a tuned number of principal components."""

from collections.abc import Iterator

import numpy as np

from ..._types import Array
from ...model.survival.cox import RiskSets
from ...progress import Progress
from ..scores.design import DESIGNS
from .base import Comparator
from .shared.cox_curves import predict_cox
from .shared.fold import Fold, Prediction
from .shared.tuning import components, ridge_fit, tuned

_COUNTS = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 32])  # a roughly geometric grid to tune over
_PENALTY = 0.1  # just enough to keep the coefficients finite


class PcaCox(Comparator):
    name, label, position = "pca_cox", "PCA and Cox", 32
    designs = tuple(DESIGNS)

    def predict(self, fold: Fold, progress: Progress) -> Prediction:
        features = fold.features.rotated

        def fit(y: Array) -> Array:
            most = max(min(features.z.shape[1], y["event"].sum() // 2), 1)
            return tuned(component_path, features.z, y, np.unique(np.minimum(_COUNTS, most)), fold)

        return predict_cox(fold, features, fit)


def component_path(z: Array, y: Array, counts: Array) -> Iterator[Array]:
    """Yield the features' Cox coefficients from each number of principal components."""
    sets = RiskSets(y, efron=True)
    scores, axes = components((z - z.mean(axis=0))[sets.order])
    for count in np.minimum(counts, len(axes)):
        yield ridge_fit(scores[:, :count], sets, _PENALTY, np.zeros(count)) @ axes[:count]
