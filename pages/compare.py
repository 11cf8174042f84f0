"""How well each method predicts for patients that it has not seen."""

from typing import Any

import dash
from dash import Input, Output, callback, dcc, html

from gplvm_wphm.dashboard import components as ui
from gplvm_wphm.dashboard.context import QUERY, analysis_at, changes, workspace
from gplvm_wphm.errors import InputError, counted
from gplvm_wphm.evaluation import Comparison, validate
from gplvm_wphm.evaluation.methods import method_name
from gplvm_wphm.evaluation.metrics import METRICS
from gplvm_wphm.figures import comparison as figures
from gplvm_wphm.workspace.analysis import COMPARE, FIT, VIEWS

dash.register_page(__name__, path="/compare", name="Compare", title="Compare · GPLVM-WPHM", order=3)

_METRIC = Input("compare-metric", "value")
_CALIBRATION = (
    "Patients grouped by their prediction, with 95% intervals. Points near the diagonal mean that "
    "the percentages can be taken at face value."
)
_MEANINGS = {
    "uno_c": (
        "The chance that, of two patients, the one given the higher risk has the event first, "
        "allowing for censoring. 0.5 is a coin toss."
    ),
    "harrell_c": (
        "Among pairs whose order is known, the share in which the higher risk had the event "
        "first, over all follow-up. 0.5 is a coin toss."
    ),
    "auc": (
        "The chance that a patient who has had the event outranks one who has not, averaged over "
        "time. 0.5 is a coin toss."
    ),
    "brier": "The squared error of the predicted curves, averaged over time. Lower is better.",
}


def layout(**_query: str) -> html.Div:
    return ui.page(
        "Compare",
        "How well does each method predict for patients that it has not seen?",
        dcc.RadioItems(METRICS, "uno_c", id="compare-metric", inline=True),
        ui.loading("compare-body"),
        ui.loading("compare-curves"),
        ui.columns(
            ui.card("What each view adds", ui.loading("compare-views")),
            ui.card("On a second cohort", ui.loading("compare-second")),
        ),
    )


@callback(Output("compare-body", "children"), _METRIC, QUERY, changes(COMPARE))
@ui.explains_errors
def draw(metric: str, query: str, *_states: str) -> list[Any]:
    analysis = analysis_at(query)
    comparison, settings = analysis.result(COMPARE), analysis.settings
    if comparison is None:
        return [ui.pending(analysis, [COMPARE], "The comparison of methods", "Cross-validate")]
    method = (
        f"All methods share the same {settings.n_folds} stratified folds "
        f"({counted(settings.n_repeats, 'repeat')}) and learn everything inside them. "
        "Apart from Harrell's C, scores stop at "
        f"{ui.duration(comparison.horizon, analysis.cohort.time_unit)}."
    )
    gaps = comparison.differences(metric)
    forest = figures.differences(
        gaps, list(map(method_name, gaps.index)), "GPLVM-WPHM less this method"
    )
    favoured = "left" if metric == "brier" else "right"
    means = [
        (method_name(name), *map(ui.number, row[list(METRICS)]), f"{row['folds']:.0f}")
        for name, row in comparison.summary().iterrows()
    ]
    return [
        html.Div(ui.notice(html.Strong(comparison.verdict(metric))), id="verdict"),
        ui.columns(
            ui.card(
                METRICS[metric],
                ui.graph(figures.fold_scores(comparison, metric), "compare-chart"),
                ui.caption(f"{_MEANINGS[metric]} Dots are folds and bars their means."),
            ),
            ui.card(
                "Paired differences",
                ui.graph(forest, "compare-differences"),
                ui.caption(
                    f"Points to the {favoured} favour the GPLVM-WPHM. The 95% intervals allow for "
                    "folds sharing patients; one that crosses zero may be noise."
                ),
            ),
        ),
        ui.card(
            "Means over folds",
            ui.table(["Method", *METRICS.values(), "Folds scored"], means, "compare-table"),
            ui.caption(method),
            ui.bullets(comparison.notes),
            html.Details(
                [html.Summary(f"{METRICS[metric]} in every fold"), _by_fold(comparison, metric)]
            ),
        ),
    ]


