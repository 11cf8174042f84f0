"""One delimited text table: a header, then a patient to a row with the id first."""

import csv
import gzip
import io
import zlib
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from .._types import Array
from ..errors import InputError, counted, some

DELIMITERS = {".csv": ",", ".tsv": "\t"}
UNKNOWN = ("", "NA", "N/A", "NaN", "nan", "null", "NULL")


def table_name(path: Path) -> str | None:
    """`mrna` for `mrna.csv.gz`; None for a file that is no table."""
    plain = _without_gz(path)
    is_table = plain.suffix.lower() in DELIMITERS and not path.name.startswith(".")
    return plain.stem if is_table else None


def _without_gz(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


@dataclass(frozen=True)
class Table:
    """Cells as text, with the line that each row came from."""

    file: str
    ids: list[str]
    columns: list[str]
    lines: list[int]
    cells: Array

    def problem(self, wrong: Array, cause: str, remedy: str) -> InputError:
        """An error that points at the first of the cells marked wrong."""
        row, column = np.argwhere(wrong)[0]
        others = int(wrong.sum()) - 1
        return InputError(
            f"{self.file}, line {self.lines[row]}, column '{self.columns[column]}': "
            f"'{self.cells[row, column]}' {cause}"
            f"{f' (and {others:,} more like it)' if others else ''}. {remedy}"
        )

    def select(self, columns: list[str]) -> "Table":
        cells = self.cells[:, [self.columns.index(name) for name in columns]]
        return Table(self.file, self.ids, columns, self.lines, cells)

    def parse(self) -> tuple[Array, Array]:
        """The cells as numbers, and a mask of those that hold something else."""
        flat = pd.Series(self.cells.ravel(), dtype=object)
        unknown = flat.isin(UNKNOWN)
        flat = flat.mask(unknown, "nan")
        try:
            numbers = flat.to_numpy().astype(float)
        except ValueError:
            numbers = np.array([_number(cell) for cell in flat])
        text = ~np.isfinite(numbers) & ~unknown.to_numpy()
        return numbers.reshape(self.cells.shape), text.reshape(self.cells.shape)

    def numbers(self, remedy: str) -> pd.DataFrame:
        numbers, text = self.parse()
        if text.any():
            raise self.problem(text, "is not a finite number", remedy)
        return pd.DataFrame(numbers, index=self.ids, columns=self.columns)

    def text(self) -> pd.DataFrame:
        frame = pd.DataFrame(self.cells, index=self.ids, columns=self.columns, dtype=object)
        return frame.mask(frame.isin(UNKNOWN))


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return np.nan


def read_table(path: Path) -> Table:
    rows = _read_rows(path)
    if len(rows) < 2 or len(rows[0][1]) < 2:
        raise InputError(
            f"{path.name} holds no data. It needs a header, then one patient to a row with the id "
            "first; columns are separated by commas in a .csv file and by tabs in a .tsv file."
        )
    header, body = rows[0][1], rows[1:]
    for line, cells in body:
        if len(cells) != len(header):
            raise InputError(
                f"{path.name}, line {line}: {counted(len(cells), 'cell')} under a header of "
                f"{len(header)}. Give every row one cell for each column, empty where unknown."
            )
        if not cells[0]:
            raise InputError(f"{path.name}, line {line}: the patient id is empty. Fill it in.")
    ids = [cells[0] for _, cells in body]
    for kind, names in (("patient id", ids), ("column name", header[1:])):
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise InputError(
                f"{path.name} repeats a {kind} ({some(repeated)}). Rename or remove the repeats."
            )
    grid = np.array([cells[1:] for _, cells in body], dtype=object)
    return Table(path.name, ids, header[1:], [line for line, _ in body], grid)


def _read_rows(path: Path) -> list[tuple[int, list[str]]]:
    plain = _without_gz(path)
    try:
        raw = path.read_bytes()
        text = (raw if plain == path else gzip.decompress(raw)).decode("utf-8-sig")
        reader = csv.reader(
            io.StringIO(text, newline=""), delimiter=DELIMITERS[plain.suffix.lower()]
        )
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except UnicodeDecodeError as error:
        raise InputError(f"{path.name} is not UTF-8 text. Save it again as 'CSV UTF-8'.") from error
    except (OSError, EOFError, zlib.error, csv.Error) as error:
        raise InputError(f"{path.name} cannot be read ({error}). Export it again.") from error
    return [(line, cells) for line, cells in rows if any(cells)]
