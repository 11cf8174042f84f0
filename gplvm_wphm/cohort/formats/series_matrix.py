"""GEO's series matrix: lines that describe the samples, and then their values."""

import csv
import io
from collections import Counter
from collections.abc import Iterator
from functools import cached_property

from ..findings import Refusal
from .base import FileFormat, TableRequest
from .delimited import read_delimited, tab_separated
from .parsing import size_limits
from .parsing.compression import open_plain
from .parsing.raw_table import RawTable, Row
from .parsing.typed_columns import table_from_cells

_BEGIN, _END = "!series_matrix_table_begin", "!series_matrix_table_end"


class SeriesMatrix(FileFormat):
    label = "a GEO series matrix"
    is_text = True

    @staticmethod
    def recognises(start: bytes) -> bool:
        return start.lstrip(b'\xef\xbb\xbf"').startswith((b"!Series_", b"!Sample_"))

    @cached_property
    def _preamble(self) -> tuple[dict[str, list[str]], bool]:
        """Return the samples' lines under GEOquery's names, and whether a matrix follows."""
        columns, seen = {}, Counter[str]()
        with io.TextIOWrapper(open_plain(self.path), "utf-8-sig", "replace", newline="") as text:
            lines = iter(lambda: text.readline(size_limits.LINE_BYTES), "")
            for line in lines:
                if line.lstrip('"').startswith("!Sample_"):
                    key, *cells = next(csv.reader([line], delimiter="\t"))
                    key = key.removeprefix("!Sample_")
                    columns[f"{key}.{seen[key]}" if seen[key] else key] = cells
                    seen[key] += 1
                elif line.lstrip('"').startswith(_BEGIN):
                    next(lines, "")  # the header
                    return columns, not next(lines, "").lstrip('"').startswith(_END)
        raise self._cut_short()

    def _cut_short(self) -> Refusal:
        problem = f"it does not end with {_END}, so it was cut short"
        return Refusal(problem, "Download it again.", file=self.path.name)

    def sheets(self) -> list[str]:
        """Return the tables' names. A sequencing study has its matrix in other files."""
        return ["clinical", "expression"] if self._preamble[1] else ["clinical"]

    def read(self, request: TableRequest) -> RawTable:
        if request.sheet == "clinical":
            columns = self._preamble[0]
            return table_from_cells(
                request.name, {"geo_accession": columns["geo_accession"]} | columns
            )
        table = read_delimited(self.path, request, tab_separated(self.path.name, self._values))
        table.hints["patients"] = "columns"
        return table

    def _values(self, rows: Iterator[Row]) -> Iterator[Row]:
        next(row for row in rows if row[1].startswith(_BEGIN))
        for row in rows:
            if row[1].startswith(_END):
                return
            yield row
        raise self._cut_short()
