"""The pipeline of the extended model, which is the default."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...._types import Array
from ....cohort.leaks.detection import leak_warnings
from ....cohort.outcome import cause_specific, with_fields
from ....errors import InputError, some
from ....progress import portion, silent
from ...fitted.cross_fit import CrossFit
from ...fitted.model import FittedModel
from ...fitted.patients import Patients
from ...inference.approximations import sampled_halves
from ...inference.dimension_count import with_counts
from ...inference.reproducibility import LARGEST_SAMPLE, count_reproducible, reproducibility
from ...inference.search import Choice, search
from ...preprocessing import outcomes
from ...preprocessing.training_set import TrainingSet
from ...reporting.hazard_ratios import cox_effects
from ...reporting.omics_value import OmicsValue
from ...reporting.patient_rows import PatientRows
from ..base import FOR_PREDICTION, FitRequest, Variant
from ..description import describe, lone_patient_notes
from ..steps import cores_for_starts, lay_out_search, note_search, shared_fields
from .axes import learn_axes
from .candidate import ExtendedScorer, place_as_new
from .cross_fitting import HeldOutRisks, assign_folds, cross_fit
from .hazard import fit_hazard
from .learners import with_first_rows, without_dominant
from .problem import ExtendedProblem, PlacedCohort
from .risk import RiskDesign

# Of the best explained view. Below this, the simulations of docs/validation.md found a curved
# map's bands too narrow.
_WELL_EXPLAINED = 0.75
_NOISY_CURVE = (
    "The views are noisy, so a nonlinear map may have missed a fold. The bands cannot allow for "
    "risk that the features do not show."
)
_REPEATED = (
    "Some patients have several rows. These share one patient's weight, in the predictions, the "
    "bands and the hazard ratios."
)
_PRIORS_UNUSED = "The extended model learns its own shrinkage; priors apply to variant='published'."


class Extended(Variant):
    """Our extension: the outcomes do not shape x, and the risk has more terms than b·x."""

    is_robust = takes_coarse_times = has_bands = has_covariates = True

    def check_design(
        self, y: Array, cause: str | None, strata: str | None, notes: list[str]
    ) -> None:
        outcomes.note_causes(y, cause, notes)
        outcomes.note_entry(y, notes)

    def criterion(self, asked: str) -> str:
        return asked

    def working_cells(self, n: int, d: int, q: int, nonlinear: bool) -> int:
        return n * d * nonlinear

    def fit(self, request: FitRequest) -> FittedModel:
        notes, unit = request.notes, outcomes.unit_name(request.time_unit, request.cohort_time_unit)
        # 1. Check the outcomes, standardise the features, and find each patient's rows.
        training, problem, choices = _prepare(request, unit)
        # 2. Count the dimensions that reproduce, fit each q and kernel, and keep the best.
        scorer, curve = _scorer(request, training, problem, choices)
        best, row, selection = search(
            scorer,
            choices,
            request.criterion,
            portion(request.progress, 0, 0.8),
            request.n_jobs,
            skip_hopeless=request.options.skip_hopeless,
            reproducibility=curve,
            held_out=scorer.held_out,
            hold_out_all=request.options.score_every_candidate,
        )
        selection = with_counts(selection, curve, problem.data.matrix.d)
        space, learners = best.space, scorer.problem
        del scorer, best  # their copies of the views make room for the risk's design
        # 3. Place the patients as new ones would be, and design the terms of the risk.
        request.progress(0.8, "the hazard")
        cohort = replace(place_as_new(learners, space), problem=problem)
        design = RiskDesign.of(cohort)
        # 4. Fit the risk without each fold, so that no patient is drawn by their own outcome.
        x = cohort.placement.x[problem.placed]
        held_out, held_out_x = None, x
        if request.options.cross_fit and training.screened:
            held_out, held_out_x = _screen_each_fold(request, training, cohort)
        elif request.options.cross_fit:
            held_out = cross_fit(design)
        # 5. Fit the hazard of the cause of interest, and that of any other causes.
        cause = fit_hazard(design, problem.follow_up)
        others = problem.competing_follow_up()
        competing = None if others is None else fit_hazard(design, others)
        converged = space.converged and all(fit.converged for fit in (cause, competing) if fit)
        note_search(request, selection, row, converged)
        notes += _changing_effects(training, cause.hazard.changing_sources())
        # 6. Turn the latent space so that dimension 1 is the risk, and describe the cohort on it.
        risk = drawn_risk = cause.shown_risk[problem.placed]
        if held_out is not None:
            shown = held_out.omics if problem.has_omics else held_out.whole
            drawn_risk = (shown * held_out.stretches[problem.folds])[problem.placed]
        axes = learn_axes(cohort, cause.hazard, risk, max(float(drawn_risk.std()), 1e-9))
        positions = problem.for_everyone(axes.positions(held_out_x, drawn_risk), 0.0)
        projector, views, scales = cohort.projector, problem.data.views, cohort.scales
        fitted, first = axes.positions(x, risk), problem.rows.take(problem.placed).first
        description = describe(projector, training, views, scales, x, axes, fitted, notes, first)
        notes += lone_patient_notes(positions[problem.placed], training)
        if (
            not projector.is_linear
            and description.variance_explained[:, -1].max() < _WELL_EXPLAINED
        ):
            notes.append(_NOISY_CURVE)
        # 7. Report the hazard ratios, and what the omics add.
        has_both, clinical_risk = problem.has_omics and problem.covariates.size > 0, None
        if held_out is not None and has_both:
            clinical_risk = cross_fit(design.without_omics()).whole
        effects = cox_effects(
            problem.cause_y,
            problem.rows,
            training,
            positions,
            ~description.idle & problem.has_omics,
            clinical_risk,
            held_out is not None,
            notes,
        )
        value = OmicsValue.of(effects, has_both) if held_out and problem.has_omics else None
        names = training.latent_views
        term_notes = [note for term in design.terms.values() for note in term.notes(names)]
        return FittedModel(
            **shared_fields(request, training, projector, scales, description, row),
            axes=axes,
            latent=training.in_callers_order(positions, 0.0),
            cause=request.cause,
            hazard=cause.hazard,
            competing=competing.hazard if competing else None,
            effects=effects,
            omics_value=value,
            cross_fit=_kept(training, problem, held_out) if held_out else None,
            time_unit=unit,
            converged=bool(converged),
            selection=selection,
            notes=[*request.warned, *notes, *training.gap_notes, *space.notes(names), *term_notes],
        )


def _prepare(request: FitRequest, unit: str) -> tuple[TrainingSet, ExtendedProblem, list[Choice]]:
    """Return the standardised patients, the problem that they pose, and the choices to try."""
    frame, y, notes, warned = request.frame, request.y, request.notes, request.warned
    assert y is not None
    Extended().check_design(y, request.cause, request.strata, notes)
    training = TrainingSet.of(
        frame,
        y,
        notes,
        warned,
        robust=True,
        clinical_as_covariates=True,
        screen=request.screen,
        cause=request.cause,
        strata=request.strata,
        adjust_for=request.adjust_for,
    )
    of_cause = cause_specific(training.outcomes, request.cause)
    outcomes.check_fittable(of_cause, notes, warned, takes_grids=True)
    if request.options.look_for_leaks:
        warned += leak_warnings(frame, y)
    # A lone feature has no latent structure, but the hazard can use it directly.
    data, choices = lay_out_search(request, training, least_width=2, spare_components=0)
    groups = None if request.groups is None else request.groups[training.rows]
    if request.options.look_for_same_patient:
        groups = training.patient_codes(request.groups, notes)
    rows = PatientRows.of(groups, training.outcomes)
    folds = assign_folds(rows.patient if groups is None else groups, request.random_state)
    problem = ExtendedProblem.of(training, data, request.cause, rows, folds)
    notes += [_REPEATED] * rows.is_repeated
    notes += [problem.grid.note(unit)] if problem.grid else []
    warned += [_PRIORS_UNUSED] if request.priors is not None else []
    return training, problem, choices


def _reproducibility(
    request: FitRequest, problem: ExtendedProblem, choices: list[Choice]
) -> Array | None:
    """Return how well q = 1, 2, ... reproduce, or None if nothing depends on that."""
    is_wanted = request.criterion == "reproducibility" or request.options.score_every_candidate
    if not is_wanted or len({choice.q for choice in choices}) == 1:
        return None
    request.progress(0.0, "which dimensions reproduce")
    request.notes.extend([sampled_halves(LARGEST_SAMPLE)] * (problem.data.n > LARGEST_SAMPLE))
    return reproducibility(problem.data, request.random_state)


def _scorer(
    request: FitRequest, training: TrainingSet, problem: ExtendedProblem, choices: list[Choice]
) -> tuple[ExtendedScorer, Array | None]:
    """Choose whom to learn the latent space from, and return their scorer and reproducibility."""
    q = largest_q = max(choice.q for choice in choices)
    learners = with_first_rows(problem, largest_q, request.notes)
    curve = _reproducibility(request, learners, choices)
    if curve is not None and request.criterion == "reproducibility":
        q = min(max(count_reproducible(curve), 1), largest_q)
    ids = training.frame.index[training.rows]
    learners, model = without_dominant(learners, q, largest_q, ids, request.notes)
    linear = model if any(choice.is_linear for choice in choices) else None
    n_jobs = cores_for_starts(request, choices)
    return ExtendedScorer(learners, linear, request.n_starts, request.random_state, n_jobs), curve


def _changing_effects(training: TrainingSet, sources: list[int]) -> list[str]:
    """Return a note that names the effects that change over time, if any do."""
    encoder = training.covariate_encoder
    names = [*(encoder.features if encoder else []), "the omics"]
    changing = some(dict.fromkeys(names[source] for source in sources))
    note = (
        f"The effect of {changing} changes over time, and the curves follow that. A single risk or "
        "hazard ratio is then an average over follow-up."
    )
    return [note] if sources else []


def _screen_each_fold(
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
    training, problem, choices = _prepare(request, "time units")
    scorer, _ = _scorer(request, training, problem, choices)
    space = scorer.start(choices[0])[0].space.settled(scorer.problem.data)  # the only choice
    cohort = replace(place_as_new(scorer.problem, space), problem=problem)
    design = RiskDesign.of(cohort)
    function = design.function(design.fit(problem.follow_up))
    patients = Patients.from_raw(frame, training.rescaled(cohort.scales), cohort.projector, [])
    return patients.placement.x, function.omics(patients), function.whole(patients)


def _kept(training: TrainingSet, problem: ExtendedProblem, held_out: HeldOutRisks) -> CrossFit:
    """Return what the model keeps of its cross-fitting."""
    count = 0 if training.screened else problem.folds.max() + 1
    return CrossFit(
        training.in_callers_order(problem.folds, -1),
        training.in_callers_order(held_out.whole, 0.0),
        held_out.stretches,
        [held_out.functions.get(fold) for fold in range(count)],
    )
