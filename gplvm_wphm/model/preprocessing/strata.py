"""The clinical column whose levels each have a baseline hazard."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._types import Array
from ...cohort.cohort import CLINICAL
from ...errors import InputError, counted, some
from .encoding import labels_of

_MOST_STRATA = 100  # a judgement: each adds baseline parameters, and so time and memory


@dataclass(frozen=True)
class Strata:
    column: str
    labels: list[str]  # sorted

    @classmethod
    def learn(cls, frame: pd.DataFrame, column: str) -> "Strata":
        if (CLINICAL, column) not in frame.columns:
            raise InputError(f"strata is {column!r}. Name a column of the clinical view.")
        which, labels = labels_of(frame[CLINICAL, column].astype(object).to_numpy())
        if len(unknown := frame.index[which < 0]):
            raise InputError(
                f"The stratum, {column}, is missing for {some(unknown)}. Fill it in, with a label "
                "such as 'unknown' if need be."
            )
        if len(labels) > _MOST_STRATA:
            raise InputError(
                f"{column} has {len(labels):,} values, and there can be {_MOST_STRATA} strata. "
                "Merge the small ones."
            )
        return cls(column, sorted(labels))

    def codes(self, frame: pd.DataFrame, notes: list[str]) -> Array:
        """Return each patient's place among the labels; one past the last if new or unknown."""
        result = np.full(len(frame), len(self.labels))
        if (CLINICAL, self.column) in frame.columns:
            which, labels = labels_of(frame[CLINICAL, self.column].astype(object).to_numpy())
            places = np.append(pd.Index(self.labels).get_indexer(labels), -1)[which]
            result[places >= 0] = places[places >= 0]
        if n_unknown := int(np.sum(result == len(self.labels))):
            notes.append(
                f"{self.column} is unknown or new for {counted(n_unknown, 'patient')}, who get "
                "the baseline of a typical stratum, with a wider band."
            )
        return result
