"""From a caller's data and settings to a fitted model, for either variant."""

from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from ..cohort.leaks.detection import leak_warnings
from ..cohort.outcome import with_fields
from ..errors import InputError, collected_warnings, counted
from ..progress import Progress, portion, silent
from .effects import cox_effects, dimension_effects
from .fitted import FittedModel
from .inference.search import Purpose, best_row, candidates, fitting_for, kernel_options, purpose
from .inference.starts import Observations
from .limits import check_room
from .novelty import Novelty
from .numerics.blocks import Blocked
from .numerics.parallel import cores
from .preprocessing.frames import Features, as_frame
from .preprocessing.outcomes import named_time_unit, resolve_time_unit
from .preprocessing.training_set import TrainingSet
from .settings import check_settings, criterion_of
from .survival.grid import find_grid
from .variants.base import Solution
from .variants.candidates import CandidateSearch
from .variants.extended.axes import Axes, learn_axes
from .variants.extended.cross_fitting import CrossFit, HeldOutRisks, assign_folds
from .variants.extended.omics_value import OmicsValue
from .variants.extended.problem import ExtendedProblem
from .views.variance import explained_shares, idle_dimensions

_SPARE_COMPONENTS = 50
_NOT_CROSS_FITTED = (
    "This model was fitted for prediction only: its training patients' dimension 1 saw their "
    "outcomes, and has no hazard ratio."
)
_REPEATED = (
    "Some patients have several rows. The hazard ratios' intervals are widened to count each "
    "patient once, but predictions count each row, so their bands are somewhat too narrow."
)
_WELL_EXPLAINED = 0.75
_NOISY_CURVE = (
    "The views are noisy, so a nonlinear map may have missed a fold. The bands cannot allow for "
    "risk that the features do not show."
)
_SCREENED = (
    "The features were screened on these same outcomes, which exaggerates the hazard ratios, so "
    "they are given no intervals. The extended variant allows for screening."
)


