"""Learning a view's encoder from the training patients, and standardising them as it goes."""

from dataclasses import replace

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from ..._types import Array
from ...cohort.categories import holds_categories, natural_order
from ...cohort.cohort import CLINICAL
from ...errors import counted, some
from ..numerics.blocks import spans
from .encoding import OUTLYING, ViewEncoder, labels_of

_MOST_CATEGORIES = 30  # a judgement: text with more levels is more likely an id than a category
# Judgements: the skewness from which a feature is logged, and the distinct values that it must
# pass. Lower bars would log ordinary measurements and scores.
_SKEWED, _FEW_VALUES = 1.5, 10
_MIDDLE_90 = 3.29  # standard deviations of a Gaussian


def learn_view(
    name: str,
    table: pd.DataFrame,
    notes: list[str],
    robust: bool,
    order: Array | None,
    most_categories: int = _MOST_CATEGORIES,
) -> tuple[ViewEncoder, Array]:
    """Learn a view's encoder, and return it with the standardised values in any row `order`.

    `robust` takes logarithms of features with a long upper tail, such as counts, pulls outliers in,
    and keeps 0/1 omics features on one scale.
    """
    encoder, id_like = _columns(name, table, most_categories)
    if id_like:
        notes.append(
            f"{name}: left out {some(id_like)}, with over {most_categories} categories each."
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
    learned = np.empty((7, values.shape[1]))
    for columns in spans(values.shape[1], len(values), 8):
        block = np.ascontiguousarray(values[:, columns])
        learned[:, columns] = _standardise(block, robust, name != CLINICAL)
        values[:, columns] = block
    floor, offset, lower, upper, centre, scale, n_clipped = learned
    if (logged := np.isfinite(offset)).any():
        notes.append(
            f"{name}: took logarithms of {counted(int(logged.sum()), 'skewed feature')} "
            f"({some(np.array(encoder.features)[logged])})."
        )
    if n_clipped.any():
        notes.append(
            f"{name}: {counted(int(n_clipped.sum()), 'value')} pulled in to {OUTLYING:g} standard "
            "deviations from the mean."
        )
    return replace(
        encoder, floor=floor, offset=offset, lower=lower, upper=upper, centre=centre, scale=scale
    ), values


def _columns(name: str, table: pd.DataFrame, most_categories: int) -> tuple[ViewEncoder, list[str]]:
    """Return an encoder that only turns categories into columns, and those with too many levels."""
    features: list[str] = []
    levels: list[str | None] = []
    categories, id_like, dtypes = {}, [], table.dtypes.tolist()
    textual = {dtype for dtype in set(dtypes) if not is_numeric_dtype(dtype)}
    for feature, dtype in zip(table.columns.tolist(), dtypes, strict=True):
        if not (textual and dtype in textual and _is_categorical(name, table[feature])):
            features.append(feature)
            levels.append(None)
            continue
        labels = category_levels(table[feature])[1]
        if len(labels) > most_categories:
            id_like.append(feature)
            continue
        categories[feature] = labels
        features += [feature] * (len(labels) - 1)
        levels += labels[1:]
    unchanged = (
        np.full(len(features), value) for value in (0.0, np.nan, -np.inf, np.inf, 0.0, 1.0)
    )
    return ViewEncoder(name, features, levels, categories, *unchanged), id_like


def category_levels(column: pd.Series) -> tuple[Array, list[str]]:
    """Return each patient's place among a category's levels, -1 if unknown, and those levels.

    The first level is the reference: the lowest if they have an order, and otherwise the commonest.
    """
    which, labels = labels_of(column.astype(object).to_numpy())
    by_count = sorted(zip(-np.bincount(which[which >= 0]), labels, strict=True))
    levels = natural_order(labels) or [label for _, label in by_count]
    if isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered:
        in_order = labels_of(column.dtype.categories.astype(object).to_numpy())[1]
        levels = [label for label in in_order if label in labels]
    return np.append(pd.Index(levels).get_indexer(labels), -1)[which], levels


def _is_categorical(view: str, column: pd.Series) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return True
    if is_numeric_dtype(column.infer_objects()):
        return False
    if view == CLINICAL:
        return holds_categories(column)
    return not pd.to_numeric(column, errors="coerce").notna().any()


def _standardise(values: Array, robust: bool, omics: bool) -> Array:
    """Standardise columns in place, and return what was learned of them: (7, columns).

    The rows are the floor, offset, lower and upper limits, centre, scale and count of outliers.
    """
    floor, offset, lower, upper, n_clipped = (
        np.full(values.shape[1], value) for value in (0.0, np.nan, -np.inf, np.inf, 0.0)
    )
    centre, scale, skewness = _moments(values)
    if robust:
        least, most = np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)
        skewed = np.flatnonzero(skewness > _SKEWED)
        floor[skewed] = np.minimum(least[skewed], 0)
        offset[skewed] = _offsets(values[:, skewed] - floor[skewed])
        if (logged := np.isfinite(offset)).any():
            values[:, logged] = np.log(values[:, logged] - floor[logged] + offset[logged])
            centre[logged], scale[logged], _ = _moments(values[:, logged])
        binary = ~((least < values) & (values < most)).any(axis=0) & ~logged
        if omics:  # scaled by its own deviation, a rare mutation would outweigh a common one
            scale[binary] = (most - least)[binary] / 2
        lower[~binary], upper[~binary] = (centre + np.outer([-OUTLYING, OUTLYING], scale))[
            :, ~binary
        ]
        wild = np.flatnonzero(((values < lower) | (values > upper)).any(axis=0))
        # Outliers inflate the deviation that they are judged by, so the middle 90% judges them.
        low, middle, high = _quantiles(values[:, wild], [0.05, 0.5, 0.95])
        spread = high > low
        reach = np.outer([-OUTLYING, OUTLYING], np.minimum((high - low) / _MIDDLE_90, scale[wild]))
        lower[wild[spread]], upper[wild[spread]] = (middle + reach)[:, spread]
        clipped = np.clip(values[:, wild], lower[wild], upper[wild])
        n_clipped[wild] = np.count_nonzero(np.abs(clipped - values[:, wild]) > 0, axis=0)
        values[:, wild] = clipped
        centre[wild], scale[wild], _ = _moments(clipped)
    values -= centre
    values /= scale
    return np.array([floor, offset, lower, upper, centre, scale, n_clipped])


