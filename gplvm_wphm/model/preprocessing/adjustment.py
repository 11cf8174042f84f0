"""Taking the effect of batches, or other clinical columns, out of the views."""

from collections.abc import Container
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype
from scipy.stats import chi2

from ..._types import Array
from ...cohort.cohort import CLINICAL
from ...errors import InputError, counted, some
from ..numerics.blocks import spans
from ..survival.cox import fit_cox
from .encoding import ViewEncoder
from .standardising import learn_view

_MOST_NUMBERED = 30  # distinct whole numbers that can be batches; the same as for categories
_FILLS = 6  # rounds of filling scattered gaps with their fitted values
# the p-value for a warning; a judgement, below 5% so that chance seldom raises it
_ENTANGLED = 0.01


@dataclass(frozen=True)
class Adjustment:
    """The effect of some clinical columns on each feature, as a least-squares fit."""

    encoder: ViewEncoder
    coefs: dict[str, Array]  # for each view: (1 + columns, d), the intercept first

    @classmethod
    def learn(
        cls,
        clinical: pd.DataFrame,
        names: list[str],
        views: dict[str, Array],
        order: Array | None,
        notes: list[str],
    ) -> tuple["Adjustment", Array]:
        """Fit the adjustment and apply it to the `views` in place.

        Returns the adjustment, and the encoded clinical columns.
        """
        if absent := [name for name in names if name not in clinical.columns]:
            raise InputError(
                f"adjust_for names {some(absent)}, which the clinical view does not have. "
                f"Choose from: {some(clinical.columns, 10) or 'a view named clinical'}."
            )
        table = clinical[list(dict.fromkeys(names))]
        if numbered := [name for name, column in table.items() if _is_numbered(column)]:
            table = table.astype(dict.fromkeys(numbered, "category"))
            notes.append(f"For the adjustment, the numbers in {some(numbered)} are categories.")
        encoder, columns = learn_view(
            CLINICAL, table, [], False, order, most_categories=len(table) // 3
        )
        if unusable := [name for name in names if name not in encoder.features]:
            notes.append(
                f"Not adjusted for {some(unusable)}: it does not vary, or has too few patients "
                "in each category."
            )
        design, coefs = _design(columns), {}
        for name, view in views.items():
            present = ~np.isnan(view).all(axis=1)
            solve, coefs[name] = (
                np.linalg.pinv(design[present], 1e-8),
                np.empty((design.shape[1], view.shape[1])),
            )
            for span in spans(view.shape[1], len(view)):
                block = view[present, span]
                unknown, coef = np.isnan(block), solve @ np.nan_to_num(block)
                for _ in range(_FILLS * unknown.any()):
                    coef = solve @ np.where(unknown, design[present] @ coef, block)
                coefs[name][:, span] = coef
                view[:, span] -= design @ coef
        return cls(encoder, coefs), columns

    def notes(self, predictors: Container[str]) -> list[str]:
        """Say what was taken out of the views, and which of it is still among the `predictors`."""
        names = list(dict.fromkeys(self.encoder.features))
        notes = [f"The effect of {some(names, 10)} was taken out of the other views."] * bool(names)
        return notes + [
            f"{name} is still a predictor, as a clinical column, so risks and scores include any "
            "link that it has with the outcome. If it is a batch, also choose it as the strata of "
            "the extended model. Each batch then has its own baseline, and adds nothing to a risk."
            for name in names
            if name in predictors
        ]

    def effects(self, clinical: pd.DataFrame, notes: list[str]) -> dict[str, Array]:
        """Return for each view what to subtract from new patients' standardised values."""
        columns = self.encoder.encode(clinical, [])
        if (unknown := np.isnan(columns)).any():
            names = dict.fromkeys(np.array(self.encoder.features)[unknown.any(axis=0)])
            notes.append(
                f"{some(names)} is unknown, or an unseen batch, for "
                f"{counted(int(unknown.any(axis=1).sum()), 'patient')}. Its effect cannot be taken "
                "out of their features, so their predictions may be shifted."
            )
        return {name: _design(columns) @ coef for name, coef in self.coefs.items()}

    def entanglement(self, columns: Array, y: Array) -> list[str]:
        """Return a warning for each column that predicts the outcome."""
        warnings, features = [], np.array(self.encoder.features)
        for name in dict.fromkeys(self.encoder.features):
            encoded = np.nan_to_num(columns[:, features == name])
            gain = (
                fit_cox(encoded, y).log_likelihood - fit_cox(0 * encoded[:, :1], y).log_likelihood
            )
            if (p := chi2.sf(2 * gain, encoded.shape[1])) < _ENTANGLED:
                warnings.append(
                    f"{name} is entangled with the outcome (p = {p:.1g}), so taking its effect out "
                    "of the views also removes any real biology that differs with it. Compare the "
                    "results with and without the adjustment."
                )
        return warnings


def _is_numbered(column: pd.Series) -> bool:
    """Tell whether a column holds a few whole numbers, as numbered batches do."""
    known = column.dropna()
    few = 2 < known.nunique() <= min(_MOST_NUMBERED, len(known) / 8)
    return is_numeric_dtype(known) and few and bool((known % 1 == 0).all())


def _design(columns: Array) -> Array:
    return np.column_stack([np.ones(len(columns)), np.nan_to_num(columns)])
