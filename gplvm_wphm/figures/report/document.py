"""The report's figures and tables, set into its template."""

import json
import platform
from datetime import UTC, datetime
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from ... import __version__
from ...evaluation import Comparison, Selection
from ...evaluation.comparators.methods import MODEL
from ...evaluation.interpretation.atlas import riskiest_dimensions
from ...evaluation.validation.risk_groups import held_out_groups
from ...libraries import library_versions
from .. import checks, tables
from .. import comparison as compared
from ..dimensions import evidence_curves, gain_curves, reproducibility_curve
from ..explanations import variance_explained
from ..hazard_ratios import beside_scan, effect_curves, forest, ratio_table, why_no_ratios
from ..interpretation import clusters, confounding, enrichment, single_features
from ..latent import RISK, Space, flat_map, outcome_reading, surface_reading
from ..points import Points
from ..survival import observed_survival, risk_groups
from ..theme import Chart
from . import prose
from .study import SecondCohort, Study
from .summary import findings_and_doubts, has_rivals

_WIDTH = 680  # pixels: fits A4 and Letter
Exhibit = dict[str, Any]


def _figure(title: str, chart: Chart, more: str = "") -> Exhibit:
    chart.figure.update_layout(width=_WIDTH, font_size=12)
    reading = f"{chart.reading} {more}"
    return {"title": title, "reading": reading, "figure": json.loads(chart.figure.to_json())}


def _table(title: str, table: tables.Table, reading: str = "") -> Exhibit:
    return {"title": title, "reading": reading, "table": table}


def _patients(study: Study) -> list[Exhibit]:
    cohort, outcome = study.cohort, study.outcome
    medians = [f"{label}: {time.lower()}." for label, time in tables.medians(outcome).items()]
    medians.append("The median follow-up is by the reverse Kaplan-Meier method.")
    return [
        _table(
            "The patients",
            tables.characteristics(cohort, outcome),
            "Shares are of those with a value.",
        ),
        _table("The views, and what is missing", tables.views(study.known, study.widths, outcome)),
        _figure("Survival", observed_survival(outcome), " ".join(medians)),
    ]


def _model(study: Study) -> list[Exhibit]:
    model, atlas, q = study.model, study.atlas, study.model.n_latent_
    labels = enrichment.axis_labels(study.interpretation.pathways if study.interpretation else None)
    space = Space(
        model.latent_, atlas.risk, model.coef_, (*riskiest_dimensions(model), q)[:2], labels
    )
    points = Points(pd.Series(atlas.risk, name=RISK), webgl=False)
    reading = f"Each point is a patient. {outcome_reading(model)} {surface_reading(space, model)}"
    loadings = pd.DataFrame(atlas.loadings, model.fitted_.loading_names)
    exhibits = [
        _figure("The latent space", Chart(flat_map(space, points, height=460), reading)),
        _figure("Variance explained", variance_explained(model.variance_explained_)),
        _table(
            "The dimensions",
            tables.dimensions(model, loadings),
            f"With views and correlations. {why_no_ratios(model)}",
        ),
    ]
    if chart := forest(model):
        exhibits += [_table("Hazard ratios", *ratio_table(model)), _figure("Hazard ratios", chart)]
    return exhibits + [_figure(*titled) for titled in effect_curves(model, study.outcome).items()]


def _search(selection: Selection) -> list[Exhibit]:
    charts = [
        ("The number of dimensions", reproducibility_curve(selection), selection.advice()),
        ("The evidence for each dimension", evidence_curves(selection), ""),
        ("Whether another candidate predicts better", gain_curves(selection), ""),
    ]
    return [_figure(title, chart, more) for title, chart, more in charts if chart]


def _meaning(study: Study) -> list[Exhibit]:
    if (interpretation := study.interpretation) is None:
        return []
    pathways, subtypes, exhibits = interpretation.pathways, interpretation.subtypes, []
    if dots := enrichment.dot_plot(pathways.table):
        best = enrichment.sets_table(pathways.findings().groupby("dimension").head(3))
        exhibits += [_figure("Pathways", dots), _table("The best-supported gene sets", best)]
    if len(pathways.matching):
        reading = f"Findings: {len(pathways.findings()):,} of {len(pathways.table):,} tests."
        exhibits.append(
            _table("Features matched to genes", enrichment.matching_table(pathways), reading)
        )
    if len(interpretation.confounders):
        exhibits.append(_figure("Confounders", confounding.heat_map(interpretation.confounders)))
    if len(subtypes.stability):
        reading = f"{subtypes.verdict()} {clusters.STABILITY_READING}"
        exhibits.append(_table("Subtypes", clusters.stability_table(subtypes), reading))
    if subtypes.names:
        exhibits += [
            _figure("Survival by subtype", *clusters.survival(subtypes, study.outcome)),
            _table(
                "The subtypes' patients", clusters.make_up(subtypes, study.cohort, study.outcome)
            ),
            _table("Their markers", clusters.markers_table(subtypes), clusters.MARKERS_READING),
        ]
        if dots := enrichment.dot_plot(subtypes.pathways, "subtype"):
            exhibits.append(_figure("Their pathways", dots))
    return exhibits


