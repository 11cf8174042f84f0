"""Choosing ids by what they match, where a table's headings do not lead to the patients."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...findings import Finding
from ...formats.parsing.headings import names_covariate, names_id, names_outcome
from ...formats.parsing.raw_table import RawTable
from ..layout.panels import NO_ID, Panel, id_columns, is_row_counter
from .roster import Roster

_WIDEST = 300  # columns searched
_PIECE = re.compile(r"[^\W_]+")
_NORMAL = {"n", "normal", "nat", "adjacent", "healthy"}


def _may_identify(table: RawTable, column: int, is_alone: bool) -> bool:
    title, cells = table.header[column], table.column_text(column)
    if names_id(title):
        return True
    distinct, numbers = len(set(cells)), table.numbers[:, column]
    if names_covariate(title) or names_outcome(title):
        return False
    if table.is_text[:, column].any():  # ids may repeat, but less than categories do
        return distinct > min(10, len(cells) / 2) or len(cells) < 6
    is_sorted = bool(np.all(np.diff(numbers) >= 0)) and distinct > len(cells) / 4
    return not np.any(numbers % 1 > 0) and (
        is_sorted or distinct >= (1 if is_alone else 0.9) * len(cells)
    )


def _distinct_columns(table: RawTable) -> Iterator[tuple[int, list[str]]]:
    """Yield the columns of text or whole numbers in which nearly every row differs."""
    for column in range(min(len(table.header), _WIDEST)):
        if not np.any(table.numbers[:, column] % 1 > 0):
            cells = table.column_text(column)
            known = [cell for cell in cells if cell]
            is_distinct = len(set(known)) >= max(0.9 * len(known), 0.2 * len(cells))
            if is_distinct and not is_row_counter(cells):
                yield column, cells


def outcome_id_column(table: RawTable, settings: dict[str, Any], others: list[RawTable]) -> int:
    """Return the position of the ids in the outcome's table, or NO_ID for a lone table without.

    The likeliest column by name and place comes first, then the one most shared with `others`.
    """
    usual = id_columns(table, settings)
    if "id" in settings or _may_identify(table, usual[0], not others):
        return usual[0]
    elsewhere = {name for other in others for name in (*other.header, *other.column_text(0))}
    overlaps = {
        column: len(elsewhere.intersection(cells))
        for column, cells in _distinct_columns(table)
        if _may_identify(table, column, not others) and (others or table.is_text[:, column].all())
    }
    if overlaps:
        return max(overlaps, key=overlaps.__getitem__)
    return usual[0] if others else NO_ID


def column_of_patients(table: RawTable, roster: Roster) -> int | None:
    """Return a column of any name and place that lists the patients, or None."""
    for column, cells in _distinct_columns(table):
        enough = min(len(cells), len(roster.ids)) / 2
        if table.is_text[:, column].any() and roster.count(cells) >= enough:
            return column
    return None


def link_by_second_ids(table: RawTable, panels: list[Panel], roster: Roster) -> Finding | None:
    """Link a table's ids to patients through a matched table's column that lists them too."""
    choices = [table.header[1:], *(table.column_text(c) for c in id_columns(table, {}))]
    for panel in (panel for panel in panels if not panel.flipped):
        patients = roster.find(panel.ids)[0]
        for column, cells in _distinct_columns(panel.table):
            is_text, aliases = panel.table.is_text[:, column].any(), set(cells) - {""}
            title = panel.table.header[column]
            share = 0.5 if is_text else 0.9  # whole numbers overlap by chance
            if (is_text or not names_covariate(title)) and any(
                len(aliases.intersection(ids)) >= max(2, share * min(len(aliases), len(set(ids))))
                for ids in choices
            ):
                pairs = set(zip(cells, patients.tolist(), strict=True))
                n_owners = Counter(cell for cell, _ in pairs)
                for cell, patient in pairs:
                    if cell and patient >= 0 and n_owners[cell] == 1:
                        roster.link(cell, patient)
                problem = f"its ids were matched through '{title}' in {panel.file}"
                return Finding("note", problem, file=table.name)
    return None


def link_by_part_of_id(table: RawTable, roster: Roster) -> Finding | None:
    """Link ids that contain a patient's id, such as `aln/Q101.bam`, to that patient."""
    known = {name: at for at, name in enumerate(roster.ids) if len(name) > 3 or not name.isdigit()}
    for names in (table.header[1:], table.column_text(id_columns(table, {})[0])):
        ids = {name: inner for name in names[:100_000] if (inner := _id_within(name, known))}
        if len(ids) >= max(2, min(len(names), len(known)) / 2) and len(set(ids.values())) > 1:
            for name, inner in ids.items():
                rest = _PIECE.findall(name.replace(inner, " ").lower())
                roster.link(name, known[inner], not _NORMAL.isdisjoint(rest))
            name, inner = next(iter(ids.items()))
            return Finding(
                "warning",
                f"its ids were matched by the part that is a patient's id ('{name}' is '{inner}')",
                "If that is wrong, values go to the wrong patients.",
                "Then use the same ids in every table.",
                table.name,
            )
    return None


def _id_within(name: str, known: dict[str, int]) -> str | None:
    """Return the known id inside a name, unless the name holds two unrelated ones."""
    pieces: Sequence[re.Match[str]] = list(_PIECE.finditer(name))[:12]
    runs = {name[a.start() : b.end()] for i, a in enumerate(pieces) for b in pieces[i:]}
    ids = sorted(runs & known.keys(), key=len)
    return ids[-1] if ids and all(run in ids[-1] for run in ids) else None
