"""A cohort with settings, and the tasks that can be computed from them."""

import hashlib
import json
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from ..cohort.cohort import Cohort
from ..errors import collected_warnings
from ..evaluation import Comparison, Selection, cross_validate, select_dimensions
from ..evaluation.cross_validation import for_cohort
from ..evaluation.explanations import Atlas
from ..evaluation.methods import MODEL
from ..model.estimator import GPLVMWPHM
from ..model.kernels import KERNELS
from ..progress import Progress
from .results import MAIN, Keep, Result, Results
from .settings import Settings
from .workspace import Workspace

FIT, HELD_OUT, COMPARE, VIEWS = "fit", "held_out", "compare", "views"
SELECTIONS = tuple(KERNELS)  # one task for each kernel, named after it
TASKS = (FIT, HELD_OUT, COMPARE, *SELECTIONS, VIEWS)
_NONLINEAR = tuple(kernel for kernel in KERNELS if kernel != "linear")
_QUICK_NONLINEAR = 200  # patients


def _code_version() -> str:
    """Changes with any source file or library that could change a result."""
    package = Path(__file__).parents[1]
    libraries = ("numpy", "scipy", "pandas", "scikit-learn", "scikit-survival")
    digest = hashlib.sha256(" ".join(map(version, libraries)).encode())
    for room in ("cohort", "model", "evaluation", "workspace"):
        for path in sorted((package / room).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


CODE_VERSION = _code_version()  # now, while the files are still the code that is running


@dataclass(frozen=True)
class Predictor:
    model: GPLVMWPHM
    training_risk: Array = field(compare=False)  # a risk has no origin but these


@lru_cache(maxsize=2)
def _without(whole: Cohort, views: tuple[str, ...]) -> Cohort:
    return whole.with_views(view for view in whole.views if view not in views)


@dataclass(frozen=True)
class Analysis:
    workspace: Workspace
    settings: Settings

    @cached_property
    def whole_cohort(self) -> Cohort:
        return self.workspace.cohort(self.settings.cohort)

    @cached_property
    def cohort(self) -> Cohort:
        """The views that the model is given."""
        whole, without = self.whole_cohort, self.settings.without
        return _without(whole, without) if without else whole

    def usual_tasks(self) -> list[str]:
        """What one click starts. On a large cohort the nonlinear kernels wait to be asked for."""
        small = len(self.cohort.y) <= _QUICK_NONLINEAR
        views = [VIEWS] if len(self.cohort.views) > 1 else []
        return [FIT, HELD_OUT, COMPARE, "linear", *views, *(_NONLINEAR if small else ())]

    def key(self, task: str) -> str:
        """A hash of the data, the code and just those settings that the task depends on."""
        settings = replace(self.settings, cohort="")
        if task not in (COMPARE, VIEWS):
            settings = replace(settings, n_repeats=1, horizon=None)
        if task in (FIT, *SELECTIONS):
            settings = replace(settings, n_folds=0)
        if task in SELECTIONS:
            settings = replace(settings, kernel=task, n_latent=None)
        described = [task, asdict(settings), self.whole_cohort._fingerprint, CODE_VERSION]
        return hashlib.sha256(json.dumps(described).encode()).hexdigest()[:32]

    def has(self, task: str) -> bool:
        return self.key(task) in Results(self.workspace)

    def result(self, task: str, part: str = MAIN) -> Any:
        """The task's cached result, or None."""
        return Results(self.workspace).get(self.key(task), part)

    def atlas(self) -> Atlas:
        return self.result(FIT, "atlas")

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
        return Selection(table, self.settings.criterion, list(notes))

    def held_out_predictor(self, row: int) -> Predictor | None:
        """The model of the fold that left this patient out; None if there is none, or not yet."""
        folds = self.result(HELD_OUT, "folds")
        if folds is None or folds[row] < 0:
            return None
        return Predictor(*(self.result(HELD_OUT, f"{p}-{folds[row]}") for p in ("model", "risk")))

    def compute(self, task: str, progress: Progress) -> None:
        """Do the task and cache its result, whole or not at all."""
        with Results(self.workspace).writing(self.key(task)) as keep:
            keep(MAIN, self._compute(task, progress, keep))

    def _compute(self, task: str, progress: Progress, keep: Keep) -> Result:
        cohort, model, settings = self.cohort, self.settings.model(), self.settings
        if task == FIT:
            model = for_cohort(model, cohort).fit(cohort.X, cohort.y, progress=progress)
            progress(1.0, "Placing the patients")
            keep("atlas", Atlas.of(model, cohort))
            return model
        if task in SELECTIONS:
            return select_dimensions(cohort, model, kernels=[task], progress=progress)
        if task == HELD_OUT:
            return self._hold_out(progress, keep)
        return cross_validate(
            cohort,
            model,
            n_folds=settings.n_folds,
            n_repeats=settings.n_repeats,
            methods=None if task == COMPARE else [MODEL],
            each_view=task == VIEWS,
            horizon=settings.horizon,
            random_state=settings.seed,
            progress=progress,
        )

    def _hold_out(self, progress: Progress, keep: Keep) -> Comparison:
        cohort, folds = self.cohort, np.full(len(self.cohort.y), -1)

        def keep_fold(_repeat: int, test_rows: Array, model: GPLVMWPHM) -> None:
            folds[test_rows] = number = folds.max() + 1
            keep(f"model-{number}", model)
            with collected_warnings():
                keep(f"risk-{number}", model.predict(cohort.X.loc[folds != number]))

        comparison = cross_validate(
            cohort,
            self.settings.model(),
            n_folds=self.settings.n_folds,
            methods=[MODEL],
            random_state=self.settings.seed,
            progress=progress,
            on_fold=keep_fold,
        )
        keep("folds", folds)
        return comparison
