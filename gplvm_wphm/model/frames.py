"""Callers' features as one frame with (view, feature) columns, in an order of our own."""

import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from .._types import Array
from ..errors import InputError, some

ONLY_VIEW = "features"
_SORT_COLUMNS = 16


def as_frame(X: Any, fitted: pd.MultiIndex | None = None) -> pd.DataFrame:
    """X is a frame with (view, feature) columns, a mapping from view to table, or a plain 2-D
    array or frame, which is one view. Unnamed columns are matched to `fitted` by position.
    """
    if isinstance(X, Mapping):
        X = _join(X)
    if not isinstance(X, pd.DataFrame):
        X = pd.DataFrame(_as_matrix(X))
    if X.empty:
        raise InputError(
            f"X has {len(X)} patients and {X.shape[1]} features. Give at least one of each."
        )
    frame = X.copy(deep=False)
    if X.columns.nlevels == 2:
        frame.columns = _columns(X.columns.get_level_values(0), X.columns.get_level_values(1))
    elif X.columns.nlevels > 2:
        raise InputError("X's columns have more than two levels. Use (view, feature).")
    elif fitted is None:
        frame.columns = _columns([ONLY_VIEW] * X.shape[1], X.columns)
    elif isinstance(X.columns, pd.RangeIndex):
        if X.shape[1] != len(fitted):
            raise InputError(
                f"X has {X.shape[1]} unnamed features but the model was fitted to {len(fitted)}. "
                "Give them all, NaN where unknown, or use a DataFrame with their names."
            )
        frame.columns = fitted
    else:
        views = fitted.unique(level=0)
        if len(views) > 1:
            raise InputError(
                f"The model has several views ({some(views)}). Say which one these features "
                "belong to: pass {'view name': table}, or a frame with (view, feature) columns."
            )
        frame.columns = _columns([views[0]] * X.shape[1], X.columns)
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()].get_level_values(1)
        raise InputError(f"X repeats the features {some(repeated)}. Give each its own name.")
    return frame


def _columns(views: Any, features: Any) -> pd.MultiIndex:
    names = [pd.Index(views).astype(str), pd.Index(features).astype(str)]
    return pd.MultiIndex.from_arrays(names, names=["view", "feature"])


def _as_matrix(X: Any) -> Array:
    if issparse(X):
        raise InputError("X is sparse. Pass X.toarray().")
    try:
        matrix = np.asarray(X)
    except ValueError as error:
        raise InputError("X's rows differ in length. Use NaN for unknown values.") from error
    if matrix.ndim != 2:
        raise InputError(
            f"X must be patients by features, not of shape {matrix.shape}. For a cohort, pass "
            "cohort.X; for one patient, a table with one row."
        )
    return matrix


def _join(views: Mapping[Any, Any]) -> pd.DataFrame:
    tables = {name: pd.DataFrame(table) for name, table in views.items()}
    indexes = [table.index for table in tables.values()]
    if not indexes or not all(index.equals(indexes[0]) for index in indexes):
        raise InputError(
            "Every view must list the same patients in the same order. "
            "Give a patient who lacks a view a row of NaN."
        )
    return pd.concat(tables, axis=1)


def canonical_order(frame: pd.DataFrame, y: Array | None = None) -> Array:
    """An order that depends on the rows' contents alone, so that the caller's changes nothing."""
    numeric = frame.select_dtypes("number")
    values = np.ascontiguousarray(numeric.to_numpy(dtype=float, na_value=np.nan))
    keys: Sequence[Array] = [
        *values[:, :_SORT_COLUMNS].T,
        np.array([zlib.crc32(np.nan_to_num(row, nan=np.pi).tobytes()) for row in values]),
        *frame.select_dtypes(exclude="number").to_numpy().astype(str).T,
        *([] if y is None else [y["time"], y["event"]]),
    ]
    return np.lexsort(keys[::-1])
