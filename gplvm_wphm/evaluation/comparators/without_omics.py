"""The model itself on the clinical covariates alone: the mark for what the omics add."""

from sklearn.base import clone

from ...cohort.cohort import CLINICAL, Cohort
from ...model.estimator import GPLVMWPHM
from ...progress import Progress
from ..scores.design import DESIGNS
from .base import Comparator
from .clinical_cox import ClinicalCox
from .shared.fold import Fold, Prediction
from .shared.relatives import predict_relative


class WithoutOmics(Comparator):
    name, label, position = "without_omics", "GPLVM-WPHM without the omics", 5
    early = True
    designs, fills_gaps = tuple(DESIGNS), False

    def lacks(self, cohort: Cohort, model: GPLVMWPHM) -> str:
        return ClinicalCox().lacks(cohort, model)

    def pointless(self, cohort: Cohort, model: GPLVMWPHM) -> bool:
        return cohort.views == [CLINICAL]

    def predict(self, fold: Fold, progress: Progress) -> Prediction:
        for view in fold.train.columns.unique(level=0).drop(CLINICAL):
            fold = fold.without(view)
        # What is left has too few features for a chosen q or kernel, and nothing to adjust.
        model = clone(fold.model).set_params(n_latent="auto", kernel="linear", adjust_for=None)
        return predict_relative(model, self.label, fold, progress)
