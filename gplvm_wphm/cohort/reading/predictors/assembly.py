"""From tables' columns to one frame, in which all the numbers are a single block."""

import warnings
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ...._types import Array
from ....errors import counted, some
from ...categories import label_key, natural_order, spelling_key
from ...cohort import CLINICAL
from ...findings import Finding, Question, add_warning
from ...formats.parsing import size_limits
from ...transforms import NONE, TRANSFORMS
from .values import MatchedTable, categories, check_numbers, is_categorical

Labels: TypeAlias = Array | pd.Categorical


class PlannedColumn(NamedTuple):
    matched: MatchedTable
    position: int
    name: str


@dataclass(eq=False)
class ViewPlan:
    name: str  # with no transform in it
    columns: list[PlannedColumn]
    transform: str = NONE

    @property
    def full_name(self) -> str:
        return TRANSFORMS[self.transform].view_name(self.name)


def frame_of(
    numbers: Array, labels: Mapping[int, Labels], ids: Sequence[str], columns: pd.MultiIndex
) -> pd.DataFrame:
    """Build a frame from `numbers`, uncopied, with the categorical `labels` put in by position."""
    frame = pd.DataFrame(numbers, copy=False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.PerformanceWarning)
        for position, values in sorted(labels.items()):
            frame.insert(position, -1 - position, pd.Series(values, dtype=values.dtype))
    frame.index, frame.columns = pd.Index(ids, dtype=object, name="id"), columns
    return frame


def assemble(
    views: list[ViewPlan],
    ids: Sequence[str],
    categorical: Collection[str],
    findings: list[Finding],
    references: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """Return the views' values, transformed, under (view, feature) columns.

    Given `references`, categories that have an order or a reference level come out ordered.
    """
    names: list[tuple[str, str]] = []
    labels: dict[int, Labels] = {}
    numeric: dict[tuple[ViewPlan, MatchedTable], list[tuple[int, int]]] = defaultdict(list)
    for view in views:
        full_name = view.full_name
        for matched, column, name in _distinct(view, findings):
            if view.name == CLINICAL and (
                name in categorical or is_categorical(matched.panel, column)
            ):
                labels[len(names)] = values = np.full(len(ids), np.nan, object)
                values[matched.match.patients] = categories(matched, column, findings)
                if references is not None:
                    stored = matched.panel.table.orders.get(name)
                    labels[len(names)] = _ordered(name, values, stored, references, findings)
            else:
                numeric[view, matched].append((column, len(names) - len(labels)))
            names.append((full_name, name))
    size_limits.check_shape("The cohort", len(ids), len(names), 2 * size_limits.CELLS)
    numbers = np.full((len(ids), len(names) - len(labels)), np.nan, order="F")
    for (view, matched), pairs in numeric.items():
        columns, targets = map(list, zip(*pairs, strict=True))
        meant = check_numbers(matched, columns, view.name == CLINICAL, findings)
        if not _can_transform(view, matched, columns, findings):
            continue
        transform, totals = TRANSFORMS[view.transform], np.zeros((len(matched.match.rows), 1))
        if matched.settings.get("absent") == "zero":
            numbers[:, targets] = 0
        for _, values in matched.strips(columns, meant) if transform.per_million else ():
            totals += np.nansum(values, axis=1, keepdims=True)
        for strip, values in matched.strips(columns, meant):
            if transform.per_million:  # a sample with no reads tells nothing
                values = values * 1e6 / np.where(totals > 0, totals, np.nan)
            numbers[np.ix_(matched.match.patients, targets[strip])] = transform.apply(values)
    header = pd.MultiIndex.from_tuples(names, names=["view", "feature"])
    return frame_of(numbers, labels, ids, header)


def _ordered(
    name: str,
    values: Array,
    stored: list[str] | None,
    references: Mapping[str, str],
    findings: list[Finding],
) -> Labels:
    """Order a column's categories, reference first. `stored` is an order that the file states."""
    present = sorted(set(values[pd.notna(values)]))
    is_stored = stored is not None and set(present) <= set(stored)
    order = sorted(present, key=stored.index) if stored and is_stored else natural_order(present)
    if name in references:
        order, wanted = order or present, label_key(references[name])
        if not (first := [label for label in order if label_key(label) == wanted]):
            problem = f"no patient has '{references[name]}', the reference level chosen for {name}"
            remedy = f"Correct {name} under [reference] in cohort.toml; it has {some(present, 12)}."
            prompt, answers = f"Which level of {name} is the reference?", {a: a for a in order}
            question = Question(("reference", name), prompt, answers)
            findings.append(Finding("error", problem, remedy=remedy, question=question))
        order = first + [label for label in order if label not in first]
    if not order or order == natural_order(present):  # the model sees such an order for itself
        return values
    return pd.Categorical(values, order, ordered=True)


def _distinct(view: ViewPlan, findings: list[Finding]) -> list[PlannedColumn]:
    first: dict[str, PlannedColumn] = {}
    again = [column for column in view.columns if first.setdefault(column.name, column) != column]
    spellings: dict[str, str] = {}
    pairs = [
        (spellings.setdefault(spelling_key(name), name), name)
        for name in first
        if not name.isalnum()
    ]
    if alike := [f"'{a}' and '{b}'" for a, b in pairs if a != b]:
        problem = f"{view.name} has names that differ only in spelling ({some(alike, 3)})"
        remedy = "If they are one feature, join their columns."
        add_warning(findings, problem, "They are read as different features.", remedy)
    if again:
        add_warning(
            findings,
            f"left out {counted(len(again), 'column')} that the view {view.name} already has "
            f"from {first[again[0].name].matched.panel.file} ({some(c.name for c in again)})",
            remedy="If they hold other patients, join the tables. If not, rename them.",
            file=again[0].matched.panel.file,
        )
    return list(first.values())


def _can_transform(
    view: ViewPlan, matched: MatchedTable, columns: list[int], findings: list[Finding]
) -> bool:
    least, rows = TRANSFORMS[view.transform].least, matched.rows_used
    if least == -np.inf:
        return True
    below = matched.panel.table.numbers < least
    if not (below := matched.panel.cut(below, rows, columns)).any():
        return True
    row, column = np.unravel_index(np.argmax(below), below.shape)
    findings.append(
        Finding(
            "error",
            f"is negative, so {view.full_name} cannot be taken",
            "These values may have been transformed already.",
            f'Give raw values, or change transform under [views."{view.name}"] in cohort.toml. '
            f"If they are on this scale already, name the table {view.full_name}.",
            count=int(below.sum()),
            **matched.panel.place(rows[row], columns[column]),
        )
    )
    return False
