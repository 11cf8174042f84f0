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
from ...findings import Finding, Level, add_warning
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

    matched: MatchedTable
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
        """Return the pair as the setting `endpoint` takes it."""
        return f"{self.time}/{self.event}"


def screen(
    matched: MatchedTable, views: dict[int, str], leave_out_paperwork: bool
) -> ScreenedTable:
    """Return the table with the reasons against each column that its name or kind bars."""
    panel, objections = matched.panel, {}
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
    return ScreenedTable(matched, views, objections, set(objections))


def screen_values(tables: list[ScreenedTable], y: Array) -> list[SecondEndpoint]:
    """Bar the columns whose values give away the outcome, and return any endpoints among them."""
    owners, suspects = [], []
    for table in tables:
        for suspect in _suspects(table, y):
            owners.append(table)
            suspects.append(suspect)
    leaks, flags, endpoints = find_leaks(suspects, y), defaultdict(list), []
    for index, leak in leaks.items():
        table, suspect = owners[index], suspects[index]
        if suspect.position not in table.objections:
            table.objections[suspect.position] = leak.reason
            table.by_values.add(suspect.position)
        if leak.time is not None and owners[leak.time] is table:
            flags[leak.time].append(suspect)
    for index, candidates in flags.items():
        time = suspects[index]
        flag = min(candidates, key=lambda flag: abs(flag.position - time.position))
        endpoints.append(SecondEndpoint(time.table, time.name, flag.name, leaks[index].ratio or 1))
    for table in {owners[index] for index in leaks}:
        if len(table.views) <= NARROW:  # it holds outcomes, so PFS there is no gene
            for column in table.views.keys() - table.objections.keys():
                if reason := rules.reason_by_name(table.matched.panel.names[column], True):
                    table.objections[column] = reason
        table.left_out |= table.objections.keys()
    return endpoints


def _suspects(table: ScreenedTable, y: Array) -> Iterator[Suspect]:
    matched, panel, by_view = table.matched, table.matched.panel, defaultdict(list)
    patients = matched.match.patients
    for column, view in table.views.items():
        by_view[view].append(column)
    for view, columns in by_view.items():
        present, among = None, 1
        if is_wide(view, len(columns)):
            present, among = np.isin(np.arange(len(y)), patients), len(columns)
            strips = (values for _, values in matched.strips(columns))
            picked = [columns[at] for at in shortlist(strips, y[patients])] if len(patients) else []
            columns = sorted({*picked, *[c for c in columns if panel.all_text[c]][:NARROW]})
        for column in columns:
            values, (codes, is_label) = np.full(len(y), np.nan), _codes(matched, column)
            values[patients] = codes
            yield Suspect(panel.file, column, panel.names[column], values, is_label, present, among)


def apply_choices(tables: list[ScreenedTable], recipe: Recipe, findings: list[Finding]) -> None:
    """Apply `keep` and `leave_out`. A name that a clinical column has means that column alone."""
    keep, unwanted = set(recipe.get("keep", ())), set(recipe.get("leave_out", ()))
    unwanted.discard(recipe.get("strata"))
    clinical = {
        table.matched.panel.names[column]
        for table in tables
        for column, view in table.views.items()
        if view == CLINICAL
    }
    for table in tables:
        for column, view in table.views.items():
            name = table.matched.panel.names[column]
            if view != CLINICAL and name in clinical:
                continue
            if name in keep:
                table.left_out.discard(column)
            elif name in unwanted:
                table.left_out.add(column)
        names = table.matched.panel.names
        findings += _explain(table, {c for c in table.left_out if names[c] in unwanted})


def _codes(matched: MatchedTable, column: int) -> tuple[Array, bool]:
    """Return the column's numbers or a code for each category, and whether they are codes."""
    numbers, is_text = matched.panel.column(column)
    is_label = bool(is_text.any()) and is_categorical(matched.panel, column)
    if is_label:
        cells = matched.panel.text(column)
        known = (is_text | ~np.isnan(numbers)) & [c.casefold() not in _BLANKS for c in cells]
        codes = pd.factorize(np.array([*map(label_key, cells)], object))[0]
        numbers = np.where(known, codes, np.nan)
    return np.where(np.abs(numbers) < 1e100, numbers, np.nan)[matched.match.rows], is_label


def _explain(predictors: ScreenedTable, chosen: set[int]) -> list[Finding]:
    panel, findings = predictors.matched.panel, []
    groups = defaultdict(list)
    for column in sorted(predictors.left_out):
        reason = predictors.objections.get(column, BY_CHOICE)
        level: Level = "warning" if column in predictors.by_values - chosen else "note"
        groups[reason, level].append(panel.names[column])
    for (reason, level), names in groups.items():
        problem = f"left out {counted(len(names), 'column')} ({some(names, 200)}): "
        problem += reason if len(names) == 1 else f"for each, {reason}"
        remedy = "" if reason == BY_CHOICE else "To use one anyway, list it in keep in cohort.toml."
        findings.append(Finding(level, problem, remedy=remedy, file=panel.file))
    for column, reason in predictors.objections.items():
        if column not in predictors.left_out:
            add_warning(
                findings,
                f"it is used as a predictor because you kept it, although {reason}",
                "Scores may be flattered.",
                "Keep it only if it was known when follow-up began.",
                panel.file,
                column=panel.names[column],
            )
    return findings
