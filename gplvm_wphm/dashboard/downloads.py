"""A run's files. The address holds the run's settings, as a page's does."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd
from dash import Dash, get_relative_path, html
from flask import Response, request

from ..errors import InputError
from ..figures.report import Study, report
from ..spreadsheets import as_csv
from ..workspace.analysis import COMPARE, FIT, HELD_OUT, VIEWS, Analysis
from ..workspace.script import script
from ..workspace.settings import Settings
from ..workspace.store.results import Results
from ..workspace.store.runs import Runs
from .context import analysis_at
from .latent.fit_summary import loadings


def _report(analysis: Analysis) -> bytes:
    study = Study(
        analysis.cohort,
        analysis.result(FIT),
        analysis.atlas(),
        analysis.validation(),
        analysis.selection(),
        analysis.result(VIEWS),
        analysis.settings.without,
        Runs(analysis.workspace).release_of(analysis.settings.code),
        Results(analysis.workspace).libraries(analysis.key(FIT)),
    )
    return report(study).encode()


def _patients(analysis: Analysis) -> bytes:
    cohort, model, atlas = analysis.cohort, analysis.result(FIT), analysis.atlas()
    table = pd.DataFrame({"id": cohort.X.index, "time": cohort.y["time"]})
    table["event"] = cohort.y["event"].astype(int)
    table[model.get_feature_names_out()] = np.where(atlas.placed[:, None], model.latent_, np.nan)
    table["fitted_risk"], table["disagreement"] = atlas.risk, atlas.disagreement
    if comparison := analysis.result(HELD_OUT) or analysis.result(COMPARE):
        own = comparison.held_out[["fold", "percentile"]]
        table[["fold", "held_out_risk_percentile"]] = own.reset_index(drop=True)
    return as_csv(table)


def _loadings(analysis: Analysis) -> bytes:
    return as_csv(loadings(analysis.result(FIT), analysis.atlas()).reset_index())


def _model(analysis: Analysis) -> bytes:
    return Results(analysis.workspace).model_file(analysis.key(FIT))


_FILES: dict[str, tuple[str, Callable[[Analysis], bytes]]] = {
    "report.html": ("text/html", _report),
    "model.npz": ("application/octet-stream", _model),
    "reproduce.py": ("text/x-python", lambda analysis: script(analysis).encode()),
    "patients.csv": ("text/csv", _patients),
    "loadings.csv": ("text/csv", _loadings),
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
        if not analysis.has(FIT):
            raise InputError("No model has these settings yet. Analyse the cohort, then try again.")
        kind, make = _FILES[name]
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
