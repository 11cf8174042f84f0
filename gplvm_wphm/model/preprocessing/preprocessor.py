"""Raw features to standardised views. All that is learned comes from the training patients."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..._types import Array
from ...cohort.categories import respelled
from ...cohort.cohort import CLINICAL
from ...errors import InputError, counted, some
from ..numerics.blocks import zero_filled
from ..survival.cox import univariate_strength
from .adjustment import Adjustment
from .encoding import ViewEncoder
from .scale_check import scale_warnings
from .standardising import learn_view


@dataclass(frozen=True)
class Preprocessor:
    columns: pd.MultiIndex  # all that the training frame had
    views: tuple[ViewEncoder, ...]
    adjustment: Adjustment | None
    screened: bool  # whether the outcomes chose the features

    @classmethod
    def fit_transform(
        cls,
        frame: pd.DataFrame,
        notes: list[str],
        y: Array | None = None,
        screen: int | None = None,
        robust: bool = False,
        order: Array | None = None,
        *,
        strata: str | None = None,
        adjust_for: Sequence[str] | None = None,
        warned: list[str] | None = None,
    ) -> tuple["Preprocessor", list[Array]]:
        """Learn the preprocessing from training patients, and return it with their views.

        `screen` keeps that many features by univariate Cox models, and all clinical ones. The views
        come with their rows in any `order`, which `y` must already have. The clinical column
        `strata` is left out, and the effect of those in `adjust_for` is taken out of the other
        views.
        """
        assert isinstance(frame.columns, pd.MultiIndex)
        views, adjustment = [], None
        for name in frame.columns.unique(level=0):
            table = one_view(frame, name)
            if name == CLINICAL and strata is not None:
                table = table.drop(columns=strata, errors="ignore")
            if table.shape[1]:
                views.append(learn_view(name, table, notes, robust, order))
        if adjust_for:
            others = {view.name: values for view, values in views if view.name != CLINICAL}
            adjustment, columns = Adjustment.learn(
                one_view(frame, CLINICAL), list(adjust_for), others, order, notes
            )
            clinical = next((view.features for view, _ in views if view.name == CLINICAL), [])
            notes += adjustment.notes(clinical)
            if y is not None and warned is not None:
                warned += adjustment.entanglement(columns, y)
        everything = views
        if screen is not None and y is not None:
            views = _screen(views, y, screen, notes)
        if adjustment is not None and views is not everything:
            kept = {
                old.name: pd.Index(old.column_labels).isin(new.column_labels)
                for (old, _), (new, _) in zip(everything, views, strict=True)
            }
            coefs = {name: coef[:, kept[name]] for name, coef in adjustment.coefs.items()}
            adjustment = replace(adjustment, coefs=coefs)
        if empty := [view.name for view, _ in views if not view.features]:
            notes.append(f"No feature is left in the view {some(empty)}, so it is not used.")
        if len(empty) == len(views):
            raise InputError(
                "No feature varies between the patients. Check that patients are rows."
            )
        encoders, values = zip(*(pair for pair in views if pair[0].features), strict=True)
        return cls(frame.columns, encoders, adjustment, views is not everything), list(values)

    def transform(self, frame: pd.DataFrame, notes: list[str]) -> list[Array]:
        """Standardise new patients' views as the training patients' were."""
        levels = {
            (v.name, name): labels for v in self.views for name, labels in v.categories.items()
        }
        frame = respelled(frame, self.columns, levels, notes)
        same = frame.columns.equals(self.columns)
        strangers = (
            frame.columns[:0]
            if same
            else frame.columns[self.columns.get_indexer(frame.columns) < 0]
        )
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
        encoded = []
        for view in self.views:
            if view.name not in given:
                encoded.append(np.full((len(frame), len(view.features)), np.nan))
                continue
            raw = view.raw(one_view(frame, view.name), notes)
            if view.name != CLINICAL:
                notes += scale_warnings(view, raw)
            encoded.append(view.standardise_in_place(raw))
        if self.adjustment is not None:
            effects = self.adjustment.effects(one_view(frame, CLINICAL), notes)
            for view, values in zip(self.views, encoded, strict=True):
                values -= effects.get(view.name, 0)
        return encoded

    def rescaled(self, scales: Mapping[str, Array]) -> "Preprocessor":
        """Return a copy that also divides each named view by its `scales`."""
        views = (replace(view, scale=view.scale * scales.get(view.name, 1)) for view in self.views)
        adjustment = self.adjustment and replace(
            self.adjustment,
            coefs={
                name: coef / scales.get(name, 1) for name, coef in self.adjustment.coefs.items()
            },
        )
        return replace(self, views=tuple(views), adjustment=adjustment)


def mean_filled(views: list[Array], notes: list[str]) -> Array:
    """Join standardised views, with unknown cells at the training mean."""
    joined = np.hstack(views)
    if np.isnan(joined).any():
        notes.append("Unknown values were replaced by the training patients' means.")
    return zero_filled(joined)


def one_view(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    columns = frame.columns
    positions = np.flatnonzero(columns.codes[0] == columns.levels[0].get_indexer([name])[0])
    table = (
        frame.copy(deep=False) if len(positions) == len(columns) else frame.take(positions, axis=1)
    )
    table.columns = table.columns.get_level_values(1)
    return table


def _screen(
    views: list[tuple[ViewEncoder, Array]], y: Array, top: int, notes: list[str]
) -> list[tuple[ViewEncoder, Array]]:
    """Keep the `top` features of all views but the clinical, by their univariate Cox models."""
    strengths = {
        view.name: univariate_strength(values, y)
        for view, values in views
        if view.name != CLINICAL and view.features
    }
    pooled = np.concatenate([[], *strengths.values()])
    if top >= len(pooled):
        return views
    chosen = np.isin(np.arange(len(pooled)), np.argsort(-pooled, kind="stable")[:top])
    bounds = np.cumsum([len(strength) for strength in strengths.values()])[:-1]
    wanted = dict(zip(strengths, np.split(chosen, bounds), strict=True))
    notes.append(f"Screening kept {top:,} of {len(pooled):,} features, by univariate Cox models.")
    return [
        (view.keep(wanted[view.name]), values.compress(wanted[view.name], axis=1))
        if view.name in wanted
        else (view, values)
        for view, values in views
    ]
