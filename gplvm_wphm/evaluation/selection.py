"""How many latent dimensions a cohort has, and which kernel describes it best."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from ..cohort.cohort import Cohort
from ..errors import InputError, collected_warnings
from ..model.estimator import GPLVMWPHM, fit_with
from ..model.inference import approximations
from ..model.inference.dimension_count import DimensionCount, count_dimensions, largest_tried
from ..model.inference.search import best_row
from ..model.kernels import KERNELS
from ..model.settings import criterion_of
from ..model.variants.base import FOR_SELECTION
from ..progress import Progress, portion, silent
from .validation.cross_validation import for_cohort


@dataclass(frozen=True, eq=False)
class Selection:
    """The result of `select_dimensions`.

    Attributes
    ----------
    table : pandas.DataFrame with a row for each kernel and q
        `kernel`, `n_latent`, `log_evidence`, `bic`, `converged` and `estimate`; those ending in
        `_views` leave survival out. The extended variant adds `reproducibility`, the squared
        correlation of the worst of q dimensions between two halves of the patients;
        `reproducible`, whether q is within the count; and `held_out_c`, the mean of `fold_c`,
        which is Harrell's C in five folds whose outcomes the hazard had not seen. That serves
        only to compare rows, with `c_influence`: for the C to report, cross-validate. Every row
        repeats the count itself, which can pass the largest q tried: `n_reproducible`, from
        `fewest_reproducible` to `most_reproducible` if borderline, among the first `n_examined`.
    criterion : {"reproducibility", "evidence", "bic"}
    notes : list of str
    """

    table: pd.DataFrame
    criterion: str
    notes: list[str]

    def best(self, survival: bool = True) -> pd.Series:
        """Return the chosen row of `table`.

        Parameters
        ----------
        survival : bool, default=True
            If false, the evidence or BIC is that of the views alone.

        Returns
        -------
        pandas.Series
        """
        return self.table.iloc[best_row(self.table, self.criterion, "" if survival else "_views")]

    def has_turned(self, survival: bool = True) -> bool:
        """Tell whether a larger q was tried with the best kernel and found worse.

        Parameters
        ----------
        survival : bool, default=True
            As for `best`.

        Returns
        -------
        bool
            If false, the best q is the largest tried; `count` says whether there may be more.
        """
        best = self.best(survival)
        suffix = "" if survival else "_views"
        largest = largest_tried(self.table, best["kernel"], self.criterion, suffix)
        return bool(largest > best["n_latent"])

    def count(self) -> DimensionCount:
        """Return the number of dimensions, as a range if it is borderline.

        Returns
        -------
        DimensionCount
            The number `used` by the model, the `fewest` and `most` to report, and the `reason`.
            If the search stopped before the dimensions did, it `is_capped` and `most` is None.
        """
        return count_dimensions(self.table, self.best(), self.criterion)

    def advice(self) -> str:
        """Say what to report, in one sentence.

        Returns
        -------
        str
        """
        best, count = self.best(), self.count()
        kernel, why = best["kernel"].replace("_", " "), count.reason
        if self.criterion != "reproducibility":
            by = "BIC" if self.criterion == "bic" else "the evidence"
            return (
                f"By {by}, {count.words} with the {kernel} kernel describe the data best, which "
                "does not show that they reproduce or that this kernel predicts better."
            )
        if best["kernel"] != "linear" and "linear" in set(self.table["kernel"]):
            why += ", and this kernel predicts held-out patients better than the linear one"
        elif self.table["kernel"].nunique() > 1:
            why += ", and no other kernel predicts held-out patients clearly better"
        return f"Report {count.words} with the {kernel} kernel: {why}."


def select_dimensions(
    cohort: Cohort,
    model: GPLVMWPHM | None = None,
    *,
    kernels: Sequence[str] = tuple(KERNELS),
    progress: Progress = silent,
    n_jobs: int | None = None,
) -> Selection:
    """Fit q = 1 to `model.max_latent` with each kernel, and rank them by `model.criterion`.

    Parameters
    ----------
    cohort : Cohort
    model : GPLVMWPHM, optional
        Its settings are used, apart from `n_latent` and `kernel`. It is not changed.
    kernels : sequence of str, default: all
    progress : callable, optional
        Called with the fraction done and a message.
    n_jobs : int, optional
        Takes the place of the model's `n_jobs`.

    Returns
    -------
    Selection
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
        model.set_params(n_latent="auto", kernel=kernel)
        with collected_warnings() as warned:
            fit_with(FOR_SELECTION, model, cohort.X, cohort.y, cohort.groups, report)
        tables.append(model.selection_)
        notes += warned + approximations.among(model.notes_)
    if model.screen is not None:
        notes.append(
            "The features were screened on these same outcomes, which flatters the fit to survival."
        )
    return Selection(
        pd.concat(tables, ignore_index=True),
        criterion_of(model.get_params()),
        list(dict.fromkeys(notes)),
    )
