"""What the interpretations share: adjusting for clinical columns, and the false discovery rate."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype
from scipy.stats import false_discovery_control

from ..._types import Array
from ...cohort.cohort import CLINICAL, Cohort
from ...errors import InputError, some
from ...model.reporting.patient_rows import PatientRows

FDR = 0.05  # a finding is anything at or below this


def false_discovery_rates(p: pd.Series) -> pd.Series:
    """Return Benjamini and Hochberg's adjusted p-values; NaN is not a test, and stays NaN."""
    known, adjusted = p.notna().to_numpy(), np.full(len(p), np.nan)
    if known.any():
        adjusted[known] = false_discovery_control(p[known].astype(float))
    return pd.Series(adjusted, p.index)


def are_calls(values: Array) -> bool:
    """Tell whether a view holds only a few values, as calls of mutations and copy number do."""
    sample = values[~np.isnan(values).all(axis=1)][:200]
    return len(pd.unique(sample[~np.isnan(sample)])) <= 5


def clinical_names(cohort: Cohort) -> list[str]:
    return list(cohort.X[CLINICAL].columns) if CLINICAL in cohort.views else []


def clinical_columns(cohort: Cohort, names: Iterable[str] | str | None) -> pd.DataFrame:
    """Return the named clinical columns, or say which are not there."""
    wanted = list(dict.fromkeys([names] if isinstance(names, str) else names or ()))
    if unknown := [name for name in wanted if name not in clinical_names(cohort)]:
        known = some(clinical_names(cohort), 20) or "none, as the cohort has no clinical view"
        raise InputError(f"There is no clinical column called {some(unknown)}. There are: {known}.")
    return cohort.X[CLINICAL][wanted] if wanted else pd.DataFrame(index=cohort.X.index)


def design_matrix(columns: pd.DataFrame) -> Array:
    """Encode numbers as they are and categories as indicators: (n, p), NaN where unknown."""
    blocks = [np.empty((len(columns), 0))]
    for _, column in columns.items():
        if is_numeric_dtype(column):
            blocks.append(column.to_numpy(dtype=float, na_value=np.nan)[:, None])
        else:
            codes, levels = pd.factorize(column)
            indicators = codes[:, None] == np.arange(min(len(levels) - 1, 1), len(levels))
            blocks.append(np.where(codes[:, None] < 0, np.nan, indicators))
    return np.hstack(blocks)


def independent_rows(cohort: Cohort, usable: Array | None = None) -> Array:
    """Mark each patient's first row, or first `usable` one, for methods that take no weights."""
    first = np.ones(len(cohort.y), bool) if usable is None else usable.copy()
    first[first] = PatientRows.of(cohort.groups, cohort.y).take(first).first
    return first
