"""Matching one table's rows to the cohort's patients, with an account of every row."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...._types import Array
from ....errors import counted, some
from ...findings import Finding, Question, Refusal, add_warning, table_setting
from ..layout.panels import Panel, check_ids
from ..layout.row_kinds import which_rows
from .roster import NORMAL, UNMATCHED, Roster

_MOST_SAMPLES = 6  # for the average patient; a judgement: more rows list events, not samples
REPEATS = {
    "all": "Keep every row, with a patient's rows in one fold",
    "first": "Use the first",
    "mean": "Average the numbers",
}


class IdTally(NamedTuple):
    """What became of a table's ids. The last five add up to `read`."""

    table: str
    read: int
    used: int
    normal_tissue: int
    repeats: int
    unmatched: int
    no_usable_outcome: int


TALLY_LABELS = {
    "table": "Table",
    "read": "Ids read",
    "used": "Used",
    "normal_tissue": "Normal tissue",
    "repeats": "Repeats",
    "unmatched": "Unmatched",
    "no_usable_outcome": "Outcome unusable",
}


@dataclass(eq=False)
class Match:
    """A table's rows by patient: `patients[i]` has row `rows[i]`, or the mean of `averaged[i]`."""

    patients: Array
    rows: Array
    averaged: dict[int, list[int]]
    account: IdTally


def match(
    panel: Panel,
    roster: Roster,
    kept: Array,
    repeats: str | None,
    findings: list[Finding],
    ignored: Collection[int] = (),
) -> Match:
    """Choose the table's row for each patient, and report the rows that are not used.

    `kept` marks the roster's patients who are in the cohort. Repeats may differ in `ignored`.
    """
    check_ids(panel)
    owners, loose = roster.find(panel.ids)
    groups = defaultdict(list)
    for row, patient in enumerate(owners.tolist()):
        if patient >= 0 and kept[patient]:
            groups[patient].append(row)
    rows, averaged, spare = [], {}, np.zeros(len(owners), bool)
    for position, group in enumerate(groups.values()):
        if len(group) > 1:
            group.sort(key=lambda row: (roster.preference(panel.ids[row]), panel.ids[row]))
            spare[group[1:]] = True
            best = roster.preference(panel.ids[group[0]])
            if repeats == "mean":
                averaged[position] = [r for r in group if roster.preference(panel.ids[r]) == best]
            elif repeats is None:
                _check_agreement(panel, group, loose, ignored)
        rows.append(group[0])
    normal, strangers = owners == NORMAL, owners == UNMATCHED
    counts = [len(rows), *(int(mask.sum()) for mask in (normal, spare, strangers))]
    ids = np.array(panel.ids, object)
    fate = {"all": "kept", "mean": "averaged or set aside"}.get(repeats or "", "set aside")
    remarks = {
        f"left out {counted(counts[1], 'sample')} of normal tissue": normal,
        f"{fate} {counted(counts[2], 'repeat')} of a patient already read": spare,
    }
    for remark, mask in remarks.items():
        if mask.any():
            findings.append(Finding("note", f"{remark} ({some(ids[mask])})", file=panel.file))
    if strangers.any():
        place: dict[str, Any] = panel.cases(strangers) | {"value": None}
        who = counted(counts[3], "patient")
        problem = f"left out {who} with no outcome ({some(ids[strangers])})"
        remedy = "If they belong, spell their ids as the outcome table does."
        add_warning(findings, problem, remedy=remedy, **place)
    if loose.any():
        add_warning(
            findings,
            f"was taken to be the patient '{roster.ids[owners[np.argmax(loose)]]}'",
            "Such ids differ only in letter case, punctuation, leading zeros or R's added X.",
            'If they are different people, set ids = "exact" in cohort.toml.',
            **panel.cases(loose),
        )
    account = IdTally._make([panel.file, len(owners), *counts, len(owners) - sum(counts)])
    patients = (np.cumsum(kept) - 1)[np.array([*groups], int)]
    return Match(patients, np.array(rows, int), averaged, account)


def _check_agreement(
    panel: Panel, group: list[int], loose: Array, ignored: Collection[int]
) -> None:
    """Refuse rows that differ under the very same id, since no rule could choose among them."""
    first = group[0]
    same = [r for r in group if panel.ids[r] == panel.ids[first] or loose[r] or loose[first]]
    if len(same) < 2:
        return
    numbers, is_text = panel.numbers(same, slice(None)), panel.is_text(same, slice(None))
    numbers[:, list(ignored)], is_text[:, list(ignored)] = np.nan, False
    wordy = [np.flatnonzero(row) for row in is_text]
    texts = {
        (*at.tolist(), *panel.text_at(np.full(len(at), row), at))
        for row, at in zip(same, wordy, strict=True)
    }
    if len(texts) == 1 and all(np.array_equal(numbers[0], row, equal_nan=True) for row in numbers):
        return
    setting = table_setting(panel.file, 'repeats = "all", "first" or "mean"')
    remedy, n_spare = f"Remove the repeats. Or set {setting}.", len(panel.ids) - len(set(panel.ids))
    answers = REPEATS | {"first": f"{REPEATS['first']}, and lose {counted(n_spare, 'row')}"}
    if is_text.any():
        answers["mean"] = "Average the numbers, and use the first row's text"
    if kinds := which_rows(panel):
        example = table_setting(panel.file, f'rows = "{next(iter(kinds.answers))}"')
        remedy = f"{remedy} To use one kind of row, set for example {example}."
    if len(panel.ids) > _MOST_SAMPLES * len(set(panel.ids)):  # no remedy would keep its meaning
        raise Refusal(
            f"has {counted(len(same), 'row')}, so the table seems to list events or measurements",
            "Give each patient one row. Or, if it has a row for each patient and feature, name the "
            f"columns as {table_setting(panel.file, 'feature and value')}.",
            "One row, or their mean, would not stand for the patient.",
            question=kinds,
            **panel.place(same[1]),
        )
    prompt = f"{panel.file} lists some patients more than once. What should be done?"
    raise Refusal(
        "repeats a patient id, with different values",
        remedy,
        "A patient can count only once.",
        question=Question(("tables", panel.file, "repeats"), prompt, answers),
        **panel.place(same[1]),
    )
