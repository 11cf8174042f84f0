"""Cross-fitting where the outcomes chose the features."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...._types import Array
from ....cohort.outcome import with_fields
from ....errors import InputError
from ....progress import silent
from ...fitted.patients import Patients
from ...preprocessing.training_set import TrainingSet
from ..base import FOR_PREDICTION, FitRequest
from .candidate import place_as_new
from .cross_fitting import HeldOutRisks
from .preparation import choose_scorer, prepare
from .problem import PlacedCohort
from .risk import RiskDesign


def screen_each_fold(
    request: FitRequest, training: TrainingSet, cohort: PlacedCohort
) -> tuple[HeldOutRisks, Array]:
    """Return held-out risks and x where the outcomes chose the features, and so shaped x too.

    Each fold is screened and fitted from the start, and its latent space is matched to the whole
    fit's by least squares over its training patients.
    """
    problem, frame = cohort.problem, training.frame.iloc[training.rows]
    x = problem.for_everyone(cohort.placement.x[problem.placed], 0.0)
    # Screening may leave another set of views in a fold, so every view is given a kernel.
    kernels = dict.fromkeys(frame.columns.unique(level=0), "linear")
    kernels |= zip(
        training.latent_views, (m.kernel.name for m in cohort.projector.maps), strict=True
    )
    request = replace(request, n_latent=x.shape[1], kernel=kernels, options=FOR_PREDICTION)
    y, risks, held_out_x = (
        with_fields(training.outcomes, stratum=None),
        HeldOutRisks.blank(len(x)),
        0 * x,
    )
    for fold in np.unique(problem.folds):
        request.progress(0.8 + 0.2 * fold / (problem.folds.max() + 1), "screening each fold anew")
        test = problem.folds == fold
        without_fold = replace(
            request,
            frame=frame[~test],
            y=y[~test],
            groups=problem.rows.patient[~test],
            progress=silent,
            notes=[],
            warned=[],
        )
        try:
            fold_x, omics, whole = _fit_and_place(without_fold, frame)
        except InputError:  # too few patients or events are left, so nothing is known of these
            continue
        risks.omics[test], risks.whole[test] = omics[test], whole[test]
        risks.spreads[fold] = omics.std()
        design = np.column_stack([np.ones(len(x)), fold_x])
        held_out_x[test] = design[test] @ np.linalg.lstsq(design[~test], x[~test], 1e-6)[0]
    return risks, held_out_x[problem.placed]


def _fit_and_place(request: FitRequest, frame: pd.DataFrame) -> tuple[Array, Array, Array]:
    """Fit the latent space and the risk, and return `frame`'s x, omics risks and whole risks."""
    training, problem, choices = prepare(request, "time units")
    scorer, _ = choose_scorer(request, training, problem, choices)
    space = scorer.start(choices[0])[0].space.settled(scorer.problem.data)  # the only choice
    cohort = replace(place_as_new(scorer.problem, space), problem=problem)
    design = RiskDesign.of(cohort)
    function = design.function(design.fit(problem.follow_up))
    patients = Patients.from_raw(frame, training.rescaled(cohort.scales), cohort.projector, [])
    return patients.placement.x, function.omics(patients), function.whole(patients)
