"""Text in a clinical column: whether it is categories, how they are spelled, and their order.

Files and data frames given in Python follow the same rules, which are all here.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import TypeVar

import pandas as pd

from ..errors import counted, some
from .formats.parsing.cells import (
    PLACEHOLDERS,
    are_numbers_in_doubt,
    is_infinite,
    is_unknown,
    looks_numeric,
)

T = TypeVar("T")
MOST_CODES = 10  # a judgement: scores of 1 to 10 pass as codes, and ages do not

_ROMAN = {"0": 0, "i": 1, "ii": 2, "iii": 3, "iv": 4, "v": 5}
_GRADED = re.compile(
    r"(?P<scale>(?:\w+ )?(?:stage|grade|class|ecog|nyha|gleason)|[cpy]{0,2}[tnm]|[gr]|) ?"
    r"(?P<rank>\d\d?|iv|i{1,3}|v)(?P<rest>[a-d]\d?|mi| ?\(.*\))?"
)
_RANGE = re.compile(
    r"(?P<sign>[<>≤≥]?)=? ?(?P<low>\d+(?:\.\d+)?) ?(?P<rest>\+|(?:-|–|to) ?\d+(?:\.\d+)?)? ?[a-z%]*"
)
_SCALES = (
    ("very low", "low", "intermediate", "medium", "moderate", "high", "very high"),
    ("none", "absent", "minimal", "mild", "moderate", "marked", "severe"),
    ("well", "moderately", "intermediate", "poorly", "undifferentiated"),
    ("never", "former", "ex", "current"),
)
_SCALE_NOUN = re.compile(r" (grade|risk|differentiated|smoker|smoked)$")
_UNRANKED = re.compile(r"([cpy]{0,2}[tnmgr]|stage |grade )x|unknown|unkown|other|not \w+")


def spelling_key(name: str) -> str:
    """Return a key that is the same for `Rna A`, `rna_A` and `rna.a`.

    A mark at either end is kept: `ER+` is not `ER-`, and R writes `miR-21*` as `miR.21.`.
    """
    name = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\s_]+|(?<=[^\W\d])[-.](?=\w)|(?<=\w)[-.](?=[^\W\d])", " ", name).strip()


def _bare(label: str) -> str:
    return spelling_key(label).rstrip(". ")


def label_key(label: str) -> str:
    """Return one key for `Female.` and `female`. Case counts in short labels, such as Aa."""
    is_word = len(key := _bare(label)) > 2 or key in ("m", "f", "y", "n", "no")
    return key if is_word and not looks_numeric(label) else label


def respelled(
    X: pd.DataFrame,
    columns: pd.MultiIndex | None,
    levels: Mapping[tuple[str, str], Collection[str]],
    notes: list[str],
) -> pd.DataFrame:
    """Return X with a model's spelling of its columns and of their categories' levels.

    A name is changed only if just one of the model's differs from it in spelling alone.
    """
    changes: dict[str, str] = {}
    if columns is not None and not X.columns.equals(columns) and not X.columns.isin(columns).all():
        spare, strange = columns[~columns.isin(X.columns)], X.columns[~X.columns.isin(columns)]
        if names := _matches(strange, spare, lambda pair: (pair[0], spelling_key(pair[1]))):
            renamed = [names.get(pair, pair) for pair in X.columns]
            X = X.set_axis(pd.MultiIndex.from_tuples(renamed, names=X.columns.names), axis=1)
            changes |= {old[1]: new[1] for old, new in names.items()}
    for column, known in levels.items():
        given = X[column].dropna().unique() if column in X.columns else ()
        unseen = [label for label in given if isinstance(label, str) and label not in known]
        if labels := {k: v for new in unseen for k, v in _matches([new], known, _bare).items()}:
            X = X.copy(deep=False)
            X[column] = X[column].astype(object).map({label: label for label in given} | labels)
            changes |= labels
    if changes:
        listed = some(f"'{old}' as '{new}'" for old, new in changes.items())
        notes.append(f"Names that differ from the model's only in spelling were matched: {listed}.")
    return X


def _matches(given: Iterable[T], known: Iterable[T], key: Callable[[T], object]) -> dict[T, T]:
    """Pair each given name with the known name of the same key, where both are the only one."""
    by_key: dict[object, tuple[list[T], list[T]]] = defaultdict(lambda: ([], []))
    for side, names in enumerate((given, known)):
        for name in names:
            by_key[key(name)][side].append(name)
    return {old[0]: new[0] for old, new in by_key.values() if len(old) == len(new) == 1}


def are_categories(n_numbers: int, n_distinct_numbers: int, words: Collection[str]) -> bool:
    """Return whether a column with these counts of numbers, and these words, holds categories.

    If not, it measures something and its text is at fault: one age written ">89" must not turn ages
    into fifty categories.
    """
    if n_distinct_numbers > MOST_CODES and len(words) < n_numbers:
        return False
    odd = [word for word in words if word.casefold() not in PLACEHOLDERS]
    if not odd:
        return n_distinct_numbers <= MOST_CODES
    return not are_numbers_in_doubt(odd) and not all(map(is_infinite, odd))


def holds_categories(column: pd.Series) -> bool:
    """Return whether a data frame's column of text or mixed objects holds categories."""
    cells = column.dropna().astype(str).str.strip()
    numbers = pd.to_numeric(cells, errors="coerce")
    words = [cell for cell in cells[numbers.isna()] if not is_unknown(cell)]
    return are_categories(int(numbers.count()), numbers.nunique(), words)


