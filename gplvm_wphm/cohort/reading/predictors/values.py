"""The values of a table's columns for the cohort's patients: numbers, or clinical categories."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...._types import Array
from ....errors import counted, some
from ...categories import are_categories, label_key
from ...findings import Finding, Level, Question, add_warning, table_setting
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
_PROTEIN_CHANGE = re.compile(
    r"(p\.)?([A-Z*]|[A-Z][a-z]{2})\d+([A-Z*=?]|[A-Z][a-z]{2}|\w*(fs|del|ins|dup|splice|ext)\S*)"
    r"|(?i:mut(ant|ated)?|\w+_(mutation|del|ins)|splice_site|missense|nonsense|frameshift)"
)
_WILD_TYPE = re.compile(r"wt|wild[ _-]?type", re.IGNORECASE)
_BOUND = re.compile(r"(?:[<>≤≥]=? ?(-?\d+(?:\.\d+)?)|(\d+(?:\.\d+)?) ?\+)")
TextAsNumbers = dict[str, float]


@dataclass(eq=False)
class MatchedTable:
    """One table, matched to the cohort's patients."""

    panel: Panel
    match: Match
    settings: dict[str, Any]

    def strips(
        self, columns: Sequence[int], meant: TextAsNumbers | None = None
    ) -> Iterator[tuple[slice, Array]]:
        """Yield the matched patients' numbers a few columns at a time, reading text as `meant`."""

        def numbers(rows: Any, strip: Sequence[int]) -> Array:
            values = self.panel.numbers(rows, strip)
            if meant:
                down, across = np.nonzero(self.panel.is_text(rows, strip))
                words = self.panel.text_at(np.asarray(rows)[down], np.asarray(strip)[across])
                values[down, across] = [meant.get(word, np.nan) for word in words]
            return values

        step = max(1, BLOCK_CELLS // max(len(self.match.rows), 1))
        for start in range(0, len(columns), step):
            strip = columns[start : start + step]
            values = numbers(self.match.rows, strip)
            for position, rows in self.match.averaged.items():
                repeats = np.ma.masked_invalid(numbers(rows, strip))
                values[position] = repeats.mean(axis=0).filled(np.nan)
            yield slice(start, start + len(strip)), values

    @property
    def rows_used(self) -> Array:
        averaged = [row for rows in self.match.averaged.values() for row in rows]
        return np.union1d(self.match.rows, np.array(averaged, int))


def text_advice(file: str, value: str) -> tuple[str | None, Question | None]:
    """Return a remedy and a question if a cell is a number whose decimal mark is in doubt."""
    if not has_doubtful_mark(value):
        return None, None
    setting = table_setting(file, 'decimal = "." or ","')
    question = Question(("tables", file, "decimal"), f"What is the decimal mark in {file}?", _MARKS)
    remedy = f"Its mark could be for decimals or thousands. Use one kind, and set {setting}."
    return remedy, question


def is_mutation(word: str) -> bool:
    """Return whether a cell names a mutation such as V600E, or several."""
    return all(map(_PROTEIN_CHANGE.fullmatch, re.split(r"[ ;,]+", word)))


def check_numbers(
    matched: MatchedTable, columns: Sequence[int], is_clinical: bool, findings: list[Finding]
) -> TextAsNumbers:
    """Report the text in columns of numbers, and return the words that stand for a number.

    One finding stands for all cells of a kind.
    """
    panel, rows = matched.panel, matched.rows_used
    down, across = np.nonzero(panel.is_text(rows, columns))
    down, across = rows[down], np.array(columns, int)[across]
    codes, words = pd.factorize(panel.text_at(down, across))

    def report(
        level: Level,
        cases: Array,
        problem: str,
        consequence: str = "",
        remedy: str = "",
        question: Question | None = None,
    ) -> None:
        if cases.any():
            first = np.argmax(cases)
            place: dict[str, Any] = panel.place(down[first], across[first])
            place |= {"count": int(cases.sum()), "question": question}
            findings.append(Finding(level, problem, consequence, remedy, **place))

    def cells_with(chosen: Collection[str]) -> Array:
        return np.array([word in chosen for word in words], bool)[codes]

    meant = {word: 1.0 for word in words if not is_clinical and is_mutation(word)}
    if meant and (panel.numbers(rows, np.unique(across[cells_with(meant)])) ** 2 > 0).any():
        meant = {}  # among other numbers than 0, a 1 would pass for a measurement
    meant |= {word: 0.0 for word in words if meant and _WILD_TYPE.fullmatch(word)}
    report("note", cells_with(meant), "names a mutation, so it was read as 1, or as 0 if wild type")
    bounds = {word: float(b[1] or b[2]) for word in words if (b := _BOUND.fullmatch(word))}
    text_rule = matched.settings.get("text")
    if text_rule == "limit":
        meant |= bounds
        report(
            "warning", cells_with(bounds), "was read as its limit", "The true value is beyond it."
        )
    blank = cells_with({word for word in words if word.casefold() in PLACEHOLDERS})
    wrong = ~blank & ~cells_with(meant)
    word = words[codes[np.argmax(wrong)]] if wrong.any() else ""
    remedy, question = text_advice(panel.file, word)
    if text_rule == "unknown" and not question:
        blank, wrong = blank | wrong, wrong & False
    advice = "If it stands for zero or a detection limit, write that number."
    report("warning", blank, "is not a number, and was read as unknown", "", advice)
    if wrong.any():
        if not question:
            is_bounded = bool(cells_with(bounds)[wrong].all())
            remedy, question = _text_remedy(matched, across[wrong], is_bounded)
        cause = "An infinity often comes from the log of zero. " * is_infinite(word)
        is_plain = is_clinical and not is_infinite(word)
        problem = "is in a column of numbers" if is_plain else "is not a finite number"
        report("error", wrong, problem, f"{cause}It cannot be modelled.", remedy or "", question)
    return meant


def _text_remedy(matched: MatchedTable, at: Array, is_bounded: bool) -> tuple[str, Question | None]:
    """Return a remedy and a question for cells of text, whose columns `at` gives.

    Reading them as unknown is offered only if those columns would still vary.
    """
    panel, (columns, counts) = matched.panel, np.unique(at, return_counts=True)
    left = panel.numbers(matched.rows_used, columns)
    is_emptied = ~(np.fmax.reduce(left, axis=0) > np.fmin.reduce(left, axis=0)) & (counts > 2)
    answers = {"limit": "Read each as its limit, such as 89 for >89"} if is_bounded else {}
    remedy = "Correct it, or leave it empty."
    if is_emptied.any():
        names = some(panel.names[column] for column in columns[is_emptied])
        remedy += f" Reading such cells as unknown would erase all that varies in {names}."
    else:
        lost = f"{counted(len(at), 'value')} in {counted(len(columns), 'column')}"
        answers["unknown"] = f"Treat them as unknown, and lose {lost}"
    if answers:
        setting = "text = " + " or ".join(f'"{answer}"' for answer in answers)
        remedy += f" Or set {table_setting(panel.file, setting)}."
    remedy += (
        " Categories belong in the clinical view, and can be listed as categorical in cohort.toml."
    )
    prompt = f"{panel.file} has cells that are not numbers. How should they be read?"
    return remedy, Question(("tables", panel.file, "text"), prompt, answers) if answers else None


def is_categorical(panel: Panel, column: int) -> bool:
    numbers, is_text = panel.column(column)
    cells, known = np.array(panel.text(column), object), numbers[~np.isnan(numbers)]
    if not is_text.any():
        return any(cell.lower() in ("true", "false") for cell in cells)
    return are_categories(len(known), len(np.unique(known)), cells[is_text].tolist())


def categories(matched: MatchedTable, column: int, findings: list[Finding]) -> Array:
    """Return the matched patients' labels in one spelling each, NaN where unknown."""
    cells = matched.panel.text(column)
    labels = [cells[row] for row in matched.match.rows]
    counts = Counter(label for label in labels if not is_unknown(label))
    usual: dict[str, str] = {}
    spelling = {}
    for label in sorted(counts, key=lambda label: (-counts[label], label)):
        spelling[label] = usual.setdefault(label_key(label), label)
    place: dict[str, Any] = {"file": matched.panel.file, "column": matched.panel.names[column]}
    if merged := [f"{label} as {new}" for label, new in spelling.items() if label != new]:
        problem = (
            f"labels that differ only in letter case, spacing or dots were merged ({some(merged)})"
        )
        findings.append(Finding("note", problem, **place))
    if counts and all(map(looks_numeric, counts)) and (marked := [c for c in counts if "," in c]):
        remedy, question = text_advice(matched.panel.file, marked[0])
        problem = f"it was read as categories ({some(marked)}), but they may be numbers"
        add_warning(findings, problem, "", remedy or "", question=question, **place)
    odd = [label for label in counts if not looks_numeric(label)]
    if 0 < len(odd) < len(counts) / 2 and sum(counts[label] for label in odd) < counts.total() / 10:
        problem = (
            f"it was read as categories, because of {counted(len(odd), 'label')} among its numbers "
            f"({some(odd)})"
        )
        remedy = "If it should be numbers, correct or empty those cells."
        add_warning(findings, problem, "", remedy, **place)
    return np.array([spelling.get(label, np.nan) for label in labels], object)
