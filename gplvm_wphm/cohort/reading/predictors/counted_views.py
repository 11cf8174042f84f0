"""Views of counts: reads, which need a library size, and events, whose absence may mean none."""

import re

import numpy as np

from ....errors import counted
from ...findings import Finding, Question, add_warning, table_setting
from ...formats.parsing.headings import words
from ...transforms import LOG_CPM, NONE, split_view_name
from ..recipe import Recipe
from .assembly import ViewPlan
from .values import MatchedTable

ABSENT = {"zero": "They have no mutation", "unknown": "They were not sequenced"}
_NAMED = re.compile(r"(raw |gene |read |rna ?(seq )?|mrna |mirna |feature ?)*counts?|.*\bhtseq\b.*")
_SAMPLED = 1000  # columns looked at first, for speed


def choose_transform(view: ViewPlan, recipe: Recipe, findings: list[Finding]) -> None:
    """Give a view of raw read counts or intensities its transform, and say so."""
    matched = view.columns[0].matched
    if split_view_name(view.name)[1] != NONE or any(c.matched is not matched for c in view.columns):
        return
    columns = [column.position for column in view.columns]
    is_named = bool(_NAMED.fullmatch(words(view.name)))
    transform = matched.settings.get("transform")
    if not transform and _are_read_counts(matched, columns, is_named):
        transform = LOG_CPM
    if transform:
        view.transform = transform
        recipe.setdefault("views", {})[view.name] = {"transform": transform}
        what = "read counts" if transform == LOG_CPM else "intensities"
        how = "normalised for library size, as" if transform == LOG_CPM else "turned into"
        findings.append(
            Finding(
                "note",
                f"{view.name} holds raw {what}, which were {how} {view.full_name}",
                "Each patient's values are used alone, and new patients' files get the same.",
                f'To use them as they are, set transform = "none" under [views."{view.name}"] in '
                "cohort.toml.",
                matched.panel.file,
            )
        )


def _are_read_counts(matched: MatchedTable, columns: list[int], is_named: bool) -> bool:
    """Return whether values are whole numbers that vary by gene or sample as read counts do."""
    if len(columns) < (10 if is_named else 50) or len(matched.match.rows) < 2:
        return False
    sampled = columns[:: max(1, len(columns) // _SAMPLED)]
    values = matched.panel.numbers(matched.match.rows[:500], sampled)
    values = values[~np.isnan(values).all(axis=1)]
    if not values.size or np.isnan(values).mean() > 0.05:
        return False
    values = np.nan_to_num(values)
    if (values % 1).any() or values.min() < 0 or not (20 if is_named else 100) < values.max() < 1e9:
        return False
    totals, (rare, common) = values.sum(axis=1), np.percentile(values.mean(axis=0), [10, 90])
    halves = values[:, ::2].sum(axis=1), values[:, 1::2].sum(axis=1)
    by_depth = totals.std() > 0.1 * totals.mean() and all(half.std() > 0 for half in halves)
    if not (is_named or common > 5 * rare or (by_depth and np.corrcoef(*halves)[0, 1] > 0.9)):
        return False
    totals = np.zeros(len(matched.match.rows))
    for _, strip in matched.strips(columns):
        if (strip < 0).any():
            return False
        totals += np.nansum(strip, axis=1)
    return bool(totals[totals > 0].std() > 0.005 * totals.mean())  # rounded TPM all sum alike


def settle_absent(matched: MatchedTable, n_patients: int, findings: list[Finding]) -> str:
    """Return "zero" if patients missing from a list of mutations have none, or else "unknown".

    If many of those listed have only one or two, others will have none.
    """
    n_absent = n_patients - len(matched.match.patients)
    if "absent" in matched.settings or not n_absent:
        return matched.settings.get("absent", "unknown")
    burden = np.nansum(matched.panel.table.numbers[matched.match.rows, 1:], axis=1)
    absent = "zero" if np.mean(burden <= 2) > 0.1 else "unknown"
    file, setting = matched.panel.file, 'absent = "zero" or "unknown"'
    add_warning(
        findings,
        f"it does not list {counted(n_absent, 'patient')}",
        "They count as having no mutation, since many who are listed have very few."
        if absent == "zero"
        else "They count as not sequenced, since those who are listed have many mutations.",
        f"To choose, set {table_setting(file, setting)}.",
        file,
        question=Question(
            ("tables", file, "absent"), f"What of the patients who are not in {file}?", ABSENT
        ),
    )
    return absent