def _moments(values: Array) -> tuple[Array, Array, Array]:
    """Return each column's mean, standard deviation and skewness, over its known values."""
    unknown = np.isnan(values)
    gappy, counts = unknown.any(), len(values) - unknown.sum(axis=0)
    centre = (np.where(unknown, 0, values) if gappy else values).sum(axis=0) / counts
    deviation = np.where(unknown, 0, values - centre) if gappy else values - centre
    squares = deviation * deviation
    scale = np.sqrt(squares.sum(axis=0) / counts)
    return centre, scale, np.einsum("ij,ij->j", squares, deviation / scale) / counts / scale**2


def _quantiles(values: Array, shares: list[float]) -> Array:
    """Return the quantiles of each column's known values, at the nearest rank."""
    last = len(values) - 1 - np.isnan(values).sum(axis=0)
    ranks = np.round(np.outer(shares, last)).astype(int)
    return np.take_along_axis(np.sort(values, axis=0), ranks, axis=0)


def _offsets(values: Array) -> Array:
    """Return the tenth percentile of each column's positive values; NaN if few are distinct."""
    ordered, columns = np.sort(values, axis=0), np.arange(values.shape[1])
    zeros, positive = np.sum(ordered == 0, axis=0), np.sum(ordered > 0, axis=0)
    fraction, whole = np.modf(0.1 * (positive - 1))
    index = zeros + whole.astype(int)
    low = ordered[index, columns]
    high = ordered[np.minimum(index + 1, zeros + positive - 1), columns]
    varied = 1 + np.sum(ordered[1:] > ordered[:-1], axis=0) > _FEW_VALUES
    return np.where(varied, low + fraction * (high - low), np.nan)
