"""How well each method predicts for patients that it has not seen."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import dash
import pandas as pd
from dash import Input, Output, State, callback, dcc, html, set_props

from gplvm_wphm.dashboard import components as ui
from gplvm_wphm.dashboard.context import QUERY, analysis_at, changes, start, workspace
from gplvm_wphm.dashboard.so_far import caveat
from gplvm_wphm.errors import InputError
from gplvm_wphm.evaluation import Comparison
from gplvm_wphm.evaluation.comparators.methods import method_name
from gplvm_wphm.evaluation.outcome import AnalysedOutcome
from gplvm_wphm.evaluation.scores.metrics import METRICS
from gplvm_wphm.evaluation.validation.comparison import describe_folds
from gplvm_wphm.evaluation.validation.suspicion import SUSPECT
from gplvm_wphm.figures import checks, tables
from gplvm_wphm.figures import comparison as figures
from gplvm_wphm.figures.theme import interval
from gplvm_wphm.workspace.analysis import Analysis
from gplvm_wphm.workspace.queue.schedule import Jobs
from gplvm_wphm.workspace.second import Second
from gplvm_wphm.workspace.tasks import COMPARE, FIT, SECOND, VERDICT, VIEWS

dash.register_page(__name__, path="/compare", name="Compare", title="Compare · GPLVM-WPHM", order=3)

_METRIC = Input("compare-metric", "value")
_SECOND = Input("second-cohort", "value"), Input("second-rescale", "value")


def layout(**_query: str) -> html.Div:
    return ui.page(
        "Compare",
        "How well does each method predict for patients that it has not seen?",
        ui.loading("compare-verdict"),
        ui.options("Score by", dcc.RadioItems(METRICS, "uno_c", id="compare-metric", inline=True)),
        ui.loading("compare-body"),
        ui.loading("compare-checks"),
        ui.loading("compare-curves"),
        ui.card("What each view adds", ui.loading("compare-views")),
        ui.card("On a second cohort", ui.loading("compare-second")),
        html.Div(id="compare-next"),
    )


@callback(Output("compare-next", "children"), Input("url", "search"))
def offer_next(query: str) -> Any:
    with suppress(InputError):  # shown above
        return ui.next_step(analysis_at(query), "/patient", "see one patient's outlook")


@callback(Output("compare-verdict", "children"), _METRIC, QUERY, changes(VERDICT, COMPARE))
@ui.explains_errors
def draw_verdict(metric: str, query: str, *_states: str) -> Any:
    analysis = analysis_at(query)
    comparison = analysis.so_far()
    if comparison is None:
        return ui.pending(analysis, [COMPARE], "The comparison of methods", "Cross-validate")
    words, clear = figures.standing(comparison)
    verdict = [html.P(html.Strong(comparison.verdict(metric))), html.P(words)]
    headline = html.Div(ui.notice(verdict, "info" if clear else "warning"), id="verdict")
    if analysis.has(COMPARE):
        return headline
    rest = ui.pending(analysis, [COMPARE], "The whole comparison", "Go on comparing")
    partial = html.Div(ui.notice(caveat(comparison), "warning"), id="so-far")
    return [partial, headline, html.Div(rest, className="brief")]


@callback(Output("compare-body", "children"), _METRIC, QUERY, changes(VERDICT, COMPARE))
def draw(metric: str, query: str, *_states: str) -> Any:
    if (compared := _comparison(query)) is None:
        return None
    analysis, comparison = compared
    method = (
        f"Means with 95% intervals, from {describe_folds(comparison)}. All methods share the folds "
        "and learn everything inside them. Apart from Harrell's C, scores stop at "
        f"{analysis.outcome.up_to(comparison.horizon).describe_horizon(ui.duration)}."
    )
    gaps = figures.rivals(comparison, metric)
    against = tables.differences(gaps, list(map(method_name, gaps.index)), "Against")
    return [
        *(ui.notice(note, "warning") for note in comparison.notes if note.startswith(SUSPECT)),
        ui.columns(
            ui.card(
                "Is it better than the other methods?",
                ui.chart(figures.differences(comparison, metric), "compare-differences"),
                ui.folded("As numbers", ui.data_table(against, "differences")),
            ),
            ui.card(
                f"{METRICS[metric]}, fold by fold",
                ui.chart(figures.fold_scores(comparison, metric), "compare-chart"),
                ui.folded(
                    "As numbers", ui.data_table(tables.by_fold(comparison, metric), "compare-folds")
                ),
            ),
        ),
        ui.card(
            "Every score",
            ui.data_table(tables.scores(comparison), "compare-table", method),
            ui.bullets(comparison.notes),
        ),
    ]


class _Compared(NamedTuple):
    analysis: Analysis
    comparison: Comparison


def _comparison(query: str) -> _Compared | None:
    """Return the analysis and its comparison so far, or None, for which the verdict gives the
    reason.
    """
    with suppress(InputError):
        analysis = analysis_at(query)
        if (comparison := analysis.so_far()) is not None:
            return _Compared(analysis, comparison)
    return None


@callback(Output("compare-checks", "children"), QUERY, changes(VERDICT, COMPARE))
def draw_checks(query: str, *_states: str) -> Any:
    if (compared := _comparison(query)) is None or compared.comparison.checks.empty:
        return None
    comparison, outcome, charts = compared.comparison, compared.analysis.outcome, []
    if len(comparison.residuals):
        charts.append(ui.chart(checks.residuals(comparison, outcome), "residuals"))
    if len(comparison.decision_curves):
        charts.append(ui.chart(checks.decision_curves(comparison, outcome), "decision-curves"))
    reading = "Of the GPLVM-WPHM's predictions for held-out patients, in the first repeat."
    return ui.card(
        "Checks that reviewers ask for",
        _check_table(comparison.checks, "checks", reading),
        ui.columns(*charts),
    )


def _check_table(results: pd.DataFrame, name: str, reading: str = "") -> html.Div:
    table = checks.check_rows(results)
    rows = [
        (check, html.Mark(result) if concern else result, sentence)
        for (check, result, sentence), concern in zip(table.rows, results["concern"], strict=True)
    ]
    return ui.data_table(table._replace(rows=rows), name, reading, "prose checks")


@callback(Output("compare-curves", "children"), QUERY, changes(VERDICT, COMPARE))
def offer_curves(query: str, *_states: str) -> Any:
    if (compared := _comparison(query)) is None or compared.comparison.calibration.empty:
        return None
    scored = compared.comparison.calibration["method"].unique()
    methods = {name: method_name(name) for name in scored}
    chooser = ui.field("Method", ui.choice("compare-method", methods, next(iter(methods))))
    return ui.card(
        "Are the curves right?",
        html.Div(chooser, className="toolbar"),
        ui.loading("compare-calibration"),
    )


@callback(
    Output("compare-calibration", "children"), Input("compare-method", "value"), _METRIC, QUERY
)
def draw_curves(method: str, metric: str, query: str) -> Any:
    if (compared := _comparison(query)) is None:
        return None
    comparison, outcome = compared.comparison, compared.analysis.outcome
    table = comparison.calibration[comparison.calibration["method"] == method]
    course = figures.over_time(
        comparison.over_time, "auc" if metric == "auc" else "brier", method, outcome
    )
    return ui.columns(
        ui.chart(figures.calibration(table, outcome), "calibration"),
        ui.chart(course, "over-time"),
    )


@callback(Output("compare-views", "children"), _METRIC, QUERY, changes(VIEWS))
@ui.explains_errors
def draw_views(metric: str, query: str, *_states: str) -> list[Any]:
    analysis = analysis_at(query)
    if len(analysis.cohort.views) < 2:
        return [ui.caption("This analysis has only one view.")]
    comparison = analysis.result(VIEWS)
    if comparison is None:
        return [ui.pending(analysis, [VIEWS], "The worth of each view", "Refit without each view")]
    table = comparison.view_contributions(metric)
    numbers = tables.differences(table, list(table.index), "View")
    failures = comparison.scores["failure"].replace("", None).dropna().unique()
    return [
        ui.chart(figures.view_contributions(comparison, metric), "view-contributions"),
        ui.folded("As numbers", ui.data_table(numbers, "view-differences")),
        *(
            ui.notice(f"Some folds failed and are left out. {failure}", "warning")
            for failure in failures
        ),
    ]


@callback(Output("compare-second", "children"), QUERY, State("url", "hash"), changes(FIT))
@ui.explains_errors
def offer_second_cohort(query: str, fragment: str, *_states: str) -> list[Any]:
    analysis, (name, rescale) = analysis_at(query), Second.named_in(fragment)
    if not analysis.has(FIT):
        return [ui.pending(analysis, [FIT], "Validation on a second cohort", "Fit the model")]
    others = {
        k: label
        for k, label in workspace().cohort_labels().items()
        if k != analysis.settings.cohort
    }
    chosen, rescaling = name if name in others else None, "Rescale its omics to this cohort's"
    chooser = ui.choice("second-cohort", others, chosen, placeholder="Choose a cohort")
    return [
        ui.toolbar(
            ui.field("Score this fitted model on", chooser),
            dcc.Checklist({"yes": rescaling}, ["yes"] * rescale, id="second-rescale"),
        ),
        ui.caption(
            "It needs the same view and feature names. Rescale if it comes from another platform "
            "or normalisation. Nothing is refitted."
        ),
        ui.loading("second-result"),
    ]


def _with_second(query: str, name: str, rescale: list[str]) -> Analysis:
    return replace(analysis_at(query), second=Second.chosen(workspace(), name, bool(rescale)))


@callback(*_SECOND, QUERY, prevent_initial_call=True)
def choose_second_cohort(name: str | None, rescale: list[str], query: str) -> None:
    if name is not None:
        with suppress(InputError):  # shown below
            analysis = _with_second(query, name, rescale)
            set_props("url", {"hash": analysis.fragment()})
            start(analysis, [SECOND])


@callback(Output("second-result", "children"), *_SECOND, QUERY, changes(SECOND))
def draw_second_cohort(name: str | None, rescale: list[str], query: str, *_states: str) -> Any:
    if name is None:
        return None
    try:
        analysis, cohort = _with_second(query, name, rescale), workspace().cohort(name)
    except InputError as error:
        return ui.notice(str(error), "error")
    if (result := analysis.result(SECOND)) is None:
        if (status := Jobs(workspace()).status(analysis.key(SECOND))).state == "failed":
            return ui.notice(status.message, "error")  # its row may be out of sight
        return ui.pending(analysis, [SECOND], "Its scores", "Validate")
    rows = [(METRICS[metric], interval(*row)) for metric, row in result.scores.iterrows()]
    table = tables.Table(["Score", "Estimate (95% interval)"], rows, result.scores.reset_index())
    reference = (
        f"This cohort's own Kaplan-Meier curve has a Brier score of {result.reference_brier:.3f}."
    )
    outcome = AnalysedOutcome.of(cohort, analysis.settings.cause, horizon=result.horizon)
    reading = f"Up to {outcome.describe_horizon(ui.duration)}. {reference}"
    calibration = figures.calibration(result.calibration, outcome)
    return [
        *(ui.notice(note, "warning") for note in result.notes),
        ui.columns(
            ui.stack(
                ui.data_table(table, "second-scores", reading),
                _check_table(result.checks, "second-checks"),
            ),
            ui.chart(calibration, "second-calibration"),
        ),
    ]
