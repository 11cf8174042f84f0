"""Tables that the pages and the report share, and their CSV files."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._types import Array
from ..cohort.cohort import CLINICAL, Cohort
from ..errors import counted
from ..evaluation import Comparison, Selection
from ..evaluation.comparators.methods import method_name
from ..evaluation.descriptive import ColumnSummary, summarise
from ..evaluation.interpretation.atlas import views_of_dimensions
from ..evaluation.outcome import AnalysedOutcome
from ..evaluation.scores.metrics import METRICS
from ..model.estimator import GPLVMWPHM
from ..spreadsheets import as_csv
from .explanations import hazard_labels
from .names import capitalised, feature_name, level_name, readable, view_name
from .theme import amount, duration, interval, kernel_label, number, ratio_interval
from .time_axes import readable_unit

MOST_COVARIATES, _MOST_CAUSES = 60, 3


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    exact: pd.DataFrame | None = None  # for the CSV, where the rows round their numbers

    def csv(self) -> bytes:
        shown = self.exact is None
        return as_csv(pd.DataFrame(self.rows, columns=self.header) if shown else self.exact)


def characteristics(
    cohort: Cohort, outcome: AnalysedOutcome, by: Mapping[str, Array] | None = None
) -> Table:
    """Make a paper's Table 1 from the clinical columns, by outcome or `by` the groups given."""
    by = by or {capitalised(status): rows for status, rows in outcome.by_status.items()}
    groups = {"All": outcome.first_rows} | {name: by[name] & outcome.first_rows for name in by}
    clinical = cohort.X[CLINICAL] if CLINICAL in cohort.views else pd.DataFrame()
    times = {"Entry": outcome.entry} if outcome.has_delayed_entry else {}
    rows = []
    for name, time in (times | {"Time observed": outcome.time_observed}).items():
        unit, factor = readable_unit(time.max(), outcome.unit)
        summary = summarise(pd.Series(factor * time), groups, is_measurement=True)
        rows += _characteristic(f"{name}, {unit}", summary, 0)
    for name, column in clinical.iloc[:, :MOST_COVARIATES].items():
        n_unknown = outcome.count(column.isna().to_numpy())
        rows += _characteristic(readable(name), summarise(column, groups), n_unknown)
    if (more := clinical.shape[1] - MOST_COVARIATES) > 0:
        rows.append([f"Not listed: {more:,} more clinical columns", *[""] * (len(groups) + 1)])
    headings = (f"{name} ({members.sum():,})" for name, members in groups.items())
    return Table(["Characteristic", *headings, "Unknown"], rows)


def _characteristic(name: str, summary: ColumnSummary, n_unknown: int) -> list[list[str]]:
    """Return one column's rows of Table 1: a label, a cell for each group, and the unknowns."""
    if summary.quartiles is not None:
        cells = {"median (quartiles)": [_quartiles(*q) for _, q in summary.quartiles.items()]}
    elif summary.counts is not None:
        cells = {
            level_name(level): list(map(_share, by_group, summary.known))
            for level, by_group in summary.counts.iterrows()
        }
    else:
        cells = {"distinct values": [f"{count:,}" for count in summary.distinct]}
    return [
        [f"{name}: {label}", *row, "" if index else f"{n_unknown:,}"]
        for index, (label, row) in enumerate(cells.items())
    ]


def _quartiles(low: float, median: float, high: float) -> str:
    return f"{amount(median)} ({amount(low)} to {amount(high)})" if np.isfinite(median) else "–"


def _share(count: int, total: int) -> str:
    return f"{count:,} ({count / total:.0%})" if total else "–"


def medians(outcome: AnalysedOutcome) -> dict[str, str]:
    """Return the median follow-up and, unless causes compete, the median survival, by label."""
    times = {"Median follow-up": outcome.median_follow_up}
    if not outcome.has_competing:
        times[f"Median survival{outcome.on_clock}"] = outcome.curve.median
    return {label: duration(time, outcome.unit) for label, time in times.items()}


def counts(outcome: AnalysedOutcome) -> dict[str, str]:
    """Return the numbers of patients and of events, by label."""
    numbers = {"Patients": outcome.n_patients}
    if outcome.n_rows != outcome.n_patients:
        numbers["Rows"] = outcome.n_rows
    if outcome.has_competing:
        numbers[f"Events: {outcome.cause}"] = outcome.n_events
        numbers["Competing events"] = outcome.n_competing
    else:
        numbers["Events"] = outcome.n_events
        by_cause = list(outcome.events_by_cause.items())[:_MOST_CAUSES]
        numbers |= {f"Of them, {cause}": count for cause, count in by_cause}
    return {label: f"{count:,}" for label, count in numbers.items()}


def absent_views(known: pd.DataFrame, outcome: AnalysedOutcome) -> str:
    """Say how many patients lack a whole view, if any do. `known` is as for `views`."""
    lacking = outcome.count((known == 0).any(axis=1).to_numpy())
    return f"A whole view is absent for {counted(lacking, 'patient')}." if lacking else ""


