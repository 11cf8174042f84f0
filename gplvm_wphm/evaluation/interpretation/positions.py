"""The latent positions that an interpretation may use."""

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ..._types import Array
from ...cohort.cohort import Cohort
from ...errors import InputError, collected_warnings
from ...model.estimator import GPLVMWPHM


def has_prognostic_dimension(model: GPLVMWPHM) -> bool:
    """Whether dimension 1 is a regression of the outcome on the features."""
    return model.fitted_.axes is not None


def placed_positions(model: GPLVMWPHM, cohort: Cohort) -> Array:
    """(n, q), as `model.transform` gives them; NaN for a patient who has none of the views."""
    if not isinstance(model, GPLVMWPHM) or not isinstance(cohort, Cohort):
        raise InputError("Give a fitted GPLVMWPHM, and then a Cohort.")
    check_is_fitted(model)
    with collected_warnings():  # the fit has given them
        assessment = model.fitted_.assess(cohort.X)
    return np.where(assessment.placed[:, None], assessment.placement.x, np.nan)


def training_positions(model: GPLVMWPHM, cohort: Cohort) -> Array:
    """The same for the model's own cohort, with each patient's own outcome kept out of it."""
    x, kept = placed_positions(model, cohort), model.latent_
    placed = ~np.isnan(x[:, 0])
    same = len(x) == len(kept)
    if same and model.n_latent_ > 1:
        same = np.linalg.norm((x - kept)[placed, 1:]) <= np.linalg.norm(kept[placed, 1:]) + 1e-6
    if not same:
        raise InputError("Give the patients that the model was fitted to, in the same order.")
    return np.where(placed[:, None], kept, np.nan) if has_prognostic_dimension(model) else x
