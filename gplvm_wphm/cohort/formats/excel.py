"""Excel workbooks."""

import datetime
import re
import zipfile
from pathlib import Path
from typing import Any

import pyarrow as pa
from python_calamine import CalamineWorkbook, SheetTypeEnum

from ...errors import counted
from ..findings import add_warning
from .base import FileFormat, TableRequest
from .parsing import size_limits
from .parsing.cells import NumberReader, written
from .parsing.raw_table import JOINT, RawTable, table_from_rows


class Excel(FileFormat):
    label = "an Excel workbook"
    suffixes = (".xlsx", ".xlsm", ".xls")

    def sheets(self) -> list[str]:
        path = self.path
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                unpacked = sum(member.file_size for member in archive.infolist())
            size_limits.check_bytes(path.name, unpacked, size_limits.WORKBOOK_BYTES)
        with CalamineWorkbook.from_path(path) as book:
            return [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]

    def read(self, request: TableRequest) -> RawTable:
        path = self.path
        n_errors = _survey(path) if zipfile.is_zipfile(path) else 0
        with CalamineWorkbook.from_path(path) as book:
            cells = book.get_sheet_by_name(str(request.sheet))
            first = cells.start[0] + 1 if cells.start else 1
            rows = cells.to_python()
        # A cell typed as text may follow either convention, but stored numbers arrive with points.
        typed = [cell.strip() for row in rows for cell in row if isinstance(cell, str)]
        decimal = request.decimal or NumberReader(expects_comma=True).mark_in(
            pa.array(typed, pa.string())
        )
        mark = "," if decimal == "," else "."
        lines = (
            (line, JOINT.join([_text(cell, mark) for cell in row]))
            for line, row in enumerate(rows, first)
        )
        table = table_from_rows(request.name, lines, NumberReader(decimal))
        if n_errors:
            problem = f"the workbook has {counted(n_errors, 'cell')} with an error such as #DIV/0!"
            remedy = "Correct the formulas if the values are known."
            add_warning(table.findings, problem, "They are unknown.", remedy, path.name)
        return table


def _survey(path: Path) -> int:
    """Count the cells with errors, and refuse a sheet whose far corner would exhaust memory."""
    n_errors = 0
    with zipfile.ZipFile(path) as archive:
        for member in filter(re.compile(r"worksheets/[^/]+$").search, archive.namelist()):
            rows, columns, rest = 0, 0, b""
            with archive.open(member) as stream:
                while block := stream.read(1 << 22):
                    text, bracket, rest = (rest + block).rpartition(b">")
                    n_errors += text.count(b' t="e"')
                    for letters in set(re.findall(rb' r=["\']([A-Z]+)\d', text)):
                        index = sum((c - 64) * 26**i for i, c in enumerate(reversed(letters)))
                        columns = max(columns, index)
                    filled = re.findall(rb' r=["\'][A-Z]+(\d+)["\'][^>/]*>', text + bracket)
                    rows = max([rows, *map(int, set(filled))])
                    size_limits.check_shape(path.name, rows, columns, size_limits.WORKBOOK_CELLS)
    return n_errors


def _text(cell: Any, mark: str) -> str:
    if isinstance(cell, float):
        return written(cell).replace(".", mark)
    if isinstance(cell, datetime.timedelta):
        return f"{cell} (a duration)"
    return str(cell).replace(JOINT, "")
