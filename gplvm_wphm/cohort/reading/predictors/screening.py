"""Which columns may be predictors, and why the others may not."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...._types import Array
from ....errors import counted, some
from ...categories import label_key
from ...cohort import CLINICAL
from ...findings import Finding, Level
from ...formats.parsing.cells import PLACEHOLDERS
from ...leaks.detection import NARROW, Suspect, find_leaks, is_wide, shortlist
from ..follow_up.endpoints import endpoint_columns
from ..recipe import Recipe
from . import objections as rules
from .values import MatchedTable, is_categorical

_BLANKS = PLACEHOLDERS - {"none", "-"}
_WIDEST_PAIRED = 2000  # columns, among which a status and its time are sought by name
BY_CHOICE = "you chose to leave it out"


@dataclass(eq=False)
class ScreenedTable:
    """A table's columns by position: each one's view, and the reasons against some."""

    part: MatchedTable
    own_view: str
    views: dict[int, str]
    objections: dict[int, str]
    left_out: set[int]
    by_values: set[int] = field(default_factory=set)  # objected to for nothing but their values


class SecondEndpoint(NamedTuple):
    """A time and a flag that were found among the predictors."""

    table: str
    time: str
    event: str
    ratio: float  # its units in one unit of follow-up

    @property
    def name(self) -> str:
        """As the setting `endpoint` takes it."""
        return f"{self.time}/{self.event}"


def screen(
    part: MatchedTable, own_view: str, views: dict[int, str], leave_out_paperwork: bool
) -> ScreenedTable:
    """Object to columns by their names and kinds."""
    panel, objections = part.panel, {}
    paired = endpoint_columns(panel) if len(views) <= _WIDEST_PAIRED else set()
    for column, view in views.items():
        name, is_clinical = panel.names[column], view == CLINICAL
        reason = rules.reason_by_name(name, is_clinical)
        if name in paired:
            reason = reason or rules.ENDPOINT
        if is_clinical or panel.all_text[column] or column == 0 or rules.is_total(panel, column):
            reason = reason or rules.reason_by_kind(panel, column)
        if is_clinical and leave_out_paperwork and rules.is_paperwork(name):
            reason = reason or "it describes the study's paperwork, not the patient"
        if reason:
            objections[column] = reason
    return ScreenedTable(part, own_view, views, objections, set(objections))


def screen_values(tables: list[ScreenedTable], y: Array) -> list[SecondEndpoint]:
    """Object to the columns, in any table, whose values give away the outcome."""
    owners, suspects = [], []
    for table in tables:
        for suspect in _suspects(table, y):
            owners.append(table)
            suspects.append(suspect)
    leaks, flags, endpoints = find_leaks(suspects, y), defaultdict(list), []
    for index, leak in leaks.items():
        table, own = owners[index], suspects[index]
        if own.position not in table.objections:
            table.objections[own.position] = leak.reason
            table.by_values.add(own.position)
        if leak.time is not None and owners[leak.time] is table:
            flags[leak.time].append(own)
    for index, own_flags in flags.items():
        time = suspects[index]
        flag = min(own_flags, key=lambda flag: abs(flag.position - time.position))
        endpoints.append(SecondEndpoint(time.table, time.name, flag.name, leaks[index].ratio or 1))
    for table in {owners[index] for index in leaks}:
        if len(table.views) <= NARROW:  # it holds outcomes, so PFS there is no gene
            for column in table.views.keys() - table.objections.keys():
                if reason := rules.reason_by_name(table.part.panel.names[column], True):
                    table.objections[column] = reason
        table.left_out |= table.objections.keys()
    return endpoints


def _suspects(table: ScreenedTable, y: Array) -> Iterator[Suspect]:
    part, panel, by_view = table.part, table.part.panel, defaultdict(list)
    patients = part.match.patients
    for column, view in table.views.items():
        by_view[view].append(column)
    for view, columns in by_view.items():
        present, among = None, 1
        if is_wide(view, len(columns)):
            present, among = np.isin(np.arange(len(y)), patients), len(columns)
            strips = (values for _, values in part.strips(columns))
            picked = (
                {columns[at] for at in shortlist(strips, y[patients])} if len(patients) else set()
            )
            columns = sorted(picked.union([c for c in columns if panel.all_text[c]][:NARROW]))
        for column in columns:
            values, (own, is_label) = np.full(len(y), np.nan), _codes(part, column)
            values[patients] = own
            yield Suspect(panel.file, column, panel.names[column], values, is_label, present, among)


def apply_choices(tables: list[ScreenedTable], recipe: Recipe, findings: list[Finding]) -> None:
    """A name that a clinical column has means that column alone: ER is also a protein."""
    keep, unwanted = set(recipe.get("keep", ())), set(recipe.get("leave_out", ()))
    unwanted.discard(recipe.get("strata"))
    clinical = {
        own.part.panel.names[column]
        for own in tables
        for column, view in own.views.items()
        if view == CLINICAL
    }
    for own in tables:
        for column, view in own.views.items():
            name = own.part.panel.names[column]
            if view != CLINICAL and name in clinical:
                continue
            if name in keep:
                own.left_out.discard(column)
            elif name in unwanted:
                own.left_out.add(column)
        findings += _explain(own, {c for c in own.left_out if own.part.panel.names[c] in unwanted})


def _codes(part: MatchedTable, column: int) -> tuple[Array, bool]:
    """The column's numbers or a code for each category, and whether they are codes."""
    numbers, is_text = part.panel.column(column)
    is_label = bool(is_text.any()) and is_categorical(part.panel, column)
    if is_label:
        cells = part.panel.text(column)
        known = (is_text | ~np.isnan(numbers)) & [c.casefold() not in _BLANKS for c in cells]
        codes = pd.factorize(np.array([*map(label_key, cells)], object))[0]
        numbers = np.where(known, codes, np.nan)
    return np.where(np.abs(numbers) < 1e100, numbers, np.nan)[part.match.rows], is_label


def _explain(predictors: ScreenedTable, chosen: set[int]) -> list[Finding]:
    panel, findings = predictors.part.panel, []
    groups = defaultdict(list)
    for column in sorted(predictors.left_out):
        reason = predictors.objections.get(column, BY_CHOICE)
        level: Level = "warning" if column in predictors.by_values - chosen else "note"
        groups[reason, level].append(panel.names[column])
    for (reason, level), names in groups.items():
        each = "" if len(names) == 1 else "for each, "
        problem = f"left out {counted(len(names), 'column')} ({some(names, 200)}): {each}{reason}"
        remedy = "" if reason == BY_CHOICE else "To use one anyway, list it in keep in cohort.toml."
        findings.append(Finding(level, problem, remedy=remedy, file=panel.file))
    for column, reason in predictors.objections.items():
        if column not in predictors.left_out:
            findings.append(
                Finding(
                    "warning",
                    f"it is used as a predictor because you kept it, although {reason}",
                    "Scores may be flattered.",
                    "Keep it only if it was known when follow-up began.",
                    panel.file,
                    column=panel.names[column],
                )
            )
    return findings
