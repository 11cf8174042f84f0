"""A cohort with its settings: the keys of its results, and reading and computing them."""

import hashlib
import json
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from .._types import Array
from ..errors import InputError, collected_warnings
from ..evaluation import Comparison, Selection
from ..evaluation.interpretation.atlas import Atlas
from ..evaluation.interpretation.overview import Interpretation
from ..evaluation.validation.cross_validation import work_here
from ..evaluation.validation.plan import Plan, Work
from ..evaluation.validation.running import run_plan
from ..model.estimator import GPLVMWPHM
from ..progress import Progress
from .computation import COMPUTATION_VERSION
from .feasibility import FOR_ANY_TASK, FOR_CROSS_VALIDATION
from .inputs import Inputs
from .second import Second
from .settings import UNSTATED, Settings
from .store.folder import Workspace
from .store.results import FIRST_REPEAT, MAIN, Results
from .tasks import (
    COMPARE,
    FIT,
    HELD_OUT,
    INTERPRETATION,
    RUN_TASKS,
    SECOND,
    SELECTIONS,
    TASKS,
    VERDICT,
    with_prerequisites,
)


def result_key(task: str, settings: Settings, fingerprint: str) -> str:
    """Hash the data, their owner, the computation and the settings that the task depends on.

    Stored results are found by this key, so it must never change.
    """
    return _result_key(task, settings, fingerprint, settings.code or COMPUTATION_VERSION)