def without_placeholders(table: pd.DataFrame, view: str, notes: list[str]) -> pd.DataFrame:
    """Return the measurements with NaN for text that means unknown, such as "NA" or "?"."""
    textual = table.select_dtypes(["object", "string"])
    for name, column in textual.items():
        words = [cell for cell in column.dropna().unique() if isinstance(cell, str)]
        blanks = [w for w in words if is_unknown(w.strip()) or w.strip().casefold() in PLACEHOLDERS]
        if blanks:
            cells = counted(int((wrong := column.isin(blanks)).sum()), "cell")
            notes.append(f"{view}, {name}: {cells} read as unknown ({some(map(repr, blanks))}).")
            table = table.copy(deep=False)
            table[name] = column.mask(wrong)
    return table


def natural_order(labels: Iterable[str]) -> list[str] | None:
    """Sort stages, grades, ranges or scales such as low to high, lowest first; else return None.

    Labels with no rank, such as GX or "unknown", come last.
    """
    keys = {label: _bare(label) for label in sorted(set(labels))}
    unranked = [label for label, key in keys.items() if _UNRANKED.fullmatch(key)]
    keys = {label: key for label, key in keys.items() if label not in unranked}
    if len(keys) < 2:
        return None
    for ranking in (_as_grades, _as_ranges, _as_words):
        if ranks := ranking(list(keys.values())):
            return [label for _, label in sorted(zip(ranks, keys, strict=True))] + unranked
    return None


def _as_grades(keys: list[str]) -> list[tuple[float, str]] | None:
    ranks, scales = [], set()
    for key in keys:
        if re.fullmatch(r"[cpy]{0,2}t(is|a)", key):  # in situ, between T0 and T1
            ranks.append((0.5, key))
        elif grade := _GRADED.fullmatch(key):
            rank = grade["rank"]
            ranks.append((_ROMAN[rank] if rank in _ROMAN else int(rank), grade["rest"] or ""))
            # Bare numbers may be codes for hospitals, but bare Roman numerals are ranks.
            scales.add(grade["scale"][-1:] or ("roman" if rank in _ROMAN else None))
        else:
            return None
    return ranks if len(scales) == 1 and None not in scales else None


def _as_ranges(keys: list[str]) -> list[tuple[float, str]] | None:
    spans = [span for key in keys if (span := _RANGE.fullmatch(key))]
    if len(spans) < len(keys) or not any(span["sign"] or span["rest"] for span in spans):
        return None
    sides = {"<": "a", "≤": "a", "": "b", "≥": "c", ">": "c"}
    return [(float(span["low"]), sides[span["sign"]]) for span in spans]


def _as_words(keys: list[str]) -> list[tuple[float, str]] | None:
    keys = [_SCALE_NOUN.sub("", key) for key in keys]
    scale = next((scale for scale in _SCALES if set(keys) <= set(scale)), None)
    return [(scale.index(key), "") for key in keys] if scale else None
