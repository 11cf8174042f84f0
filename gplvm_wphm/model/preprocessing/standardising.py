"""Learning a view's encoder from the training patients, and standardising them as it goes."""

from dataclasses import replace

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from ..._types import Array
from ...cohort.categories import holds_categories
from ...cohort.cohort import CLINICAL
from ...errors import counted, some
from ..numerics.blocks import spans
from .encoding import ViewEncoder, labels_of

_MOST_CATEGORIES = 30
_SKEWED, _FEW_VALUES = 1.5, 10
_OUTLYING = 4.0  # standard deviations


def learn_view(
    name: str, table: pd.DataFrame, notes: list[str], robust: bool, order: Array | None
) -> tuple[ViewEncoder, Array]:
    """`robust` takes logarithms of long-tailed positive features, such as counts, and pulls
    outliers in. The values come with their rows in any `order`.
    """
    encoder, id_like = _columns(name, table)
    if id_like:
        notes.append(
            f"{name}: left out {some(id_like)}, with over {_MOST_CATEGORIES} categories each."
        )
    values = encoder.raw(table, notes, order)
    varies = np.fmax.reduce(values, axis=0) > np.fmin.reduce(values, axis=0)
    encoder, values = (
        encoder.keep(varies),
        values if varies.all() else values.compress(varies, axis=1),
    )
    if len(used := {*encoder.features, *id_like}) < table.shape[1]:
        constant = [feature for feature in table.columns if feature not in used]
        notes.append(
            f"{name}: left out {counted(len(constant), 'feature')} with no variation "
            f"({some(constant)})."
        )
    learned = np.empty((6, values.shape[1]))
    for columns in spans(values.shape[1], len(values), 8):
        block = np.ascontiguousarray(values[:, columns])
        learned[:, columns] = _standardise(block, robust)
        values[:, columns] = block
    offset, lower, upper, centre, scale, pulled_in = learned
    if (logged := np.isfinite(offset)).any():
        notes.append(
            f"{name}: took logarithms of {counted(int(logged.sum()), 'skewed feature')} "
            f"({some(np.array(encoder.features)[logged])})."
        )
    if pulled_in.any():
        notes.append(
            f"{name}: {counted(int(pulled_in.sum()), 'value')} pulled in to {_OUTLYING:g} standard "
            "deviations from the mean."
        )
    return replace(
        encoder, offset=offset, lower=lower, upper=upper, centre=centre, scale=scale
    ), values


def _columns(name: str, table: pd.DataFrame) -> tuple[ViewEncoder, list[str]]:
    """An encoder that only turns categories into columns, and the features that have too many."""
    features: list[str] = []
    levels: list[str | None] = []
    categories, id_like, dtypes = {}, [], table.dtypes.tolist()
    textual = {dtype for dtype in set(dtypes) if not is_numeric_dtype(dtype)}
    for feature, dtype in zip(table.columns.tolist(), dtypes, strict=True):
        if not (textual and dtype in textual and _is_categorical(name, table[feature])):
            features.append(feature)
            levels.append(None)
            continue
        which, labels = labels_of(table[feature].astype(object).to_numpy())
        if len(labels) > _MOST_CATEGORIES:
            id_like.append(feature)
            continue
        ranked = sorted(zip(-np.bincount(which[which >= 0]), labels, strict=True))
        categories[feature] = [label for _, label in ranked]
        features += [feature] * (len(labels) - 1)
        levels += categories[feature][1:]
    unchanged = (np.full(len(features), value) for value in (np.nan, -np.inf, np.inf, 0.0, 1.0))
    return ViewEncoder(name, features, levels, categories, *unchanged), id_like


def _is_categorical(view: str, column: pd.Series) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return True
    if is_numeric_dtype(column.infer_objects()):
        return False
    if view == CLINICAL:
        return holds_categories(column)
    return not pd.to_numeric(column, errors="coerce").notna().any()


def _standardise(values: Array, robust: bool) -> Array:
    """In place. Returns each column's offset, limits, centre, scale and count of outliers."""
    unknown = np.isnan(values)
    gappy, counts = unknown.any(), len(values) - unknown.sum(axis=0)

    def mean(block: Array) -> Array:
        return (np.where(unknown, 0, block) if gappy else block).sum(axis=0) / counts

    def moments() -> tuple[Array, Array, Array]:
        centre = mean(values)
        deviation = values - centre
        return centre, np.sqrt(mean(deviation * deviation)), deviation

    centre, scale, deviation = moments()
    offset, reach, pulled_in = (np.full(len(centre), value) for value in (np.nan, np.inf, 0.0))
    if robust:
        z = deviation / scale
        skewed = np.flatnonzero((mean(z * z * z) > _SKEWED) & (np.fmin.reduce(values, axis=0) >= 0))
        offset[skewed] = _offsets(values[:, skewed])
        if (logged := np.isfinite(offset)).any():
            values[:, logged] = np.log(values[:, logged] + offset[logged])
            centre, scale, deviation = moments()
        reach = _OUTLYING * scale
        pulled_in = np.count_nonzero(np.abs(deviation) > reach, axis=0)
    lower, upper = centre - reach, centre + reach
    if pulled_in.any():
        centre = mean(np.clip(values, lower, upper, out=values))
    values -= centre
    values /= scale
    return np.array([offset, lower, upper, centre, scale, pulled_in])


def _offsets(values: Array) -> Array:
    """The tenth percentile of each column's positive values; NaN if it has few distinct values."""
    ordered, columns = np.sort(values, axis=0), np.arange(values.shape[1])
    zeros, positive = np.sum(ordered == 0, axis=0), np.sum(ordered > 0, axis=0)
    fraction, whole = np.modf(0.1 * (positive - 1))
    index = zeros + whole.astype(int)
    low, high = (
        ordered[index, columns],
        ordered[np.minimum(index + 1, zeros + positive - 1), columns],
    )
    varied = 1 + np.sum(ordered[1:] > ordered[:-1], axis=0) > _FEW_VALUES
    return np.where(varied, low + fraction * (high - low), np.nan)
