"""A cohort: several views of the same patients, and their outcomes."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from .._types import Array
from ..errors import InputError, some
from .outcome import as_outcome, check_same_patients, check_time_unit

CLINICAL = "clinical"


@dataclass(frozen=True, eq=False)
class Cohort:
    """`X` is patients by (view, feature), NaN where unknown; `y` has fields `event` and `time`.

    `notes` says what the reader left out or assumed.
    """

    X: pd.DataFrame
    y: Array
    time_unit: str = "years"
    name: str = "cohort"
    notes: tuple[str, ...] = ()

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

    @property
    def views(self) -> list[str]:
        return list(self.X.columns.unique(level=0))

    def view(self, name: str) -> pd.DataFrame:
        """One view, patients by feature."""
        return self.with_views([name]).X.droplevel(0, axis=1)

    def with_views(self, names: Iterable[str]) -> "Cohort":
        """The same patients with only these views."""
        wanted = list(names)
        if not wanted or set(wanted) - set(self.views):
            raise InputError(
                f"Cannot use the views [{some(wanted)}]. "
                f"Choose at least one of: {', '.join(self.views)}."
            )
        return replace(self, X=self.X.loc[:, self.X.columns.get_level_values(0).isin(wanted)])

    def describe_views(self) -> pd.DataFrame:
        """For each view: features, patients who have it, and those patients' empty cells."""
        rows = {}
        for name in self.views:
            known = self.view(name).notna().to_numpy()
            present = known.any(axis=1)
            rows[name] = (known.shape[1], int(present.sum()), int((~known[present]).sum()))
        return pd.DataFrame.from_dict(
            rows, orient="index", columns=["features", "patients", "empty_cells"]
        )

    @cached_property
    def _fingerprint(self) -> str:
        digest = hashlib.sha256(repr((list(self.X.columns), self.time_unit)).encode())
        digest.update(pd.util.hash_pandas_object(self.X).to_numpy().tobytes())
        digest.update(self.y.tobytes())
        return digest.hexdigest()
