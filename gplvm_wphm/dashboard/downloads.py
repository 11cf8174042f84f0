"""A run's files. The address holds the run's settings, as a page's does."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd
from dash import Dash, get_relative_path, html
from flask import Response, request

from ..cohort.outcome import DESIGN_FIELDS, has_field
from ..errors import InputError, collected_warnings
from ..figures.report import report
from ..spreadsheets import as_csv
from ..workspace.analysis import Analysis
from ..workspace.script import script
from ..workspace.settings import Settings
from ..workspace.store.results import Results
from ..workspace.study import study_of
from ..workspace.tasks import COMPARE, FIT, HELD_OUT, INTERPRETATION, SCAN, TASKS
from .context import analysis_at
from .latent.fit_summary import loadings


def _report(analysis: Analysis) -> bytes:
    return report(study_of(analysis)).encode()


def _patients(analysis: Analysis) -> bytes:
    cohort, model, atlas = analysis.cohort, analysis.result(FIT), analysis.atlas()
    table = pd.DataFrame({"id": cohort.X.index, "time": cohort.y["time"]})
    table["event"] = cohort.y["event"].astype(int)
    table = table.assign(
        **{field: cohort.y[field] for field in DESIGN_FIELDS if has_field(cohort.y, field)}
    )
    table[model.get_feature_names_out()] = np.where(atlas.placed[:, None], model.latent_, np.nan)
    table["fitted_risk"], table["disagreement"] = atlas.risk, atlas.disagreement
    if model.fitted_.is_cross_fitted:  # the map's risks are then the held-out ones
        with collected_warnings():
            table["fitted_risk"], table["cross_fitted_risk"] = model.predict(cohort.X), atlas.risk
    if comparison := analysis.result(HELD_OUT) or analysis.result(COMPARE):
        held_out = comparison.held_out[["fold", "percentile"]]
        table[["fold", "held_out_risk_percentile"]] = held_out.reset_index(drop=True)
    if (interpretation := analysis.interpretation()) and interpretation.subtypes.names:
        table["subtype"] = interpretation.subtypes.labels
    return as_csv(table)


def _confounders(analysis: Analysis) -> bytes:
    return as_csv(analysis.result(INTERPRETATION, "confounders")["table"])


def _loadings(analysis: Analysis) -> bytes:
    return as_csv(loadings(analysis.result(FIT), analysis.atlas()).reset_index())


def _model(analysis: Analysis) -> bytes:
    return Results(analysis.workspace).model_file(analysis.key(FIT))


# Each file's type, the task that it needs, and what makes it.
_FILES: dict[str, tuple[str, str, Callable[[Analysis], bytes]]] = {
    "report.html": ("text/html", FIT, _report),
    "model.npz": ("application/octet-stream", FIT, _model),
    "reproduce.py": ("text/x-python", FIT, lambda analysis: script(analysis).encode()),
    "patients.csv": ("text/csv", FIT, _patients),
    "loadings.csv": ("text/csv", FIT, _loadings),
    "pathways.csv": ("text/csv", INTERPRETATION, lambda a: as_csv(a.result(INTERPRETATION).table)),
    "confounders.csv": ("text/csv", INTERPRETATION, _confounders),
    "scan.csv": ("text/csv", SCAN, lambda analysis: as_csv(analysis.result(SCAN).table)),
}


def link(label: str, name: str, settings: Settings, kind: str = "") -> html.A:
    return html.A(
        label, href=get_relative_path(f"/download/{name}{settings.query()}"), className=kind
    )


def _download(name: str) -> Response:
    try:
        if name not in _FILES:
            raise InputError(f"There is no such file. A run has: {', '.join(_FILES)}.")
        analysis = analysis_at(request.query_string.decode(errors="replace"))
        kind, task, make = _FILES[name]
        if not analysis.has(task):
            raise InputError(
                f"Not computed for these settings yet: {TASKS[task].label.lower()}. Analyse the "
                "cohort, then try again."
            )
        response = Response(make(analysis), mimetype=kind)
    except InputError as error:
        response = Response(str(error), 404, mimetype="text/plain")
    else:
        analysis.workspace.log("download", cohort=analysis.settings.cohort, file=name)
        stem = re.sub(r"[^A-Za-z0-9_]+", "-", analysis.cohort.name).strip("-")[:60] or "cohort"
        response.headers.set("Content-Disposition", "attachment", filename=f"{stem}-{name}")
    return response


def register(app: Dash) -> None:
    app.server.add_url_rule(app.get_relative_path("/download/<name>"), "run_file", _download)
