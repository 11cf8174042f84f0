"""Delimited text, whatever its encoding and separator."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, dropwhile
from pathlib import Path
from typing import IO, Any

from ..findings import Finding, Question, Refusal, table_setting
from .base import FileFormat, TableRequest
from .parsing import size_limits
from .parsing.cells import NumberReader
from .parsing.compression import DAMAGE, open_plain, without_compression
from .parsing.header import SAMPLE_ROWS
from .parsing.raw_table import JOINT, RawTable, Row, table_from_rows

ENCODINGS = {
    "cp1252": "Western European (Windows)",
    "mac_roman": "Western European (Mac)",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp932": "Japanese",
    "gbk": "Simplified Chinese",
    "cp950": "Traditional Chinese",
    "cp949": "Korean",
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_BLANKS = "blanks"  # any run of spaces and tabs, as in aligned columns
_STRAY_BYTES = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
_NO_TABLE = re.compile(
    r".*(\.(md|py|r|sh|log|json|html?|xml|toml|ya?ml|gtf|gff3?|bed|gmt)|~)$|.*\.(csv|tsv|txt)\.\w+$"
)
# From a file's first lines and its other lines, to a plain table's rows and their separator. It
# returns None, without taking any of the other lines, to have them split as usual.
Split = Callable[[list[str], Iterator[str]], tuple[Iterator[Row], str] | None]


class Delimited(FileFormat):
    label = "a text table"
    suffixes = (".csv", ".tsv", ".txt", ".tab", ".dat", ".maf")
    is_text = True

    @staticmethod
    def could_be(name: str, start: bytes) -> bool:
        """Return whether a file with no known suffix, as Xena's have, begins with even rows."""
        if _NO_TABLE.match(without_compression(name).lower()) or b"\0" in start:
            return False
        lines = [line for line in start.splitlines() if line and not line.startswith(b"#")]
        widths = ([line.count(mark) for line in lines[:3]] for mark in (b"\t", b",", b";"))
        is_packed = name.lower().endswith(".gz")
        return is_packed or any(
            counts[0] > 1000
            or (len(counts) == 3 and counts[1] == counts[2] > 0 and counts[1] - counts[0] in (0, 1))
            for counts in widths
            if counts
        )

    def read(self, request: TableRequest) -> RawTable:
        return read_delimited(self.path, request)


def read_delimited(path: Path, request: TableRequest, split: Split | None = None) -> RawTable:
    """Read a text table in any encoding. A format with lines of its own kind gives `split`."""
    encoding = request.encoding
    name, remarks = request.name, []
    try:
        b"text".decode(encoding or "utf-8", "ignore")
    except (LookupError, ValueError) as error:
        setting = table_setting(name, 'encoding = "cp1252"')
        raise Refusal(f"'{encoding}' is not an encoding", f"Try {setting}.", file=name) from error
    try:
        with open_plain(path) as stream:
            marked = _marked_encoding(stream.read(400))
        try:
            table = _read(path, marked or encoding or "utf-8", request, split)
        except UnicodeError:
            if marked or encoding:
                raise
            remarks.append(_guess_code_page(path))
            table = _read(path, None, request, split)
    except UnicodeError as error:
        raise Refusal(
            f"it is damaged, or is not {marked or encoding or 'UTF-8'} text",
            "Save it again as 'CSV UTF-8'.",
            file=name,
            question=None if marked else _which_encoding(name),
        ) from error
    except (*DAMAGE, csv.Error) as error:
        raise Refusal(f"it cannot be read ({error})", "Export it again.", file=name) from error
    table.findings += remarks
    return table


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    for encoding, zeros in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if zeros.count(0) > len(zeros) / 2:
            return encoding
    return None


def _which_encoding(name: str) -> Question:
    return Question(("tables", name, "encoding"), f"Which alphabet is {name} in?", ENCODINGS)


def _guess_code_page(path: Path) -> Finding:
    """Return a warning that the file is taken as Western European, or refuse it and ask.

    Only lone accents within Latin words are evidence enough for the guess.
    """
    setting = table_setting(path.name, 'encoding = "cp1251" (or whichever it is)')
    remedy, first_accent = f"Save it as 'CSV UTF-8', or set {setting}.", None
    question = _which_encoding(path.name)
    with io.TextIOWrapper(open_plain(path), "latin-1", newline="") as text:
        for number, raw in enumerate(_lines(path.name, text), 1):
            for written in () if raw.isascii() else re.split("[,;\t]", raw.rstrip("\r\n")):
                if _mended(written).encode() == written.encode("latin-1"):
                    continue
                cell = written.encode("latin-1").decode("cp1252", "replace")
                if re.search(r"[^\x00-\x7f]{3}|\ufffd", cell):
                    problem = "is not UTF-8 text, and the file does not say what it is"
                    place: dict[str, Any] = {"file": path.name, "line": number, "value": cell}
                    consequence = "It would be garbled."
                    raise Refusal(problem, remedy, consequence, question=question, **place)
                first_accent = first_accent or (number, _mended(written))
    number, cell = first_accent or (1, "")
    return Finding(
        "warning",
        "is not UTF-8, so the file's encoding was taken to be Western European (cp1252)",
        "If this looks garbled, so do other names and categories; numbers are not affected.",
        remedy,
        path.name,
        number,
        value=cell,
        question=question,
    )