def fit_model(
    X: Features,
    y: Array | None,
    settings: dict[str, Any],
    progress: Progress,
    warned: list[str],
    groups: Array | None = None,
) -> FittedModel:
    """`settings` are an estimator's parameters. The gravest notes also go to `warned`."""
    check_settings(settings)
    frame, notes = as_frame(X), list[str]()
    # A linear search is over before a second process could be sent the data.
    n_jobs = cores(settings["n_jobs"]) if settings["kernel"] != "linear" else 1
    check_room(frame, settings, n_jobs)
    training = TrainingSet.of(frame, y, settings, notes, warned)
    if y is not None and purpose.get() is Purpose.USUAL:
        warned += leak_warnings(frame, y)
    search = _search(training, settings, progress, n_jobs)
    notes += search.approximations()
    problem, cross_fitted = None, purpose.get() is Purpose.USUAL
    if y is None:
        unit = "years"
        solution, selection = search.published(None, unit)
    elif settings["variant"] == "extended":
        unit = named_time_unit(settings["time_unit"], X)
        codes = np.arange(len(training.rows))
        if purpose.get() is not Purpose.PREDICTION:
            codes = training.patient_codes(groups, notes)
        folds = assign_folds(codes, settings["random_state"])
        problem = _problem(training, search.data, settings["cause"], folds)
        notes += [problem.grid.note(unit)] if problem.grid else []
        solution, selection = search.extended(problem, cross_fitted, warned)
    else:
        unit = resolve_time_unit(settings["time_unit"], X, y, warned)
        solution, selection = search.published(training.y, unit)
    best = selection.iloc[best_row(selection, criterion_of(settings))]
    notes += _selection_notes(selection, best)
    if not solution.converged:
        warned.append(
            "The fit did not converge, so its evidence and predictions are unreliable. "
            "Try fewer dimensions, more starts or the linear kernel."
        )

    projector, views, scales = solution.projector, list(search.data.views), solution.scales
    x, axes, held_out = solution.latent, None, solution.held_out
    if problem is None:  # placed as new patients would be; the extended variant has done so
        x = projector.project(views, scales, projector.latent).x
        positions = np.tile(projector.prior_mean, (len(training.placed), 1))
        positions[training.placed] = solution.latent
    else:
        if cross_fitted and training.screened:
            again = settings | {"n_latent": x.shape[1], "kernel": _kernels(training, solution)}
            held_out, x_held_out = _screen_anew(
                training, problem, solution, again, portion(progress, 0.8, 1)
            )
        else:
            x_held_out = x
        axes, positions = _dimensions(problem, solution, x_held_out, held_out)
    squares = [
        Blocked([own.residuals(x, view, scale)]).squares()
        for own, view, scale in zip(projector.maps, views, scales, strict=True)
    ]
    novelty = Novelty.learn(x, views, scales, [by_row for by_row, _ in squares])
    explained = explained_shares(
        projector, x, views, scales, [own for _, own in squares], axes, solution.risk
    )
    idle = idle_dimensions(explained) & (np.arange(x.shape[1]) >= (axes is not None))
    if idle.any():
        notes.append(
            f"The views leave {counted(int(idle.sum()), 'latent dimension')} unused, with no "
            "hazard ratio."
        )

    curved = any(own.kernel.name != "linear" for own in projector.maps)
    if problem is not None and curved and explained[:, -1].max() < _WELL_EXPLAINED:
        notes.append(_NOISY_CURVE)

    effects = value = None
    if solution.coef_estimates is not None:
        effects = dimension_effects(
            *solution.coef_estimates, np.where(idle, np.nan, novelty.spread)
        )
        if training.screened:
            effects["error"] = np.nan
            notes.append(_SCREENED)
    elif problem is not None:
        spread = np.where(idle | (not problem.has_omics), np.nan, 1.0)
        if held_out is None:
            spread[0] = np.nan
            notes.append(_NOT_CROSS_FITTED)
        effects = cox_effects(
            problem.own_outcomes,
            positions,
            spread,
            training.covariate_encoder,
            training.raw_covariates,
            notes,
        )
        if (repetition := np.bincount(codes)[codes].mean()) > 1:
            effects["error"] *= np.sqrt(repetition)
            notes.append(_REPEATED)
        if held_out is not None and problem.has_omics:
            adjusted = effects.iloc[0] if training.covariates.size else None
            value = OmicsValue.of(
                problem.own_outcomes, held_out, problem.folds, problem.placed, adjusted, repetition
            )

    latent = np.tile(projector.prior_mean * (axes is None), (len(frame), 1))
    latent[training.rows] = positions
    progress(1.0, "done")
    return FittedModel(
        preprocessor=training.preprocessor.rescaled(dict(zip(training.names, scales, strict=True))),
        latent_views=training.names,
        covariate_encoder=training.covariate_encoder,
        strata=training.strata,
        projector=projector,
        axes=axes,
        latent=latent,
        cause=settings.get("cause"),
        hazard=solution.hazard,
        competing=solution.competing,
        effects=effects,
        omics_value=value,
        cross_fit=None
        if problem is None or held_out is None
        else _kept(training, problem, held_out),
        times=np.empty(0) if y is None else np.unique(y["time"]),
        novelty=novelty,
        covariate_quantiles=training.covariate_quantiles(),
        variance_explained=explained,
        time_unit=unit,
        estimate=best["estimate"],
        log_evidence=float(best["log_evidence"]),
        converged=bool(solution.converged),
        selection=selection,
        notes=[*warned, *notes, *training.gap_notes, *solution.notes],
    )


def _search(
    training: TrainingSet, settings: dict[str, Any], progress: Progress, n_jobs: int
) -> CandidateSearch:
    extended, placed = settings.get("variant") == "extended", training.placed
    given = list(training.frame.columns.unique(level=0))
    options = kernel_options(settings["kernel"], training.names, given)
    # A lone feature has no latent structure, but the extended hazard can use it directly.
    width = max(sum(view.shape[1] for view in training.views), 2 if extended else 1)
    tries = candidates(
        options, settings["n_latent"], settings["max_latent"], int(placed.sum()), width
    )
    data = Observations(
        tuple(view if placed.all() else view[placed] for view in training.views),
        max(10, *(q for _, q in tries)),
        0 if extended else _SPARE_COMPONENTS,
    )
    return CandidateSearch(data, training.names, tries, settings, progress, n_jobs)


