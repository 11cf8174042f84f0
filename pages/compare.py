"""C-statistics by method and fold."""

from typing import Any

import dash
from dash import Input, Output, callback, dcc, html

from gplvm_wphm.dashboard import components as ui
from gplvm_wphm.dashboard.context import QUERY, analysis_at, changes
from gplvm_wphm.evaluation import Comparison
from gplvm_wphm.evaluation.cross_validation import METHOD_NAMES
from gplvm_wphm.figures.comparison import METRIC_NAMES, fold_scores
from gplvm_wphm.workspace.analysis import COMPARE

dash.register_page(__name__, path="/compare", name="Compare", title="Compare · GPLVM-WPHM", order=3)


def layout(**_query: str) -> html.Div:
    lead = (
        "How well does each method rank patients it has not seen? C is the chance that, of two "
        "patients, the one given the higher risk has the event first: 0.5 is a coin toss, "
        "1 is perfect."
    )
    metric = dcc.RadioItems(METRIC_NAMES, "uno_c", id="compare-metric", inline=True)
    return ui.page("Compare", lead, metric, ui.loading("compare-body"))


@callback(
    Output("compare-body", "children"), Input("compare-metric", "value"), QUERY, changes(COMPARE)
)
@ui.explains_errors
def draw(metric: str, query: str, *_states: str) -> list[Any]:
    analysis = analysis_at(query)
    comparison = analysis.result(COMPARE)
    if comparison is None:
        return [ui.pending(analysis, [COMPARE], "The comparison of methods", "Cross-validate")]
    reading = (
        f"All methods share the same {analysis.settings.n_folds} stratified folds and learn "
        "everything inside them. "
        "Gaps between means that are small beside the scatter of the folds may be chance."
    )
    if metric == "uno_c":
        horizon = ui.duration(comparison.horizon, analysis.cohort.time_unit)
        reading += f" Uno's C counts events before {horizon}, the 90th percentile of follow-up."
    return [
        ui.card(
            METRIC_NAMES[metric],
            ui.graph(fold_scores(comparison, metric), "compare-chart"),
            ui.caption(reading),
        ),
        ui.card("By fold", _by_fold(comparison, metric)),
        ui.notes("About this comparison", comparison.notes),
    ]


def _by_fold(comparison: Comparison, metric: str) -> html.Div:
    summary, scores = comparison.summary(), comparison.scores
    folds = scores.drop_duplicates("fold")
    rows = [
        (
            METHOD_NAMES[method],
            *map(ui.number, summary.loc[method, [metric, f"{metric}_sd"]]),
            *map(ui.number, own[metric]),
        )
        for method, own in scores.groupby("method", sort=False)
    ]
    rows += [
        (
            "Events / patients",
            "",
            "",
            *(f"{fold.events} / {fold.patients}" for fold in folds.itertuples()),
        ),
        ("GPLVM-WPHM's q", "", "", *map(str, comparison.fits["n_latent"])),
        ("GPLVM-WPHM's estimate", "", "", *comparison.fits["estimate"]),
    ]
    return ui.table(
        ["Method", "Mean", "SD", *(f"Fold {fold}" for fold in folds["fold"])], rows, "compare-table"
    )
