"""Which view each of a table's columns goes to."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from fnmatch import fnmatchcase

import numpy as np

from ...cohort import CLINICAL
from ...findings import Refusal, table_setting
from ...formats.parsing.names import names_covariate, names_id, words
from ..layout.panels import Panel
from ..sources import Source

_CLINICAL_TABLE = re.compile(r"\b(clinical|phenotypes?|pheno|covariates?|demographics?|survival)\b")
_PREFIX = re.compile(r"([^\W\d_]\w*?)[_:.|]")
_MOST_COVARIATES = 30  # more unexplained numeric columns than this are measurements
_SMALLEST_GROUP = 3
REST = "features"


def assign(
    source: Source, panel: Panel, columns: Sequence[int], has_outcome: bool, is_plain: bool
) -> tuple[str, dict[int, str]]:
    """The table's own view, and each column's. In a plain folder a table is simply its view."""
    settings = source.settings
    wordy = [c for c in columns if panel.all_text[c] and not names_id(panel.names[c])]
    view = settings.get("view") or _guess_view(source, panel, columns, wordy, has_outcome, is_plain)
    view = _spelled(view)
    views = dict.fromkeys(columns, view)
    if view != CLINICAL and (has_outcome or "columns" in settings):
        views |= dict.fromkeys(wordy, CLINICAL)
    if "columns" in settings:
        views |= {
            c: name for c, name in _selected(panel, settings["columns"]).items() if c in views
        }
    elif has_outcome and "view" not in settings and not _is_named_clinical(source):
        views = _split_wide(panel, columns, set(wordy))
        view = REST if REST in views.values() else CLINICAL
    return view, views


def _spelled(view: str) -> str:
    return CLINICAL if view.strip().lower() == CLINICAL else view


def _is_named_clinical(source: Source) -> bool:
    return bool(_CLINICAL_TABLE.search(words(source.stem)))


def _guess_view(
    source: Source,
    panel: Panel,
    columns: Sequence[int],
    wordy: Collection[int],
    has_outcome: bool,
    is_plain: bool,
) -> str:
    if has_outcome:
        return CLINICAL if _is_named_clinical(source) or len(columns) <= _MOST_COVARIATES else REST
    if _is_named_clinical(source) and (wordy or not is_plain):
        return CLINICAL
    mostly_words = len(wordy) >= len(columns) / 4 and len(panel.ids) > 1
    return CLINICAL if wordy and mostly_words else source.stem


def _split_wide(panel: Panel, columns: Sequence[int], wordy: set[int]) -> dict[int, str]:
    """Columns that share a prefix, as in rna_TP53, are a view. Words and ages are clinical."""
    views = dict.fromkeys(columns, CLINICAL)
    numeric = [c for c in columns if c not in wordy and not names_covariate(panel.names[c])]
    groups = defaultdict(list)
    for column in numeric:
        if prefix := _PREFIX.match(panel.names[column]):
            groups[prefix[1]].append(column)
    grouped = {c: name for name, own in groups.items() if len(own) >= _SMALLEST_GROUP for c in own}
    if len(grouped) < len(numeric) / 2 or len(set(grouped.values())) > 10:
        grouped = {}
    rest = [column for column in numeric if column not in grouped]
    return views | grouped | dict.fromkeys(rest, REST if len(rest) > _MOST_COVARIATES else CLINICAL)


def select(names: dict[str, int], selector: str) -> list[int]:
    """A column's name, a range `first..last`, or a pattern such as `rna_*`."""
    if selector in names:
        return [names[selector]]
    for dots in re.finditer(r"(?=\.\.)", selector):
        first, last = selector[: dots.start()].strip(), selector[dots.start() + 2 :].strip()
        if first in names and last in names:
            low, high = sorted((names[first], names[last]))
            return list(range(low, high + 1))
    pattern = selector.casefold().replace("[", "[[]")
    return [column for name, column in names.items() if fnmatchcase(name.casefold(), pattern)]


def _selected(panel: Panel, chosen: dict[str, list[str]]) -> dict[int, str]:
    """The narrower of two selectors wins, so one column can be taken out of a range."""
    found = [(select(panel.position, s), s, view) for view, own in chosen.items() for s in own]
    views: dict[int, str] = {}
    for columns, selector, view in sorted(found, key=lambda entry: -len(entry[0])):
        if not columns:
            remedy = f"Correct {table_setting(panel.file, 'columns')}."
            raise Refusal(f"no column matches '{selector}'", remedy, file=panel.file)
        views |= dict.fromkeys(columns, _spelled(view))
    return views


def selectors(panel: Panel, views: dict[int, str], own_view: str) -> dict[str, list[str]]:
    """The assignment written briefly, as patterns where they are exact and otherwise as ranges."""
    members = defaultdict(list)
    for column, view in views.items():
        if view != own_view:
            members[view].append(column)
    result = {}
    for view, columns in members.items():
        prefix = _PREFIX.match(panel.names[columns[0]])
        if prefix and len(columns) > 1 and select(panel.position, f"{prefix[0]}*") == columns:
            result[view] = [f"{prefix[0]}*"]
            continue
        result[view] = []
        for run in np.split(columns, np.flatnonzero(np.diff(columns) > 1) + 1):
            names = [panel.names[column] for column in run]
            result[view] += [f"{names[0]}..{names[-1]}"] if len(run) > 10 else names
    return result
