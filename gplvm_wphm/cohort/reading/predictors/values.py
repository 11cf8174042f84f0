"""The values of a table's columns for the cohort's patients: numbers, or clinical categories."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...._types import Array
from ....errors import counted, some
from ...categories import are_categories, label_key
from ...findings import Finding, Question, table_setting
from ...formats.parsing.cells import (
    PLACEHOLDERS,
    has_doubtful_mark,
    is_infinite,
    is_unknown,
    looks_numeric,
)
from ...formats.parsing.raw_table import BLOCK_CELLS
from ..ids.matching import Match
from ..layout.panels import Panel

_MARKS = {".": "A point: 1.234 is about one", ",": "A comma: 1,234 is about one"}


@dataclass(eq=False)
class MatchedTable:
    """One table, matched to the cohort's patients."""

    panel: Panel
    match: Match
    settings: dict[str, Any]

    def strips(self, columns: Sequence[int]) -> Iterator[tuple[slice, Array]]:
        """The matched patients' numbers, a few columns at a time."""
        step = max(1, BLOCK_CELLS // max(len(self.match.rows), 1))
        for start in range(0, len(columns), step):
            strip = columns[start : start + step]
            values = self.panel.numbers(self.match.rows, strip)
            for position, rows in self.match.averaged.items():
                repeats = np.ma.masked_invalid(self.panel.numbers(rows, strip))
                values[position] = repeats.mean(axis=0).filled(np.nan)
            yield slice(start, start + len(strip)), values

    @property
    def rows_used(self) -> Array:
        averaged = [row for rows in self.match.averaged.values() for row in rows]
        return np.union1d(self.match.rows, np.array(averaged, int))


def text_advice(file: str, value: str) -> tuple[str | None, Question | None]:
    """For a number whose decimal mark is in doubt."""
    if not has_doubtful_mark(value):
        return None, None
    setting = table_setting(file, 'decimal = "." or ","')
    question = Question(("tables", file, "decimal"), f"What is the decimal mark in {file}?", _MARKS)
    return (
        f"Its mark could be for decimals or thousands. Use one kind, and set {setting}.",
        question,
    )


def check_numbers(
    part: MatchedTable, columns: Sequence[int], is_clinical: bool, findings: list[Finding]
) -> None:
    """Report the text in columns that must be numbers. One finding stands for all of a kind."""
    panel, rows = part.panel, part.rows_used
    down, across = np.nonzero(panel.is_text(rows, columns))
    down, across = rows[down], np.array(columns, int)[across]
    codes, words = pd.factorize(panel.text_at(down, across))
    is_placeholder = np.array([word.casefold() in PLACEHOLDERS for word in words], bool)[codes]
    for kind, cases in (("placeholder", is_placeholder), ("text", ~is_placeholder)):
        if not cases.any():
            continue
        first = np.argmax(cases)
        place: dict[str, Any] = panel.place(down[first], across[first]) | {
            "count": int(cases.sum())
        }
        remedy, question = text_advice(panel.file, place["value"])
        if kind == "placeholder" or (part.settings.get("text") == "unknown" and not question):
            problem = "is not a number, and was read as unknown"
            remedy = "If it stands for zero or a detection limit, write that number."
            findings.append(Finding("warning", problem, remedy=remedy, **place))
            continue
        setting = table_setting(panel.file, 'text = "unknown"')
        infinite = is_infinite(place["value"])
        cause = "An infinity often comes from the log of zero. " * infinite
        findings.append(
            Finding(
                "error",
                "is in a column of numbers"
                if is_clinical and not infinite
                else "is not a finite number",
                f"{cause}It cannot be modelled.",
                remedy
                or f"Correct it, leave it empty, or set {setting}. Categories belong in the "
                "clinical view, and can be listed as categorical in cohort.toml.",
                question=question
                or Question(
                    ("tables", panel.file, "text"),
                    f"{panel.file} has cells that are not numbers. Go on without them?",
                    {"unknown": "Treat them as unknown"},
                ),
                **place,
            )
        )


def is_categorical(panel: Panel, column: int) -> bool:
    numbers, is_text = panel.column(column)
    cells, known = np.array(panel.text(column), object), numbers[~np.isnan(numbers)]
    if not is_text.any():
        return any(cell.lower() in ("true", "false") for cell in cells)
    return are_categories(len(known), len(np.unique(known)), cells[is_text].tolist())


def categories(part: MatchedTable, column: int, findings: list[Finding]) -> Array:
    """The matched patients' labels, NaN where unknown."""
    cells = part.panel.text(column)
    labels = [cells[row] for row in part.match.rows]
    counts = Counter(label for label in labels if not is_unknown(label))
    usual: dict[str, str] = {}
    spelling = {}
    for label in sorted(counts, key=lambda label: (-counts[label], label)):
        spelling[label] = usual.setdefault(label_key(label), label)
    place: dict[str, Any] = {"file": part.panel.file, "column": part.panel.names[column]}
    if merged := [f"{label} as {new}" for label, new in spelling.items() if label != new]:
        problem = (
            f"labels that differ only in letter case, spacing or dots were merged ({some(merged)})"
        )
        findings.append(Finding("note", problem, **place))
    if counts and all(map(looks_numeric, counts)) and (marked := [c for c in counts if "," in c]):
        remedy, question = text_advice(part.panel.file, marked[0])
        problem = f"it was read as categories ({some(marked)}), but they may be numbers"
        findings.append(Finding("warning", problem, "", remedy or "", question=question, **place))
    odd = [label for label in counts if not looks_numeric(label)]
    if 0 < len(odd) < len(counts) / 2 and sum(counts[label] for label in odd) < counts.total() / 10:
        problem = (
            f"it was read as categories, because of {counted(len(odd), 'label')} among its numbers "
            f"({some(odd)})"
        )
        remedy = "If it should be numbers, correct or empty those cells."
        findings.append(Finding("warning", problem, "", remedy, **place))
    return np.array([spelling.get(label, np.nan) for label in labels], object)
