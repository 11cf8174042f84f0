"""The first steps of an extended fit: its problem, and whom its latent space is learned from."""

from ...._types import Array
from ....cohort.leaks.detection import leak_warnings
from ....cohort.outcome import cause_specific
from ...inference.approximations import sampled_halves
from ...inference.reproducibility import LARGEST_SAMPLE, count_reproducible, reproducibility
from ...inference.search import Choice
from ...preprocessing import outcomes
from ...preprocessing.training_set import TrainingSet
from ...reporting.patient_rows import PatientRows
from ..base import FitRequest
from ..steps import cores_for_starts, lay_out_search
from .candidate import ExtendedScorer
from .cross_fitting import assign_folds
from .learners import with_first_rows, without_dominant
from .problem import ExtendedProblem

_REPEATED = (
    "Some patients have several rows. These share one patient's weight, in the predictions, the "
    "bands and the hazard ratios."
)
_PRIORS_UNUSED = "The extended model learns its own shrinkage; priors apply to variant='published'."


def prepare(request: FitRequest, unit: str) -> tuple[TrainingSet, ExtendedProblem, list[Choice]]:
    """Return the standardised patients, the problem that they pose, and the choices to try."""
    frame, y, notes, warned = request.frame, request.y, request.notes, request.warned
    assert y is not None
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
    groups = None if request.groups is None else request.groups[training.rows]
    if request.options.look_for_same_patient:
        groups = training.patient_codes(request.groups, notes)
    rows = PatientRows.of(groups, training.outcomes)
    of_cause = rows.weighted(cause_specific(training.outcomes, request.cause))
    outcomes.check_fittable(of_cause, notes, warned, takes_grids=True)
    if request.options.look_for_leaks:
        warned += leak_warnings(frame, y)
    # A lone feature has no latent structure, but the hazard can use it directly.
    data, choices = lay_out_search(request, training, least_width=2, spare_components=0)
    folds = assign_folds(rows.patient if groups is None else groups, request.random_state)
    problem = ExtendedProblem.of(training, data, request.cause, rows, folds)
    notes += [_REPEATED] * rows.is_repeated
    notes += [problem.grid.note(unit)] if problem.grid else []
    warned += [_PRIORS_UNUSED] if request.priors is not None else []
    return training, problem, choices


def choose_scorer(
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
