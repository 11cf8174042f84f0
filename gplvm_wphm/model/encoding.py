"""One view's raw features as standardised columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from .._types import Array
from ..cohort.cohort import CLINICAL
from ..errors import InputError, counted, some

_MOST_CATEGORIES = 30
_SKEWED = 1.5
_OUTLYING = 4.0  # standard deviations
_PER_COLUMN = ("offset", "lower", "upper", "centre", "scale")


@dataclass(frozen=True)
class ViewEncoder:
    """Column j starts as feature j, or whether that equals `levels[j]`. It becomes log(value +
    `offset`) unless the offset is NaN, is kept between `lower` and `upper`, and is standardised.
    """

    name: str
    features: list[str]
    levels: list[str | None]
    categories: dict[str, list[str]]  # the commonest first, which has no column
    offset: Array
    lower: Array
    upper: Array
    centre: Array
    scale: Array

    def keep(self, wanted: Array) -> "ViewEncoder":
        index = np.flatnonzero(wanted)
        features = [self.features[j] for j in index]
        return ViewEncoder(
            self.name,
            features,
            [self.levels[j] for j in index],
            {name: levels for name, levels in self.categories.items() if name in features},
            *(getattr(self, name)[index] for name in _PER_COLUMN),
        )

    def encode(self, table: pd.DataFrame, notes: list[str]) -> Array:
        return self.standardise(self.raw(table, notes))

    def standardise(self, raw: Array) -> Array:
        values, logged = raw.copy(), np.isfinite(self.offset)
        values[:, logged] = np.log(np.maximum(values[:, logged], 0) + self.offset[logged])
        return (np.clip(values, self.lower, self.upper) - self.centre) / self.scale

    def limits(self) -> Array:
        """`lower` and `upper` in the original units: (2, columns)."""
        bounds, logged = np.array([self.lower, self.upper]), np.isfinite(self.offset)
        bounds[:, logged] = np.exp(bounds[:, logged]) - self.offset[logged]
        return bounds

    def raw(self, table: pd.DataFrame, notes: list[str]) -> Array:
        if absent := [name for name in dict.fromkeys(self.features) if name not in table.columns]:
            notes.append(
                f"{self.name}: {counted(len(absent), 'feature')} not given, so unknown "
                f"({some(absent)})."
            )
        numeric = np.array([level is None for level in self.levels], dtype=bool)
        result = np.empty((len(table), len(numeric)))
        names = [name for name, plain in zip(self.features, numeric, strict=True) if plain]
        result[:, numeric] = _numbers(self.name, table.reindex(columns=names))
        for name, levels in self.categories.items():
            labels = _labels(table[name]) if name in table else pd.Series(None, table.index, object)
            seen = labels.isin(levels).to_numpy()
            if len(unseen := labels[~seen].dropna().unique()):
                notes.append(
                    f"{self.name}, {name}: treated as unknown, because no training patient had it: "
                    f"{some(unseen)}."
                )
            for j in np.flatnonzero(~numeric):
                if self.features[j] == name:
                    result[:, j] = np.where(seen, labels == self.levels[j], np.nan)
        return result


def _labels(column: pd.Series) -> pd.Series:
    return column.astype(object).map(
        lambda value: f"{value:g}" if isinstance(value, float) else str(value), na_action="ignore"
    )


def _numbers(view: str, table: pd.DataFrame) -> Array:
    try:
        values = table.to_numpy(dtype=float, na_value=np.nan)
        wrong = np.isinf(values)
    except (TypeError, ValueError):
        values = table.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        wrong = ~np.isfinite(values) & table.notna().to_numpy()
    wrong |= np.abs(values) > 1e100
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        raise InputError(
            f"{view}, {table.columns[column]}: patient {table.index[row]} has "
            f"'{table.iat[row, column]}', which is not a usable number. Correct it or make it NaN."
        )
    return values


def _is_categorical(view: str, column: pd.Series) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return True
    if is_numeric_dtype(column.infer_objects()):
        return False
    return view == CLINICAL or not pd.to_numeric(column, errors="coerce").notna().any()


def learn_encoder(name: str, table: pd.DataFrame, notes: list[str]) -> ViewEncoder:
    features: list[str] = []
    levels: list[str | None] = []
    categories, id_like = {}, []
    for feature, dtype in zip(table.columns, table.dtypes, strict=True):
        own: Sequence[str | None] = [None]
        if not is_numeric_dtype(dtype) and _is_categorical(name, table[feature]):
            counts = _labels(table[feature]).value_counts()
            if len(counts) > _MOST_CATEGORIES:
                id_like.append(feature)
                continue
            categories[feature] = sorted(counts.index, key=lambda level: (-counts[level], level))
            own = categories[feature][1:]
        features += [feature] * len(own)
        levels += own
    if id_like:
        notes.append(
            f"{name}: left out {some(id_like)}, with over {_MOST_CATEGORIES} categories each."
        )
    unchanged = (np.full(len(features), value) for value in (np.nan, -np.inf, np.inf, 0.0, 1.0))
    raw = ViewEncoder(name, features, levels, categories, *unchanged)
    values = raw.raw(table, [])
    varies = np.fmax.reduce(values, axis=0) > np.fmin.reduce(values, axis=0)
    values = values[:, varies]
    encoder = replace(
        raw.keep(varies), centre=np.nanmean(values, axis=0), scale=np.nanstd(values, axis=0)
    )
    if len(constant := table.columns.difference([*encoder.features, *id_like], sort=False)):
        notes.append(
            f"{name}: left out {counted(len(constant), 'feature')} with no variation "
            f"({some(constant)})."
        )
    return encoder


def made_robust(encoder: ViewEncoder, table: pd.DataFrame, notes: list[str]) -> ViewEncoder:
    """Take logarithms of long-tailed positive features, such as counts, and pull outliers in."""
    z = encoder.encode(table, [])
    values, offset = encoder.raw(table, []), encoder.offset.copy()
    skew = np.nanmean(z * z * z, axis=0)
    for j in np.flatnonzero((skew > _SKEWED) & (np.nanmin(values, axis=0) >= 0)):
        known = values[~np.isnan(values[:, j]), j]
        if len(np.unique(known)) > 10:
            offset[j] = np.quantile(known[known > 0], 0.1)
    logged = np.isfinite(offset)
    values[:, logged] = np.log(values[:, logged] + offset[logged])
    centre, scale = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
    lower, upper = centre - _OUTLYING * scale, centre + _OUTLYING * scale
    if logged.any():
        names = some(np.array(encoder.features)[logged])
        notes.append(
            f"{encoder.name}: took logarithms of "
            f"{counted(int(logged.sum()), 'skewed feature')} ({names})."
        )
    if n_outlying := int(np.sum((values < lower) | (values > upper))):
        notes.append(
            f"{encoder.name}: {counted(n_outlying, 'value')} pulled in to {_OUTLYING:g} standard "
            "deviations from the mean."
        )
    centre = np.nanmean(np.clip(values, lower, upper), axis=0)
    return replace(encoder, offset=offset, lower=lower, upper=upper, centre=centre, scale=scale)
