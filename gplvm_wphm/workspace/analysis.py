"""A cohort with settings, and the tasks that can be computed from them."""

import hashlib
import json
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from .._types import Array
from ..cohort.cohort import Cohort
from ..errors import InputError, collected_warnings
from ..evaluation import Comparison, Selection, select_dimensions, validate
from ..evaluation.comparators.methods import COMPARATORS, MODEL
from ..evaluation.interpretation.atlas import Atlas
from ..evaluation.interpretation.overview import Interpretation
from ..evaluation.interpretation.scan import Scan, run_scan
from ..evaluation.scores.design import scored_outcome
from ..evaluation.validation.cross_validation import for_cohort, make_plan, work_here
from ..evaluation.validation.plan import Plan, Work
from ..evaluation.validation.running import run_plan
from ..model.estimator import GPLVMWPHM
from ..model.kernels import KERNELS
from ..progress import Progress, silent
from .computation import COMPUTATION_VERSION
from .second import Second
from .settings import UNSTATED, Settings
from .store.folder import Workspace
from .store.gmt_files import GmtFiles
from .store.memory import remembered
from .store.results import FIRST_REPEAT, MAIN, Keep, Results

_NONLINEAR = tuple(kernel for kernel in KERNELS if kernel != "linear")
FIT, HELD_OUT, COMPARE, VIEWS = "fit", "held_out", "compare", "views"
INTERPRETATION, SCAN = "interpretation", "scan"
VERDICT = "verdict"  # the part of COMPARE that comes first: one repeat of the strongest rivals
SELECTIONS = tuple(KERNELS)  # one task for each kernel, named after it
# In the order in which they are done. The quick ones go before COMPARE, which may repeat for long.
TASKS = (FIT, HELD_OUT, VERDICT, INTERPRETATION, SCAN, COMPARE, "linear", VIEWS, *_NONLINEAR)
SECOND = "second"  # validation on a second cohort, which the settings do not name
JOBS = (FIT, SECOND, *TASKS[1:])
NEEDS = {INTERPRETATION: FIT, SECOND: FIT}  # the task whose result a task starts from
CROSS_VALIDATIONS = (HELD_OUT, VERDICT, COMPARE, VIEWS)
_OF_THE_SCAN = ("scan_adjust_for", "cause", "strata")
_QUICK_NONLINEAR = 200  # patients


def with_prerequisites(tasks: Iterable[str]) -> list[str]:
    """The tasks and those that they need, in the order in which they are to be done."""
    wanted = {own for task in tasks for own in (task, NEEDS.get(task))}
    wanted |= {VERDICT} if COMPARE in wanted else set()
    return [task for task in JOBS if task in wanted]


def _one_repeat(task: str, settings: Settings) -> Settings:
    return replace(settings, n_repeats=1, horizon=settings.horizon if task == VERDICT else None)


def result_key(task: str, settings: Settings, fingerprint: str) -> str:
    """A hash of the data, their owner, the computation and the settings that the task depends on.

    Stored results are found by it, so it must go on giving what it gives now.
    """
    return _result_key(task, settings, fingerprint, settings.code or COMPUTATION_VERSION)


