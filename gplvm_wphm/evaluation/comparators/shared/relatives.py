"""Predictions of the GPLVM-WPHM with other settings or fewer views."""

from sklearn.base import clone

from ....errors import collected_warnings, warn
from ....model.estimator import GPLVMWPHM
from ....model.inference import approximations
from ....progress import Progress
from ...scores.design import model_curves
from .fold import Fold, Prediction


def predict_fitted(model: GPLVMWPHM, fold: Fold) -> Prediction:
    prognosis = model.fitted_.assess(fold.test).prognosis
    grid = fold.grid if model.variant == "extended" else None  # the paper takes times as exact
    return fold.prediction(prognosis.risk, model_curves(prognosis, fold.test_entry, grid))


def predict_relative(model: GPLVMWPHM, label: str, fold: Fold, progress: Progress) -> Prediction:
    with collected_warnings():  # they repeat the main model's
        model = clone(model).fit(fold.train, fold.y, groups=fold.groups, progress=progress)
        prediction = predict_fitted(model, fold)
    warn([] if model.converged_ else [f"{label} did not converge."])
    warn(f"{label}. {note}" for note in approximations.among(model.notes_))
    return prediction
