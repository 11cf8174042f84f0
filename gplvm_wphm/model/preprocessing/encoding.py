"""One view's raw features as standardised columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from ..._types import Array
from ...cohort.categories import without_placeholders
from ...cohort.cohort import CLINICAL
from ...errors import InputError, counted, some
from ..numerics.blocks import spans

# Standard deviations. A judgement: a Gaussian value passes it once in 16,000, so ordinary values
# are left alone.
OUTLYING = 4.0
_LARGEST = 1e100
_PER_COLUMN = ("floor", "offset", "lower", "upper", "centre", "scale")


@dataclass(frozen=True)
class ViewEncoder:
    """Turns one view's raw features into standardised columns.

    Column j starts as feature j, or whether that equals `levels[j]`. Unless its offset is NaN, it
    becomes log(max(value - `floor`, 0) + `offset`). It is then kept between `lower` and `upper`,
    and standardised.
    """

    name: str
    features: list[str]
    levels: list[str | None]
    categories: dict[str, list[str]]  # the reference first, which has no column
    floor: Array
    offset: Array
    lower: Array
    upper: Array
    centre: Array
    scale: Array

    @property
    def column_labels(self) -> list[str]:
        """The name of each column. A category's read `feature=level`."""
        pairs = zip(self.features, self.levels, strict=True)
        return [name if level is None else f"{name}={level}" for name, level in pairs]

    def keep(self, wanted: Array) -> "ViewEncoder":
        """Return an encoder of only the `wanted` columns."""
        if wanted.all() and set(self.categories) <= set(self.features):
            return self
        index = np.flatnonzero(wanted)
        features = [self.features[j] for j in index]
        return ViewEncoder(
            self.name,
            features,
            [self.levels[j] for j in index],
            {name: levels for name, levels in self.categories.items() if name in features},
            *(getattr(self, name)[index] for name in _PER_COLUMN),
        )

    @property
    def deviation(self) -> Array:
        """Each column's standard deviation in training, before any rescaling by its noise."""
        return np.where(
            np.isfinite(self.upper), (self.upper - self.lower) / (2 * OUTLYING), self.scale
        )

    def encode(self, table: pd.DataFrame, notes: list[str]) -> Array:
        return self.standardise_in_place(self.raw(table, notes))

    def standardise(self, raw: Array) -> Array:
        return self.standardise_in_place(raw.copy())

    def standardise_in_place(self, values: Array) -> Array:
        logged = np.flatnonzero(np.isfinite(self.offset))
        for rows in spans(len(values), values.shape[1], 1):
            block = values[rows]
            block[:, logged] = np.log(
                np.maximum(block[:, logged] - self.floor[logged], 0) + self.offset[logged]
            )
            np.clip(block, self.lower, self.upper, out=block)
            block -= self.centre
            block /= self.scale
        return values

    def shifted(self, raw: Array, step: Array) -> Array:
        """Return raw values after a `step` in the standardised ones, with no limit on outliers."""
        gain = step * self.scale
        factor = np.exp(np.where(np.isfinite(self.offset), gain, 0))
        logged = np.maximum(
            (np.maximum(raw - self.floor, 0) + self.offset) * factor - self.offset, 0
        )
        return np.where(np.isfinite(self.offset), self.floor + logged, raw + gain)

    def unstandardise(self, values: Array) -> Array:
        raw, logged = values * self.scale + self.centre, np.isfinite(self.offset)
        raw[:, logged] = np.exp(raw[:, logged]) - self.offset[logged] + self.floor[logged]
        return raw

    @cached_property
    def _layout(self) -> tuple[pd.Index, Array]:
        """Each column's feature, and which columns are plain numbers."""
        plain = np.array([level is None for level in self.levels], dtype=bool)
        return pd.Index(self.features, dtype=object), plain

    def raw(self, table: pd.DataFrame, notes: list[str], order: Array | None = None) -> Array:
        """Return a new array of the columns in their original units, with rows in any `order`."""
        names, plain = self._layout
        same = names.equals(table.columns)
        source = np.arange(len(names)) if same else table.columns.get_indexer(names)
        if len(absent := names[source < 0].unique()):
            notes.append(
                f"{self.name}: {counted(len(absent), 'feature')} not given, so unknown "
                f"({some(absent)})."
            )
        rows = slice(None) if order is None else order
        n = len(table if order is None else order)
        result, given = np.empty((n, len(names))), np.flatnonzero(plain & (source >= 0))
        result[:, source < 0] = np.nan
        everything = len(given) == len(names) and same
        measured = table if everything else table.take(source[given], axis=1)
        if self.name == CLINICAL:
            measured = without_placeholders(measured, self.name, notes)
        numbers = _numbers(self.name, measured)
        for span in spans(len(given), len(table), 8):
            result[:, span if everything else given[span]] = numbers[rows, span]
        coded = np.flatnonzero(~plain & (source >= 0))
        positions = np.unique(source[coded])
        texts = (
            table.take(positions, axis=1).astype(object).to_numpy()
            if len(coded)
            else np.empty((0, 0))
        )
        for position, text in zip(positions, texts.T, strict=True):
            name, columns = table.columns[position], coded[source[coded] == position]
            levels, (which, labels) = self.categories[name], labels_of(text)
            if unseen := [label for label in labels if label not in levels]:
                notes.append(
                    f"{self.name}, {name}: treated as unknown, because no training patient had it: "
                    f"{some(unseen)}."
                )
            coding = np.full((len(labels) + 1, len(columns)), np.nan)
            for row, label in enumerate(labels):
                if label in levels:
                    coding[row] = [label == self.levels[j] for j in columns]
            result[:, columns] = coding[which[rows]]
        return result


