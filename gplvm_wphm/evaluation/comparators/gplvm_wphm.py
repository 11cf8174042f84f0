"""The model itself, with the caller's settings."""

import numpy as np

from ...errors import warn
from ...model.inference import approximations
from ...progress import Progress
from ..scores.design import DESIGNS
from .base import Comparator
from .shared.fold import Fold, Prediction
from .shared.relatives import fit_to_fold, predict_fitted


class Model(Comparator):
    name, label, position = "gplvm_wphm", "GPLVM-WPHM", 0
    early = True
    designs, fills_gaps = tuple(DESIGNS), False

    def predict(self, fold: Fold, progress: Progress) -> Prediction:
        model = fit_to_fold(fold.model, fold, progress)
        prediction = predict_fitted(model, fold)
        warn(approximations.among(model.notes_))
        training_risk = np.sort(model.predict(fold.train))
        fold.details.update(
            # Risks of different folds have different origins; percentiles can be pooled.
            percentile=training_risk.searchsorted(prediction.risk) / len(training_risk),
            model=model,
            n_latent=model.n_latent_,
            kernel=", ".join(dict.fromkeys(model.kernel_.values())),
            estimate=model.estimate_,
            converged=model.converged_,
        )
        return prediction
