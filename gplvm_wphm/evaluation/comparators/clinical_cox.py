"""Cox regression on the clinical covariates alone, with a tuned L2 penalty."""

from ...cohort.cohort import CLINICAL, Cohort
from ...model.estimator import GPLVMWPHM
from ...progress import Progress
from ..scores.design import DESIGNS, strata_column
from .base import Comparator
from .shared.fold import Fold, Prediction
from .shared.tuning import predict_ridge


class ClinicalCox(Comparator):
    name, label, position = "clinical_cox", "Clinical-only Cox", 33
    early = True
    designs = tuple(DESIGNS)

    def lacks(self, cohort: Cohort, model: GPLVMWPHM) -> str:
        if CLINICAL not in cohort.views:
            return "a table named clinical"
        only_strata = list(cohort.X[CLINICAL].columns) == [strata_column(model, cohort.X)]
        return "a clinical covariate other than the strata" if only_strata else ""

    def predict(self, fold: Fold, progress: Progress) -> Prediction:
        return predict_ridge(fold, fold.standardised(clinical_only=True))