def _problem(
    training: TrainingSet, data: Observations, cause: str | None, folds: Array
) -> ExtendedProblem:
    assert training.y is not None
    return ExtendedProblem(
        data,
        training.views,
        training.y,
        training.covariates,
        training.placed,
        cause,
        find_grid(training.y),
        folds,
        training.has_omics,
    )


def _selection_notes(selection: pd.DataFrame, best: pd.Series) -> list[str]:
    if selection["n_latent"].nunique() < 2 or purpose.get() is Purpose.PREDICTION:
        return []
    if best["n_latent"] == selection["n_latent"].max():
        return [
            f"q = {best['n_latent']} was the largest tried, so the data may hold more dimensions."
        ]
    return []


def _dimensions(
    problem: ExtendedProblem, solution: Solution, x: Array, held_out: HeldOutRisks | None
) -> tuple[Axes, Array]:
    """The extended variant's axes, and the training patients' positions on them. Their `x` and
    their risks are held out, if the model was cross-fitted.
    """
    assert solution.risk is not None and solution.hazard is not None
    risk = solution.risk
    if held_out is not None:
        shown = held_out.omics if problem.has_omics else held_out.whole
        risk = (shown * held_out.stretches[problem.folds])[problem.placed]
    axes = learn_axes(
        solution.projector,
        problem.data.views,
        solution.scales,
        solution.latent,
        solution.risk,
        max(float(risk.std()), 1e-9),
        not problem.has_omics,
        solution.hazard.direct_coefs(),
    )
    return axes, problem.for_everyone(axes.positions(x, risk), 0.0)


def _kept(training: TrainingSet, problem: ExtendedProblem, held_out: HeldOutRisks) -> CrossFit:
    folds, risk = np.full(len(training.frame), -1), np.zeros(len(training.frame))
    folds[training.rows], risk[training.rows] = problem.folds, held_out.whole
    count = 0 if training.screened else problem.folds.max() + 1
    return CrossFit(
        folds, risk, held_out.stretches, [held_out.functions.get(fold) for fold in range(count)]
    )


def _kernels(training: TrainingSet, solution: Solution) -> dict[str, str]:
    """For every view, as screening may leave another set of them in a fold."""
    chosen = dict(
        zip(training.names, (own.kernel.name for own in solution.projector.maps), strict=True)
    )
    return {view: chosen.get(view, "linear") for view in training.frame.columns.unique(level=0)}


def _screen_anew(
    training: TrainingSet,
    problem: ExtendedProblem,
    solution: Solution,
    settings: dict[str, Any],
    progress: Progress,
) -> tuple[HeldOutRisks, Array]:
    """Cross-fitting where the outcomes chose the features, and so shaped every dimension. Each
    fold is screened and fitted from the start, and its latent space is matched to the whole fit's
    by least squares over its training patients.
    """
    assert solution.held_out is not None
    frame, x = training.frame.iloc[training.rows], problem.for_everyone(solution.latent, 0.0)
    y, held_out = with_fields(problem.y, stratum=None), 0 * x
    risks = HeldOutRisks.blank(len(x))._replace(clinical_alone=solution.held_out.clinical_alone)
    for fold in np.unique(problem.folds):
        progress(fold / (problem.folds.max() + 1), "screening each fold anew")
        test = problem.folds == fold
        try:
            with fitting_for(Purpose.PREDICTION), collected_warnings():
                own = fit_model(frame[~test], y[~test], settings, silent, []).assess(frame)
        except InputError:  # too few patients or events are left, so nothing is known of these
            continue
        risks.omics[test], risks.whole[test] = own.omics_risk[test], own.prognosis.risk[test]
        risks.spreads[fold] = own.omics_risk.std()
        design = np.column_stack([np.ones(len(x)), own.patients.placement.x])
        held_out[test] = design[test] @ np.linalg.lstsq(design[~test], x[~test], 1e-6)[0]
    return risks, held_out[problem.placed]