def _by_fold(comparison: Comparison, metric: str) -> html.Div:
    scores = comparison.scores
    folds = scores.drop_duplicates(["repeat", "fold"]).merge(comparison.fits, how="left")
    rows = [
        (method_name(name), *map(ui.number, own[metric]))
        for name, own in scores.groupby("method", sort=False)
    ]
    rows += [
        ("Events / patients", *(f"{fold.events} / {fold.patients}" for fold in folds.itertuples())),
        ("GPLVM-WPHM's q", *(ui.number(float(q), 0) for q in folds["n_latent"])),
    ]
    repeated = folds["repeat"].max() > 1
    header = [
        f"Fold {f.fold}" + (f", repeat {f.repeat}" if repeated else "") for f in folds.itertuples()
    ]
    return ui.table(["Method", *header], rows, "compare-folds")


@callback(Output("compare-curves", "children"), QUERY, changes(COMPARE))
def offer_curves(query: str, *_states: str) -> Any:
    try:
        comparison = analysis_at(query).result(COMPARE)
    except InputError:  # shown above
        return None
    if comparison is None or comparison.calibration.empty:
        return None
    methods = {name: method_name(name) for name in comparison.calibration["method"].unique()}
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
    analysis = analysis_at(query)
    comparison, unit = analysis.result(COMPARE), analysis.cohort.time_unit
    if comparison is None:
        return None
    table = comparison.calibration[comparison.calibration["method"] == method]
    course = figures.over_time(
        comparison.over_time, "auc" if metric == "auc" else "brier", method, unit
    )
    return ui.columns(
        ui.stack(
            ui.graph(figures.calibration(table, unit), "calibration"), ui.caption(_CALIBRATION)
        ),
        ui.stack(
            ui.graph(course, "over-time"),
            ui.caption("Kaplan-Meier gives everyone the same curve: it is the mark to beat."),
        ),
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
    forest = figures.differences(
        table, list(table.index), f"{METRICS[metric]} with the view, less without it"
    )
    failures = comparison.scores["failure"].replace("", None).dropna().unique()
    return [
        ui.graph(forest, "view-contributions"),
        ui.caption(
            "With 95% intervals. A view can add little because the others already carry the same "
            "information."
        ),
        *(
            ui.notice(f"Some folds failed and are left out. {failure}", "warning")
            for failure in failures
        ),
    ]


@callback(Output("compare-second", "children"), QUERY, changes(FIT))
@ui.explains_errors
def offer_second_cohort(query: str, *_states: str) -> list[Any]:
    analysis = analysis_at(query)
    if analysis.result(FIT) is None:
        return [ui.pending(analysis, [FIT], "Validation on a second cohort", "Fit the model")]
    others = {
        k: label
        for k, label in workspace().cohort_labels().items()
        if k != analysis.settings.cohort
    }
    return [
        ui.field(
            "Score this fitted model on",
            ui.choice("second-cohort", others, None, placeholder="Choose a cohort"),
        ),
        ui.caption(
            "It needs the same view and feature names, in the same units. Nothing is refitted."
        ),
        ui.loading("second-result"),
    ]


@callback(
    Output("second-result", "children"),
    Input("second-cohort", "value"),
    QUERY,
    prevent_initial_call=True,
)
def draw_second_cohort(name: str | None, query: str) -> Any:
    model = analysis_at(query).result(FIT)
    if name is None or model is None:
        return None
    try:
        cohort = workspace().cohort(name)
        result = validate(model, cohort)
    except InputError as error:
        return ui.notice(str(error), "error")
    rows = [
        (
            METRICS[row.Index],
            ui.number(row.estimate),
            f"{ui.number(row.lower)} to {ui.number(row.upper)}",
        )
        for row in result.scores.itertuples()
    ]
    reference = (
        f"This cohort's own Kaplan-Meier curve has a Brier score of {result.reference_brier:.3f}."
    )
    return [
        *(ui.notice(note, "warning") for note in result.notes),
        ui.table(["Score", "Estimate", "95% interval"], rows, "second-scores"),
        ui.caption(f"Up to {ui.duration(result.horizon, cohort.time_unit)}. {reference}"),
        ui.graph(figures.calibration(result.calibration, cohort.time_unit), "second-calibration"),
        ui.caption(_CALIBRATION),
    ]
