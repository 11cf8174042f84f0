"""One feature against survival, and the scan of them all."""

from dataclasses import replace
from typing import Any

import dash
from dash import Input, Output, State, callback, get_relative_path, html, no_update

from gplvm_wphm import InputError
from gplvm_wphm.dashboard import components as ui
from gplvm_wphm.dashboard.context import QUERY, analysis_at, changes, start, workspace
from gplvm_wphm.dashboard.downloads import link
from gplvm_wphm.dashboard.interpreted import SECTION, coloured_map
from gplvm_wphm.dashboard.lookup import lookup
from gplvm_wphm.evaluation.interpretation.associations import clinical_names
from gplvm_wphm.evaluation.interpretation.scan import run_scan
from gplvm_wphm.figures.hazard_ratios import beside_scan
from gplvm_wphm.figures.interpretation import single_features
from gplvm_wphm.figures.names import feature_label, readable
from gplvm_wphm.figures.survival import observed_survival
from gplvm_wphm.workspace.analysis import Analysis
from gplvm_wphm.workspace.tasks import FIT, SCAN

dash.register_page(
    __name__,
    path="/features",
    name="Features",
    title="Features · GPLVM-WPHM",
    order=0.85,
    section=SECTION,
)
_FEATURE, _COVARIATES = Input("feature", "value"), Input("feature-covariates", "value")
_LISTED = 12


def layout(**_query: str) -> html.Div:
    lead = "Type a gene or any other feature to see how it bears on survival, or scan them all."
    return ui.page("Features", lead, ui.loading("features-body"))


@callback(Output("features-body", "children"), Input("url", "search"), State("url", "hash"))
@ui.explains_errors
def draw(query: str, fragment: str | None) -> list[Any]:
    analysis = analysis_at(query)
    names, wanted = lookup(analysis.whole_cohort).features, (fragment or "").removeprefix("#")
    chosen = wanted if names.index(wanted) is not None else None
    picker = ui.picker(
        "feature", names.search(None, keep=chosen), chosen, placeholder="Type a name"
    )
    clinical = {name: readable(name) for name in clinical_names(analysis.whole_cohort)}
    covariates = ui.choices("feature-covariates", clinical, analysis.settings.scan_adjust_for)
    splits = {n: word.capitalize() for n, word in single_features.QUANTILE_GROUPS.items()}
    tools = ui.toolbar(
        ui.field("Feature", picker),
        ui.field("Adjust for", covariates),
        ui.field("Curves by", ui.choice("feature-parts", splits, 2)),
    )
    return [
        ui.card("One feature", tools, ui.loading("feature-body")),
        ui.card("Every feature", ui.loading("scan-body")),
        ui.next_step(analysis, "/compare", "see how well the model predicts"),
    ]


@callback(
    Output("feature", "options"),
    Input("feature", "search_value"),
    State("feature", "value"),
    QUERY,
    prevent_initial_call=True,
)
def search(text: str | None, value: str | None, query: str) -> list[Any]:
    return lookup(analysis_at(query).whole_cohort).features.search(text, keep=value)


@callback(
    Output("feature-body", "children"),
    _FEATURE,
    _COVARIATES,
    Input("feature-parts", "value"),
    QUERY,
    changes(FIT),
)
def draw_feature(
    value: str | None, covariates: list[str] | None, n_groups: int, query: str, _state: str
) -> Any:
    analysis = analysis_at(query)
    cohort = analysis.whole_cohort
    if (column := lookup(cohort).features.index(value)) is None:
        return ui.caption("Choose a feature above, or click a point of the scan below.")
    values = cohort.X.iloc[:, column].rename(feature_label(*cohort.X.columns[column]))
    if values.nunique() < 2:
        return ui.notice(f"{values.name} does not vary between patients.", "warning")
    groups = single_features.groups_of(values, n_groups)
    chart = observed_survival(analysis.outcome, analysis.outcome.curves(groups))
    cuts = (
        "Groups are the feature's commonest values or its quantiles, never the cut that looks best."
    )
    on_map: Any = ui.pending(analysis, [FIT], "Its values on the map", "Fit the model")
    if analysis.has(FIT):
        reading = "Each point is a patient, coloured by this feature."
        on_map = ui.chart(coloured_map(analysis, values, reading), "feature-map")
    return [
        *_ratios(analysis, column, covariates or []),
        ui.columns(
            ui.chart(chart._replace(reading=f"{cuts} {chart.reading}"), "feature-curves"), on_map
        ),
    ]


