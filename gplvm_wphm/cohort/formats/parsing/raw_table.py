"""One table from any kind of file: a block of numbers, and text only where it may be needed."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...._types import Array
from ....errors import counted, some
from ...findings import Finding, Refusal, shortened, table_setting
from . import size_limits
from .cells import NumberReader, written
from .header import SAMPLE_ROWS, extent, find_header, join_header_rows
from .headings import names_id

# The line that a row starts on, and its cells joined by JOINT: a large table's cells never become
# Python objects.
Row = tuple[int, str]
JOINT = "\0"
_FILLED = re.compile(r"[^\s\0]")
BLOCK_CELLS = 1_000_000  # parsed at a time, to bound memory
LABEL_COLUMNS = 3  # ids and names stand here, and must stay as written even if they are numbers


class TextBlock(NamedTuple):
    """The text of some columns for a run of rows, row after row."""

    rows: range
    columns: Array
    cells: pa.Array


@dataclass(eq=False)
class RawTable:
    """A table as its file has it. `numbers` is NaN where a cell is unknown or `is_text`."""

    name: str
    header: list[str]
    header_line: int
    lines: Array
    numbers: Array
    is_text: Array
    words: list[TextBlock]
    findings: list[Finding]
    orders: dict[str, list[str]] = field(default_factory=dict)  # of the file's ordered categories
    hints: dict[str, Any] = field(default_factory=dict)  # the settings that its kind implies

    def __post_init__(self) -> None:
        # True and false are 1 and 0 only in a column that holds no other numbers.
        for column in np.flatnonzero(self.is_text.any(axis=0)):
            numeric, text = ~np.isnan(self.numbers[:, column]), self.is_text[:, column]
            if (numeric == text).all():
                text[:] = False
            else:
                self.numbers[text, column] = np.nan

    def take(self, rows: Array, columns: Sequence[int]) -> "RawTable":
        """Return a table of these rows and columns, which must each be in rising order."""
        at, words = np.array(columns, int), []
        for run, kept, text in self.words:
            start, stop = np.searchsorted(rows, [run.start, run.stop]).tolist()
            inside = np.flatnonzero(np.isin(kept, at))
            cells = ((rows[start:stop, None] - run.start) * len(kept) + inside).ravel()
            words.append(
                TextBlock(range(start, stop), np.searchsorted(at, kept[inside]), text.take(cells))
            )
        grid = np.ix_(rows, at)
        return replace(
            self,
            header=[self.header[column] for column in columns],
            lines=self.lines[rows],
            numbers=self.numbers[grid],
            is_text=self.is_text[grid],
            words=words,
            findings=list(self.findings),
            hints=dict(self.hints),
        )

    def column_text(self, column: int) -> list[str]:
        cells: list[str] = []
        for rows, kept, text in self.words:
            if (at := np.searchsorted(kept, column)) < len(kept) and kept[at] == column:
                cells += text.take(np.arange(at, len(text), len(kept))).to_pylist()
            else:
                cells += map(written, self.numbers[rows.start : rows.stop, column].tolist())
        return cells

    def text_at(self, rows: Array, columns: Array) -> Array:
        """Return the text at each (row, column) pair. Each must be marked in `is_text`."""
        cells = np.empty(len(rows), object)
        for run, kept, text in self.words:
            if (inside := (run.start <= rows) & (rows < run.stop)).any():
                at = (rows[inside] - run.start) * len(kept) + np.searchsorted(kept, columns[inside])
                cells[inside] = text.take(at).to_numpy(zero_copy_only=False)
        return cells

    def row_text(self, row: int) -> list[str]:
        cells = [*map(written, self.numbers[row].tolist())]
        rows, kept, text = next(words for words in self.words if row in words.rows)
        texts = text.slice((row - rows.start) * len(kept), len(kept)).to_pylist()
        for column, cell in zip(kept, texts, strict=True):
            cells[column] = cell
        return cells


def table_from_rows(name: str, rows: Iterable[Row], reader: NumberReader) -> RawTable:
    """Find the header among the rows, and read the cells beneath it a block at a time."""
    filled = (row for row in rows if _FILLED.search(row[1]))
    header_line, header, body, findings, hints = _split(name, filled)
    width, start = len(header), 0
    wordy = np.array([i < LABEL_COLUMNS or names_id(title) for i, title in enumerate(header)])
    lines: list[int] = []
    blocks, words = [], []
    for cells in _blocks(name, body, width, lines):
        numbers, is_text = (flat.reshape(-1, width) for flat in reader.read(cells))
        wordy |= is_text.any(axis=0)
        if not start:
            padded = pc.match_substring_regex(cells, r"^0\d").to_numpy(zero_copy_only=False)
            wordy |= padded.reshape(-1, width).any(axis=0)
        kept = wordy | (not start)  # a small table keeps all of its text
        text = cells.filter(np.tile(kept, len(numbers)))
        words.append(TextBlock(range(start, len(lines)), np.flatnonzero(kept), text))
        blocks.append((numbers, is_text))
        start = len(lines)
    numbers, is_text = np.empty((start, width)), np.empty((start, width), bool)
    for run in reversed(words):  # each block is freed as it is copied
        place = slice(run.rows.start, run.rows.stop)
        numbers[place], is_text[place] = blocks.pop()
    findings += number_findings(name, reader)
    return RawTable(
        name, header, header_line, np.array(lines), numbers, is_text, words, findings, {}, hints
    )


def _split(
    name: str, rows: Iterator[Row]
) -> tuple[int, list[str], Iterator[Row], list[Finding], dict[str, Any]]:
    """Return the header's line, the header, the rows beneath it, findings and hints."""
    sample: list[tuple[int, list[str]]] = []
    for line, row in islice(rows, SAMPLE_ROWS):
        size_limits.check_shape(name, 1, row.count(JOINT) + 1)
        sample.append((line, [cell.strip() for cell in row.split(JOINT)]))
        if len(sample) >= 8 and len(sample) * len(sample[-1][1]) > BLOCK_CELLS:
            break
    at = find_header([cells for _, cells in sample]) if sample else 0
    if len(sample) < at + 2 or max(extent(cells) for _, cells in sample) < 2:
        raise Refusal(
            "it holds no data",
            "A table needs a header and rows beneath it, with a column of patient ids and at least "
            "one other, separated by commas, semicolons, tabs or spaces.",
            file=name,
        )
    (line, header), body = sample[at], [cells for _, cells in sample[at + 1 :]]
    longer = sum(len(cells) == len(header) + 1 for cells in body) > len(body) / 2
    if longer and any(extent(cells) > len(header) for cells in body):
        header = ["", *header]  # R names no column for its row names
    header = header[: max(extent(cells) for cells in [header, *body])]
    findings = []
    if titles := [row for row in sample[:at] if not row[1][0].startswith("#")]:
        problem = f"the header was taken to be here, and {counted(len(titles), 'row')} above it "
        first = shortened(next(filter(None, titles[0][1])))
        findings.append(Finding("note", f"{problem}skipped ('{first}')", file=name, line=line))
    header, depth, views = join_header_rows(header, body)
    if depth:
        problem = f"the header was taken to go on for {counted(depth, 'more row')}"
        findings.append(Finding("note", f"{problem} ({some(header[1:], 3)})", file=name, line=line))
    seen = ((number, JOINT.join(cells)) for number, cells in sample[at + 1 + depth :])
    return line, header, chain(seen, rows), findings, {"columns": views} if views else {}


