"""Follow-up for each row of the outcome's table, while it is being worked out."""

from dataclasses import dataclass, field

import numpy as np

from ...._types import Array
from ...findings import Refusal
from ...formats.parsing.cells import PLACEHOLDERS, is_infinite
from ..layout.panels import Panel
from ..predictors.values import text_advice


@dataclass(frozen=True, eq=False)
class Timeline:
    """Each row's event, time and design. Where unknown, numbers are NaN and causes empty."""

    event: Array
    time: Array
    unit: str
    start: Array | None = None  # the date of time zero, where follow-up is given as dates
    entry: Array | None = None
    cause: Array | None = None
    causes_as_written: list[str] = field(default_factory=list)  # before the user's own names


def read_durations(panel: Panel, column: int, what: str = "a follow-up time") -> Array:
    """Return a column of times. An infinity is unknown: R writes -Inf for the last of no visits."""
    numbers, is_text = panel.column(column)
    cells = [cell.casefold() for cell in panel.text(column)]
    wrong = is_text & np.array([c not in PLACEHOLDERS and not is_infinite(c) for c in cells])
    wrong |= np.isin(cells, ("true", "false"))
    if wrong.any():
        place = panel.cases(wrong, column)
        remedy, question = text_advice(panel.file, place["value"])
        remedy = remedy or (
            "Give a plain number of zero or more, or leave it empty. For dates, name start and end "
            "under [outcome] in cohort.toml."
        )
        raise Refusal(f"is not {what}", remedy, question=question, **place)
    return numbers
