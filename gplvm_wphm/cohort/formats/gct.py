"""GCT matrices, versions 1.2 and 1.3: features in rows, under a line that states their number."""

import re
from collections.abc import Iterator
from itertools import islice

from ...errors import some
from ..findings import Finding, Refusal
from .base import MATRIX, FileFormat, TableRequest
from .delimited import read_delimited, tab_separated
from .parsing.compression import first_bytes
from .parsing.raw_table import JOINT, RawTable, Row

_MISSING = re.compile(r"(?<![^\0])-666(\.0+)?(?![^\0])")  # version 1.3 writes it for unknown


class Gct(FileFormat):
    label = "a GCT file"
    suffixes = (".gct",)
    is_text = True

    @staticmethod
    def recognises(start: bytes) -> bool:
        return start.removeprefix(b"\xef\xbb\xbf").split(maxsplit=1)[:1] in ([b"#1.2"], [b"#1.3"])

    def _sizes(self) -> list[int]:
        """Return the counts of features, samples, features' details and samples' covariates."""
        sizes = [int(size) for size in first_bytes(self.path).splitlines()[1].split()]
        return [*sizes, 1, 0] if len(sizes) == 2 else sizes

    def sheets(self) -> list[str]:
        return ["clinical", MATRIX] if self._sizes()[3] else []

    def read(self, request: TableRequest) -> RawTable:
        n_features, n_samples, n_details, n_covariates = self._sizes()
        details: list[str] = []

        def edit(rows: Iterator[Row]) -> Iterator[Row]:
            last = 3 + n_covariates
            for index, (line, row) in enumerate(islice(rows, 2, None), 3):
                label, *described, values = row.split(JOINT, n_details + 1) if row else ["", ""]
                if index == 3:
                    details[:] = described
                    label = "feature"
                if index > last and request.sheet == "clinical":
                    return
                if index == 3 or index > last or request.sheet == "clinical":
                    values = _MISSING.sub("", values) if "-666" in values else values
                    yield line, f"{label}{JOINT}{values}"

        table = read_delimited(self.path, request, tab_separated(self.path.name, edit))
        stated = (n_covariates if request.sheet == "clinical" else n_features, n_samples)
        if (actual := (len(table.lines), len(table.header) - 1)) != stated:
            problem = "it should hold {:,} rows of {:,} samples, but holds {:,} of {:,}"
            remedy = "If it was cut short, copy it again. "
            remedy += "If it was edited, correct its second line."
            raise Refusal(problem.format(*stated, *actual), remedy, file=request.name, line=2)
        table.hints["patients"] = "columns"
        if details and request.sheet != "clinical":
            problem = f"features are named by the first column, and not by {some(details)}"
            table.findings.append(Finding("note", problem, file=request.name))
        return table
