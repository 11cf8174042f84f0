"""The training patients' own curve, for everyone: the mark that any method should beat."""

import numpy as np

from ...cohort.outcome import has_field
from ...model.survival.kaplan_meier import KaplanMeier
from ...progress import Progress
from ..scores.design import DESIGNS
from .base import Comparator
from .shared.cox_curves import predict_cox
from .shared.features import Features
from .shared.fold import Fold, Prediction


class NoFeatures(Comparator):
    """Predicts the training patients' Kaplan-Meier curve for everyone.

    With strata or delayed entry it is a Cox model with no covariates, because a Kaplan-Meier curve
    drops to zero for good as soon as one small risk set is emptied.
    """

    name, label, position = "kaplan_meier", "Kaplan-Meier", 100
    designs, fills_gaps = tuple(DESIGNS), False

    def predict(self, fold: Fold, progress: Progress) -> Prediction:
        y, n_test = fold.outcome, len(fold.test)
        if has_field(y, "entry") or has_field(y, "stratum"):
            none = Features(np.empty((len(y), 0)), np.empty((n_test, 0)), {})
            return predict_cox(fold, none, lambda _: np.empty(0))
        return Prediction(np.zeros(n_test), np.tile(KaplanMeier.of(y).at(fold.times), (n_test, 1)))