def feature_names(encoders: Sequence[ViewEncoder]) -> pd.MultiIndex:
    """Return the (view, feature) of each encoded column, so a category's name is repeated."""
    views = np.repeat([view.name for view in encoders], [len(view.features) for view in encoders])
    features = [feature for view in encoders for feature in view.features]
    return pd.MultiIndex.from_arrays([views, features], names=["view", "feature"])


def column_names(encoders: Sequence[ViewEncoder]) -> pd.MultiIndex:
    """Return the (view, feature) of each encoded column, where a category reads `feature=level`."""
    names = [(view.name, label) for view in encoders for label in view.column_labels]
    return pd.MultiIndex.from_tuples(names, names=["view", "feature"])


def _text(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def labels_of(column: Array) -> tuple[Array, list[str]]:
    """Return each patient's place among a column's labels, -1 if unknown, and those labels."""
    if infer_dtype(column).startswith("mixed"):  # True equals 1, but reads differently
        column = np.array([v if pd.isna(v) is True else _text(v) for v in column], dtype=object)
    which, values = pd.factorize(column)
    places: dict[str, int] = {}
    merged = [places.setdefault(_text(value), len(places)) for value in values]
    return np.array([*merged, -1])[which], list(places)


def _numbers(view: str, table: pd.DataFrame) -> Array:
    """Return a table as floats, or name a cell that is no number. Do not write to the result."""
    try:
        try:
            values = table.to_numpy(dtype=float)
        except (TypeError, ValueError):
            values = table.to_numpy(dtype=float, na_value=np.nan)
        extremes = [reduce(values, None, initial=0) for reduce in (np.fmin.reduce, np.fmax.reduce)]
        if np.abs(extremes).max() <= _LARGEST:
            return values
        wrong = np.isinf(values)
    except (TypeError, ValueError):
        values = table.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        wrong = ~np.isfinite(values) & table.notna().to_numpy()
    wrong |= np.abs(values) > _LARGEST
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        raise InputError(
            f"{view}, {table.columns[column]}: patient {table.index[row]} has "
            f"'{table.iat[row, column]}', which is not a usable number. Correct it or make it NaN."
        )
    return values
