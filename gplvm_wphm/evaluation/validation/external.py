"""Validation of a fitted model on a second cohort."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..._types import Array
from ...cohort.cohort import CLINICAL, Cohort
from ...cohort.outcome import UNITS_PER_YEAR, causes, entry_times, has_field
from ...cohort.transforms import check_same_transforms
from ...errors import InputError, collected_warnings, counted, some
from ...model.estimator import GPLVMWPHM
from ...model.fitted.assessment import assess
from ...model.reporting.patient_rows import PatientRows
from ...model.survival.concordance import influence_on_c, is_counted_by_pairs, pairs_by_patient
from ...model.survival.kaplan_meier import censoring_curve
from ...progress import Progress, silent
from ..scores.calibration import calibration_over_time
from ..scores.checks import check_predictions, check_table, enough_events
from ..scores.design import coarse_grid, design_notes, from_entry, model_curves, scored_outcome
from ..scores.metrics import (
    all_scores,
    brier_scores,
    curve_scores,
    integrated,
    kaplan_meier_at,
    scoring_times,
)
from .rescaling import rescaled
from .reviewing import clinical_terms

_RESAMPLES = 200  # a judgement: the limits then move by about a tenth of the interval with the seed


@dataclass(frozen=True, eq=False)
class Validation:
    """What `validate` returns. Times are in the second cohort's unit.

    Attributes
    ----------
    scores : pandas.DataFrame
        Indexed by "uno_c", "harrell_c", "auc" and "brier": the `estimate`, and the `lower` and
        `upper` limits of a 95% interval from 200 bootstrap samples of the patients.
    reference_brier : float
        The integrated Brier score of this cohort's own Kaplan-Meier curve: the mark to beat.
    calibration : pandas.DataFrame
        At three `time`s, groups of `patients` with their `predicted` and `observed` survival, and
        the `lower` and `upper` 95% limits of that.
    horizon : float
        The length of follow-up at which the scores stop.
    notes : list of str
        All that was assumed or changed, and any sign that the two cohorts differ.
    checks : pandas.DataFrame
        As `Comparison.checks`, without net benefit.
    """

    scores: pd.DataFrame
    reference_brier: float
    calibration: pd.DataFrame
    horizon: float
    notes: list[str]
    checks: pd.DataFrame = field(default_factory=pd.DataFrame)


def validate(
    model: GPLVMWPHM,
    cohort: Cohort,
    *,
    horizon: float | None = None,
    rescale: bool = False,
    random_state: int | None = 0,
    progress: Progress = silent,
) -> Validation:
    """Score a fitted model on other patients. Nothing is refitted.

    Parameters
    ----------
    model : GPLVMWPHM
        Fitted. Its `cause` and `strata` say which events count and who is compared with whom.
    cohort : Cohort
        With the model's view and feature names. Its time unit may differ, and it may lack views.
    horizon : float, optional
        The length of follow-up, in this cohort's time unit, at which scores stop. By default its
        90th percentile.
    rescale : bool, default=False
        First give each omics feature the training cohort's mean and spread, by rank: for another
        platform or normalisation. It hides any true difference between the cohorts' averages.
    random_state : int or None, default=0
        The seed of the bootstrap.
    progress : callable, optional
        Called with the share of the work that is done, and a message.

    Returns
    -------
    Validation
    """
    check_same_transforms(model.fitted_.columns.unique(level=0), cohort.views)
    if (cause := model.fitted_.cause) is not None and cause not in causes(cohort.y):
        raise InputError(
            f"The model is for the cause {cause!r}, and no event in this cohort has that label. "
            "Give its events their causes, named as in the training cohort."
        )
    # The strata are those that the model was fitted with, if this cohort has their column.
    strata = model.fitted_.strata.column if model.fitted_.strata else None
    y = scored_outcome(cohort, cause, strata if (CLINICAL, strata) in cohort.X.columns else None)
    entry = y["entry"] if has_field(y, "entry") else None
    if y["event"].sum() < 2:
        raise InputError("The cohort has fewer than two events, so nothing can be validated on it.")
    with collected_warnings() as notes:
        assessment = assess(
            model.fitted_, rescaled(model, cohort.X, notes) if rescale else cohort.X
        )
    if absent := [v for v in model.fitted_.used_columns.unique(level=0) if v not in cohort.views]:
        notes.append(
            f"This cohort lacks the model's views {some(absent, 10)}, so it predicts without them."
        )
    times, to_model_unit = scoring_times(y, horizon), 1.0
    if model.time_unit_ in UNITS_PER_YEAR:
        to_model_unit = UNITS_PER_YEAR[model.time_unit_] / UNITS_PER_YEAR[cohort.time_unit]
    else:
        notes.append(
            f"The model's time unit is not recorded, and was taken to be {cohort.time_unit}."
        )
    prognosis = assessment.prognosis
    curves = model_curves(prognosis, entry, coarse_grid(y), to_model_unit)
    risk, survival = prognosis.risk, from_entry(curves, entry, times)
    notes += design_notes(y, cohort.y, cause)
    if (entry_times(y).max() + times[-1]) * to_model_unit > model.follow_up_:
        notes.append(
            "The horizon is past the model's training follow-up, so late times are extrapolated."
        )
    if n_unusual := sum(map(bool, assessment.unusual)):
        notes.append(
            f"Unlike the training cohort: {counted(n_unusual, 'patient')} of {len(y):,}. "
            "If that is many, check that the features have the same units and normalisation, "
            "or ask for this cohort to be rescaled."
        )
    if n_seen := int(assessment.already_seen.sum()):
        notes.append(
            f"{counted(n_seen, 'patient')} also trained this model, so these scores flatter it."
        )

    patient = PatientRows.of(cohort.groups, y).patient
    scores = _bootstrap(y, risk, survival, times, patient, random_state, progress)
    reference = integrated(brier_scores(y, y, kaplan_meier_at(y, times), times), times)
    calibration = calibration_over_time(y, survival, times)
    horizon, covariates = float(times[-1]), clinical_terms(cohort.X, strata or cohort.strata)
    checks, _ = check_predictions(y, risk, survival[:, -1], horizon, covariates)
    table = check_table({"events": enough_events(y)} | checks)
    return Validation(scores.rename_axis("metric"), reference, calibration, horizon, notes, table)


def _bootstrap(
    y: Array,
    risk: Array,
    survival: Array,
    times: Array,
    patient: Array,
    seed: int | None,
    progress: Progress,
) -> pd.DataFrame:
    """Return each score with its percentile interval. A patient's rows are resampled together.

    Where C is counted pair by pair, it is too slow to repeat. A sample's C is then taken to first
    order, from the influence of the patients in it.
    """
    estimates, influence = all_scores(y, y, risk, survival, times), {}
    if is_counted_by_pairs(y):
        for metric, uncensored in (("uno_c", censoring_curve(y)), ("harrell_c", None)):
            influence[metric] = influence_on_c(pairs_by_patient(y, risk, uncensored, times[-1]))
    score = curve_scores if influence else all_scores
    rng, samples, n = np.random.default_rng(seed), [], patient.max() + 1
    for number in range(_RESAMPLES):
        progress(number / _RESAMPLES, "resampling patients")
        counts = np.bincount(rng.integers(n, size=n), minlength=n)[patient]
        rows = np.repeat(np.arange(len(y)), counts)
        linear = {name: estimates[name] + counts @ by_row for name, by_row in influence.items()}
        samples.append(linear | score(y[rows], y[rows], risk[rows], survival[rows], times))
    lower, upper = pd.DataFrame(samples).quantile([0.025, 0.975]).clip(0, 1).to_numpy()
    return pd.DataFrame({"estimate": estimates}).assign(lower=lower, upper=upper)
