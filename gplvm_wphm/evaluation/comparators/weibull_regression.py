"""The paper's Weibull proportional hazards model on all the features, with no latent space."""

from ...errors import collected_warnings, warn
from ...model.wphm import WPHM
from ...progress import Progress
from .base import Comparator
from .shared.fold import Fold, Prediction


class WeibullRegression(Comparator):
    name, label, position = "wphm", "WPHM", 21

    def predict(self, fold: Fold, progress: Progress) -> Prediction:
        settings = fold.model
        model = WPHM(time_unit=settings.time_unit, priors=settings.priors, screen=settings.screen)
        with collected_warnings():  # they repeat the main model's, or speak of filled cells
            model.fit(fold.train, fold.y)
            risk, survival = model.predict(fold.test), model.predict_survival(fold.test, fold.times)
        warn([] if model.converged_ else [f"{self.label} did not converge."])
        return Prediction(risk, survival)