def _blocks(name: str, rows: Iterator[Row], width: int, lines: list[int]) -> Iterator[pa.Array]:
    """Yield trimmed cells, many whole rows at a time, and add each row's line to `lines`."""
    block: list[str] = []
    for line, row in rows:
        if row.count(JOINT) + 1 != width:
            cells = row.split(JOINT)
            if lines and len(cells) < width and cells[0].startswith("# "):
                continue
            if len(cells) < width or extent(cells) > width:
                raise ragged_row(name, line, len(cells), width)
            row = JOINT.join(cells[:width])
        block.append(row)
        lines.append(line)
        if len(block) * width >= BLOCK_CELLS:
            size_limits.check_shape(name, len(lines), width)
            yield _cells(block)
            block = []
    size_limits.check_shape(name, len(lines), width)
    if block:
        yield _cells(block)


def ragged_row(name: str, line: int, n_cells: int, width: int) -> Refusal:
    return Refusal(
        f"{counted(n_cells, 'cell')} under a header of {width}",
        "Give every row one cell for each column, empty where unknown, and put quotes round text "
        "that holds the separator. If this is the last line, the file may have been cut short.",
        "Values would land in the wrong columns.",
        file=name,
        line=line,
    )


def _cells(rows: list[str]) -> pa.Array:
    return pc.utf8_trim_whitespace(
        pc.split_pattern(pa.array(rows, pa.large_string()), JOINT).flatten()
    )


def number_findings(name: str, reader: NumberReader) -> list[Finding]:
    """Return notes on the unknown words, decimal commas and thousands that the reader met."""
    problems = []
    if reader.unknown_words:
        cells = counted(reader.unknown_words.total(), "cell")
        problems.append((f"{cells} read as unknown ({some(reader.unknown_words)})", ""))
    if reader.decimal == ",":
        setting = table_setting(name, 'decimal = "."')
        problems.append(("commas in numbers were read as decimal marks", f"If not, set {setting}."))
    if reader.grouped:
        problems.append((f"numbers such as {reader.grouped} were read as grouped in thousands", ""))
    return [Finding("note", problem, remedy=remedy, file=name) for problem, remedy in problems]
