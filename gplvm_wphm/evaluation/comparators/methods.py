"""Every method that can be compared, as a function of one fold."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from ..._types import Array
from ...cohort.cohort import CLINICAL, Cohort
from ...errors import collected_warnings, warn
from ...model.estimator import GPLVMWPHM
from ...model.inference import approximations
from ...model.preprocessing.preprocessor import Preprocessor, mean_filled
from ...model.wphm import WPHM
from ...progress import Progress
from ..scores.metrics import kaplan_meier_at
from . import baselines
from .baselines import Prediction, Problem

MODEL = "gplvm_wphm"
WITHOUT = "without:"  # followed by a view's name: the model with that view left out
METHOD_NAMES = {
    MODEL: "GPLVM-WPHM",
    "published": "GPLVM-WPHM as published",
    "wphm": "WPHM",
    "ridge_cox": "L2 Cox",
    "elastic_net_cox": "Elastic-net Cox",
    "pca_cox": "PCA and Cox",
    "clinical_cox": "Clinical-only Cox",
    "univariate_shrinkage": "Univariate shrinkage",
    "random_survival_forest": "Random survival forest",
    "kaplan_meier": "Kaplan-Meier",
}
_COX_MODELS: dict[str, Callable[[Problem], Prediction]] = {
    "ridge_cox": baselines.ridge_cox,
    "elastic_net_cox": baselines.elastic_net_cox,
    "pca_cox": baselines.pca_cox,
    "univariate_shrinkage": baselines.univariate_shrinkage,
}


def method_name(method: str) -> str:
    return METHOD_NAMES.get(method) or f"Without {method.removeprefix(WITHOUT)}"


def applicable_methods(cohort: Cohort, model: GPLVMWPHM) -> list[str]:
    pointless = {
        "clinical_cox": CLINICAL not in cohort.views,
        "published": model.variant == "published",
    }
    return [method for method in METHOD_NAMES if not pointless.get(method)]


@dataclass(frozen=True)
class Fold:
    """All that a method may see: the held-out outcomes are not here."""

    train: pd.DataFrame
    y: Array
    test: pd.DataFrame
    times: Array
    model: GPLVMWPHM
    seed: int | None
    details: dict[str, Any] = field(default_factory=dict)  # of the main model's fit

    def predict(self, method: str, progress: Progress) -> Prediction:
        if method in _COX_MODELS:
            return _COX_MODELS[method](self._all_features)
        if method == "random_survival_forest":  # trees need no help with skew or outliers
            return baselines.random_survival_forest(
                self._problem(self.train, self.test, robust=False)
            )
        if method == "clinical_cox":
            return baselines.ridge_cox(self._problem(self.train[[CLINICAL]], self.test[[CLINICAL]]))
        if method == "kaplan_meier":
            curve = kaplan_meier_at(self.y, self.times)
            return Prediction(np.zeros(len(self.test)), np.tile(curve, (len(self.test), 1)))
        if method == MODEL:
            return self._main(progress)
        with collected_warnings():  # they repeat the main model's, or speak of filled cells
            model, test = self._relative(method, progress)
            if isinstance(model, WPHM):
                prediction = Prediction(
                    model.predict(test), model.predict_survival(test, self.times)
                )
            else:
                prognosis = model.fitted_.assess(test).prognosis
                prediction = Prediction(prognosis.risk, prognosis.survival(self.times))
        warn([] if model.converged_ else [f"{method_name(method)} did not converge."])
        warn(f"{method_name(method)}. {note}" for note in approximations.among(model.notes_))
        return prediction

    def _main(self, progress: Progress) -> Prediction:
        model = clone(self.model).fit(self.train, self.y, progress=progress)
        prognosis = model.fitted_.assess(self.test).prognosis
        warn(approximations.among(model.notes_))
        self.details.update(
            # Risks of different folds have different origins; percentiles can be pooled.
            percentile=np.sort(model.predict(self.train)).searchsorted(prognosis.risk)
            / len(self.y),
            model=model,
            n_latent=model.n_latent_,
            kernel=", ".join(dict.fromkeys(model.kernel_.values())),
            estimate=model.estimate_,
            converged=model.converged_,
        )
        return Prediction(prognosis.risk, prognosis.survival(self.times))

    def _relative(self, method: str, progress: Progress) -> tuple[GPLVMWPHM | WPHM, pd.DataFrame]:
        """A fitted relative of the main model, and the test features that it takes."""
        if method == "wphm":
            plain = WPHM(
                time_unit=self.model.time_unit, priors=self.model.priors, screen=self.model.screen
            )
            return plain.fit(self.train, self.y), self.test
        model, train, test = clone(self.model), self.train, self.test
        if method == "published":
            model.variant = "published"
        else:
            view = method.removeprefix(WITHOUT)
            train, test = (frame.drop(columns=view, level=0) for frame in (train, test))
        if not isinstance(model.kernel, str):
            model.kernel = {
                view: model.kernel.get(view, "linear") for view in train.columns.unique(level=0)
            }
        return model.fit(train, self.y, progress=progress), test

    @cached_property
    def _all_features(self) -> Problem:
        return self._problem(self.train, self.test)

    def _problem(self, train: pd.DataFrame, test: pd.DataFrame, robust: bool = True) -> Problem:
        """A comparator gets the same logarithms and limits on outliers as the model."""
        robust = robust and self.model.variant == "extended"
        preprocessor, views = Preprocessor.fit_transform(
            train, [], self.y, self.model.screen, robust
        )
        z, z_test = mean_filled(views, []), mean_filled(preprocessor.transform(test, []), [])
        return Problem(z, self.y, z_test, self.times, self.seed)
