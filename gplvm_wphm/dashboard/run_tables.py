"""Runs as a list, and two of them side by side."""

from typing import Any

import numpy as np
import pandas as pd
from dash import dcc, get_relative_path, html

from ..evaluation import Comparison
from ..evaluation.comparators.methods import MODEL
from ..evaluation.scores.metrics import METRICS
from ..evaluation.validation.comparison import paired_difference
from ..figures.tables import Table, counts
from ..figures.theme import interval
from ..workspace.analysis import Analysis
from ..workspace.queue.job import Status
from ..workspace.store.results import Results
from ..workspace.store.runs import Run, Runs
from ..workspace.tasks import COMPARE, FIT, HELD_OUT, TASKS
from . import components as ui
from .context import workspace
from .downloads import link
from .labels import cohort_name, describe, listed


def started(run: Run) -> str:
    return f"{run.started:%Y-%m-%d %H:%M %Z}"


def title(run: Run) -> str:
    return f"{cohort_name(run.settings)} · {describe(run.settings)}"


def state(statuses: dict[str, Status]) -> str:
    asked = {task: status for task, status in statuses.items() if status.state != "absent"}
    done = sum(status.state == "done" for status in asked.values())
    if any(status.active for status in asked.values()):
        waiting = [status.message for status in asked.values() if status.state == "queued"]
        if not any(status.state == "running" for status in asked.values()):
            return f"{waiting[0]} ({done} of {len(asked)} parts done)"
        return f"Running: {done} of {len(asked)} parts done"
    stopped = [f"{TASKS[t].label} {s.state}" for t, s in asked.items() if s.state != "done"]
    if stopped or not done:
        return "; ".join(stopped) or "No results are kept: open it to run it again"
    whole = all(statuses[task].state == "done" for task in (FIT, HELD_OUT, COMPARE))
    return "Done" if whole else f"Done in part: {', '.join(TASKS[t].label.lower() for t in asked)}"


def _score(run: Run) -> str:
    results = Results(workspace())
    comparison = results.get(run.keys[COMPARE]) or results.get(run.keys[HELD_OUT])
    return interval(*comparison.intervals().loc[MODEL].iloc[:3]) if comparison else "–"


def listing(runs: list[Run]) -> html.Div:
    store, rows, plain = Runs(workspace()), [], []
    for run in runs:
        statuses, outdated, settings = store.statuses(run), store.outdated(run), run.settings
        earlier = f" (by earlier code, release {run.release})" if settings.code else ""
        by = f" by {run.user}" if run.user else ""
        cells = [
            started(run) + by,
            (outdated or state(statuses)) + earlier,
            "–" if outdated else _score(run),
        ]
        files = {"Report": "report.html", "Model": "model.npz", "Python": "reproduce.py"}
        ready = not outdated and statuses[FIT].state == "done"
        tools: list[Any] = [link(label, name, settings) for label, name in files.items() if ready]
        named: dict[str, Any] = {"aria-label": f"Remove the run of {started(run)}, {title(run)}"}
        if store.may_remove(run):
            tools.append(
                html.Button("Remove", id={"remove-run": run.id}, className="quiet", **named)
            )
        page = get_relative_path("/" if outdated else "/summary")
        opened = dcc.Link(title(run), href=page + settings.query())
        rows.append((opened, *cells, html.Span(tools, className="links")))
        plain.append((title(run), *cells))
    header = ["Cohort and settings", "Started", "State", "Uno's C (95% interval)"]
    reading = (
        "Open a run to see its results, follow its progress or cancel it. Uno's C is on held-out "
        "patients: 0.5 is a coin toss."
    )
    table = Table([*header, "Files"], rows, pd.DataFrame(plain, columns=header))
    return ui.data_table(table, "runs", reading, "prose")


def _results(analysis: Analysis) -> dict[str, str]:
    model, comparison, outcome = analysis.result(FIT), analysis.validation(), analysis.outcome
    cells = counts(outcome)
    if model is not None:
        cells["Dimensions fitted"] = str(model.n_latent_)
        cells["Converged"] = "Yes" if model.converged_ else "No"
    if comparison is not None:
        repeats = comparison.scores["repeat"].max()
        cells["Scored up to"] = outcome.up_to(comparison.horizon).describe_horizon(ui.duration)
        cells["Folds scored"] = f"{comparison.summary()['folds'][MODEL]} (repeats: {repeats})"
        for metric, name in METRICS.items():
            cells[name] = interval(*comparison.intervals(metric).loc[MODEL].iloc[:3])
    return cells


def _verdict(
    first: Run, second: Run, of_first: Comparison | None, of_second: Comparison | None
) -> str:
    """Say whether the second run predicts better than the first, or why that cannot be told."""
    if first.id == second.id:
        return "These are the same run. Choose another for A or B."
    if of_first is None or of_second is None:
        return "Cross-validate both runs to compare how well they predict."
    if first.data != second.data:
        return "These runs are of different cohorts, so their scores do not rank the settings."
    alike = all(
        getattr(first.settings, n) == getattr(second.settings, n) for n in ("seed", "without")
    )
    paired = paired_difference(of_first, of_second, "uno_c") if alike else None
    if paired is None:
        return (
            "These runs do not share their folds and horizon, so some of any difference is the "
            "luck of the split. Read each score with its interval."
        )
    difference, lower, upper, _ = paired
    text = (
        f"On the same folds, B's Uno's C less A's is {interval(difference, lower, upper, '+.3f')}"
    )
    if np.isnan(lower):
        return f"{text}: too few folds were scored to tell that from noise."
    noise = lower <= 0 <= upper
    return f"{text}: {'that could be noise' if noise else 'more than noise would explain'}."


def side_by_side(first: Run, second: Run) -> list[Any]:
    for letter, run in zip("AB", (first, second), strict=True):
        if reason := Runs(workspace()).outdated(run):
            return [ui.notice(f"Run {letter} is out of date. {reason}: run it again.", "warning")]
    run_a, run_b = (Analysis(workspace(), run.settings) for run in (first, second))
    settings = [listed(analysis.settings) for analysis in (run_a, run_b)]
    results = [_results(analysis) for analysis in (run_a, run_b)]

    def table(pair: list[dict[str, str]], heading: str, mark: bool) -> Table:
        rows = [(name, *(column.get(name, "–") for column in pair)) for name in pair[0] | pair[1]]
        shown = [tuple(map(html.Mark, row)) if mark and row[1] != row[2] else row for row in rows]
        header = [heading, "A", "B"]
        return Table(header, shown, pd.DataFrame(rows, columns=header))

    verdict = _verdict(first, second, run_a.validation(), run_b.validation())
    caution = (
        "Scores are on held-out patients, with 95% intervals. If you try several settings and "
        "report the best, its score flatters it."
    )
    return [
        html.Div(ui.notice(html.Strong(verdict)), id="runs-verdict"),
        ui.columns(
            ui.data_table(table(results, "Result", False), "runs-results", caution),
            ui.data_table(
                table(settings, "Setting", True), "runs-settings", "Differences are marked."
            ),
        ),
    ]
