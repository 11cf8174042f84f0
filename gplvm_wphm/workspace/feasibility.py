"""Refusing, before any job is queued, settings that cannot work together or on their cohort.

A check takes a task's inputs and raises InputError. Where the library has the rule, the check calls
it, so the two cannot disagree. It must be quick, and refuse only what is sure to fail.
"""

from collections.abc import Callable

from ..cohort.cohort import CLINICAL, Cohort
from ..errors import InputError
from ..evaluation.folds import centre_splits, random_splits
from ..evaluation.outcome import AnalysedOutcome
from ..evaluation.scores.design import clinical_labels
from ..evaluation.scores.metrics import scoring_times
from ..model.estimator import GPLVMWPHM
from ..model.inference.search import list_choices
from ..model.settings import VARIANTS
from .inputs import Inputs

Check = Callable[[Inputs], None]


def _clinical_view(inputs: Inputs) -> None:
    settings = inputs.settings
    if CLINICAL in settings.without and (
        settings.strata or settings.adjust_for or settings.leave_out
    ):
        raise InputError(
            "Strata, adjustments and held-out levels need the clinical view. Tick it under Expert "
            "settings on the Cohort page."
        )


def check_design(model: GPLVMWPHM, cohort: Cohort, outcome: AnalysedOutcome) -> None:
    """Check that the model's variant allows for the design, and that what it adjusts for exists."""
    VARIANTS[model.variant].check_design(cohort.y, outcome.cause, outcome.strata, [])
    for column in model.adjust_for or ():
        clinical_labels(cohort, column, "adjust_for")


def _design(inputs: Inputs) -> None:
    check_design(inputs.settings.model(), inputs.cohort, inputs.outcome)


def _dimensions(inputs: Inputs) -> None:
    """Check that enough patients, and enough features after screening, are left for q."""
    settings, views = inputs.settings, inputs.cohort.X.columns.get_level_values(0)
    n_clinical = int((views == CLINICAL).sum())
    n_features = min(len(views) - n_clinical, settings.screen or len(views))
    # A clinical category can become any number of columns, so only the fit can count them.
    is_latent = not (n_features and VARIANTS[settings.variant].has_covariates)
    if settings.n_latent and not (n_clinical and is_latent):
        list_choices([], settings.n_latent, settings.max_latent, inputs.outcome.n_rows, n_features)


def _folds(inputs: Inputs) -> None:
    settings = inputs.settings
    if settings.leave_out is None:
        random_splits(inputs.outcome.y, settings.n_folds, 0, settings.seed, None)
    else:
        levels = clinical_labels(inputs.cohort, settings.leave_out, "leave_out")
        centre_splits(levels, settings.leave_out, None, [])


def _horizon(inputs: Inputs) -> None:
    scoring_times(inputs.outcome.y, inputs.settings.horizon)


FOR_ANY_TASK: tuple[Check, ...] = (_clinical_view, _design, _dimensions)
FOR_CROSS_VALIDATION: tuple[Check, ...] = (*FOR_ANY_TASK, _folds, _horizon)
