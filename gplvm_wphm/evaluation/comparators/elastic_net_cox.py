"""Cox regression with a tuned elastic-net penalty, by scikit-survival."""

import warnings
from collections.abc import Iterator

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ..._types import Array
from ...cohort.outcome import make_outcome
from ...progress import Progress
from .base import Comparator
from .shared.cox_curves import predict_cox
from .shared.fold import Fold, Prediction
from .shared.tuning import largest_score, tuned

_MIX = 0.5  # the lasso's share of the penalty


class ElasticNetCox(Comparator):
    name, label, position = "elastic_net_cox", "Elastic-net Cox", 31
    designs = ("competing",)  # scikit-survival's has no entry, no strata and only Breslow's ties

    def predict(self, fold: Fold, progress: Progress) -> Prediction:
        z = fold.features.z

        def fit(y: Array) -> Array:
            depth = -2 if len(y) > z.shape[1] else -1.2
            penalties = largest_score(z, y) / len(y) / _MIX * np.logspace(-0.05, depth, 20)
            return tuned(elastic_net_path, z, y, penalties, fold)

        return predict_cox(fold, fold.features, fit)


def elastic_net_path(z: Array, y: Array, penalties: Array) -> Iterator[Array]:
    from sksurv.linear_model import CoxnetSurvivalAnalysis

    net = CoxnetSurvivalAnalysis(alphas=penalties, l1_ratio=_MIX, tol=1e-6)
    with warnings.catch_warnings():  # of empty and of saturated models, which tuning passes over
        warnings.simplefilter("ignore", UserWarning)
        warnings.simplefilter("ignore", ConvergenceWarning)
        fitted = net.fit(z, make_outcome(y["event"], y["time"])).coef_
    for index in range(len(penalties)):  # it stops early once the fit is saturated
        yield fitted[:, min(index, fitted.shape[1] - 1)]
