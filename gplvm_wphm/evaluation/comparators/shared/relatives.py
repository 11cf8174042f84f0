"""Predictions of the GPLVM-WPHM with other settings or fewer views."""

from sklearn.base import clone

from ....errors import collected_warnings, warn
from ....model.estimator import GPLVMWPHM, fit_with
from ....model.fitted.assessment import assess
from ....model.inference import approximations
from ....model.settings import VARIANTS
from ....model.variants.base import FOR_PREDICTION
from ....progress import Progress
from ...scores.design import model_curves
from .fold import Fold, Prediction


def fit_to_fold(model: GPLVMWPHM, fold: Fold, progress: Progress) -> GPLVMWPHM:
    """Fit a copy of the model to the fold's training patients, sparing all but prediction."""
    return fit_with(FOR_PREDICTION, clone(model), fold.train, fold.y, fold.groups, progress)


def predict_fitted(model: GPLVMWPHM, fold: Fold) -> Prediction:
    """Predict for the fold's held-out patients."""
    prognosis = assess(model.fitted_, fold.test).prognosis
    grid = fold.grid if VARIANTS[model.variant].takes_coarse_times else None
    return fold.prediction(prognosis.risk, model_curves(prognosis, fold.test_entry, grid))


def predict_relative(model: GPLVMWPHM, label: str, fold: Fold, progress: Progress) -> Prediction:
    with collected_warnings():  # they repeat the main model's
        model = fit_to_fold(model, fold, progress)
        prediction = predict_fitted(model, fold)
    warn([] if model.converged_ else [f"{label} did not converge."])
    warn(f"{label}. {note}" for note in approximations.among(model.notes_))
    return prediction
