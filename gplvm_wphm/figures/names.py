"""Readable labels for columns, views and gene sets."""

import re
from collections.abc import Iterable

from ..cohort.cohort import CLINICAL

_SPELLINGS = {word.lower(): word for word in ("mRNA", "miRNA", "RNA", "DNA", "RPPA", "CNV", "BMI")}
_SOURCES = re.compile(r"^(HALLMARK|GOBP|GO|KEGG|REACTOME|BIOCARTA|PID|WP)_")
_SHORT_WORDS = {"AGE", "AND", "AT", "BY", "FOR", "IN", "OF", "TO", "UP", "VIA"}
_ACRONYMS = {"EGFR", "KRAS", "MAPK", "MTOR", "NFKB", "STAT", "TNFA", "VEGF"}


def readable(name: object) -> str:
    """Return a column's or a view's name as words: `pathologic_stage` is "Pathologic stage"."""
    words = str(name).replace("_", " ").split() or [str(name)]
    if len(words) > 1 and str(name).isupper():
        words = [_out_of_capitals(word) for word in words]
    first = (
        words[0].capitalize()
        if words[0].replace("-", "").isalpha() and words[0].islower()
        else words[0]
    )
    return " ".join(_SPELLINGS.get(word.lower(), word) for word in (first, *words[1:]))


def _out_of_capitals(word: str) -> str:
    is_word = word.isalpha() and (len(word) > 3 or word in _SHORT_WORDS)
    return word.lower() if is_word and word not in _ACRONYMS else word


def feature_name(view: str, feature: str) -> str:
    """Return a feature's name to show.

    Only clinical names are reworded, as a gene or a probe must be found as it is written.
    """
    if view != CLINICAL or feature.startswith("="):
        return feature
    column, equals, level = feature.partition("=")
    return readable(column) + (f": {level}" if equals else "")


def level_name(level: object) -> str:
    """Return a category's level as text, with 2.0 as "2"."""
    return f"{level:g}" if isinstance(level, float) else str(level)


def feature_label(view: str, feature: str) -> str:
    return f"{feature_name(view, feature)} ({view_name(view)})"


def view_name(view: str) -> str:
    """Return a view's name for the middle of a sentence."""
    return " ".join(_SPELLINGS.get(word.lower(), word) for word in view.split("_"))


def capitalised(words: str) -> str:
    """Return the words with a capital first letter, and the rest as they are."""
    return words[:1].upper() + words[1:]


def joined(phrases: Iterable[str]) -> str:
    """Return the phrases as a list in prose: "a, b and c"."""
    *first, last = phrases
    return f"{', '.join(first)} and {last}" if first else last


def set_name(name: str) -> str:
    """Return a gene set's name as words: `HALLMARK_E2F_TARGETS` is "E2F targets"."""
    words = _SOURCES.sub("", name) or name
    return readable(_out_of_capitals(words) if words != name and "_" not in words else words)
