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
MOST_CODES = 10  # a column with more different numbers than this measures something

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
    """The same for `Rna A`, `rna_A` and `rna.a`.

    A mark at either end is kept: `ER+` is not `ER-`, and R writes `miR-21*` as `miR.21.`.
    """
    name = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\s_]+|(?<=[^\W\d])[-.](?=\w)|(?<=\w)[-.](?=[^\W\d])", " ", name).strip()


def _bare(label: str) -> str:
    return spelling_key(label).rstrip(". ")


def label_key(label: str) -> str:
    """The same for `Female.` and `female`. Case counts in short labels: Aa may be a genotype."""
    is_word = len(key := _bare(label)) > 2 or key in ("m", "f", "y", "n", "no")
    return key if is_word and not looks_numeric(label) else label


def respelled(
    X: pd.DataFrame,
    columns: pd.MultiIndex | None,
    levels: Mapping[tuple[str, str], Collection[str]],
    notes: list[str],
) -> pd.DataFrame:
    """X with a model's spelling of its (view, feature) columns and of their categories' levels.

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
        if labels := {k: v for own in unseen for k, v in _matches([own], known, _bare).items()}:
            X = X.copy(deep=False)
            X[column] = X[column].astype(object).map({own: own for own in given} | labels)
            changes |= labels
    if changes:
        listed = some(f"'{old}' as '{new}'" for old, new in changes.items())
        notes.append(f"Names that differ from the model's only in spelling were matched: {listed}.")
    return X


def _matches(given: Iterable[T], known: Iterable[T], key: Callable[[T], object]) -> dict[T, T]:
    ours: dict[object, list[T]] = defaultdict(list)
    theirs: dict[object, list[T]] = defaultdict(list)
    for names, index in ((given, ours), (known, theirs)):
        for name in names:
            index[key(name)].append(name)
    return {own[0]: theirs[k][0] for k, own in ours.items() if len(own) == len(theirs[k]) == 1}


def are_categories(n_numbers: int, n_distinct_numbers: int, words: Collection[str]) -> bool:
    """Whether a column of so many numbers, and these cells of other text, holds categories.

    If not, it measures something and its text is at fault: one age written ">89" must not turn
    ages into fifty categories.
    """
    if n_distinct_numbers > MOST_CODES and len(words) < n_numbers:
        return False
    odd = [word for word in words if word.casefold() not in PLACEHOLDERS]
    if not odd:
        return n_distinct_numbers <= MOST_CODES
    return not are_numbers_in_doubt(odd) and not all(map(is_infinite, odd))


def holds_categories(column: pd.Series) -> bool:
    """`are_categories`, for a data frame's column of text or mixed objects."""
    cells = column.dropna().astype(str).str.strip()
    numbers = pd.to_numeric(cells, errors="coerce")
    words = [cell for cell in cells[numbers.isna()] if not is_unknown(cell)]
    return are_categories(int(numbers.count()), numbers.nunique(), words)


def without_placeholders(table: pd.DataFrame, view: str, notes: list[str]) -> pd.DataFrame:
    """Columns of measurements, with NaN for text such as "NA" or "?" that means unknown."""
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
    """Lowest first, for stages, grades, ranges and scales such as low to high; otherwise None.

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
        elif found := _GRADED.fullmatch(key):
            rank = found["rank"]
            ranks.append((_ROMAN[rank] if rank in _ROMAN else int(rank), found["rest"] or ""))
            # Bare numbers may be codes for hospitals, but bare Roman numerals are ranks.
            scales.add(found["scale"][-1:] or ("roman" if rank in _ROMAN else None))
        else:
            return None
    return ranks if len(scales) == 1 and None not in scales else None


def _as_ranges(keys: list[str]) -> list[tuple[float, str]] | None:
    found = [own for key in keys if (own := _RANGE.fullmatch(key))]
    if len(found) < len(keys) or not any(own["sign"] or own["rest"] for own in found):
        return None
    sides = {"<": "a", "≤": "a", "": "b", "≥": "c", ">": "c"}
    return [(float(own["low"]), sides[own["sign"]]) for own in found]


def _as_words(keys: list[str]) -> list[tuple[float, str]] | None:
    keys = [_SCALE_NOUN.sub("", key) for key in keys]
    scale = next((scale for scale in _SCALES if set(keys) <= set(scale)), None)
    return [(scale.index(key), "") for key in keys] if scale else None
