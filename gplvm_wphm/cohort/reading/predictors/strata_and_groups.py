"""Strata, and the groups of rows that must share a fold."""

import numpy as np
import pandas as pd

from ...._types import Array
from ....errors import counted, some
from ...cohort import CLINICAL
from ...findings import Finding, add_warning
from ..follow_up.times import PatientOutcomes
from ..ids.several_rows import CohortRows
from ..recipe import OUTCOME
from ..workings import Reading

UNKNOWN_STRATUM = "unknown"


def guess_strata(reading: Reading) -> str | None:
    """Return the column called stratum in outcome.csv. Elsewhere it may be meant as a covariate."""
    assert reading.outcome is not None
    names = reading.outcome.panel.names if reading.outcome.source.stem == OUTCOME else []
    return next((name for name in names if name.lower() in ("stratum", "strata")), None)


def with_strata(X: pd.DataFrame, name: str, findings: list[Finding]) -> None:
    """Give the patients with no stratum one of their own, changing X in place."""
    column = X[CLINICAL, name]
    if (unknown := column.isna()).any():
        add_warning(
            findings,
            f"{name} is unknown for {counted(int(unknown.sum()), 'patient')} "
            f"({some(X.index[unknown])})",
            f"They form a stratum of their own, '{UNKNOWN_STRATUM}'.",
            "Fill in the values that are known.",
        )
        X[CLINICAL, name] = column = column.astype(object).mask(unknown, UNKNOWN_STRATUM)
    strata = counted(column.nunique(), "level")
    findings.append(Finding("note", f"Each of the {strata} of {name} is a stratum"))


def groups_of(reading: Reading, follow_up: PatientOutcomes, rows: CohortRows) -> Array | None:
    """Return each row's group: by the `groups` column, or its patient if any has several rows."""
    assert reading.roster is not None
    groups = np.array(reading.roster.ids, object)[follow_up.kept]
    if column := reading.grouping.get("groups"):
        labels = np.array(column.cells(), object)[follow_up.rows]
        groups = np.where(labels == "", "only " + groups, labels)
    elif not any(rows.keys):
        return None
    problem = f"The {len(rows.ids):,} rows belong to {counted(len(set(groups)), 'patient')}"
    if column:
        problem = f"{problem} or groups, by '{column.name}'"
    consequence = "Cross-validation keeps the rows of each in one fold."
    reading.findings.append(Finding("note", problem, consequence))
    return groups[rows.patients]
