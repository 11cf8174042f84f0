"""The one rule for a patient with several rows: the rows share one patient's weight.

Rows that are at risk together each weigh one over their number, so copying a row changes nothing.
The weights travel in the outcomes' `row_weight` field, which the hazard, the Cox models, the
observed curves and the scores all honour. An interval that comes from each row's influence first
adds up a patient's rows. A method that can take no weights uses each patient's first row.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._types import Array
from ...cohort.outcome import with_row_weights
from ..survival.cox import at_risk_after

# A group may also be a centre or a batch, given only to keep it in one fold. One with more rows
# than this, and more than one outcome, is taken for such. A judgement: few patients give more.
_MOST_SAMPLES = 10


@dataclass(frozen=True)
class PatientRows:
    """Whose each row is, and what it weighs."""

    patient: Array  # (n,) numbered from 0
    weight: Array

    @classmethod
    def of(cls, groups: Array | None, y: Array) -> "PatientRows":
        """Find the patients among `groups`, which label the rows of `y`; None if there are none."""
        patient, weight = np.arange(len(y)), np.ones(len(y))
        if groups is None:
            return cls(patient, weight)
        group, start, end = pd.factorize(groups)[0], at_risk_after(y), y["time"]
        repeated = np.flatnonzero((group >= 0) & pd.Series(group).duplicated(keep=False).to_numpy())
        for places in pd.Series(repeated).groupby(group[repeated]).indices.values():
            rows = repeated[places]
            if np.ptp(end[rows]) == 0 and np.ptp(y["event"][rows].astype(int)) == 0:
                patient[rows], weight[rows] = rows[0], 1 / len(rows)
            elif len(rows) <= _MOST_SAMPLES:
                overlap = (start[rows, None] < end[rows]) & (start[rows] < end[rows, None])
                patient[rows], weight[rows] = rows[0], 1 / overlap.sum(axis=1)
        return cls(pd.factorize(patient)[0], weight)

    @property
    def n_patients(self) -> int:
        return len(np.unique(self.patient))

    @property
    def is_repeated(self) -> bool:
        """Whether any patient has several rows."""
        return self.n_patients < len(self.patient)

    @property
    def first(self) -> Array:
        """Whether each row is its patient's first."""
        return ~pd.Series(self.patient).duplicated().to_numpy()

    def take(self, rows: Array) -> "PatientRows":
        """Keep only these rows, which should hold all or none of each patient's."""
        return PatientRows(pd.factorize(self.patient[rows])[0], self.weight[rows])

    def weighted(self, y: Array) -> Array:
        """Return the outcomes with their rows' weights, or as they are if every weight is 1."""
        return with_row_weights(y, self.weight) if (self.weight < 1).any() else y

    def totals(self, by_row: Array) -> Array:
        """Add up the (n, ...) values of each patient's rows."""
        result = np.zeros((self.n_patients, *by_row.shape[1:]))
        np.add.at(result, self.patient, by_row)
        return result
