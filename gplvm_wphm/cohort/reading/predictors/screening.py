"""Which columns may be predictors, and why the others may not."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...._types import Array
from ....errors import counted, some
from ...cohort import CLINICAL
from ...findings import Finding
from ..recipe import Recipe
from . import objections as rules
from .values import MatchedTable, is_categorical

BY_CHOICE = "you chose to leave it out"


@dataclass(eq=False)
class ScreenedTable:
    """A table's columns by position: each one's view, and the reasons against some."""

    part: MatchedTable
    own_view: str
    views: dict[int, str]
    objections: dict[int, str]
    left_out: set[int]


def screen(
    part: MatchedTable, own_view: str, views: dict[int, str], y: Array, is_plain: bool
) -> ScreenedTable:
    panel, y = part.panel, y[part.match.patients]
    measured = [column for column, view in views.items() if view != CLINICAL]
    close = {
        measured[strip][index]
        for strip, values in part.strips(measured)
        for index in np.flatnonzero(rules.suspects(values, y))
    }
    objections = {}
    for column, view in views.items():
        name, is_clinical = panel.names[column], view == CLINICAL
        reason = rules.reason_by_name(name, is_clinical)
        if is_clinical or panel.all_text[column] or column == 0 or rules.is_total(panel, column):
            reason = reason or rules.reason_by_kind(panel, column)
        if is_clinical or column in close:
            reason = reason or rules.reason_by_values(_codes(part, column), y)
        if is_clinical and not is_plain and rules.is_paperwork(name):
            reason = reason or "it describes the study's paperwork, not the patient"
        if reason:
            objections[column] = reason
    return ScreenedTable(part, own_view, views, objections, set(objections))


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
        findings += _explain(own)


def _codes(part: MatchedTable, column: int) -> Array:
    numbers, is_text = part.panel.column(column)
    if is_text.any() and is_categorical(part.panel, column):
        codes = pd.factorize(np.array(part.panel.text(column), object))[0]
        # Codes follow the rows' order, which may be that of time, so many of them mean nothing.
        codes = codes if codes.max() < 10 else codes * 0
        numbers = np.where(is_text | ~np.isnan(numbers), codes, np.nan)
    return numbers[part.match.rows]


def _explain(predictors: ScreenedTable) -> list[Finding]:
    panel, findings = predictors.part.panel, []
    groups = defaultdict(list)
    for column in sorted(predictors.left_out):
        groups[predictors.objections.get(column, BY_CHOICE)].append(panel.names[column])
    for reason, names in groups.items():
        each = "" if len(names) == 1 else "for each, "
        problem = f"left out {counted(len(names), 'column')} ({some(names, 12)}): {each}{reason}"
        remedy = "" if reason == BY_CHOICE else "To use one anyway, list it in keep in cohort.toml."
        findings.append(Finding("note", problem, remedy=remedy, file=panel.file))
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