@lru_cache(4096)  # every tab that follows its work asks for all its keys each time
def _result_key(task: str, settings: Settings, fingerprint: str, code: str) -> str:
    owner = Workspace.owner_of(settings.cohort)
    settings = replace(settings, cohort="", code="")
    if task == SCAN:  # it uses the cohort's design, and none of the model's settings
        settings = replace(settings, **{k: v for k, v in UNSTATED.items() if k not in _OF_THE_SCAN})
    else:
        settings = replace(settings, scan_adjust_for=())
    if task != INTERPRETATION:
        settings = replace(settings, gene_sets=None)
    if task not in (COMPARE, VIEWS):
        settings = _one_repeat(task, settings)
    if task in (FIT, INTERPRETATION, *SELECTIONS):
        settings = replace(settings, n_folds=0, leave_out=None)
    if task in SELECTIONS:
        settings = replace(settings, kernel=task, n_latent=None)
    described = [task, settings.query_beyond(UNSTATED), fingerprint, owner, code]
    return hashlib.sha256(json.dumps(described).encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Predictor:
    """A model with its training patients' risks, against which a new risk is ranked."""

    model: GPLVMWPHM
    training_risk: Array = field(compare=False)


@remembered(2)
def _without(whole: Cohort, views: tuple[str, ...]) -> Cohort:
    return whole.with_views(view for view in whole.views if view not in views)


@dataclass(frozen=True)
class Analysis:
    workspace: Workspace
    settings: Settings
    second: Second | None = None

    @classmethod
    def at(cls, workspace: Workspace, address: str) -> Self:
        """What an address's query and fragment name."""
        query, _, fragment = address.partition("#")
        (cohort, rescale), second = Second.named_in(fragment), None
        if cohort is not None:
            with suppress(InputError):  # the rest of the analysis does not depend on it
                second = Second.chosen(workspace, cohort, rescale)
        return cls(workspace, Settings.from_query(query), second)

    def fragment(self) -> str:
        return self.second.fragment() if self.second else ""

    def address(self) -> str:
        return self.settings.query() + self.fragment()

    @cached_property
    def whole_cohort(self) -> Cohort:
        return self.workspace.cohort(self.settings.cohort)

    @cached_property
    def cohort(self) -> Cohort:
        """The views that the model is given."""
        whole, without = self.whole_cohort, self.settings.without
        return _without(whole, without) if without else whole

    @cached_property
    def outcome(self) -> Array:
        """The outcomes with their strata, and with events of other causes marked as competing."""
        return scored_outcome(self.whole_cohort, self.settings.cause, self.settings.strata)

    def usual_tasks(self) -> list[str]:
        """What one click starts. On a large cohort the nonlinear kernels wait to be asked for."""
        small = len(self.cohort.y) <= _QUICK_NONLINEAR
        views = [VIEWS] if len(self.cohort.views) > 1 else []
        return [
            FIT,
            INTERPRETATION,
            HELD_OUT,
            SCAN,
            COMPARE,
            "linear",
            *views,
            *(_NONLINEAR if small else ()),
        ]

    def key(self, task: str) -> str:
        if task == SECOND and self.second is not None:
            return self.second.key(self.key(FIT))
        return result_key(task, self.settings, self.whole_cohort.fingerprint)

    def keys(self) -> dict[str, str]:
        return {task: self.key(task) for task in (JOBS if self.second else TASKS)}

    def check_current(self) -> None:
        if self.settings.code:
            raise InputError(
                "These results are from an earlier release, and cannot be added to. To compute "
                "them anew, press Analyse on the Cohort page."
            )

    def has(self, task: str) -> bool:
        return self.key(task) in Results(self.workspace)

    def result(self, task: str, part: str = MAIN) -> Any:
        """The task's result, or None."""
        return Results(self.workspace).get(self.key(task), part)

    def has_first_repeat(self, task: str) -> bool:
        return self.key(task) + FIRST_REPEAT in Results(self.workspace)

    def so_far(self) -> Comparison | None:
        """COMPARE's result; until then its first repeat; and until then the first verdict."""
        first_repeat = self.key(COMPARE) + FIRST_REPEAT
        return (
            self.result(COMPARE)
            or Results(self.workspace).get(first_repeat)
            or self.result(VERDICT)
        )

    def atlas(self) -> Atlas:
        return self.result(FIT, "atlas")

    def fit_warnings(self) -> list[str]:
        """The gravest of the model's notes. Earlier releases did not keep them apart."""
        return (self.result(FIT, "warnings") or {"said": []})["said"]

    def validation(self) -> Comparison | None:
        """The fullest cross-validation that exists."""
        return self.result(COMPARE) or self.result(HELD_OUT)

    def selection(self) -> Selection | None:
        """The searches of all the kernels that have finished, as one."""
        ready = [found for kernel in SELECTIONS if (found := self.result(kernel)) is not None]
        if not ready:
            return None
        table = pd.concat([part.table for part in ready], ignore_index=True)
        notes = dict.fromkeys(note for part in ready for note in part.notes)
        return Selection(table, ready[0].criterion, list(notes))

    def interpretation(self) -> Interpretation | None:
        parts = [self.result(INTERPRETATION, part) for part in (MAIN, "confounders", "subtypes")]
        if any(part is None for part in parts):
            return None
        return Interpretation(parts[0], parts[1]["table"], parts[2])

    def scan(
        self, adjust_for: Iterable[str], progress: Progress = silent, only: int | None = None
    ) -> Scan:
        """Scan the whole cohort's features now, or just the column at `only`."""
        cause, strata = self.settings.cause, self.settings.strata
        return run_scan(self.whole_cohort, adjust_for, cause, strata, progress, only)

    def held_out_predictor(self, row: int) -> Predictor | None:
        """The model of the fold that left this patient out; None if there is none, or not yet."""
        folds = self.result(HELD_OUT, "folds")
        if folds is None or folds[row] < 0:
            return None
        return Predictor(*(self.result(HELD_OUT, f"{p}-{folds[row]}") for p in ("model", "risk")))

    def plan(self, task: str) -> Plan:
        """The folds of one of the CROSS_VALIDATIONS."""
        settings = self.settings
        if task in (HELD_OUT, VERDICT):
            settings = _one_repeat(task, settings)
        plan = make_plan(
            self.cohort,
            for_cohort(settings.model(), self.cohort),
            settings.n_folds,
            settings.n_repeats,
            None if task in (VERDICT, COMPARE) else [MODEL],
            task == VIEWS,
            settings.horizon,
            settings.seed,
            leave_out=settings.leave_out,
        )
        if task != VERDICT:
            return plan
        early = [method for method in plan.methods if COMPARATORS[method].early]
        return replace(plan, methods=early, pending=[m for m in plan.methods if m not in early])

    def compute(self, task: str, progress: Progress) -> None:
        """Do the task here and keep its result, whole or not at all."""
        if task in CROSS_VALIDATIONS:
            plan = self.plan(task)
            self.cross_validate(task, plan, partial(work_here, plan, task == HELD_OUT, 1), progress)
            return
        cohort, model = self.cohort, self.settings.model()
        with Results(self.workspace).writing(self.key(task)) as keep:
            if task in SELECTIONS:
                keep(MAIN, select_dimensions(cohort, model, kernels=[task], progress=progress))
            elif task == SCAN:
                keep(MAIN, self.scan(self.settings.scan_adjust_for, progress))
            elif task == INTERPRETATION:
                self._interpret(keep, progress)
            elif task == SECOND and self.second is not None:
                other, rescale = self.second.read(self.workspace), self.second.rescale
                keep(MAIN, validate(self._fitted(), other, rescale=rescale, progress=progress))
            else:
                self._fit(keep, progress)

    def _fit(self, keep: Keep, progress: Progress) -> None:
        cohort, model = self.cohort, for_cohort(self.settings.model(), self.cohort)
        with collected_warnings() as warned:
            model.fit(cohort.X, cohort.y, progress=progress, groups=cohort.groups)
        keep(MAIN, model)
        keep("warnings", {"said": warned})
        progress(1.0, "Placing the patients")
        keep("atlas", Atlas.of(model, cohort))

    def _fitted(self) -> GPLVMWPHM:
        if (model := self.result(FIT)) is None:
            raise InputError("This needs the model fit, which did not finish. Try again for both.")
        return model

    def _interpret(self, keep: Keep, progress: Progress) -> None:
        gene_sets = GmtFiles(self.workspace).read(self.settings.gene_sets)
        found = Interpretation.of(self._fitted(), self.whole_cohort, gene_sets, progress)
        keep(MAIN, found.pathways)
        keep("confounders", {"table": found.confounders})
        keep("subtypes", found.subtypes)

    def fold_parts(self, test_rows: Array, model: GPLVMWPHM) -> dict[str, Any]:
        """What HELD_OUT keeps of a fold: its model, and its training patients' risks."""
        training = np.setdiff1d(np.arange(len(self.cohort.y)), test_rows)
        with collected_warnings():
            return {"model": model, "risk": model.predict(self.cohort.X.iloc[training])}

    def cross_validate(
        self,
        task: str,
        plan: Plan,
        work: Work,
        progress: Progress,
        on_forecast: Callable[[int], None] | None = None,
    ) -> None:
        """Keep a cross-validation's result, and with HELD_OUT each fold's model."""
        folds = np.full(len(self.cohort.y), -1)
        with Results(self.workspace).writing(self.key(task)) as keep:

            def keep_fold(_repeat: int, test_rows: Array, model: Any) -> None:
                """The queue gives the fold's parts, ready made, in place of its model."""
                folds[test_rows] = number = folds.max() + 1
                parts = model if isinstance(model, dict) else self.fold_parts(test_rows, model)
                for part, result in parts.items():
                    keep(f"{part}-{number}", result)

            def keep_first(comparison: Comparison) -> None:
                with Results(self.workspace).writing(self.key(task) + FIRST_REPEAT) as keep_apart:
                    keep_apart(MAIN, comparison)

            on_fold = keep_fold if task == HELD_OUT else None
            keep(MAIN, run_plan(plan, work, progress, on_fold, keep_first, on_forecast))
            if task == HELD_OUT:
                keep("folds", folds)
