"""Cox regression with one L2 penalty for every feature, clinical or not."""

from ...progress import Progress
from ..scores.design import DESIGNS
from .base import Comparator
from .shared.fold import Fold, Prediction
from .shared.tuning import predict_ridge


class RidgeCox(Comparator):
    name, label, position = "ridge_cox", "L2 Cox", 30
    early = True
    designs = tuple(DESIGNS)

    def predict(self, fold: Fold, progress: Progress) -> Prediction:
        return predict_ridge(fold, fold.features)
