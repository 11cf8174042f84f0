"""The model as the paper has it."""

from sklearn.base import clone

from ...cohort.cohort import Cohort
from ...model.estimator import GPLVMWPHM
from ...progress import Progress
from .base import Comparator
from .shared.fold import Fold, Prediction
from .shared.relatives import predict_relative


class PublishedModel(Comparator):
    name, label, position = "published", "GPLVM-WPHM as published", 20
    fills_gaps = False

    def pointless(self, cohort: Cohort, model: GPLVMWPHM) -> bool:
        return model.variant == self.name

    def predict(self, fold: Fold, progress: Progress) -> Prediction:
        model = clone(fold.model).set_params(variant="published", cause=None)  # none competes
        return predict_relative(model, self.label, fold, progress)