def _single_features(study: Study) -> list[Exhibit]:
    if (scan := study.scan) is None:
        return []
    return [
        _figure("Single features", single_features.volcano(scan), scan.verdict()),
        _table(
            "The strongest single features",
            single_features.strongest_table(scan, 10),
            beside_scan(study.model),
        ),
    ]


def _validation(study: Study, comparison: Comparison) -> list[Exhibit]:
    outcome = study.outcome
    reading = "Means over folds, with 95% intervals. Higher is better, except for the Brier score."
    exhibits = [
        _table("Scores on held-out patients", tables.scores(comparison), reading),
        _figure("Scores by fold", compared.fold_scores(comparison, "uno_c")),
    ]
    if has_rivals(comparison):
        exhibits.append(_figure("Paired differences", compared.differences(comparison, "uno_c")))
    calibration = comparison.calibration
    if len(calibration) and len(of_model := calibration[calibration["method"] == MODEL]):
        exhibits.append(_figure("Calibration", compared.calibration(of_model, outcome)))
    course = compared.over_time(comparison.over_time, "brier", MODEL, outcome)
    exhibits.append(_figure("Error over time", course))
    if comparison.held_out["percentile"].notna().any():
        groups = held_out_groups(study.cohort, comparison, 2)
        exhibits.append(_figure("Risk groups", *risk_groups(*groups, outcome, study.cohort.views)))
    if len(comparison.checks):
        exhibits.append(_table("Checks", checks.check_rows(comparison.checks)))
    if len(comparison.residuals):
        exhibits.append(_figure("Proportional hazards", checks.residuals(comparison, outcome)))
    if len(comparison.decision_curves):
        exhibits.append(_figure("Decision curves", checks.decision_curves(comparison, outcome)))
    if study.without_each_view is not None:
        gains = compared.view_gains(study.without_each_view, comparison, "uno_c")
        exhibits.append(_figure("What each view adds", compared.view_contributions(gains, "uno_c")))
    return exhibits


def _second_cohort(second: SecondCohort) -> list[Exhibit]:
    result, on = second.validation, f"on {second.title}"
    return [
        _table(f"Scores {on}", tables.second_scores(result), second.reading),
        *[_table(f"Checks {on}", checks.check_rows(result.checks))] * bool(len(result.checks)),
        _figure(f"Calibration {on}", compared.calibration(result.calibration, second.outcome)),
    ]


def _record(study: Study) -> dict[str, str]:
    settings = study.model.get_params()
    arguments = ", ".join(f"{k}={value!r}" for k, value in settings.items() if value is not None)
    used = library_versions() if study.libraries is None else study.libraries
    libraries = ", ".join(f"{name} {number}" for name, number in used.items())
    earlier, python = study.earlier_release, f", Python {platform.python_version()}"
    later = f"; this report was written later, by {__version__}"
    return {
        "Model": f"GPLVMWPHM({arguments})",
        "Seed": str(study.model.random_state),
        "Data (SHA-256 of the values)": study.cohort.fingerprint,
        "Software": f"gplvm-wphm {earlier or __version__}" + (later if earlier else python),
        "Libraries": libraries or "Not recorded",
    }


def report(study: Study) -> str:
    comparison, (findings, doubts) = study.comparison, findings_and_doubts(study)
    notes = {"Data and fit": prose.without_ids(study, [*study.cohort.notes, *study.model.notes_])}
    others = {
        "Search for dimensions": study.selection,
        "Cross-validation": comparison,
        "Refits without each view": study.without_each_view,
        "Subtypes": study.interpretation and study.interpretation.subtypes,
        "Single features": study.scan,
    }
    notes |= {
        title: prose.without_ids(study, result.notes) for title, result in others.items() if result
    }
    for second in study.seconds:
        notes[f"Validation on {second.title}"] = prose.without_ids(study, second.validation.notes)
    environment = Environment(
        loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined
    )
    return environment.get_template("template.html").render(
        name=study.cohort.name,
        written=f"{datetime.now(UTC):%Y-%m-%d}",
        findings=findings,
        doubts=doubts,
        missing=study.missing,
        methods=prose.methods(study),
        flow=prose.flow(study),
        patients=_patients(study),
        model=[*(_search(study.selection) if study.selection else []), *_model(study)],
        meaning=[*_meaning(study), *_single_features(study)],
        validation=_validation(study, comparison) if comparison else [],
        external=[exhibit for second in study.seconds for exhibit in _second_cohort(second)],
        limitations=[text for text in prose.limitations(study) if text not in doubts],
        notes=notes,
        record=_record(study),
        for_the_authors=prose.FOR_THE_AUTHORS,
        plotly=get_plotlyjs(),
    )
