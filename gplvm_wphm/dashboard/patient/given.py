"""Patients that a user pasted or sent as files. They are kept in memory only, under a token."""

import secrets
import shutil
import tempfile
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from dash import Dash
from flask import current_app, request

from ...cohort.reading.read_patients import read_patients
from ...errors import InputError, collected_warnings
from ...model.estimator import GPLVMWPHM
from ...model.fitted.assessment import assess
from ...workspace.analysis import FIT, Analysis
from ..context import analysis_at, workspace
from ..lookup import Names

_KEPT = 16  # sets of patients for each user; a judgement, to bound the server's memory
_SCRATCH = "given-"
_PASTED = "The pasted text"


@dataclass(frozen=True, eq=False)
class Given:
    table: pd.DataFrame
    names: Names
    notes: list[str]


class Shelf:
    def __init__(self) -> None:
        self._given: dict[str, Given] = {}
        self._lock = threading.Lock()

    def put(self, table: pd.DataFrame, notes: list[str]) -> str:
        token = secrets.token_hex(16)
        names = Names([f"{label} (new)" for label in table.index], f"given-{token}-")
        with self._lock:
            self._given[token] = Given(table, names, notes)
            if len(self._given) > _KEPT:
                del self._given[next(iter(self._given))]
        return token

    def get(self, token: str) -> Given:
        if (given := self._given.get(token)) is None:
            raise InputError(
                "The new patients are no longer in the server's memory. Give them again."
            )
        return given


def shelf() -> Shelf:
    """Return the signed-in user's shelf of new patients."""
    return current_app.extensions["given patients"].setdefault(workspace().user, Shelf())


def clear_shelf() -> None:
    current_app.extensions["given patients"].pop(workspace().user, None)


def _scratch(analysis: Analysis) -> "tempfile.TemporaryDirectory[str]":
    return tempfile.TemporaryDirectory(prefix=_SCRATCH, dir=analysis.workspace.cache)


def read_uploaded(model: GPLVMWPHM, folder: Path) -> tuple[pd.DataFrame, list[str]]:
    """Return the patients in a folder's files, and notes that name none of the server's paths."""

    def without_paths(message: str) -> str:
        message = message.replace(f"{folder}/", "").replace(folder.name, "What was given")
        return message.replace(f"{_PASTED}.txt", _PASTED)

    files, features = list(folder.iterdir()), model.fitted_.columns
    source, views = files[0] if len(files) == 1 else folder, features.unique(level=0)
    try:
        table, notes = read_patients(source, views, model.fitted_.clinical_categories, features)
    except InputError as error:
        raise InputError(without_paths(str(error))) from error
    with collected_warnings() as unusable:
        assess(model.fitted_, table)  # refuses or notes what the model cannot use
    return table, [*map(without_paths, notes), *unusable]


def read_pasted(model: GPLVMWPHM, text: str, folder: Path) -> tuple[pd.DataFrame, list[str]]:
    """Save the text in an empty folder, and read it as an uploaded file."""
    (folder / f"{_PASTED}.txt").write_text(text, "utf-8", "replace")
    return read_uploaded(model, folder)


def _shelve(table: pd.DataFrame, notes: list[str]) -> str:
    workspace().log("give new patients")
    return shelf().put(table, notes)


def from_text(analysis: Analysis, model: GPLVMWPHM, text: str) -> str:
    """Put pasted patients on the user's shelf, and return their token."""
    with _scratch(analysis) as folder:
        return _shelve(*read_pasted(model, text, Path(folder)))


def _receive() -> tuple[dict[str, Any], int]:
    """Read uploaded patients, and answer with their token or the problem.

    The files are streamed to disk, since one sent through a callback can crash the tab.
    """
    if "X-Requested-With" not in request.headers:  # which another site's form cannot send
        return {"problem": "Send patients from the Patient page."}, 403
    try:
        analysis = analysis_at(request.query_string.decode(errors="replace"))
        if (model := analysis.result(FIT)) is None:
            raise InputError("No model has these settings any more. Reload the page.")
        with _scratch(analysis) as folder:
            for upload in request.files.getlist("files"):
                name = Path((upload.filename or "").replace("\\", "/")).name.lstrip(".")
                path = Path(folder) / (name or "patients.csv")
                if path.exists():
                    raise InputError(f"Two files are called {path.name}. Send one of them.")
                upload.save(path)
            return {"token": _shelve(*read_uploaded(model, Path(folder)))}, 200
    except InputError as error:
        return {"problem": str(error)}, 200
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or type(error).__name__
        return {
            "problem": f"The files could not be read ({cause}). Check their names, and the "
            "server's free space."
        }, 200


def register(app: Dash) -> None:
    app.server.extensions["given patients"] = {}
    for left in app.server.extensions["workspace"].cache.glob(f"{_SCRATCH}*"):  # by a crash
        shutil.rmtree(left, ignore_errors=True)
    app.server.add_url_rule(
        app.get_relative_path("/patient/files"), "patient_files", _receive, methods=["POST"]
    )
