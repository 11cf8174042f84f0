"""A cohort: several views of the same patients, and their outcomes."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from .._types import Array
from ..errors import InputError, some
from .categories import natural_order
from .outcome import as_outcome, check_same_patients, check_time_unit
from .transforms import split_view_name

CLINICAL = "clinical"


@dataclass(frozen=True, eq=False)
class Cohort:
    """Several views of the same patients, and their outcomes.

    Parameters
    ----------
    X : pandas.DataFrame of shape (n_patients, n_features)
        Raw values under (view, feature) columns, NaN where unknown. The view named `clinical`
        holds covariates, which may be categories.
    y : structured array or pandas.DataFrame of length n_patients
        `event`, true where the event happened and false where follow-up was censored, and
        `time`. Optionally `entry`, when the patient came under observation, on the clock of
        `time`; and `cause`, a label for each event.
    time_unit : {"days", "weeks", "months", "years"}, default="years"
    name : str, default="cohort"
        For titles.
    notes : tuple of str, default=()
        What the reader left out or assumed.
    strata : str, optional
        The clinical column, such as a centre, whose levels each have a baseline hazard. It is
        the default for a model's `strata`.
    groups : array-like of shape (n_patients,), optional
        The patient of each row, where a patient can have several. It is the default for
        `cross_validate`, which keeps a patient's rows in one fold.
    event_is_death : bool, default=False
        True for overall survival, so that figures say "alive". It changes no result.
    """

    X: pd.DataFrame
    y: Array
    time_unit: str = "years"
    name: str = "cohort"
    notes: tuple[str, ...] = ()
    strata: str | None = None
    groups: Array | None = None
    event_is_death: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.X, pd.DataFrame) or self.X.columns.nlevels != 2:
            raise InputError(
                "A cohort's X is a DataFrame with (view, feature) columns. "
                "Build it with pandas.concat({'view name': table, ...}, axis=1)."
            )
        check_same_patients(self.X, self.y)
        object.__setattr__(self, "y", as_outcome(self.y, len(self.X)))
        object.__setattr__(self, "X", self.X.copy(deep=False))
        names = self.X.columns
        self.X.columns = names.set_levels([level.astype(str) for level in names.levels])
        self.X.attrs["time_unit"] = check_time_unit(self.time_unit)
        self.X.attrs.pop("strata", None)
        if self.strata is not None:
            if (CLINICAL, self.strata) not in self.X.columns:
                raise InputError(f"strata is {self.strata!r}. Name a column of the clinical view.")
            self.X.attrs["strata"] = self.strata
        if self.groups is not None:
            object.__setattr__(self, "groups", np.asarray(self.groups).astype(str))
            if np.shape(self.groups) != (len(self.X),):
                raise InputError("Give exactly one group for each row of X.")

    @property
    def views(self) -> list[str]:
        return list(self.X.columns.unique(level=0))

    def view(self, name: str) -> pd.DataFrame:
        """Return one view.

        Parameters
        ----------
        name : str
            One of `views`.

        Returns
        -------
        pandas.DataFrame of shape (n_patients, n_features of that view)
        """
        return replace(self, strata=None).with_views([name]).X.droplevel(0, axis=1)

    def with_views(self, names: Iterable[str]) -> "Cohort":
        """Return the same patients with only these views, and any strata's column.

        Parameters
        ----------
        names : iterable of str
            `mrna` also names `log2(mrna+1)`.

        Returns
        -------
        Cohort
        """
        views = self.views
        transformed = {split_view_name(view)[0]: view for view in views}
        wanted = [name if name in views else transformed.get(name, name) for name in names]
        if not wanted or set(wanted) - set(self.views):
            raise InputError(
                f"Cannot use the views [{some(wanted)}]. "
                f"Choose at least one of: {', '.join(self.views)}."
            )
        kept = self.X.columns.get_level_values(0).isin(wanted)
        if self.strata is not None:
            kept |= self.X.columns.isin([(CLINICAL, self.strata)])
        return replace(self, X=self.X.loc[:, kept])

    def describe_views(self) -> pd.DataFrame:
        """Return the size of each view.

        Returns
        -------
        pandas.DataFrame with a row for each view
            Its `features`, the `patients` who have it, and those patients' `empty_cells`.
        """
        if "_described" in vars(self):  # known to whoever stored the cohort
            return vars(self)["_described"].copy()
        rows, views = {}, self.X.columns.get_level_values(0)
        everything = self.X.notna().to_numpy()
        for name in self.views:
            known = everything[:, views == name]
            present, n_known = known.any(axis=1), int(np.count_nonzero(known))
            rows[name] = (
                known.shape[1],
                int(present.sum()),
                int(present.sum()) * known.shape[1] - n_known,
            )
        return pd.DataFrame.from_dict(
            rows, orient="index", columns=["features", "patients", "empty_cells"]
        )

    def _strips(self) -> Iterator[bytes]:
        """Yield the float columns' bytes, a few at a time, so that X is never copied whole."""
        floats = np.flatnonzero(self.X.dtypes == np.float64)
        step = max(1, 10**6 // max(len(self.X), 1))
        for start in range(0, len(floats), step):
            yield self.X.iloc[:, floats[start : start + step]].to_numpy().tobytes("F")

    @cached_property
    def fingerprint(self) -> str:
        """A SHA-256 of the values, their names, the outcomes and the design."""
        digest = hashlib.sha256(repr((list(self.X.columns), self.time_unit)).encode())
        others = self.X.iloc[:, np.flatnonzero(self.X.dtypes != np.float64)]
        digest.update(pd.util.hash_pandas_object(others).to_numpy().tobytes())
        for strip in self._strips():
            digest.update(strip)
        for kind in others.dtypes:  # a reference level that the labels do not imply
            if getattr(kind, "ordered", False):
                order = [*map(str, kind.categories)]
                digest.update(b"" if order == natural_order(order) else repr(order).encode())
        digest.update(self.y.tobytes())
        if self.strata is not None or self.groups is not None:
            digest.update(repr((self.strata, np.asarray(self.groups).tolist())).encode())
        return digest.hexdigest()
