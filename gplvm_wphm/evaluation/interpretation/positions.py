"""The latent positions that an interpretation may use."""

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ..._types import Array
from ...cohort.cohort import Cohort
from ...errors import InputError, collected_warnings
from ...model.estimator import GPLVMWPHM
from ...model.fitted.assessment import Assessment, assess


def has_prognostic_dimension(model: GPLVMWPHM) -> bool:
    """Tell whether dimension 1 is a regression of the outcome on the features."""
    return model.fitted_.axes.is_prognostic


def assessed(model: GPLVMWPHM, cohort: Cohort) -> Assessment:
    """Place a cohort in a fitted model, without repeating the fit's warnings."""
    if not isinstance(model, GPLVMWPHM) or not isinstance(cohort, Cohort):
        raise InputError("Give a fitted GPLVMWPHM, and then a Cohort.")
    check_is_fitted(model)
    with collected_warnings():  # the fit has given them
        return assess(model.fitted_, cohort.X)


def fitted_positions(assessment: Assessment) -> Array:
    """Return the (n, q) positions of `model.transform`; NaN for a patient with no latent view."""
    return np.where(assessment.placed[:, None], assessment.placement.x, np.nan)


def held_out_positions(assessment: Assessment) -> Array:
    """Return `fitted_positions` for the training cohort, with each patient's outcome kept out."""
    if not _is_training_cohort(assessment):
        raise InputError("Give the patients that the model was fitted to, in the same order.")
    if not assessment.model.axes.is_prognostic:
        return fitted_positions(assessment)
    return np.where(assessment.placed[:, None], assessment.model.latent, np.nan)


def _is_training_cohort(assessment: Assessment) -> bool:
    """Tell whether these are the patients that the model was fitted to, in the same order."""
    model, placed = assessment.model, assessment.placed
    if len(placed) != len(model.latent):
        return False
    if model.novelty.rows is not None:
        return model.novelty.are_training_rows(assessment.patients.views)
    # An earlier release's model has only its positions to go by, and screening moved those.
    given, kept = assessment.placement.x[placed, 1:], model.latent[placed, 1:]
    is_near = np.linalg.norm(given - kept) <= np.linalg.norm(kept) + 1e-6
    return bool(is_near or (model.preprocessor.screened and np.vdot(given, kept) > 0))
