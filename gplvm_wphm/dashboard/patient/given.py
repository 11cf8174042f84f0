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

from ...errors import InputError, collected_warnings
from ...model.estimator import GPLVMWPHM
from ...model.fitted.assessment import assess
from ...workspace.analysis import FIT, Analysis
from ..context import analysis_at, workspace
from ..lookup import Names
from . import pasted

_KEPT = 16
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
    """The signed-in user's own."""
    return current_app.extensions["given patients"].setdefault(workspace().user, Shelf())


def clear_shelf() -> None:
    current_app.extensions["given patients"].pop(workspace().user, None)


def _scratch(analysis: Analysis) -> "tempfile.TemporaryDirectory[str]":
    return tempfile.TemporaryDirectory(prefix=_SCRATCH, dir=analysis.workspace.cache)


def _shelve(model: GPLVMWPHM, folder: str) -> str:
    try:
        table, notes = pasted.read(model, Path(folder))
    except InputError as error:
        raise InputError(str(error).replace(f"{_PASTED}.txt", _PASTED)) from error
    notes = [note.replace(f"{_PASTED}.txt", _PASTED) for note in notes]
    with collected_warnings() as unusable:
        assess(model.fitted_, table)  # refuses or notes what the model cannot use
    workspace().log("give new patients")
    return shelf().put(table, notes + unusable)


def from_text(analysis: Analysis, model: GPLVMWPHM, text: str) -> str:
    with _scratch(analysis) as folder:
        (Path(folder) / f"{_PASTED}.txt").write_text(text, "utf-8", "replace")
        return _shelve(model, folder)


def _receive() -> tuple[dict[str, Any], int]:
    """Streamed to disk and read there: a file sent through a callback can crash the tab."""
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
            return {"token": _shelve(model, folder)}, 200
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
