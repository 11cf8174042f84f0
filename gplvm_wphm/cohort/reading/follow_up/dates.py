"""Columns of dates as day numbers."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np
from dateutil import parser

from ...._types import Array
from ...findings import Question, Refusal
from ...formats.parsing.cells import PLACEHOLDERS, is_unknown
from ..layout.panels import Panel

_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_SERIAL = re.compile(r"[1-7]\d{4}(\.\d+)?")  # a spreadsheet's count of days, from 1927 on
_YEAR_FIRST = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d\d?(?!\d)|(19|20)\d{6}$")
_YEAR_LAST = re.compile(r"(\d\d?)[-/. ]+(\d\d?)[-/. ]+(\d{4}|\d\d)(?!\d)")
ORDERS = {"day first": "The day: 03/04 is 3 April", "month first": "The month: 03/04 is March 4"}


def date_order(panel: Panel, columns: Sequence[int], stated: str | None) -> str | None:
    """Return the stated order, or the one that a date such as 25/03/2020 proves, or else ask.

    Returns None if the order cannot matter.
    """
    proofs, doubt = set(), None
    for column in columns:
        for row, cell in enumerate(panel.text(column)):
            if date := _YEAR_LAST.match(cell):
                first, second = int(date[1]), int(date[2])
                if max(first, second) > 12:
                    proofs.add("day first" if first > 12 else "month first")
                if first != second:
                    doubt = doubt or (row, column)
    if stated or not doubt or len(proofs) == 1:
        return stated or next(iter(proofs), None)
    raise Refusal(
        "is among dates written both day first and month first"
        if proofs
        else "could have the day or the month first",
        'Set date_order = "day first" or "month first" under [outcome] in cohort.toml, or write '
        "dates as 2020-03-25.",
        "Follow-up times would be wrong.",
        question=Question(("outcome", "date_order"), "Which comes first in the dates?", ORDERS),
        **panel.place(*doubt),
    )


def read_dates(panel: Panel, column: int, order: str | None) -> Array:
    """Return a column's dates as a spreadsheet's day numbers, NaN where unknown."""
    cells = panel.text(column)
    days = {cell: _day(cell, order == "day first") for cell in set(cells)}
    if (wrong := np.array([days[cell] is None for cell in cells])).any():
        problem = f"is not a whole date{f' with the {order}' if order else ''}"
        remedy = "Write it as 2020-03-25, or leave it empty."
        raise Refusal(problem, remedy, **panel.cases(wrong, column))
    return np.array([days[cell] for cell in cells], float)


def _day(cell: str, day_first: bool) -> float | None:
    if is_unknown(cell) or cell.casefold() in PLACEHOLDERS:
        return np.nan
    if _SERIAL.fullmatch(cell):
        return float(cell)
    year_first, year_last = _YEAR_FIRST.match(cell), _YEAR_LAST.match(cell)
    if not (year_first or year_last or re.search("[A-Za-z]{3}", cell)):
        return None
    try:
        # The parser fills in what is missing, so two defaults show up an incomplete date.
        moment, again = (
            parser.parse(cell, default=default, dayfirst=bool(year_last) and day_first)
            for default in (datetime(2000, 1, 1), datetime(2004, 3, 3))
        )
    except (ValueError, ArithmeticError):
        return None
    if moment != again or not 1800 < moment.year < 2200:
        return None
    if year_last and moment.day != int(year_last[1 if day_first else 2]):  # it swapped them
        return None
    if moment.tzinfo:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
    return (moment - _SPREADSHEET_EPOCH).total_seconds() / 86_400
