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
    """Those of text or whole numbers in which nearly every row differs."""
    for column in range(min(len(table.header), _WIDEST)):
        if not np.any(table.numbers[:, column] % 1 > 0):
            cells = table.column_text(column)
            known = [cell for cell in cells if cell]
            if len(set(known)) >= max(0.9 * len(known), 0.2 * len(cells)) and not is_row_counter(
                cells
            ):
                yield column, cells


def outcome_id_column(table: RawTable, settings: dict[str, Any], others: list[RawTable]) -> int:
    """The likeliest by name and place that can be ids; or else the one that most overlaps the other
    tables; or else, for a table on its own, NO_ID.
    """
    usual = id_columns(table, settings)
    if "id" in settings or _may_identify(table, usual[0], not others):
        return usual[0]
    elsewhere = {name for own in others for name in (*own.header, *own.column_text(0))}
    overlaps = {
        column: len(elsewhere.intersection(cells))
        for column, cells in _distinct_columns(table)
        if _may_identify(table, column, not others) and (others or table.is_text[:, column].all())
    }
    if overlaps:
        return max(overlaps, key=overlaps.__getitem__)
    return usual[0] if others else NO_ID


def column_of_patients(table: RawTable, roster: Roster) -> int | None:
    """A column of any name and place that lists the patients."""
    for column, cells in _distinct_columns(table):
        if (
            table.is_text[:, column].any()
            and roster.count(cells) >= min(len(cells), len(roster.ids)) / 2
        ):
            return column
    return None


def link_by_second_ids(table: RawTable, panels: list[Panel], roster: Roster) -> Finding | None:
    """Teach the roster the table's ids, from a column of a matched table that lists them too."""
    choices = [table.header[1:], *(table.column_text(c) for c in id_columns(table, {}))]
    for panel in (panel for panel in panels if not panel.flipped):
        patients = roster.find(panel.ids)[0]
        for column, cells in _distinct_columns(panel.table):
            is_text, own = panel.table.is_text[:, column].any(), set(cells) - {""}
            share = 0.5 if is_text else 0.9  # whole numbers overlap by chance
            if (is_text or not names_covariate(panel.table.header[column])) and any(
                len(own.intersection(ids)) >= max(2, share * min(len(own), len(set(ids))))
                for ids in choices
            ):
                pairs = set(zip(cells, patients.tolist(), strict=True))
                n_owners = Counter(cell for cell, _ in pairs)
                for cell, patient in pairs:
                    if cell and patient >= 0 and n_owners[cell] == 1:
                        roster.link(cell, patient)
                problem = (
                    f"its ids were matched through '{panel.table.header[column]}' in {panel.file}"
                )
                return Finding("note", problem, file=table.name)
    return None


def link_by_part_of_id(table: RawTable, roster: Roster) -> Finding | None:
    """Teach the roster names that hold a patient's id, such as `aln/Q101.bam` or `Q101_tumour`."""
    known = {name: at for at, name in enumerate(roster.ids) if len(name) > 3 or not name.isdigit()}
    for names in (table.header[1:], table.column_text(id_columns(table, {})[0])):
        found = {name: own for name in names[:100_000] if (own := _id_within(name, known))}
        if len(found) >= max(2, min(len(names), len(known)) / 2) and len(set(found.values())) > 1:
            for name, own in found.items():
                rest = _PIECE.findall(name.replace(own, " ").lower())
                roster.link(name, known[own], not _NORMAL.isdisjoint(rest))
            name, own = next(iter(found.items()))
            return Finding(
                "warning",
                f"its ids were matched by the part that is a patient's id ('{name}' is '{own}')",
                "If that is wrong, values go to the wrong patients.",
                "Then use the same ids in every table.",
                table.name,
            )
    return None


def _id_within(name: str, known: dict[str, int]) -> str | None:
    pieces: Sequence[re.Match[str]] = list(_PIECE.finditer(name))[:12]
    runs = {name[a.start() : b.end()] for i, a in enumerate(pieces) for b in pieces[i:]}
    found = sorted(runs & known.keys(), key=len)
    return found[-1] if found and all(own in found[-1] for own in found) else None
