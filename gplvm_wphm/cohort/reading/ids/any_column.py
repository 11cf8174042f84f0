"""A column of any table, lined up with the rows of the outcome's table."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...._types import Array
from ...categories import spelling_key
from ...findings import Refusal
from ...formats.parsing.cells import is_unknown
from ..layout.panels import Panel
from ..recipe import FILE
from .roster import Roster


@dataclass(eq=False)
class LinedColumn:
    """A column in which row i of the outcome's table is at `rows[i]`, or -1 if it is absent."""

    reference: str  # as cohort.toml names it
    panel: Panel
    position: int
    rows: Array

    @property
    def name(self) -> str:
        return self.panel.names[self.position]

    def lined(self, values: Array) -> Array:
        """Return the column's `values` in the order of the outcome's rows, NaN where absent."""
        return np.where(self.rows >= 0, values[self.rows], np.nan)

    def cells(self) -> list[str]:
        """Return the text for each of the outcome's rows, empty where unknown."""
        text = [*("" if is_unknown(cell) else cell for cell in self.panel.text(self.position)), ""]
        return [text[row] for row in self.rows]

    def cases(self, wrong: Array) -> dict[str, Any]:
        """Return the place of the first row marked wrong, and how many are marked."""
        if (row := self.rows[np.argmax(wrong)]) < 0:
            return {"file": self.panel.file, "column": self.name}
        return self.panel.place(row, self.position) | {"count": int(wrong.sum())}


@dataclass(eq=False)
class ColumnFinder:
    """A finder of the column that a setting names as `COLUMN` or `FILE:COLUMN`."""

    panels: list[Panel]  # the outcome's first
    roster: Roster
    _rows: dict[str, Array] = field(default_factory=dict)

    def references(self, widest: int = 500) -> Iterator[tuple[str, Panel, int]]:
        """Yield the reference, table and position of each column, except in wide side tables."""
        seen: set[str] = set()
        for panel in self.panels:
            if panel is self.panels[0] or len(panel.names) <= widest:
                for position, name in enumerate(panel.names):
                    yield f"{panel.file}:{name}" if name in seen else name, panel, position
            seen.update(panel.names)

    def find(self, setting: str, reference: str) -> LinedColumn:
        for panel in self.panels:
            if (name := reference.removeprefix(f"{panel.file}:")) in panel.position:
                return LinedColumn(reference, panel, panel.position[name], self._rows_of(panel))
        for exact, _, _ in self.references():
            if spelling_key(exact) == spelling_key(reference):
                return self.find(setting, exact)
        problem = f"{setting} is '{reference}', but no table in use has such a column"
        raise Refusal(problem, f"Correct {setting} in cohort.toml.", file=FILE)

    def _rows_of(self, panel: Panel) -> Array:
        if panel is self.panels[0]:
            return np.arange(len(panel.ids))
        if panel.file not in self._rows:
            patients, first = self.roster.find(panel.ids)[0], np.full(len(self.roster.ids), -1)
            known = np.flatnonzero(patients >= 0)[::-1]
            first[patients[known]] = known
            self._rows[panel.file] = first[self.roster.of_row]
        return self._rows[panel.file]
