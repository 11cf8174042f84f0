"""A table seen as patients by features, whichever way round it was written."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...._types import Array
from ....errors import some
from ...findings import Finding, Question, Refusal, add_warning, table_setting
from ...formats.parsing.cells import are_numbers_in_doubt, is_infinite, is_unknown
from ...formats.parsing.headings import (
    names_annotation,
    names_id,
    names_patient,
    names_sample,
    words,
)
from ...formats.parsing.raw_table import LABEL_COLUMNS, RawTable
from ..ids.roster import identifies
from .feature_names import feature_names

Recognise = Callable[[Sequence[str]], int]  # how many of these are known patients
NO_ID, ROW_NUMBER = -1, "(row number)"  # in place of a column of ids, and of its name
ORIENTATIONS = {"rows": "One patient to a row", "columns": "One patient to a column"}


@dataclass(eq=False)
class Panel:
    """A table as patients by features: row i is `ids[i]`, and column j is `names[j]`.

    In the file they lie at `patient_at[i]` and `feature_at[j]`, on swapped axes if `flipped`.
    """

    table: RawTable
    flipped: bool
    id_name: str
    ids: list[str]
    names: list[str]
    patient_at: Array
    feature_at: Array
    findings: list[Finding]

    @property
    def file(self) -> str:
        return self.table.name

    def numbers(self, rows: Any, columns: Any) -> Array:
        return self.cut(self.table.numbers, rows, columns)

    def is_text(self, rows: Any, columns: Any) -> Array:
        return self.cut(self.table.is_text, rows, columns)

    def cut(self, grid: Array, rows: Any, columns: Any) -> Array:
        patients, features = self.patient_at[rows], self.feature_at[columns]
        grid = grid.T if self.flipped else grid
        if len(features) and (np.diff(features) == 1).all():  # much faster than picking cells
            return grid[patients, features[0] : features[-1] + 1]
        return grid[np.ix_(patients, features)]

    def column(self, column: int) -> tuple[Array, Array]:
        """Return a column's numbers, and a mask of its cells that hold text."""
        everyone = slice(None)
        return self.numbers(everyone, [column])[:, 0], self.is_text(everyone, [column])[:, 0]

    def text(self, column: int) -> list[str]:
        at = int(self.feature_at[column])
        cells = self.table.row_text(at) if self.flipped else self.table.column_text(at)
        return [cells[row] for row in self.patient_at]

    def text_at(self, rows: Array, columns: Array) -> Array:
        at = self.patient_at[rows], self.feature_at[columns]
        return self.table.text_at(*(at[::-1] if self.flipped else at))

    @cached_property
    def position(self) -> dict[str, int]:
        return {name: column for column, name in enumerate(self.names)}

    @cached_property
    def has_text(self) -> Array:
        return np.array(self.is_text(slice(None), slice(None)).any(axis=0))

    @cached_property
    def all_text(self) -> Array:
        """Return a mask of the columns that hold text and no number."""
        result = self.has_text.copy()
        for column in np.flatnonzero(result).tolist():
            numbers, is_text = self.column(column)
            result[column] = np.isnan(numbers).all()
            if result[column]:
                cells = np.array(self.text(column), object)[is_text]
                result[column] = not (are_numbers_in_doubt(cells) or any(map(is_infinite, cells)))
        return result

    def place(self, row: int, column: int | None = None) -> dict[str, Any]:
        """Return where a cell, or with no column a patient's id, stands in the file."""
        value = self.ids[row] if column is None else self.text(column)[row]
        if self.flipped:
            lines = self.table.lines
            line = self.table.header_line if column is None else lines[self.feature_at[column]]
            title = None if column is None else self.ids[row]
        else:
            line = self.table.lines[self.patient_at[row]]
            title = self.id_name if column is None else self.names[column]
        return {"file": self.file, "line": int(line), "column": title, "value": value}

    def cases(self, wrong: Array, column: int | None = None) -> dict[str, Any]:
        """Return the place of the first row marked wrong, and how many are marked."""
        return self.place(int(np.argmax(wrong)), column) | {"count": int(np.sum(wrong))}


def patients_in_rows(table: RawTable, id_column: int) -> Panel:
    """Return the table as a panel with a patient in each row, numbered if `id_column` is NO_ID."""
    findings: list[Finding] = []
    at = [
        column
        for column, title in enumerate(table.header)
        if column != id_column and (title or any(table.column_text(column)))
    ]
    names = [table.header[column] or f"column {column + 1}" for column in at]
    if id_column == NO_ID:
        ids, id_name = [str(row + 1) for row in range(len(table.lines))], ROW_NUMBER
        problem = "it has no column of ids, so each row is a patient, numbered from 1"
        findings.append(Finding("note", problem, file=table.name))
    else:
        ids, id_name = table.column_text(id_column), table.header[id_column]
    names = feature_names(names, table.name, findings)
    rows, columns = np.arange(len(ids)), np.array(at, int)
    return Panel(table, False, id_name, ids, names, rows, columns, findings)


