"""Cells of text as numbers, a block at a time."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...._types import Array

_USUAL_UNKNOWN = ("", "NA", "N/A", "NaN", "nan", "null", "NULL")
_UNKNOWN = {
    *("", "na", "n/a", "n.a.", "nan", "null", "#n/a", "<na>", "'--"),
    *("[not available]", "[not applicable]", "[not evaluated]", "[unknown]", "[discrepancy]"),
    *("[not reported]", "[pending]", "[completed]"),
}
# Among numbers these mean unknown. Among words they may be categories: "-" can be "negative".
PLACEHOLDERS = {
    *("-", "--", "---", "–", ".", "?", "unknown", "unk", "missing", "none", "nd", "n.d.", "n/d"),
    *("not reported", "not available", "not applicable", "not evaluated", "not done", "not known"),
}
_TRUTH = {"true": 1.0, "false": 0.0}

_NUMBER = r"^[+-]?(\d+{0}?\d*|{0}\d+)([eE][+-]?\d+)?$"
_PLAIN = {".": _NUMBER.format(r"\."), ",": _NUMBER.format(","), None: r"^[+-]?\d+([eE][+-]?\d+)?$"}
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, ']\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. ']\d{3})+(,\d*)?"),
    None: re.compile(r"[+-]?[1-9]\d{0,2}([ ']\d{3})+"),
}
EITHER_MARK = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"  # 1,234 is a thousand or so, or a little over one


def is_unknown(cell: str) -> bool:
    return cell.casefold() in _UNKNOWN


def looks_numeric(cell: str) -> bool:
    return bool(re.match(_NUMBER.format("[.,]"), cell))


def is_infinite(cell: str) -> bool:
    return cell.lower().lstrip("+-") in ("inf", "infinity")


def has_doubtful_mark(cell: str) -> bool:
    """Return whether another decimal mark would make a number of a cell that was read as text."""
    marked = looks_numeric(cell) or any(_GROUPED[mark].fullmatch(cell) for mark in ".,")
    return marked and ("," in cell or "." in cell)


def are_numbers_in_doubt(cells: Iterable[str]) -> bool:
    """Return whether text cells are numbers with a doubtful mark, and not codes such as 1,2."""
    distinct = set(cells)
    is_thousand = all(re.match(EITHER_MARK, cell) for cell in distinct)
    return (is_thousand or len(distinct) > 10) and all(map(has_doubtful_mark, distinct))


def written(number: float) -> str:
    """Return a number as a cell's text: 3 for 3.0, and empty for NaN."""
    if number != number:
        return ""
    return str(int(number)) if abs(number) < 1e16 and number == int(number) else repr(float(number))


@dataclass
class NumberReader:
    """A reader of cells as numbers, which learns the decimal mark from the first that show it."""

    decimal: str | None = None
    expects_comma: bool = False  # as with semicolons, where 1.234 is no proof of a decimal point
    unknown_words: Counter[str] = field(default_factory=Counter)
    grouped: str | None = None  # an example of a number with its thousands marked

    def read(self, cells: pa.Array) -> tuple[Array, Array]:
        """Return the cells' numbers, and a mask of those with text. True and false are in both."""
        self.decimal = self.decimal or self.mark_in(cells)
        plain = pc.match_substring_regex(cells, _PLAIN[self.decimal])
        digits, is_plain = cells.filter(plain), plain.to_numpy(zero_copy_only=False)
        if self.decimal == ",":
            digits = pc.replace_substring(digits, ",", ".")
        numbers, is_text = np.empty(len(cells)), np.zeros(len(cells), bool)
        numbers[is_plain] = pc.cast(digits, pa.float64()).to_numpy()
        if not is_plain.all():
            others = cells.filter(pc.invert(plain)).dictionary_encode()
            codes, words = others.indices.to_numpy(), others.dictionary.to_pylist()
            meanings = np.array([*map(self._meaning, words, np.bincount(codes).tolist())])
            numbers[~is_plain], is_text[~is_plain] = meanings[codes].T
        infinite = np.isinf(numbers)
        numbers[infinite], is_text[infinite] = np.nan, True
        return numbers, is_text

    def mark_in(self, cells: pa.Array) -> str | None:
        """Return the decimal mark that the cells prove, or None."""
        for mark in ",." if self.expects_comma else ".,":
            marked = cells.filter(pc.match_substring(cells, mark))
            digits = rf"(\d*|\d{{1,3}}([^\d{mark}[:alpha:]/-]\d{{3}})+)"
            proof = pc.match_substring_regex(marked, rf"^[+-]?{digits}[{mark}]\d+([eE][+-]?\d+)?$")
            if mark == "," or self.expects_comma:
                proof = pc.and_not(proof, pc.match_substring_regex(marked, EITHER_MARK))
            if not len(proofs := marked.filter(proof)):
                continue
            # A few values that keep recurring, such as 1,2 and 2,3, may be lists of codes.
            if mark == "." or self.expects_comma or len(proofs.unique()) > min(5, len(proofs) / 2):
                return mark
        return None

    def _meaning(self, cell: str, count: int) -> tuple[float, bool]:
        if is_unknown(cell):
            if cell not in _USUAL_UNKNOWN:
                self.unknown_words[cell] += count
            return np.nan, False
        if cell[0].isascii() and cell[0].isalpha():
            return _TRUTH.get(cell.lower(), np.nan), True
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
        if _GROUPED[self.decimal].fullmatch(cell):
            self.grouped = self.grouped or cell
            cell = re.sub("[. ']" if self.decimal == "," else "[, ']", "", cell)
        mark = self.decimal or (None if self.expects_comma else ".")
        if re.match(_PLAIN[mark], cell):
            return float(cell.replace(",", ".")), False
        return np.nan, True