def views(known: pd.DataFrame, widths: pd.Series) -> Table:
    """Tabulate what each view lacks.

    `known` counts each patient's values in each view, of the `widths` that there could be.
    """
    have = (known > 0).sum()
    tallies = {"Features": widths, "Have it": have, "Lack it": len(known) - have}
    exact = pd.DataFrame(tallies | {"Empty cells": have * widths - known.sum()})
    exact = exact.rename_axis("View").reset_index()
    rows = [
        (readable(name), *(f"{count:,}" for count in numbers))
        for name, *numbers in exact.to_numpy()
    ]
    return Table(list(exact), rows, exact)


def strongest(values: pd.Series, count: int) -> pd.Series:
    return values.iloc[np.argsort(-np.abs(values.to_numpy()), kind="stable")[:count]]


def dimensions(model: GPLVMWPHM, loadings: pd.DataFrame, top: int = 4) -> Table:
    """Tabulate each dimension's views, any hazard ratio, and its `top` features."""
    ratios = model.hazard_ratios().iloc[: model.n_latent_]
    features = [
        ", ".join(
            f"{feature_name(view, name)} ({view_name(view)}, {r:+.2f})"
            for (view, name), r in strongest(correlations, top).items()
        )
        for _, correlations in loadings.items()
    ]
    columns = {"Dimension": [f"Dimension {index + 1}" for index in range(len(ratios))]}
    exact = ratios.assign(most_correlated_features=features)
    if len(model.kernel_) > 1:
        columns["Views"] = exact["views"] = list(map(_sharing, views_of_dimensions(model)))
    if ratios["hazard_ratio"].notna().any():
        columns["Hazard ratio per SD (95% interval)"] = [
            ratio_interval(row.hazard_ratio, row.lower, row.upper) for row in ratios.itertuples()
        ]
    columns["Most correlated features"] = features
    return Table(list(columns), list(zip(*columns.values(), strict=True)), exact)


def _sharing(views: list[str]) -> str:
    names = ", ".join(map(view_name, views))
    return (
        f"Shared: {names}" if len(views) > 1 else f"Only {names}" if views else "Weak in every view"
    )


def hazard_ratios(ratios: pd.DataFrame) -> Table:
    cells = (ratio_interval(row.hazard_ratio, row.lower, row.upper) for row in ratios.itertuples())
    rows = list(zip(hazard_labels(ratios), cells, strict=True))
    return Table(["Term", "Hazard ratio (95% interval)"], rows, ratios)


def scores(comparison: Comparison) -> Table:
    by_metric = {metric: comparison.intervals(metric) for metric in METRICS}
    rows = [
        (
            method_name(method),
            *(interval(*table.loc[method].iloc[:3]) for table in by_metric.values()),
            str(folds),
        )
        for method, folds in by_metric["uno_c"]["folds"].items()
    ]
    exact = pd.concat(by_metric, names=["metric"]).reset_index()
    return Table(["Method", *METRICS.values(), "Folds scored"], rows, exact)


def differences(table: pd.DataFrame, labels: Sequence[str], first: str) -> Table:
    rows = [
        (label, interval(row.difference, row.lower, row.upper, "+.3f"), str(row.folds))
        for label, row in zip(labels, table.itertuples(), strict=True)
    ]
    return Table([first, "Difference (95% interval)", "Folds"], rows, table.reset_index())


def by_fold(comparison: Comparison, metric: str) -> Table:
    every = comparison.scores
    folds = every.drop_duplicates(["repeat", "fold"]).merge(comparison.fits, how="left")
    rows = [
        (method_name(name), *map(number, method_scores[metric]))
        for name, method_scores in every.groupby("method", sort=False)
    ]
    rows += [
        ("Events / patients", *(f"{fold.events} / {fold.patients}" for fold in folds.itertuples())),
        ("GPLVM-WPHM's dimensions", *(number(float(q), 0) for q in folds["n_latent"])),
    ]
    repeated = folds["repeat"].max() > 1
    header = [
        f"Fold {f.fold}" + (f", repeat {f.repeat}" if repeated else "") for f in folds.itertuples()
    ]
    return Table(["Method", *header], rows, every)


def all_fits(selection: Selection) -> Table:
    header = ["Kernel", "Dimensions", "Log evidence", "Log evidence, views alone"]
    header += ["BIC", "BIC, views alone", "Estimate", "Converged"]
    rows: list[tuple[str, ...]] = [
        (
            kernel_label(row.kernel),
            str(row.n_latent),
            *(
                number(v, 1)
                for v in (row.log_evidence, row.log_evidence_views, row.bic, row.bic_views)
            ),
            *(
                ("–", "–")
                if pd.isna(row.estimate)
                else (row.estimate, "yes" if row.converged else "no")
            ),
        )
        for row in selection.table.itertuples()
    ]
    for column, title in (("held_out_c", "Held-out C"), ("reproducibility", "Reproducibility")):
        if column in selection.table and selection.table[column].notna().any():
            header.insert(2, title)
            cells = map(number, selection.table[column])
            rows = [(*row[:2], cell, *row[2:]) for row, cell in zip(rows, cells, strict=True)]
    return Table(
        header, rows, selection.table.drop(columns=["fold_c", "c_influence"], errors="ignore")
    )