def patients_in_columns(table: RawTable, recognise: Recognise | None = None) -> Panel:
    """Return the table as a panel with a patient in each column, whose heading is their id."""
    findings: list[Finding] = []
    labels = _label_columns(table, recognise or (lambda _: 0))
    names = ["" if is_unknown(name) else name for name in table.column_text(labels[0])]
    counts = Counter(names)
    if len(labels) > 1:  # a second label, such as an Entrez id, tells apart blanks and repeats
        names = [
            name if name and counts[name] == 1 else "|".join(filter(None, (name, second)))
            for name, second in zip(names, table.column_text(labels[1]), strict=True)
        ]
    names = [name or f"line {line}" for name, line in zip(names, table.lines, strict=True)]
    at = [
        column
        for column, title in enumerate(table.header)
        if column not in labels and (title or any(table.column_text(column)))
    ]
    ids, names = [table.header[column] for column in at], feature_names(names, table.name, findings)
    return Panel(table, True, "", ids, names, np.array(at, int), np.arange(len(names)), findings)


def _label_columns(table: RawTable, recognise: Recognise) -> list[int]:
    """Return the columns that name or describe the features, when patients are columns."""
    header, wordy = table.header, table.is_text.mean(axis=0) > 0.5
    if recognise(header[:1]):
        if recognise(header[-1:]) or not (wordy[-1] or names_annotation(header[-1])):
            problem = "its patients are in columns, but no column names the features"
            raise Refusal(problem, "Add one, as the first column.", file=table.name)
        return [len(header) - 1]
    labels = [0]
    for column, title in enumerate(header[1 : 2 * LABEL_COLUMNS], 1):
        if recognise([title]) or not (names_annotation(title) or (wordy[column] and not wordy[-1])):
            break
        labels.append(column)
    return labels


def is_row_counter(cells: Sequence[str]) -> bool:
    return any(all(cell == str(n) for n, cell in enumerate(cells, first)) for first in (0, 1))


def id_columns(table: RawTable, settings: dict[str, Any]) -> list[int]:
    """Return the columns that may hold the ids, likeliest first."""
    header = table.header
    if settings.get("id") == ROW_NUMBER:
        return [NO_ID]
    if "id" in settings:
        if settings["id"] not in header:
            remedy = f"Correct {table_setting(table.name, 'id')}; it has {some(header)}."
            raise Refusal(f"it has no column '{settings['id']}'", remedy, file=table.name)
        return [header.index(settings["id"])]
    named = [column for column, title in enumerate(header) if names_id(title)]
    samples = [column for column in named if names_sample(header[column])]
    if samples and names_patient(header[named[0]]):
        sample_ids = table.column_text(samples[0])
        if all(sample_ids) and identifies(sample_ids, table.column_text(named[0])):
            named.insert(0, samples[0])  # it tells a tumour from the same patient's normal tissue
    first = table.column_text(0)
    is_counter = header[0] in ("", "X", "index", "Unnamed: 0") and is_row_counter(first)
    is_measure = bool(np.any(table.numbers[:, 0] % 1 > 0)) or len(set(first)) < len(first)
    yields = 0 in named or is_counter or is_measure or header[0].lower() in ("time", "event")
    wordy = np.flatnonzero(table.is_text[0])[:LABEL_COLUMNS].tolist()
    return [*dict.fromkeys([*named, 0, *wordy] if yields else [0, *named, *wordy])]


def orient(table: RawTable, settings: dict[str, Any], recognise: Recognise, id_name: str) -> Panel:
    """Return the panel whose layout and ids match most patients. `id_name` heads the outcome's."""
    layout = settings.get("patients")
    if layout == "columns":
        return patients_in_columns(table, recognise)
    if settings.get("id") == ROW_NUMBER:
        return patients_in_rows(table, NO_ID)
    matches = {c: recognise(table.column_text(c)) for c in id_columns(table, settings)}
    # Small whole numbers match ids by chance, so a later column must do far better to win.
    best = next(column for column, n in matches.items() if 2 * n >= max(matches.values()))
    if not names_id(table.header[best]) and not table.is_text[:, best].any():
        best = next((c for c in matches if c == 0 or (matches[c] and names_id(table.header[c]))), 0)
    if names_id(id_name) and not table.is_text[:, best].any():  # plain numbers match anything
        best = next(
            (c for c, n in matches.items() if n and words(table.header[c]) == words(id_name)), best
        )
    down, across = matches[best], 0 if layout else recognise(table.header[1:])
    if names_annotation(table.header[0]):
        flipped = across > 0 and 2 * across >= down
    else:
        margin = 10 if names_id(table.header[best]) else 2
        flipped = across > margin * down and 2 * down <= len(table.lines)
    panel = patients_in_columns(table, recognise) if flipped else patients_in_rows(table, best)
    if min(down, across) > 0 and not names_id(table.header[best]):
        way, other = ("columns", "rows") if flipped else ("rows", "columns")
        setting = table_setting(table.name, f'patients = "{other}"')
        prompt = f"Where are the patients in {table.name}?"
        add_warning(
            panel.findings,
            "both its header and its first column hold patients' ids; patients were taken to be "
            f"in {way}",
            "If that is wrong, so is every value.",
            f"Then set {setting}.",
            table.name,
            question=Question(("tables", table.name, "patients"), prompt, ORIENTATIONS),
        )
    return panel


def check_ids(panel: Panel) -> None:
    if (blank := np.array([not name for name in panel.ids])).any():
        place: dict[str, Any] = panel.cases(blank) | {"value": None}
        remedy = "Fill it in, or remove it if it holds no patient, as with units or totals."
        raise Refusal("the patient id is empty", remedy, **place)
