"""Callers' features as one frame with (view, feature) columns, in an order of our own."""

import zlib
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse import issparse

from ..._types import Array
from ...errors import InputError, some
from ..numerics.blocks import spans

Features: TypeAlias = pd.DataFrame | Mapping[str, pd.DataFrame | ArrayLike] | ArrayLike

ONLY_VIEW = "features"
_LEVELS = ["view", "feature"]
_SORT_COLUMNS = 16  # nearly always enough to order the rows; a checksum breaks any ties


def as_frame(X: Features, fitted: pd.MultiIndex | None = None) -> pd.DataFrame:
    """Return X as a frame with (view, feature) columns.

    X is such a frame, a mapping from view to table, or a plain 2-D array or frame, which is one
    view unless its columns are `_prefixed`. Unnamed columns are matched to `fitted` by position.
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
    if X.columns.nlevels == 2 and _is_text(X.columns):
        frame.columns = X.columns.set_names(_LEVELS)
    elif X.columns.nlevels == 2:
        frame.columns = _columns(X.columns.get_level_values(0), X.columns.get_level_values(1))
    elif X.columns.nlevels > 2:
        raise InputError("X's columns have more than two levels. Use (view, feature).")
    elif (pairs := _prefixed(X.columns)) and (
        len(dict(pairs)) in range(2, len(pairs)) if fitted is None else fitted.isin(pairs).any()
    ):
        frame.columns = _columns(*zip(*pairs, strict=True))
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


def _prefixed(columns: pd.Index) -> list[tuple[str, str]]:
    """Split names into (view, feature) if all read `view__feature`, as a ColumnTransformer's do."""
    split_names = [str(name).partition("__") for name in columns]
    if all(view and feature for view, _, feature in split_names):
        return [(view, feature) for view, _, feature in split_names]
    return []


def input_names(columns: pd.MultiIndex) -> Array:
    """Return the names for `feature_names_in_`, or raise AttributeError if there were none."""
    if list(columns.unique(level=0)) != [ONLY_VIEW]:
        return columns.to_numpy()
    names = columns.get_level_values(1).to_numpy(dtype=object)
    if list(names) == list(map(str, range(len(names)))):
        raise AttributeError("The model was fitted to unnamed columns: no feature_names_in_.")
    return names


def merged_view_warnings(frame: pd.DataFrame) -> list[str]:
    """Warn if a scaler seems to have handed on bare columns, which can only be one view."""
    if list(frame.columns.unique(level=0)) != [ONLY_VIEW] or frame.shape[1] < 2:
        return []
    first = frame.iloc[:, :_SORT_COLUMNS]
    unnamed = all(name.removeprefix("x").isdecimal() for _, name in first.columns)
    if not (unnamed and (first.dtypes == np.float64).all()):
        return []
    spread = first.std(ddof=0)
    if not (np.allclose(first.mean(), 0) and np.allclose(spread[spread > 0], 1)):
        return []
    return [
        "X has been standardised and has no view names, so all its features are taken as one view, "
        "with no clinical covariates. The model scales features itself: leave the scaler out, or "
        "name the columns view__feature and use set_output(transform='pandas')."
    ]


def _columns(views: Any, features: Any) -> pd.MultiIndex:
    names = [pd.Index(views).astype(str), pd.Index(features).astype(str)]
    return pd.MultiIndex.from_arrays(names, names=_LEVELS)


def _is_text(columns: pd.MultiIndex) -> bool:
    named = all(codes.min() >= 0 for codes in columns.codes)
    return named and all(
        level.dtype == object and level.inferred_type == "string" for level in columns.levels
    )


def view_widths(frame: pd.DataFrame) -> dict[str, int]:
    counts = np.bincount(frame.columns.codes[0])
    return {name: int(n) for name, n in zip(frame.columns.levels[0], counts, strict=False) if n}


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
    """Return an order of the rows that depends on their contents alone, and not on the caller's."""
    kinds = frame.iloc[:0].set_axis(pd.RangeIndex(frame.shape[1]), axis=1)
    numeric, other = (
        kinds.select_dtypes(**{how: "number"}).columns for how in ("include", "exclude")
    )
    first = frame.iloc[:, numeric[:_SORT_COLUMNS]].to_numpy(dtype=float, na_value=np.nan)
    order = np.lexsort([np.zeros(len(frame)), *first.T[::-1]])
    ranked = first[order]
    same = ((ranked[1:] == ranked[:-1]) | np.isnan(ranked[1:]) & np.isnan(ranked[:-1])).all(axis=1)
    if not same.any():
        return order
    tied, checksums = order[np.append(same, False) | np.append(False, same)], np.zeros(len(frame))
    for rows in spans(len(tied), len(numeric), 256):
        values = frame.take(tied[rows]).take(numeric, axis=1).to_numpy(dtype=float, na_value=np.nan)
        checksums[tied[rows]] = [
            zlib.crc32(row.tobytes()) for row in np.nan_to_num(values, nan=np.pi)
        ]
    keys: Sequence[Array] = [
        *first.T,
        checksums,
        *frame.iloc[:, other].to_numpy().astype(str).T,
        *([] if y is None else [y["time"], y["event"]]),
    ]
    return np.lexsort(keys[::-1])
