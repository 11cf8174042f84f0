"""The short forms in which people type or paste patients, completed into ordinary tables."""

import csv
from collections.abc import Iterator
from pathlib import Path

from ..findings import Finding
from ..formats.base import TableRequest
from ..formats.delimited import Delimited, read_delimited, split_rows
from ..formats.parsing.cells import looks_numeric
from ..formats.parsing.headings import names_id
from ..formats.parsing.raw_table import JOINT, RawTable, Row, ragged_row
from .layout.long_form import names_feature
from .model_features import ModelFeatures, template_headings

_BLANK = " \r\n"  # a line of tabs is no blank line, but a patient of whom nothing is known


class ShortForm(Delimited):
    """A text table that may lack ids or headings, or have a name and a value on each line."""

    def __init__(self, path: Path, features: ModelFeatures) -> None:
        super().__init__(path)
        self._features, self._notes = features, list[Finding]()

    def read(self, request: TableRequest) -> RawTable:
        table = read_delimited(self.path, request, self._complete)
        table.findings = self._notes + table.findings
        return table

    def _complete(self, sample: list[str], rest: Iterator[str]) -> tuple[Iterator[Row], str] | None:
        """Return the completed rows and their separator, or None if the text is no short form."""
        top, file = [line for line in sample if line.strip(_BLANK)], self.path.name
        try:
            # One line or one column is too little to find a separator by the widths of the rows.
            line = next((line for line in top[:2] if {*line} & {*"\t,;"}), "")
            separator = "\t" if "\t" in line else max(",;", key=line.count)
            first, *below = ([*map(str.strip, row)] for row in csv.reader(top, delimiter=separator))
        except (ValueError, csv.Error):  # empty, or a long line with another separator
            return None
        is_feature, n_spare = self._features.exactly, len(first) - len(self._features.pairs)
        if not below and n_spare in (0, 1) and not any(map(is_feature, first)):
            self._note("it has no headings, so its values were taken to be in the template's order")
            header = ["id", *template_headings(self._features.pairs)]
            rows = [header, first if n_spare else ["Patient 1", *first]]
            return enumerate(map(JOINT.join, rows), 1), separator
        if not is_feature(first[0]) or names_id(first[0]):
            return None
        if sum(len(row) == len(first) + 1 for row in below) > len(below) / 2:  # as R writes ids
            if looks_numeric(below[0][0]) and below[0][-1]:  # perhaps split at a decimal comma
                self._note("its rows have a cell more than its header, so the first is the id")
            return None
        lines = [*sample, *rest]
        filled = [r for r in split_rows(file, lines, separator) if lines[r[0] - 1].strip(_BLANK)]
        numbers = [number for number, _ in filled]
        rows = [[cell.strip() for cell in row.split(JOINT)] for _, row in filled]
        if self._lists_names_and_values(rows):
            rows, numbers = [list(cells) for cells in zip(*rows, strict=True)], numbers[:1] * 2
        elif self._has_ids(rows):
            return iter(filled), separator
        for number, row in zip(numbers, rows, strict=True):
            if len(row) != len(rows[0]):
                raise ragged_row(file, number, len(row), len(rows[0]))
        rows = [[f"Patient {n}" if n else "id", *row] for n, row in enumerate(rows)]
        return zip(numbers, map(JOINT.join, rows), strict=True), separator

    def _note(self, problem: str) -> None:
        self._notes = [Finding("note", problem, file=self.path.name)]

    def _lists_names_and_values(self, rows: list[list[str]]) -> bool:
        if any(len(row) != 2 for row in rows) or self._features.exactly(rows[0][1]):
            return False
        return self._features.count(name for name, _ in rows) > len(rows) / 2

    def _has_ids(self, rows: list[list[str]]) -> bool:
        """Return whether a later column of ids tells the rows apart, or repeats in long form."""
        others = [c for c in zip(*rows, strict=False) if not self._features.exactly(c[0])]
        ids = [cells for cells in others if names_id(cells[0])]
        is_long = any(names_feature(cells[0]) for cells in others)
        return any(all(cells) and (is_long or len(set(cells)) == len(cells)) for cells in ids)