@lru_cache(4096)  # every tab that follows its work asks for all its keys each time
def _result_key(task: str, settings: Settings, fingerprint: str, code: str) -> str:
    owner = Workspace.owner_of(settings.cohort)
    settings = replace(TASKS[task].effective(settings), cohort="", code="")
    described = [task, settings.query_beyond(UNSTATED), fingerprint, owner, code]
    return hashlib.sha256(json.dumps(described).encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Predictor:
    """A model with its training patients' risks, against which a new risk is ranked."""

    model: GPLVMWPHM
    training_risk: Array = field(compare=False)


class Analysis(Inputs):
    """The inputs of the tasks, with their stored results."""

    @classmethod
    def at(cls, workspace: Workspace, address: str) -> Self:
        """Return the analysis that an address's query and fragment name."""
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

    def usual_tasks(self) -> list[str]:
        """Return the tasks that "Analyse this cohort" asks for."""
        return [name for name, task in TASKS.items() if task.is_usual(self.cohort)]

    def key(self, task: str) -> str:
        if task == SECOND and self.second is not None:
            return self.second.key(self.key(FIT))
        return result_key(task, self.settings, self.whole_cohort.fingerprint)

    def keys(self) -> dict[str, str]:
        return {task: self.key(task) for task in (TASKS if self.second else RUN_TASKS)}

    def check_current(self) -> None:
        if self.settings.code:
            raise InputError(
                "These results are from an earlier release, and cannot be added to. To compute "
                "them anew, press Analyse on the Cohort page."
            )

    def check_feasible(self, tasks: Iterable[str]) -> None:
        """Raise InputError if one of these tasks, or one that it needs, is sure to fail."""
        for task in with_prerequisites(tasks):
            inputs = self._inputs_of(task)
            for check in FOR_CROSS_VALIDATION if TASKS[task].plan else FOR_ANY_TASK:
                check(inputs)

    def has(self, task: str) -> bool:
        return self.key(task) in Results(self.workspace)

    def result(self, task: str, section: str = MAIN) -> Any:
        """Return one section of the task's stored result, or None."""
        return Results(self.workspace).get(self.key(task), section)

    def has_first_repeat(self, task: str) -> bool:
        return self.key(task) + FIRST_REPEAT in Results(self.workspace)

    def so_far(self) -> Comparison | None:
        """Return the comparison of methods as far as it has got: whole, its first repeat, or the
        first verdict.
        """
        first_repeat = self.key(COMPARE) + FIRST_REPEAT
        return (
            self.result(COMPARE)
            or Results(self.workspace).get(first_repeat)
            or self.result(VERDICT)
        )

    def atlas(self) -> Atlas:
        return self.result(FIT, "atlas")

    def fit_warnings(self) -> list[str]:
        """Return the warnings that the fit gave. Earlier releases did not store them."""
        return (self.result(FIT, "warnings") or {"said": []})["said"]

    def validation(self) -> Comparison | None:
        """Return the fullest cross-validation that exists."""
        return self.result(COMPARE) or self.result(HELD_OUT)

    def selection(self) -> Selection | None:
        """Return the searches of all the kernels that have finished, as one Selection."""
        searches = [self.result(kernel) for kernel in SELECTIONS if self.has(kernel)]
        if not searches:
            return None
        table = pd.concat([search.table for search in searches], ignore_index=True)
        notes = dict.fromkeys(note for search in searches for note in search.notes)
        return Selection(table, searches[0].criterion, list(notes))

    def interpretation(self) -> Interpretation | None:
        sections = [
            self.result(INTERPRETATION, section) for section in (MAIN, "confounders", "subtypes")
        ]
        if any(section is None for section in sections):
            return None
        return Interpretation(sections[0], sections[1]["table"], sections[2])

    def held_out_predictor(self, row: int) -> Predictor | None:
        """Return the model of the fold that left this patient out; None if there is none, or not
        yet.
        """
        folds = self.result(HELD_OUT, "folds")
        if folds is None or folds[row] < 0:
            return None
        return Predictor(*(self.result(HELD_OUT, f"{p}-{folds[row]}") for p in ("model", "risk")))

    def _inputs_of(self, task: str) -> Inputs:
        return Inputs(self.workspace, TASKS[task].effective(self.settings), self.second)

    def plan(self, task: str) -> Plan:
        """Lay out the folds of a task that is a cross-validation."""
        make_plan = TASKS[task].plan
        assert make_plan is not None
        return make_plan(self._inputs_of(task))

    def compute(self, task: str, progress: Progress) -> None:
        """Do the task in this process, and store its result whole or not at all."""
        if (procedure := TASKS[task].compute) is None:
            plan = self.plan(task)
            work = partial(work_here, plan, TASKS[task].keeps_models, 1)
            self.cross_validate(task, plan, work, progress)
            return
        result = procedure(self._inputs_of(task), progress, *self._needed_by(task))
        with Results(self.workspace).writing(self.key(task)) as keep:
            for name, value in result.items():
                keep(name, value)

    def _needed_by(self, task: str) -> list[Any]:
        """Return the result that the task starts from, if any, as a list of arguments."""
        if (needed := TASKS[task].needs) is None:
            return []
        if (result := self.result(needed)) is None:
            label = TASKS[needed].label.lower()
            raise InputError(f"This needs the {label}, which did not finish. Try again for both.")
        return [result]

    def fold_sections(self, test_rows: Array, model: GPLVMWPHM) -> dict[str, Any]:
        """Return what is stored of a fold: its model, and its training patients' risks."""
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
        """Run a cross-validation and store its result, with the folds' models if it keeps them."""
        folds, keeps_models = np.full(len(self.cohort.y), -1), TASKS[task].keeps_models
        with Results(self.workspace).writing(self.key(task)) as keep:

            def keep_fold(_repeat: int, test_rows: Array, model: Any) -> None:
                """The queue gives the fold's sections, ready made, in place of its model."""
                folds[test_rows] = number = folds.max() + 1
                sections = (
                    model if isinstance(model, dict) else self.fold_sections(test_rows, model)
                )
                for section, result in sections.items():
                    keep(f"{section}-{number}", result)

            def keep_first(comparison: Comparison) -> None:
                with Results(self.workspace).writing(self.key(task) + FIRST_REPEAT) as keep_apart:
                    keep_apart(MAIN, comparison)

            on_fold = keep_fold if keeps_models else None
            keep(MAIN, run_plan(plan, work, progress, on_fold, keep_first, on_forecast))
            if keeps_models:
                keep("folds", folds)
