"""The features that set a group of patients apart from the rest."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._types import Array
from ...cohort.cohort import Cohort
from .atlas import numeric_columns

FEWEST = 3  # known values on each side; a judgement
MOST_LEVELS = 30  # of a category, as in the model; text with more is taken for ids


@dataclass(frozen=True, eq=False)
class FeatureMatrix:
    """A cohort's features as numbers in their own units; a category has a column for each level."""

    names: pd.MultiIndex
    is_share: Array
    centred: Array  # zero where unknown
    known: Array
    mean: Array
    sd: Array

    @classmethod
    def of(cls, cohort: Cohort, rows: Array | slice = slice(None)) -> "FeatureMatrix":
        """Encode all the cohort's rows, or those that are marked."""
        numeric = numeric_columns(cohort)
        names, levels = cohort.X.columns[numeric], {}
        for (view, feature), column in cohort.X.loc[rows, ~numeric].items():
            if len(distinct := column.dropna().unique()) <= MOST_LEVELS:
                for level in sorted(distinct, key=str):
                    shares = np.where(column.isna(), np.nan, column == level)
                    levels[view, f"{feature}={level}"] = shares
        numbers = cohort.X.loc[rows, numeric].to_numpy(dtype=float, na_value=np.nan)
        values = np.column_stack([numbers, *levels.values()])
        known = ~np.isnan(values)
        values[~known] = 0
        count = known.sum(axis=0)
        mean = values.sum(axis=0) / np.maximum(count, 1)
        np.subtract(values, mean, out=values, where=known)
        sd = np.sqrt(np.einsum("ij,ij->j", values, values) / np.maximum(count - 1, 1))
        is_share = np.arange(len(mean)) >= len(names)
        names = names.append(pd.MultiIndex.from_tuples(levels)) if levels else names
        return cls(names, is_share, values, known, mean, sd)

    def contrast(self, members: Array, rest: Array | None = None) -> pd.DataFrame:
        """Compare each feature's mean in the group with that in the rest, the largest gap first.

        The gap is in the cohort's standard deviations. Features that too few on either side have
        are left out. By default the `rest` is everyone else.
        """
        rest = ~members if rest is None else rest
        inside, outside = self.known[members].sum(axis=0), self.known[rest].sum(axis=0)
        usable = (np.minimum(inside, outside) >= FEWEST) & (self.sd > 1e-12 * np.abs(self.mean))
        above = (members.astype(float) @ self.centred)[usable] / inside[usable]
        below = (rest.astype(float) @ self.centred)[usable] / outside[usable]
        table = pd.DataFrame(
            {
                "view": self.names.get_level_values(0)[usable],
                "feature": self.names.get_level_values(1)[usable],
                "mean_in_group": self.mean[usable] + above,
                "mean_in_rest": self.mean[usable] + below,
                "difference_in_sd": (above - below) / self.sd[usable],
                "known_in_group": inside[usable],
                "known_in_rest": outside[usable],
                "is_share": self.is_share[usable],
            }
        )
        return table.sort_values("difference_in_sd", key=abs, ascending=False, kind="stable")
