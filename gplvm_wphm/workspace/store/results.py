"""Finished results, kept in the workspace.

A task's result is one zip of named sections, which appear together but are read one at a time.
The fields of the classes in `_CLASSES` are section of this format: changing one needs a step in
`result_versions.py`.
"""

import io
import json
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import IO, Any, NamedTuple
from zipfile import BadZipFile, ZipFile

import numpy as np
import pandas as pd

from ..._types import Array
from ...errors import InputError
from ...evaluation import Comparison, Selection, Subtypes
from ...evaluation.interpretation.atlas import Atlas
from ...evaluation.interpretation.pathways import Pathways
from ...evaluation.interpretation.scan import Scan
from ...evaluation.validation.external import Validation
from ...files import delete, replacing
from ...libraries import library_versions
from ...model.estimator import GPLVMWPHM
from .folder import Workspace
from .memory import forget_all, remembered
from .result_versions import FORMAT_VERSION, migrate
from .turns import in_turn


class Encoded(NamedTuple):
    """A section as it is stored, which can be kept again without being read."""

    kind: str
    content: bytes


Result = (
    GPLVMWPHM
    | Comparison
    | Validation
    | Selection
    | Atlas
    | Pathways
    | Subtypes
    | Scan
    | Array
    | dict[str, Any]
)
Keep = Callable[[str, Result | Encoded], None]
MAIN = "result"
FIRST_REPEAT = ".fold-first"  # after a key: its result so far, which goes once the result is whole
_CLASSES = {
    kind.__name__: kind
    for kind in (Comparison, Validation, Selection, Atlas, Pathways, Subtypes, Scan, dict)
}


class Results:
    def __init__(self, workspace: Workspace) -> None:
        self._folder = workspace.root / "results"
        self._folds = workspace.cache / "folds"

    def _path(self, key: str) -> Path:
        return self._folder / f"{key}.zip"

    def __contains__(self, key: str) -> bool:
        return self._path(key).exists()

    def get(self, key: str, section: str = MAIN) -> Any:
        """Return one section of a result, or None if there is no such result or section."""
        path = self._path(key)
        try:
            if key not in self or section not in _kinds(path):
                return None
            with in_turn(key, section):
                large = _kinds(path)[section] == "GPLVMWPHM"
                return (_load_model if large else _load_other)(path, section)
        except FileNotFoundError:  # removed just now
            return None

    def libraries(self, key: str) -> dict[str, str]:
        """Return the versions of the libraries that computed a result; empty if it does not say."""
        return self.get(key, "format")["libraries"]

    def model_file(self, key: str) -> bytes:
        return _read(self._path(key), MAIN)

    def folds(self, key: str) -> Path:
        """Return a folder for the folds behind a result, which is deleted with it."""
        return self._folds / key

    def copy(self, key: str, new_key: str) -> None:
        if key in self:
            with self._path(key).open("rb") as source, replacing(self._path(new_key)) as target:
                shutil.copyfileobj(source, target)

    def forget(self, key: str) -> None:
        self._tidy(key)
        delete(self.folds(key))
        if key in self:
            delete(self._path(key))
            forget_all()

    def _tidy(self, key: str) -> None:
        """Remove the result so far, and whatever a killed worker left half written."""
        for path in (*self._folder.glob(f"{key}.fold-*"), *self._folder.glob(f".{key}.*")):
            delete(path)

    @contextmanager
    def writing(self, key: str) -> Iterator[Keep]:
        with writing(self._path(key)) as keep:
            yield keep
        self._tidy(key)


@contextmanager
def writing(path: Path) -> Iterator[Keep]:
    """Yield a function that stores a section. The file exists only once the block has finished."""
    path.parent.mkdir(mode=0o700, exist_ok=True)
    with replacing(path) as draft, ZipFile(draft, "w") as bundle:

        def keep(section: str, result: Result | Encoded) -> None:
            if not isinstance(result, Encoded):
                result = Encoded(type(result).__name__, _encode(result))
            with bundle.open(f"{section}.{result.kind}", "w", force_zip64=True) as stream:
                stream.write(result.content)

        keep("format", {"version": FORMAT_VERSION, "libraries": library_versions()})
        yield keep


def read_whole(path: Path) -> dict[str, Any]:
    return {section: _load(path, section) for section in _kinds(path)}


def read_encoded(path: Path) -> dict[str, Encoded]:
    kinds = _kinds(path).items()
    return {
        section: Encoded(kind, _read(path, section))
        for section, kind in kinds
        if section != "format"
    }


@contextmanager
def _opened(path: Path) -> Iterator[ZipFile]:
    try:
        with ZipFile(path) as bundle:
            yield bundle
    except (BadZipFile, KeyError) as error:
        raise InputError(
            f"results/{path.name} is damaged. Restore it from a backup, or delete it and run again."
        ) from error


@remembered(256)
def _contents(path: Path) -> tuple[int, dict[str, str]]:
    """Return the format's version, and the kind of each section."""
    with _opened(path) as bundle:
        if (stored := json.loads(bundle.read("format.dict"))["version"]) > FORMAT_VERSION:
            raise InputError(f"results/{path.name} is from a later release. Upgrade gplvm-wphm.")
        return stored, dict(name.split(".") for name in bundle.namelist())


def _kinds(path: Path) -> dict[str, str]:
    return _contents(path)[1]


def _read(path: Path, section: str) -> bytes:
    with _opened(path) as bundle:
        return bundle.read(f"{section}.{_kinds(path)[section]}")


def _load(path: Path, section: str) -> Result:
    kind, stream = _kinds(path)[section], io.BytesIO(_read(path, section))
    if kind == "GPLVMWPHM":
        return GPLVMWPHM.load(stream)
    if kind not in _CLASSES:
        return np.load(stream, allow_pickle=False)
    if kind == "Atlas":
        stored = dict(np.load(stream, allow_pickle=False))
    else:
        stored = json.load(stream, object_hook=_frame_or_dict)
    return _CLASSES[kind](**migrate(kind, stored, _contents(path)[0]))


_load_model, _load_other = remembered(8)(_load), remembered(64)(_load)


def _frame_or_dict(value: dict[str, Any]) -> Any:
    return pd.DataFrame.from_dict(value, orient="tight") if "index_names" in value else value


def _encode(result: Result) -> bytes:
    stream = io.BytesIO()
    if isinstance(result, GPLVMWPHM):
        result.save(stream)
        return _uncompressed(stream)
    if isinstance(result, np.ndarray):
        np.save(stream, result)
        return stream.getvalue()
    if isinstance(result, dict):
        values = result
    else:
        values = {field.name: getattr(result, field.name) for field in fields(result)}
    if isinstance(result, Atlas):
        np.savez(stream, **values)
        return stream.getvalue()
    return json.dumps(values, default=lambda frame: frame.to_dict("tight")).encode()


def _uncompressed(model_file: IO[bytes]) -> bytes:
    """Return a model file without its compression, which opens several times as fast."""
    stream = io.BytesIO()
    with ZipFile(model_file) as source, ZipFile(stream, "w") as target:
        for name in source.namelist():
            with source.open(name) as member, target.open(name, "w", force_zip64=True) as copy:
                shutil.copyfileobj(member, copy)
    return stream.getvalue()
