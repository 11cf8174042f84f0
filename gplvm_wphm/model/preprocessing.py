"""Raw features to standardised views. All that is learned comes from the training patients."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from .._types import Array
from ..cohort.cohort import CLINICAL
from ..errors import InputError, counted, some
from .cox import univariate_strength

_MOST_CATEGORIES = 30


@dataclass(frozen=True)
class ViewEncoder:
    """Column j is (feature j, or whether it equals `levels[j]`) less `centre`, over `scale`."""

    name: str
    features: list[str]
    levels: list[str | None]
    categories: dict[str, list[str]]  # the commonest first, which has no column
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
            self.centre[index],
            self.scale[index],
        )

    def encode(self, table: pd.DataFrame, notes: list[str]) -> Array:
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
        return (result - self.centre) / self.scale


@dataclass(frozen=True)
class Preprocessor:
    columns: pd.MultiIndex  # all that the training frame had
    views: tuple[ViewEncoder, ...]

    @classmethod
    def fit(
        cls,
        frame: pd.DataFrame,
        notes: list[str],
        y: Array | None = None,
        screen: int | None = None,
    ) -> "Preprocessor":
        """`screen` keeps that many features by univariate Cox models, and all clinical ones."""
        assert isinstance(frame.columns, pd.MultiIndex)
        views = [_learn(name, _view(frame, name), notes) for name in frame.columns.unique(level=0)]
        if screen is not None and y is not None:
            views = _screen(frame, views, y, screen, notes)
        if empty := [view.name for view in views if not view.features]:
            notes.append(f"No feature is left in the view {some(empty)}, so it is not used.")
        if len(empty) == len(views):
            raise InputError(
                "No feature varies between the patients. Check that patients are rows."
            )
        return cls(frame.columns, tuple(view for view in views if view.features))

    def transform(self, frame: pd.DataFrame, notes: list[str]) -> list[Array]:
        strangers = frame.columns[~frame.columns.isin(self.columns)]
        if len(strangers) == frame.shape[1]:
            raise InputError(
                f"None of these features ({some(strangers, 2)}) is among the model's "
                f"({some(self.columns, 2)}). Use the names that it was fitted with."
            )
        if len(strangers):
            notes.append(
                f"Ignored {counted(len(strangers), 'feature')} that the model does not know "
                f"({some(strangers.get_level_values(1))})."
            )
        given = frame.columns.unique(level=0)
        return [
            view.encode(_view(frame, view.name), notes)
            if view.name in given
            else np.full((len(frame), len(view.features)), np.nan)
            for view in self.views
        ]

    def mean_filled(self, frame: pd.DataFrame, notes: list[str]) -> Array:
        """All views side by side with unknown cells at the training mean, for methods that cannot
        leave them out.
        """
        joined = np.hstack(self.transform(frame, notes))
        if np.isnan(joined).any():
            notes.append("Unknown values were replaced by the training patients' means.")
        return np.nan_to_num(joined)

    def rescaled(self, scales: Sequence[Array]) -> "Preprocessor":
        pairs = zip(self.views, scales, strict=True)
        return replace(self, views=tuple(replace(v, scale=v.scale * by) for v, by in pairs))


def _view(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    return frame.loc[:, frame.columns.get_level_values(0) == name].droplevel(0, axis=1)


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


def _learn(name: str, table: pd.DataFrame, notes: list[str]) -> ViewEncoder:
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
    raw = ViewEncoder(
        name, features, levels, categories, np.zeros(len(features)), np.ones(len(features))
    )
    values = raw.encode(table, [])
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


def _screen(
    frame: pd.DataFrame, views: list[ViewEncoder], y: Array, top: int, notes: list[str]
) -> list[ViewEncoder]:
    strengths = {
        view.name: univariate_strength(np.nan_to_num(view.encode(_view(frame, view.name), [])), y)
        for view in views
        if view.name != CLINICAL and view.features
    }
    pooled = np.concatenate([[], *strengths.values()])
    if top >= len(pooled):
        return views
    chosen = np.isin(np.arange(len(pooled)), np.argsort(-pooled, kind="stable")[:top])
    bounds = np.cumsum([len(strength) for strength in strengths.values()])[:-1]
    wanted = dict(zip(strengths, np.split(chosen, bounds), strict=True))
    notes.append(f"Screening kept {top:,} of {len(pooled):,} features, by univariate Cox models.")
    return [view.keep(wanted[view.name]) if view.name in wanted else view for view in views]