def _design(analysis: Analysis) -> str:
    cause, strata = analysis.outcome.cause, analysis.outcome.strata
    text = f" Hazard ratios are specific to the cause {cause}." if cause else ""
    return text + (
        f" Patients are compared within each {readable(strata).lower()}." if strata else ""
    )


def _ratios(analysis: Analysis, column: int, covariates: list[str]) -> list[Any]:
    itself = analysis.whole_cohort.X.columns[column]
    others = [name for name in covariates if ("clinical", name) != itself]
    models: dict[str, list[str]] = {"Alone": []}
    models |= {f"Adjusted for {', '.join(map(readable, others))}": others} if others else {}
    cause, strata = analysis.settings.cause, analysis.settings.strata
    tables, notes = {}, []
    for name, adjust_for in models.items():
        try:
            scan = run_scan(analysis.whole_cohort, adjust_for, cause, strata, only=column)
        except InputError as error:
            notes.append(str(error))
        else:
            tables[name] = scan.table
            notes += [*scan.notes, *filter(None, scan.table["note"])]
    warnings = [ui.notice(note, "warning") for note in dict.fromkeys(notes)]
    if not tables:
        return warnings
    reading = (
        "Above 1 means an earlier event. These p-values do not allow for the other features that "
        "you have looked at; the scan's FDR does."
    ) + _design(analysis)
    reading += beside_scan(analysis.result(FIT)) if itself[0] == "clinical" else ""
    return [
        ui.data_table(single_features.ratios_table(tables), "feature-ratios", reading),
        *warnings,
    ]


@callback(Output("scan-body", "children"), _COVARIATES, QUERY, changes(SCAN))
def draw_scan(covariates: list[str] | None, query: str, _state: str) -> list[Any]:
    analysis = analysis_at(query)
    if set(covariates or ()) != set(analysis.settings.scan_adjust_for):
        button = html.Button("Scan all features", id="scan-anew", className="primary")
        return [ui.empty("Scan again to use the covariates chosen above.", button)]
    if (scan := analysis.result(SCAN)) is None:
        return [ui.pending(analysis, [SCAN], "The scan", "Scan all features")]
    adjusted = ", ".join(map(readable, analysis.settings.scan_adjust_for))
    reading = f"Adjusted for {adjusted}." if adjusted else "Not adjusted for anything."
    reading += _design(analysis)
    reading += " Values are used as they are, so take logs of counts when you import them."
    reading += beside_scan(analysis.result(FIT))
    return [
        html.Div(ui.notice(html.Strong(scan.verdict())), id="scan-verdict"),
        *(ui.notice(note, "warning") for note in scan.notes),
        ui.columns(
            ui.chart(single_features.volcano(scan), "volcano"),
            ui.data_table(
                single_features.strongest_table(scan, _LISTED), "scan-top", reading, "prose"
            ),
        ),
        html.P(link("Every feature (CSV)", "scan.csv", analysis.settings)),
    ]


@callback(
    Output("url", "href", allow_duplicate=True),
    Input("scan-anew", "n_clicks"),
    State("feature", "value"),
    State("feature-covariates", "value"),
    QUERY,
    prevent_initial_call=True,
)
def scan_anew(
    clicks: int | None, value: str | None, covariates: list[str] | None, query: str
) -> Any:
    if not clicks:
        return no_update
    chosen = tuple(sorted(covariates or ()))
    settings = replace(analysis_at(query).settings, scan_adjust_for=chosen)
    start(Analysis(workspace(), settings), [SCAN])
    return get_relative_path(f"/features{settings.query()}") + (f"#{value}" if value else "")


@callback(
    Output("feature", "options", allow_duplicate=True),
    Output("feature", "value"),
    Input("volcano", "clickData"),
    QUERY,
    prevent_initial_call=True,
)
def pick(click: dict[str, Any] | None, query: str) -> tuple[Any, Any]:
    analysis = analysis_at(query)
    if not click or (scan := analysis.result(SCAN)) is None:
        return no_update, no_update
    names = lookup(analysis.whole_cohort).features
    value = names.option(scan.columns[click["points"][0]["customdata"]])["value"]
    return names.search(None, keep=value), value
