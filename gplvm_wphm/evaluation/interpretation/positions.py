"""The latent positions that an interpretation may use."""

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ..._types import Array
from ...cohort.cohort import Cohort
from ...errors import InputError, collected_warnings
from ...model.estimator import GPLVMWPHM
from ...model.fitted.assessment import Assessment, assess


def has_prognostic_dimension(model: GPLVMWPHM) -> bool:
    """Whether dimension 1 is a regression of the outcome on the features."""
    return model.fitted_.axes.is_prognostic


def assessed(model: GPLVMWPHM, cohort: Cohort) -> Assessment:
    if not isinstance(model, GPLVMWPHM) or not isinstance(cohort, Cohort):
        raise InputError("Give a fitted GPLVMWPHM, and then a Cohort.")
    check_is_fitted(model)
    with collected_warnings():  # the fit has given them
        return assess(model.fitted_, cohort.X)


def fitted_positions(assessment: Assessment) -> Array:
    """(n, q), as `model.transform` gives them; NaN for a patient who has none of the views."""
    return np.where(assessment.placed[:, None], assessment.placement.x, np.nan)


def held_out_positions(model: GPLVMWPHM, fitted: Array) -> Array:
    """The same for the model's own cohort, with each patient's own outcome kept out of it."""
    kept, placed = model.latent_, ~np.isnan(fitted[:, 0])
    same = len(fitted) == len(kept)
    if same and model.n_latent_ > 1:
        gap = np.linalg.norm((fitted - kept)[placed, 1:])
        same = bool(gap <= np.linalg.norm(kept[placed, 1:]) + 1e-6)
    if not same:
        raise InputError("Give the patients that the model was fitted to, in the same order.")
    return np.where(placed[:, None], kept, np.nan) if has_prognostic_dimension(model) else fitted
