"""The table of tasks. The queue, the progress bars, Runs and the report all follow it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ..cohort.cohort import Cohort
from ..evaluation.comparators.methods import MODEL
from ..evaluation.validation.plan import Plan
from ..figures.theme import kernel_label
from ..model.kernels import KERNELS
from . import procedures
from .inputs import Inputs
from .settings import UNSTATED, Settings

FIT, HELD_OUT, VERDICT, COMPARE, VIEWS = "fit", "held_out", "verdict", "compare", "views"
INTERPRETATION, SCAN, SECOND = "interpretation", "scan", "second"
SELECTIONS = tuple(KERNELS)  # one task for each kernel, named after it
# Patients. A judgement, which trades a complete Dimensions page against the slowest work there is,
# done for someone who did not ask for it.
_QUICK_NONLINEAR = 200


@dataclass(frozen=True)
class Task:
    """One piece of work with a stored result. Give it either `compute` or `plan`.

    label        its name on the pages
    fixed        the settings that its result does not follow, each with the value that stands in.
                 All the others are in its key, so a change here loses the stored results.
    compute      takes the inputs, a progress function and the result that it `needs`, if any, and
                 returns its own result
    plan         takes the inputs, and lays out a cross-validation, whose folds workers can share.
                 The result is a Comparison.
    needs        the task whose result it starts from
    preview      a quicker task that is started with it, to be shown until it ends
    keeps_models whether a cross-validation also stores each fold's model
    is_usual     whether "Analyse this cohort" asks for it on a given cohort
    """

    label: str
    fixed: Mapping[str, Any]
    compute: Callable[..., procedures.Sections] | None = None
    plan: Callable[[Inputs], Plan] | None = None
    needs: str | None = None
    preview: str | None = None
    keeps_models: bool = False
    is_usual: Callable[[Cohort], bool] = lambda cohort: True

    def effective(self, settings: Settings) -> Settings:
        """Return the settings that this task is computed with and keyed on."""
        return replace(settings, **self.fixed)


_NO_SCAN: dict[str, Any] = {"scan_adjust_for": ()}
_NO_GENE_SETS: dict[str, Any] = {"gene_sets": None}
_NO_FOLDS: dict[str, Any] = {"n_folds": 0, "n_repeats": 1, "horizon": None, "leave_out": None}
_MODEL_AND_FOLDS = _NO_SCAN | _NO_GENE_SETS
_MODEL_ONLY = _MODEL_AND_FOLDS | _NO_FOLDS
_SCAN_ONLY = {
    name: value
    for name, value in UNSTATED.items()
    if name not in ("scan_adjust_for", "cause", "strata")
}


def _selection(kernel: str) -> Task:
    return Task(
        f"Dimensions: {kernel_label(kernel).lower()}",
        _MODEL_ONLY | {"kernel": kernel, "n_latent": None},
        compute=procedures.select,
        is_usual=lambda cohort: kernel == "linear" or len(cohort.y) <= _QUICK_NONLINEAR,
    )


# In the order in which they are done. The quick ones go before COMPARE, which may repeat for long.
TASKS = {
    FIT: Task("Model fit", _MODEL_ONLY, compute=procedures.fit),
    SECOND: Task(
        "Validation on a second cohort",
        _MODEL_ONLY,
        compute=procedures.validate_on_second,
        needs=FIT,
        is_usual=lambda cohort: False,
    ),
    HELD_OUT: Task(
        "Held-out risks",
        _MODEL_AND_FOLDS | {"n_repeats": 1, "horizon": None},
        plan=partial(procedures.plan_folds, methods=[MODEL]),
        keeps_models=True,
    ),
    VERDICT: Task(
        "First verdict",
        _MODEL_AND_FOLDS | {"n_repeats": 1},
        plan=procedures.plan_first_verdict,
        is_usual=lambda cohort: False,  # it comes as COMPARE's preview
    ),
    INTERPRETATION: Task(
        "Pathways, confounders, subtypes",
        _NO_SCAN | _NO_FOLDS,
        compute=procedures.interpret,
        needs=FIT,
    ),
    SCAN: Task("Scan of single features", _SCAN_ONLY, compute=procedures.scan),
    COMPARE: Task(
        "Comparison of methods", _MODEL_AND_FOLDS, plan=procedures.plan_folds, preview=VERDICT
    ),
    "linear": _selection("linear"),
    VIEWS: Task(
        "What each view adds",
        _MODEL_AND_FOLDS,
        plan=partial(procedures.plan_folds, methods=[MODEL], each_view=True),
        is_usual=lambda cohort: len(cohort.views) > 1,
    ),
} | {kernel: _selection(kernel) for kernel in SELECTIONS if kernel != "linear"}
# Those that a run's cohort and settings are enough for.
RUN_TASKS = tuple(task for task in TASKS if task != SECOND)


def with_prerequisites(tasks: Iterable[str]) -> list[str]:
    """Return the tasks with what they need and their previews, in the order of doing them."""
    wanted = {name for task in tasks for name in (task, TASKS[task].needs, TASKS[task].preview)}
    return [task for task in TASKS if task in wanted]
