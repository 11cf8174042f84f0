"""The GDC's clinical tables, which have a row for each of a case's diagnoses and treatments."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from ....errors import counted
from ...categories import label_key
from ...formats.parsing.cells import is_unknown
from ...formats.parsing.raw_table import RawTable
from ._shared import NotPredictors, column_called, noted

_PRIMARY = {"diagnosis_is_primary_disease": "true", "classification_of_tumor": "primary"}
_LATER = re.compile(r"treatments?[._]|therapeutic_|.*\.(created|updated)_datetime")


def reshape(table: RawTable, path: Path) -> RawTable | None:
    case = column_called(table, "cases.submitter_id", "case_submitter_id")
    if case is None:
        return None
    if any(title.startswith("follow_ups.") for title in table.header) and not any(
        title.endswith("vital_status") for title in table.header
    ):
        raise NotPredictors("it holds visits made during follow-up, which give away the outcome")
    ids = np.array(table.column_text(case), object)
    if len(set(ids)) == len(ids) and "." not in table.header[case]:
        return None
    rank = np.zeros(len(ids))
    for name, value in _PRIMARY.items():
        if (column := column_called(table, f"diagnoses.{name}", name)) is not None:
            rank = 2 * rank + [label_key(cell) == value for cell in table.column_text(column)]
    if (column := column_called(table, "diagnoses.days_to_diagnosis")) is not None:
        rank = 2 * rank + (table.numbers[:, column] == 0)  # follow-up counts from this diagnosis
    rows = np.flatnonzero(rank == pd.Series(rank).groupby(ids).transform("max"))
    first = rows[~pd.Series(ids[rows]).duplicated()]
    kept, empty, varying = [], [], []
    for column, title in enumerate(table.header):
        cells = np.array(table.column_text(column), object)[rows]
        if all(map(is_unknown, set(cells))):
            empty.append(f"{title} (empty)")
        elif _LATER.match(title) or _differs_within(ids[rows], cells, title):
            varying.append(title)
        else:
            kept.append(column)
    result = table.take(first, kept)
    result.hints |= {"id": table.header[case], "patients": "rows"}
    what = (
        f"its {counted(len(ids), 'row')} became one for each of {counted(len(first), 'case')}, "
        "from the primary diagnosis, without treatments or what differs among a case's rows"
    )
    return noted(result, table, what, varying + empty)


def _differs_within(ids: np.ndarray, cells: np.ndarray, title: str) -> bool:
    """Return whether a column varies among the rows of one case, in more than a few cases.

    A few cases have two primary diagnoses, and must not cost everyone their stage.
    """
    n_cases = len(set(ids))
    is_diagnosis = title.startswith("diagnoses.") or "days_to" in title
    return not is_diagnosis and len(set(zip(ids, cells, strict=True))) > 1.05 * n_cases