def _mended(raw: str) -> str:
    """Decode a line that was read as Latin-1, allowing a mixture of UTF-8 and cp1252."""
    if raw.isascii():
        return raw
    return raw.encode("latin-1").decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)


def _read(path: Path, encoding: str | None, request: TableRequest, split: Split | None) -> RawTable:
    with io.TextIOWrapper(open_plain(path), encoding or "latin-1", newline="") as text:
        lines, sample = _lines(path.name, text), []
        lines = lines if encoding else map(_mended, lines)
        for line in lines:
            sample.append(line)
            if len(sample) >= 2 * SAMPLE_ROWS or (len(sample) > 8 and len(line) > 50_000):
                break
        rows, separator = (split and split(sample, lines)) or _split(path.name, sample, lines)
        return table_from_rows(request.name, rows, NumberReader(request.decimal, separator == ";"))


def _split(name: str, sample: list[str], rest: Iterator[str]) -> tuple[Iterator[Row], str]:
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', sample[0] if sample else ""):
        separator, sample[0] = declared[1], "\n"
    else:
        separator = _separator(sample)
    return split_rows(name, chain(sample, rest), separator), separator


def tab_separated(name: str, edit: Callable[[Iterator[Row]], Iterator[Row]]) -> Split:
    """Return a `Split` for a format with tabs, whose rows `edit` turns into a plain table's."""
    return lambda sample, rest: (edit(split_rows(name, chain(sample, rest), "\t")), "\t")


def _lines(name: str, text: IO[str]) -> Iterator[str]:
    size = number = 0
    while line := text.readline(size_limits.LINE_BYTES):
        size, number = size + len(line), number + 1
        if size > size_limits.BYTES or number > size_limits.ROWS + SAMPLE_ROWS:
            size_limits.check_bytes(name, size, size_limits.BYTES)
            size_limits.check_shape(name, number, 1)
        if "\0" in line:
            problem = "it is damaged, or is not a text table"
            raise Refusal(problem, "Export it again.", file=name, line=number)
        if len(line) == size_limits.LINE_BYTES:
            limit = size_limits.size_label(size_limits.LINE_BYTES)
            problem = f"this line is over the limit of {limit}"
            raise Refusal(problem, "Keep fewer columns.", file=name, line=number)
        yield line.lstrip("\ufeff")


def split_rows(name: str, lines: Iterable[str], separator: str) -> Iterator[Row]:
    """Split lines into rows of cells, each with the number of the line on which it starts."""
    mark, number = " " if separator == _BLANKS else separator, 1
    lines = iter(lines)
    if separator == _BLANKS:
        lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
    for line in lines:
        if '"' not in line:
            plain = line.rstrip("\r\n")
            cells = plain.split() if separator == _BLANKS else None
            yield number, JOINT.join(cells) if cells else plain.replace(mark, JOINT)
            number += 1
            continue
        reader = csv.reader(chain([line], lines), delimiter=mark, skipinitialspace=separator != " ")
        cells = next(reader)
        inner = cells[-1].splitlines()[1:]
        if inner and len(cells) > 1 and all(piece.count(mark) >= len(cells) - 1 for piece in inner):
            raise Refusal(
                "a quotation mark opens here and is not closed on this line",
                "Close or remove it.",
                "The rows after it would be lost.",
                file=name,
                line=number,
            )
        yield number, JOINT.join(cells)
        number += reader.line_num


def _separator(sample: list[str]) -> str:
    """Return the separator that gives most lines the same number of cells."""
    lines = [line for line in sample if line.strip()]
    lines = list(dropwhile(lambda line: line.startswith("#"), lines)) or lines

    def fit(separator: str) -> tuple[float, int]:
        try:
            widths = [row.count(JOINT) + 1 for _, row in split_rows("", lines, separator)]
        except (csv.Error, Refusal):  # a fault that the reading itself will report
            widths = [line.count(separator) + 1 for line in lines]
        usual = Counter(width for width in reversed(widths) if width > 1).most_common(1)
        if not usual:
            return 0, 0
        width, count = usual[0]
        return (count + (widths[0] == width - 1 > 1)) / len(widths), width

    best, spaces = max(",\t;|", key=fit), max((_BLANKS, " "), key=lambda mark: fit(mark)[0])
    lead = fit(spaces)[0] - fit(best)[0]
    if lead > 0 and best not in lines[0] and (fit(spaces)[0] == 1 or lead > 0.1):
        return spaces
    return best
