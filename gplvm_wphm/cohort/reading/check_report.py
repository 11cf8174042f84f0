"""The check report: whether a cohort that could be read is fit to analyse."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._types import Array
from ...errors import counted, some
from ..cohort import CLINICAL
from ..findings import LEVELS, Finding, add_warning
from ..outcome import causes, has_field
from ..transforms import NONE
from .predictors.assembly import ViewPlan
from .workings import Reading

_FEW_EVENTS = 10  # the usual rule of thumb asks this many for a single coefficient
_ENOUGH_EVENTS = 50  # below this, a concordance's 95% interval is wider than about ±0.08
_MOSTLY = 0.5  # a feature known for a smaller share of patients gets a warning; a judgement


@dataclass(frozen=True)
class CheckReport:
    findings: list[Finding]  # the gravest first
    patients: dict[str, int]  # read = kept + left out, by reason

    def count(self, level: str) -> int:
        return sum(finding.level == level for finding in self.findings)


def review(reading: Reading) -> CheckReport:
    """Return the reading's findings, with those on the cohort's fitness for analysis."""
    findings, patients = list(dict.fromkeys(reading.findings)), {}
    if reading.descriptions:
        problem = f"Taken as descriptions, and not as tables: {some(reading.descriptions, 200)}"
        findings.append(Finding("note", problem))
    if reading.follow_up is not None and len(reading.follow_up.y):
        follow_up = reading.follow_up
        patients = {"In the outcome table": len(follow_up.kept)}
        patients |= {f"Left out: {why}": len(ids) for why, ids in follow_up.left_out.items()}
        patients["In the cohort"] = len(follow_up.y)
        findings += _outcome_findings(reading)
    if (cohort := reading.cohort) is not None:
        has_values = np.zeros(len(cohort.y), bool)
        for view in reading.views:
            at = np.flatnonzero(cohort.X.columns.get_level_values(0) == view.full_name)
            table = cohort.X.iloc[:, at[0] : at[-1] + 1]  # a slice, so no copy
            known = table.notna().to_numpy()
            has_values |= known.any(axis=1)
            findings += _view_findings(view, table, known)
        if blank := list(cohort.X.index[~has_values]):
            patients["Of those, with no value in any view"] = len(blank)
            problem = f"No view has any value for {counted(len(blank), 'patient')} ({some(blank)})"
            consequence = "They count in the survival curve, but cannot help to fit a model."
            remedy = "Check their ids in the other tables."
            add_warning(findings, problem, consequence, remedy)
    return CheckReport(sorted(findings, key=lambda finding: LEVELS.index(finding.level)), patients)


def design_of(reading: Reading) -> dict[str, Any]:
    """Return the counts of causes, late entries, strata, rows and groups that the cohort has."""
    facts: dict[str, Any] = {}
    y = None if reading.follow_up is None else reading.follow_up.y
    if y is not None and causes(y):
        facts["causes"] = {cause: int(np.sum(y["cause"] == cause)) for cause in causes(y)}
    if y is not None and has_field(y, "entry"):
        facts["delayed_entries"] = int(np.sum(y["entry"] > 0))
    if (cohort := reading.cohort) is not None and cohort.strata:
        facts["strata"] = cohort.X[CLINICAL, cohort.strata].value_counts().to_dict()
    if cohort is not None and cohort.groups is not None:
        facts |= {"rows": len(cohort.groups), "groups": len(set(cohort.groups))}
    return facts


def describe_design(reading: Reading) -> dict[str, str]:
    """Return `design_of` in words, by title."""
    facts = design_of(reading)
    lines = {
        title: some((f"{label} ({n:,})" for label, n in facts[key].items()), 8)
        for key, title in (("causes", "Events by cause"), ("strata", "Strata"))
        if key in facts
    }
    if "delayed_entries" in facts:
        lines["Delayed entry"] = counted(facts["delayed_entries"], "patient")
    if "rows" in facts:
        lines["Rows"] = f"{facts['rows']:,}, in {counted(facts['groups'], 'group')}"
    return lines


def _outcome_findings(reading: Reading) -> list[Finding]:
    assert reading.follow_up is not None and reading.outcome is not None
    y, panel, at = reading.follow_up.y, reading.outcome.panel, reading.outcome_columns
    n_events, findings = int(y["event"].sum()), []
    file, column = panel.file, panel.names[at["event"]] if "event" in at else None
    check = "Check the column, and event_values under [outcome] in cohort.toml."
    if not n_events:
        problem, consequence = "there are no events", "Survival cannot be modelled."
        findings.append(Finding("error", problem, consequence, check, file, column=column))
    elif n_events < _ENOUGH_EVENTS:
        problem = f"there are only {counted(n_events, 'event')}"
        consequence = "That is too few to trust small differences between models or scores."
        if n_events < _FEW_EVENTS:
            consequence = "That is too few to trust any model or score."
        remedy = "Report intervals, and treat the results as exploratory."
        add_warning(findings, problem, consequence, remedy, file, column=column)
    if n_events == len(y) >= _FEW_EVENTS:
        consequence = "If censored patients were dropped or miscoded, survival is understated."
        problem = "every patient had the event"
        add_warning(findings, problem, consequence, check, file, column=column)
    if (at_zero := y["time"] == 0).any():
        rows = np.isin(np.arange(len(panel.ids)), reading.follow_up.rows[at_zero])
        add_warning(
            findings,
            "makes follow-up zero",
            "These patients are kept. If censored they add nothing about survival; an event "
            "at zero is moved to half the shortest follow-up when a model is fitted.",
            "If zero stands for unknown, empty the cell.",
            **panel.cases(rows, at.get("time", at.get("end"))),
        )
    return findings


def _view_findings(view: ViewPlan, table: pd.DataFrame, known: Array) -> list[Finding]:
    present, findings = known.any(axis=1), []
    file = ", ".join(dict.fromkeys(column.matched.panel.file for column in view.columns))
    if view.name == CLINICAL:
        constant = (table.nunique() < 2).to_numpy()
    else:
        values = table.to_numpy()
        low, high = np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)
        constant = ~(high > low)
        is_large = np.fmin.reduce(low) >= 0 and np.mean(high > 100) > 0.25
        sample = np.flatnonzero(present)[:200]
        if view.transform == NONE and is_large and _is_long_tailed(values[sample]):
            problem = f"the view {view.name} looks like counts or raw intensities"
            remedy = f'Consider transform = "log2" under [views."{view.name}"] in cohort.toml.'
            consequence = "A few large values can dominate."
            findings.append(Finding("note", problem, consequence, remedy, file))
    sparse = ~constant & (known.sum(axis=0) < _MOSTLY * present.sum())

    def problem_with(wrong: Array, state: str) -> str:
        n, names = int(wrong.sum()), some(table.columns.get_level_values(1)[wrong])
        verb = "is" if n == 1 else "are"
        return f"{counted(n, 'feature')} of {view.name} {verb} {state} ({names})"

    if constant.any():
        problem = problem_with(constant, "constant or empty")
        remedy = "Check them if they should vary."
        findings.append(Finding("note", problem, "A model leaves them out.", remedy, file))
    if sparse.any():
        problem = problem_with(sparse, "unknown for most patients who have that view")
        remedy = "Consider listing them in leave_out in cohort.toml."
        add_warning(findings, problem, "Their effects rest on few patients.", remedy, file)
    return findings


def _is_long_tailed(values: Array) -> bool:
    known = values[~np.isnan(values)]
    return bool(known.size and known.max() > 20 * np.median(known))
