"""Which view each of a table's columns goes to."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from fnmatch import fnmatchcase

import numpy as np

from ...cohort import CLINICAL
from ...findings import Refusal, table_setting
from ...formats.parsing.cells import PLACEHOLDERS
from ...formats.parsing.headings import names_covariate, names_id, words
from ..layout.panels import Panel
from ..old_recipes import Rules
from ..sources import Source
from .values import is_categorical, is_mutation

_CLINICAL_TABLE = re.compile(
    r"\b(clinical|phenotypes?|pheno|covariates?|demographics?|survival|donors?|pdata|adsl)\b"
)
_PREFIX = re.compile(r"^([^\W\d_]\w*?)[_:.|]")
_SUFFIX = re.compile(r"[_:.|]([^\W\d_][^\W_]*)$")
# As probes and microRNAs end, or as a merge of tables leaves names.
_PROBE_ENDING = re.compile(r"at|st|[35]p|x|y", re.IGNORECASE)
_ASSAY = re.compile(
    r"mut(ation)?s?|cn[va]?|(m|mi)?rna(seq)?|expr?(ession)?|meth(yl(ation)?)?|prot(ein)?|rppa", re.I
)
_MOST_COVARIATES = 30  # a judgement: more unexplained numeric columns are taken for measurements
_SMALLEST_GROUP = 3  # a judgement: two columns may share a prefix by chance
REST = "features"


def assign(
    source: Source, panel: Panel, columns: Sequence[int], has_outcome: bool, rules: Rules
) -> tuple[str, dict[int, str]]:
    """Return the table's default view, and the view of each column."""
    settings = source.settings
    wordy = [c for c in columns if panel.all_text[c] and not names_id(panel.names[c])]
    is_clinical = bool(_CLINICAL_TABLE.search(words(source.stem)))
    if settings.get("view"):
        view = _spelled(settings["view"])
    elif has_outcome:
        view = CLINICAL if is_clinical or len(columns) <= _MOST_COVARIATES else REST
    elif is_clinical and (wordy or rules.clinical_by_table_name):
        view = CLINICAL
    else:
        has_many_words = wordy and len(wordy) >= len(columns) / 4 and len(panel.ids) > 1
        view = CLINICAL if has_many_words else _spelled(source.stem)
    views = dict.fromkeys(columns, view)
    if view != CLINICAL and (has_outcome or "columns" in settings):
        views |= dict.fromkeys(wordy, CLINICAL)
    if "columns" in settings:
        views |= {
            c: name for c, name in _selected(panel, settings["columns"]).items() if c in views
        }
    elif has_outcome and "view" not in settings and not is_clinical:
        views = _split_wide(panel, columns, set(wordy))
        view = REST if REST in views.values() else CLINICAL
    return view, views


def _spelled(view: str) -> str:
    return CLINICAL if view.strip().lower() == CLINICAL else view


def _split_wide(panel: Panel, columns: Sequence[int], wordy: set[int]) -> dict[int, str]:
    """Group columns into views by a shared prefix or suffix, as in rna_TP53 or TP53_mut.

    Words and names such as age are clinical.
    """
    views = dict.fromkeys(columns, CLINICAL)
    numeric = [c for c in columns if c not in wordy and not names_covariate(panel.names[c])]
    by_prefix, by_suffix = (_groups(panel, numeric, pattern) for pattern in (_PREFIX, _SUFFIX))
    by_suffix = {c: name for c, name in by_suffix.items() if not _PROBE_ENDING.fullmatch(name)}
    if not (grouped := _if_most(by_prefix, numeric)):
        # In a table of many measurements, a few columns that name their assay still stand apart.
        assays = {c: name for c, name in by_suffix.items() if _ASSAY.fullmatch(name)}
        is_wide = len(by_suffix) > _MOST_COVARIATES
        grouped = (_if_most(by_suffix, numeric) if is_wide else {}) or assays
    rest = [c for c in numeric if c not in grouped and not _has_recurring_labels(panel, c)]
    return views | grouped | dict.fromkeys(rest, REST if len(rest) > _MOST_COVARIATES else CLINICAL)


def _groups(panel: Panel, columns: list[int], affix: re.Pattern[str]) -> dict[int, str]:
    """Return each column's affix, if enough share it. `Rna A` joins `rna_B` and `rna_C`."""
    groups, spellings, loose = defaultdict(list), Counter[str](), []
    for column in columns:
        if match := affix.search(panel.names[column]):
            groups[match[1].casefold()].append(column)
            spellings[match[1]] += 1
        else:
            loose.append(column)
    for column in loose:
        match = affix.search(panel.names[column].replace(" ", "_"))
        if match and match[1].casefold() in groups:
            groups[match[1].casefold()].append(column)
    usual = {name.casefold(): name for name, _ in reversed(spellings.most_common())}
    large = {usual[key]: group for key, group in groups.items() if len(group) >= _SMALLEST_GROUP}
    return {column: name for name, group in large.items() for column in group}


def _if_most(grouped: dict[int, str], columns: list[int]) -> dict[int, str]:
    return grouped if len(grouped) >= len(columns) / 2 and len(set(grouped.values())) <= 10 else {}


def _has_recurring_labels(panel: Panel, column: int) -> bool:
    """Return whether a column's few codes include words that recur, as 3, 4a and 4b do."""
    if not panel.has_text[column] or not is_categorical(panel, column):
        return False
    cells = np.array(panel.text(column), object)[panel.column(column)[1]]
    labels = Counter(cell for cell in cells if cell.casefold() not in PLACEHOLDERS)
    return max(labels.values(), default=0) > 1 and not any(map(is_mutation, labels))


def select(names: dict[str, int], selector: str) -> list[int]:
    """Return the columns meant by a name, a range `first..last`, or a pattern such as `rna_*`."""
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
    """Return each selected column's view. The narrower selector wins, so a range can have gaps."""
    picks = [(select(panel.position, s), s, view) for view in chosen for s in chosen[view]]
    views: dict[int, str] = {}
    for columns, selector, view in sorted(picks, key=lambda pick: -len(pick[0])):
        if not columns:
            remedy = f"Correct {table_setting(panel.file, 'columns')}."
            raise Refusal(f"no column matches '{selector}'", remedy, file=panel.file)
        views |= dict.fromkeys(columns, _spelled(view))
    return views


def selectors(panel: Panel, views: dict[int, str], default_view: str) -> dict[str, list[str]]:
    """Return the other views' columns in brief: as patterns if exact, or else as ranges."""
    members = defaultdict(list)
    for column, view in views.items():
        if view != default_view:
            members[view].append(column)
    result = {}
    for view, columns in members.items():
        prefix, suffix = (affix.search(panel.names[columns[0]]) for affix in (_PREFIX, _SUFFIX))
        patterns = [prefix and f"{prefix[0]}*", suffix and f"*{suffix[0]}"] * (len(columns) > 1)
        if exact := [glob for glob in patterns if glob and select(panel.position, glob) == columns]:
            result[view] = exact[:1]
            continue
        result[view] = []
        for run in np.split(columns, np.flatnonzero(np.diff(columns) > 1) + 1):
            names = [panel.names[column] for column in run]
            result[view] += [f"{names[0]}..{names[-1]}"] if len(run) > 10 else names
    return result
