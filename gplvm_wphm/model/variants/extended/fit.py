"""The pipeline of the extended model, which is the default."""

from dataclasses import replace

import pandas as pd

from ...._types import Array
from ....errors import some
from ....progress import portion
from ...fitted.cross_fit import CrossFit
from ...fitted.model import FittedModel
from ...inference.dimension_count import with_counts
from ...inference.search import search
from ...preprocessing import outcomes
from ...preprocessing.training_set import TrainingSet
from ...reporting.hazard_ratios import cox_effects
from ...reporting.omics_value import OmicsValue
from ..base import FitRequest, Variant
from ..description import Description, describe, lone_patient_notes
from ..steps import note_search, shared_fields
from .axes import RiskAxes, learn_axes
from .candidate import place_as_new
from .cross_fitting import HeldOutRisks, cross_fit
from .hazard import HazardFit, fit_hazard
from .preparation import choose_scorer, prepare
from .problem import ExtendedProblem, PlacedCohort
from .risk import RiskDesign
from .screening import screen_each_fold

# Of the best explained view. Below this, the simulations of docs/validation.md found a curved
# map's bands too narrow.
_WELL_EXPLAINED = 0.75
_NOISY_CURVE = (
    "The views are noisy, so a nonlinear map may have missed a fold. The bands cannot allow for "
    "risk that the features do not show."
)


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
        assert request.y is not None
        self.check_design(request.y, request.cause, request.strata, notes)
        training, problem, choices = prepare(request, unit)
        # 2. Count the dimensions that reproduce, fit each q and kernel, and keep the best.
        scorer, curve = choose_scorer(request, training, problem, choices)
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
        held_out, held_out_x = None, cohort.placement.x[problem.placed]
        if request.options.cross_fit and training.screened:
            held_out, held_out_x = screen_each_fold(request, training, cohort)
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
        axes, positions, description = _draw(training, cohort, cause, held_out, held_out_x, notes)
        # 7. Report the hazard ratios, and what the omics add.
        effects, value = _report(training, design, positions, description, bool(held_out), notes)
        names, projector, scales = training.latent_views, cohort.projector, cohort.scales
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


def _draw(
    training: TrainingSet,
    cohort: PlacedCohort,
    fit: HazardFit,
    held_out: HeldOutRisks | None,
    held_out_x: Array,
    notes: list[str],
) -> tuple[RiskAxes, Array, Description]:
    """Return the dimensions to show, everyone's positions on them, and what they explain.

    The positions are held out, if the model was cross-fitted.
    """
    problem, projector = cohort.problem, cohort.projector
    risk = drawn_risk = fit.shown_risk[problem.placed]
    if held_out is not None:
        shown = held_out.omics if problem.has_omics else held_out.whole
        drawn_risk = (shown * held_out.stretches[problem.folds])[problem.placed]
    axes = learn_axes(cohort, fit.hazard, risk, max(float(drawn_risk.std()), 1e-9))
    positions, x = axes.positions(held_out_x, drawn_risk), cohort.placement.x[problem.placed]
    views, scales, first = (
        problem.data.views,
        cohort.scales,
        problem.rows.take(problem.placed).first,
    )
    fitted = axes.positions(x, risk)
    description = describe(projector, training, views, scales, x, axes, fitted, notes, first)
    notes += lone_patient_notes(positions, training)
    if not projector.is_linear and description.variance_explained[:, -1].max() < _WELL_EXPLAINED:
        notes.append(_NOISY_CURVE)
    return axes, problem.for_everyone(positions, 0.0), description


def _report(
    training: TrainingSet,
    design: RiskDesign,
    positions: Array,
    description: Description,
    cross_fitted: bool,
    notes: list[str],
) -> tuple[pd.DataFrame, OmicsValue | None]:
    """Return the hazard ratios, and the verdict on the omics if their risk was held out."""
    problem = design.cohort.problem
    is_judged, has_covariates = cross_fitted and problem.has_omics, problem.covariates.size > 0
    clinical_risk = (
        cross_fit(design.without_omics()).whole if is_judged and has_covariates else None
    )
    y, reported = problem.cause_y, ~description.idle & problem.has_omics
    effects = cox_effects(
        y, problem.rows, training, positions, reported, clinical_risk, cross_fitted, notes
    )
    return effects, OmicsValue.of(effects, has_covariates) if is_judged else None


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


def _kept(training: TrainingSet, problem: ExtendedProblem, held_out: HeldOutRisks) -> CrossFit:
    """Return what the model keeps of its cross-fitting."""
    count = 0 if training.screened else problem.folds.max() + 1
    return CrossFit(
        training.in_callers_order(problem.folds, -1),
        training.in_callers_order(held_out.whole, 0.0),
        held_out.stretches,
        [held_out.functions.get(fold) for fold in range(count)],
    )
