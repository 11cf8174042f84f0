"""How many latent dimensions a cohort has, and which kernel describes it best."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from ..cohort.cohort import Cohort
from ..errors import InputError, collected_warnings
from ..model.estimator import GPLVMWPHM
from ..model.inference import approximations
from ..model.inference.search import best_row
from ..model.kernels import KERNELS
from ..progress import Progress, portion, silent
from .validation.cross_validation import for_cohort


@dataclass(frozen=True, eq=False)
class Selection:
    """`table` has a row for each kernel and q. Columns ending in `_views` leave survival out."""

    table: pd.DataFrame
    criterion: str
    notes: list[str]

    def best(self, survival: bool = True) -> pd.Series:
        return self.table.iloc[best_row(self.table, self.criterion, "" if survival else "_views")]

    def has_turned(self, survival: bool = True) -> bool:
        """Whether a larger q was tried with the best kernel and found worse."""
        best = self.best(survival)
        rivals = self.table[self.table["kernel"] == best["kernel"]]
        if self.criterion == "evidence":
            rivals = rivals[rivals["converged" if survival else "converged_views"].astype(bool)]
        return bool((rivals["n_latent"] > best["n_latent"]).any())


def select_dimensions(
    cohort: Cohort,
    model: GPLVMWPHM | None = None,
    *,
    kernels: Sequence[str] = tuple(KERNELS),
    progress: Progress = silent,
    n_jobs: int | None = None,
) -> Selection:
    """Fit q = 1 to `model.max_latent` with each kernel, and rank them by `model.criterion`.
    `n_jobs` takes the place of the model's own.
    """
    model = for_cohort(model, cohort)
    model.n_jobs = model.n_jobs if n_jobs is None else n_jobs
    kernels = list(dict.fromkeys([kernels] if isinstance(kernels, str) else kernels))
    if not kernels or set(kernels) - KERNELS.keys():
        raise InputError(f"kernels is {kernels}. Choose from: {', '.join(KERNELS)}.")
    costs = [1 if kernel == "linear" else 8 for kernel in kernels]
    tables, notes = [], []
    for index, kernel in enumerate(kernels):
        report = portion(
            progress, sum(costs[:index]) / sum(costs), sum(costs[: index + 1]) / sum(costs)
        )
        with collected_warnings() as warned:
            model.set_params(n_latent="auto", kernel=kernel).fit(
                cohort.X, cohort.y, progress=report
            )
        tables.append(model.selection_)
        notes += warned + approximations.among(model.notes_)
    if model.screen is not None:
        notes.append(
            "The features were screened on these same outcomes, which flatters the fit to survival."
        )
    return Selection(
        pd.concat(tables, ignore_index=True), model.criterion, list(dict.fromkeys(notes))
    )
