"""The descriptive statistics behind tables and figures, none of which needs a fitted model."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from .._types import Array
from .interpretation.groups import MOST_LEVELS

# A judgement: a number with no more values than this is usually a grade or a code.
FEW_VALUES = 5
# Of the smoother, as a share of the events. A judgement: narrower follows noise, wider hides bends.
_BANDWIDTH = 0.15


class ColumnSummary(NamedTuple):
    """A column within each of several groups. Each table has a column for each group."""

    known: pd.Series  # how many in each group have a value
    distinct: pd.Series
    quartiles: pd.DataFrame | None  # the three of a measurement
    counts: pd.DataFrame | None  # by level, for a category with few enough levels


def summarise(
    column: pd.Series, groups: Mapping[str, Array], is_measurement: bool = False
) -> ColumnSummary:
    """Summarise a column in each named mask of rows, by its quartiles or by its levels' counts."""
    values = {name: column[rows].dropna() for name, rows in groups.items()}
    levels, quartiles, counts = column.dropna().unique(), None, None
    if is_measurement or (is_numeric_dtype(column) and len(levels) > FEW_VALUES):
        quartiles = pd.DataFrame(
            {name: v.astype(float).quantile([0.25, 0.5, 0.75]) for name, v in values.items()}
        )
    elif len(levels) <= MOST_LEVELS:
        index = pd.Index(sorted(levels), dtype=object)
        counts = pd.DataFrame(
            {name: [(v == level).sum() for level in index] for name, v in values.items()}, index
        )
    known = pd.Series({name: len(v) for name, v in values.items()})
    distinct = pd.Series({name: v.nunique() for name, v in values.items()})
    return ColumnSummary(known, distinct, quartiles, counts)


def cut_at_quantiles(numbers: Array, n_groups: int) -> tuple[Array, Array]:
    """Return each number's group, or -1 if it is unknown, and the cuts. Ties stay together."""
    known = numbers[~np.isnan(numbers)]
    cuts = np.quantile(known, np.arange(1, n_groups) / n_groups, method="lower")
    cuts = np.unique(np.minimum(cuts, known[known < known.max()].max()))
    return np.where(np.isnan(numbers), -1, np.searchsorted(cuts, numbers)), cuts


def smoothed_residuals(residuals: pd.DataFrame) -> pd.DataFrame:
    """Smooth Schoenfeld residuals over the order of the events, with a Gaussian kernel.

    The result has `time`, `smooth`, its 95% `lower` and `upper` limits, and the overall `mean`.
    """
    time, residual = residuals[["time", "residual"]].to_numpy().T
    rank, grid = np.linspace(0, 1, len(time)), np.linspace(0, 1, 60)
    weight = np.exp(-(((grid[:, None] - rank) / _BANDWIDTH) ** 2) / 2)
    weight /= weight.sum(axis=1, keepdims=True)
    smooth, error = weight @ residual, 1.96 * residual.std() * np.linalg.norm(weight, axis=1)
    table = pd.DataFrame({"time": np.interp(grid, rank, time), "smooth": smooth})
    return table.assign(lower=smooth - error, upper=smooth + error, mean=residual.mean())
