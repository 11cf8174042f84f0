"""A cohort with settings, and the tasks that can be computed from them."""

import hashlib
import json
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..cohort.cohort import Cohort
from ..evaluation import cross_validate, select_dimensions
from ..evaluation.cross_validation import for_cohort
from ..evaluation.methods import MODEL
from ..model.kernels import KERNELS
from ..progress import Progress
from .results import Result, Results
from .settings import Settings
from .workspace import Workspace

FIT, HELD_OUT, COMPARE, VIEWS = "fit", "held_out", "compare", "views"
SELECTIONS = tuple(KERNELS)  # one task for each kernel, named after it
TASKS = (FIT, HELD_OUT, COMPARE, *SELECTIONS, VIEWS)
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
        return whole.with_views(v for v in whole.views if v not in without) if without else whole

    def usual_tasks(self) -> list[str]:
        """What one click starts. On a large cohort the nonlinear kernels wait to be asked for."""
        small = len(self.cohort.y) <= _QUICK_NONLINEAR
        return [FIT, HELD_OUT, COMPARE, *(k for k in SELECTIONS if small or k == "linear")]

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

    def result(self, task: str) -> Any:
        """The task's cached result, or None."""
        return Results(self.workspace).get(self.key(task))

    def compute(self, task: str, progress: Progress) -> Result:
        cohort, model = self.cohort, self.settings.model()
        if task == FIT:
            return for_cohort(model, cohort).fit(cohort.X, cohort.y, progress=progress)
        if task in SELECTIONS:
            return select_dimensions(cohort, model, kernels=[task], progress=progress)
        return cross_validate(
            cohort,
            model,
            n_folds=self.settings.n_folds,
            n_repeats=1 if task == HELD_OUT else self.settings.n_repeats,
            methods=None if task == COMPARE else [MODEL],
            each_view=task == VIEWS,
            horizon=None if task == HELD_OUT else self.settings.horizon,
            random_state=self.settings.seed,
            progress=progress,
        )
