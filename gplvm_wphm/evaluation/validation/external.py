"""Validation of a fitted model on a second cohort."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._types import Array
from ...cohort.cohort import Cohort
from ...cohort.outcome import UNITS_PER_YEAR
from ...cohort.transforms import check_same_transforms
from ...errors import InputError, collected_warnings, counted, some
from ...model.estimator import GPLVMWPHM
from ...progress import Progress, silent
from ..scores.calibration import calibration_over_time
from ..scores.metrics import all_scores, brier_scores, integrated, kaplan_meier_at, scoring_times

_RESAMPLES = 200


@dataclass(frozen=True, eq=False)
class Validation:
    """`scores`: each metric's `estimate`, with a 95% bootstrap interval over patients.
    `reference_brier`: the integrated Brier score of this cohort's own Kaplan-Meier curve.
    `calibration`: predicted and observed survival by group. Times are in the cohort's unit.
    """

    scores: pd.DataFrame
    reference_brier: float
    calibration: pd.DataFrame
    horizon: float
    notes: list[str]


def validate(
    model: GPLVMWPHM,
    cohort: Cohort,
    *,
    horizon: float | None = None,
    random_state: int | None = 0,
    progress: Progress = silent,
) -> Validation:
    """Score the model as it is: nothing is refitted or rescaled to the new cohort."""
    check_same_transforms(model.fitted_.columns.unique(level=0), cohort.views)
    y = cohort.y
    if y["event"].sum() < 2:
        raise InputError("The cohort has fewer than two events, so nothing can be validated on it.")
    with collected_warnings() as notes:
        assessment = model.fitted_.assess(cohort.X)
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
    risk, survival = prognosis.risk, prognosis.survival(times * to_model_unit)
    if times[-1] * to_model_unit > model.follow_up_:
        notes.append(
            "The horizon is past the model's training follow-up, so late times are extrapolated."
        )
    if n_unusual := sum(map(bool, assessment.unusual)):
        notes.append(
            f"Unlike the training cohort: {counted(n_unusual, 'patient')} of {len(y):,}. "
            "If that is many, check that the features have the same units and normalisation."
        )
    if n_seen := int(assessment.already_seen.sum()):
        notes.append(
            f"{counted(n_seen, 'patient')} also trained this model, so these scores flatter it."
        )

    def score(rows: Array) -> dict[str, float]:
        return all_scores(y[rows], y[rows], risk[rows], survival[rows], times)

    rng, resampled = np.random.default_rng(random_state), []
    for number in range(_RESAMPLES):
        progress(number / _RESAMPLES, "resampling patients")
        resampled.append(score(rng.integers(len(y), size=len(y))))
    lower, upper = pd.DataFrame(resampled).quantile([0.025, 0.975]).to_numpy()
    scores = pd.DataFrame({"estimate": score(np.arange(len(y)))}).assign(lower=lower, upper=upper)
    reference = integrated(brier_scores(y, y, kaplan_meier_at(y, times), times), times)
    calibration = calibration_over_time(y, survival, times)
    return Validation(scores.rename_axis("metric"), reference, calibration, float(times[-1]), notes)
