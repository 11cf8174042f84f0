"""Excel workbooks and Parquet files."""

import datetime
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from python_calamine import CalamineWorkbook, SheetTypeEnum

from ..errors import InputError, counted
from . import limits
from .cells import NumberReader, written
from .findings import Finding, Refusal
from .names import names_id
from .tables import (
    BLOCK_CELLS,
    JOINT,
    LABEL_COLUMNS,
    Table,
    Words,
    number_findings,
    table_from_rows,
)


@contextmanager
def _explaining_damage(name: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # the parsers raise many kinds, and Rust's panics are these
        raise Refusal(
            f"it cannot be read: it is damaged, protected by a password, or not {kind}",
            "Export it again.",
            file=name,
        ) from error


def sheet_names(path: Path) -> list[str]:
    with _explaining_damage(path.name, "an Excel workbook"):
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                unpacked = sum(entry.file_size for entry in archive.infolist())
            limits.check_bytes(path.name, unpacked, limits.WORKBOOK_BYTES)
        with CalamineWorkbook.from_path(path) as book:
            return [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]


def read_sheet(path: Path, sheet: str, name: str, decimal: str | None) -> Table:
    with _explaining_damage(name, "an Excel workbook"):
        n_errors = _survey(path) if zipfile.is_zipfile(path) else 0
        with CalamineWorkbook.from_path(path) as book:
            cells = book.get_sheet_by_name(sheet)
            first = cells.start[0] + 1 if cells.start else 1
            rows = cells.to_python()
    # A cell typed as text may follow either convention, but stored numbers arrive with points.
    typed = pa.array([c.strip() for row in rows for c in row if isinstance(c, str)], pa.string())
    decimal = decimal or NumberReader(expects_comma=True).mark_in(typed)
    mark = "," if decimal == "," else "."
    lines = (
        (line, JOINT.join([_text(cell, mark) for cell in row]))
        for line, row in enumerate(rows, first)
    )
    table = table_from_rows(name, lines, NumberReader(decimal))
    if n_errors:
        problem = f"the workbook has {counted(n_errors, 'cell')} with an error such as #DIV/0!"
        remedy = "Correct the formulas if the values are known."
        table.findings.append(Finding("warning", problem, "They are unknown.", remedy, path.name))
    return table


def _survey(path: Path) -> int:
    """Count the cells with errors, and refuse a sheet whose far corner would exhaust memory."""
    n_errors = 0
    with zipfile.ZipFile(path) as archive:
        for entry in filter(re.compile(r"worksheets/[^/]+$").search, archive.namelist()):
            rows, columns, rest = 0, 0, b""
            with archive.open(entry) as stream:
                while block := stream.read(1 << 22):
                    text, bracket, rest = (rest + block).rpartition(b">")
                    n_errors += text.count(b' t="e"')
                    for letters in set(re.findall(rb' r=["\']([A-Z]+)\d', text)):
                        index = sum((c - 64) * 26**i for i, c in enumerate(reversed(letters)))
                        columns = max(columns, index)
                    filled = re.findall(rb' r=["\'][A-Z]+(\d+)["\'][^>/]*>', text + bracket)
                    rows = max([rows, *map(int, set(filled))])
                    limits.check_shape(path.name, rows, columns, limits.WORKBOOK_CELLS)
    return n_errors


def _text(cell: Any, mark: str) -> str:
    if isinstance(cell, float):
        return written(cell).replace(".", mark)
    if isinstance(cell, datetime.timedelta):
        return f"{cell} (a duration)"
    return str(cell).replace(JOINT, "")


def read_parquet(path: Path, decimal: str | None) -> Table:
    with _explaining_damage(path.name, "a Parquet file"), pq.ParquetFile(path) as file:
        facts, schema = file.metadata, file.schema_arrow
        limits.check_shape(path.name, facts.num_rows, facts.num_columns)
        unpacked = sum(facts.row_group(i).total_byte_size for i in range(facts.num_row_groups))
        limits.check_bytes(path.name, unpacked, limits.BYTES)
        index = (schema.pandas_metadata or {}).get("index_columns", [])
        titles = schema.names
        order = sorted(range(len(titles)), key=lambda column: titles[column] not in index)
        header = [re.sub(r"^__index_level_\d+__$", "", titles[at]).strip() for at in order]
        if not facts.num_rows or len(header) < 2:
            remedy = "A table needs a column of patient ids and at least one other."
            raise Refusal("it holds no data", remedy, file=path.name)
        numbers = np.empty((facts.num_rows, len(header)), order="F")
        is_text, texts = np.zeros(numbers.shape, bool), {}
        reader = NumberReader(decimal)
        for position, column in enumerate(_columns(file, order)):
            is_number = pa.types.is_floating(column.type) or pa.types.is_integer(column.type)
            is_label = position < LABEL_COLUMNS or names_id(header[position])
            if is_number:
                numbers[:, position] = column.to_numpy(zero_copy_only=False)
                is_text[:, position] = np.isinf(numbers[:, position])
            if not is_number or is_label or is_text[:, position].any():
                texts[position] = _strings(column)
            if not is_number:
                numbers[:, position], is_text[:, position] = reader.read(texts[position])
            numbers[np.isinf(numbers[:, position]), position] = np.nan
        by_row = np.arange(len(texts) * len(numbers)).reshape(len(texts), -1).T.ravel()
        cells = pa.concat_arrays([*texts.values()]).take(by_row)
    words = [Words(range(len(numbers)), np.array([*texts]), cells)]
    lines, findings = np.arange(len(numbers)) + 2, number_findings(path.name, reader)
    return Table(path.name, header, 1, lines, numbers, is_text, words, findings)


def _columns(file: pq.ParquetFile, order: list[int]) -> Iterator[pa.Array]:
    """A few at a time, so that the table is never held twice."""
    step = max(1, 10 * BLOCK_CELLS // file.metadata.num_rows)
    for start in range(0, len(order), step):
        part = file.reader.read_all(column_indices=order[start : start + step], use_threads=False)
        yield from (column.combine_chunks() for column in part.columns)


def _strings(column: pa.Array) -> pa.Array:
    if pa.types.is_boolean(column.type):
        column = pc.if_else(column, "True", "False")
    elif pa.types.is_duration(column.type) or pa.types.is_nested(column.type):
        column = pa.array([None if cell is None else str(cell) for cell in column.to_pylist()])
    text = pc.cast(column, pa.string()).fill_null("")
    text.validate(full=True)
    return pc.utf8_trim_whitespace(text)
