"""Tables with several kinds of row for a patient, such as one for each endpoint or visit."""

import numpy as np

from ....errors import counted, some
from ...findings import Finding, Question, Refusal, table_setting
from ...formats.parsing.raw_table import RawTable
from .panels import Panel

_MOST_KINDS = 12  # a judgement: as many as a question can list
_WIDEST = 300  # columns searched


def which_rows(panel: Panel) -> Question | None:
    """Return a question on the simplest column that tells a patient's rows apart, if any does."""
    candidates = []
    for column in range(0 if panel.flipped else min(len(panel.names), _WIDEST)):
        kinds = set(cells := panel.text(column))
        if 1 < len(kinds) <= min(_MOST_KINDS, len(cells) / 2) and "" not in kinds:  # noqa: SIM102
            if len(set(zip(panel.ids, cells, strict=True))) == len(cells):
                candidates.append((len(kinds), panel.names[column], sorted(kinds)))
    if not candidates:
        return None
    _, name, values = min(candidates)
    return Question(
        ("tables", panel.file, "rows"),
        f"{panel.file} has a row for each value of '{name}'. Which rows are to be used?",
        {f"{name} = {value}": f"{name} is {value}" for value in values},
    )


def chosen_rows(table: RawTable, condition: str) -> RawTable:
    """Return the rows that meet a condition such as `etype = 2`, without that column."""
    name, _, value = (side.strip() for side in condition.rpartition("="))
    remedy = f"Correct {table_setting(table.name, 'rows')}."
    if name not in table.header:
        problem = f"rows is '{condition}', which is not of the form 'column = value' for any column"
        raise Refusal(problem, remedy, file=table.name)
    column = table.header.index(name)
    cells = table.column_text(column)
    if not len(rows := np.flatnonzero(np.array(cells, object) == value)):
        problem = f"no row has {name} = {value}; it has {some(sorted(set(cells)), _MOST_KINDS)}"
        raise Refusal(problem, remedy, file=table.name)
    result = table.take(rows, [c for c in range(len(table.header)) if c != column])
    problem = f"only the {counted(len(rows), 'row')} of {len(cells):,} with {condition} are used"
    result.findings.append(Finding("note", problem, file=table.name))
    return result
