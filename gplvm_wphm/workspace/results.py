"""Finished results in diskcache. Any of them can be computed again.

A task's entry is one zip of named parts, so that they appear and are evicted together but are read
one at a time. Keys include the code's version, so no other release ever reads an entry.
"""

import io
import json
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from functools import cache, lru_cache
from pathlib import Path
from typing import IO, Any
from zipfile import ZipFile

import diskcache
import numpy as np
import pandas as pd

from .._types import Array
from ..errors import InputError
from ..evaluation import Comparison, Selection
from ..evaluation.explanations import Atlas
from ..model.estimator import GPLVMWPHM
from .turns import in_turn
from .workspace import Workspace

Result = GPLVMWPHM | Comparison | Selection | Atlas | Array
Keep = Callable[[str, Result], None]
MAIN = "result"
_GIB = 8
_TABULAR = {"Comparison": Comparison, "Selection": Selection}


@cache
def _open(folder: Path) -> diskcache.Cache:
    return diskcache.Cache(str(folder), size_limit=_GIB * 2**30)


class Results:
    def __init__(self, workspace: Workspace) -> None:
        self._folder = workspace.cache / "results"

    def __contains__(self, key: str) -> bool:
        return key in _open(self._folder)

    def get(self, key: str, part: str = MAIN) -> Any:
        try:
            if key not in self:
                return None
            large = _kinds(self._folder, key)[part] == "GPLVMWPHM"
            with in_turn(key, part):
                return (_load_model if large else _load_other)(self._folder, key, part)
        except KeyError:  # evicted just now
            return None

    def model_file(self, key: str) -> bytes:
        return _read(self._folder, key, MAIN)

    def forget(self, key: str) -> None:
        _open(self._folder).delete(key)

    @contextmanager
    def writing(self, key: str) -> Iterator[Keep]:
        """Gives a function that keeps a part. The entry exists only once the block has finished."""
        store = _open(self._folder)
        with tempfile.TemporaryFile(dir=self._folder) as draft:
            with ZipFile(draft, "w") as bundle:

                def keep(part: str, result: Result) -> None:
                    name = f"{part}.{type(result).__name__}"
                    with bundle.open(name, "w", force_zip64=True) as stream:
                        stream.write(_encode(result))

                yield keep
            draft.seek(0)
            store.set(key, draft, read=True)
        if key not in store:
            raise InputError(
                f"The result is larger than the cache's {_GIB} GiB. Use fewer folds, or screening."
            )


@lru_cache(maxsize=256)
def _kinds(folder: Path, key: str) -> dict[str, str]:
    with _open(folder).read(key) as stream, ZipFile(stream) as bundle:
        return dict(name.split(".") for name in bundle.namelist())


def _read(folder: Path, key: str, part: str) -> bytes:
    with _open(folder).read(key) as stream, ZipFile(stream) as bundle:
        return bundle.read(f"{part}.{_kinds(folder, key)[part]}")


def _load(folder: Path, key: str, part: str) -> Result:
    kind, stream = _kinds(folder, key)[part], io.BytesIO(_read(folder, key, part))
    if kind == "GPLVMWPHM":
        return GPLVMWPHM.load(stream)
    if kind in _TABULAR:
        return _TABULAR[kind](**json.load(stream, object_hook=_frame_or_dict))
    arrays = np.load(stream, allow_pickle=False)
    return Atlas(**arrays) if kind == "Atlas" else arrays


_load_model, _load_other = lru_cache(maxsize=8)(_load), lru_cache(maxsize=64)(_load)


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
    values = {field.name: getattr(result, field.name) for field in fields(result)}
    if isinstance(result, Atlas):
        np.savez(stream, **values)
        return stream.getvalue()
    return json.dumps(values, default=lambda frame: frame.to_dict("tight")).encode()


def _uncompressed(model_file: IO[bytes]) -> bytes:
    """The same model file, which then opens several times as fast."""
    stream = io.BytesIO()
    with ZipFile(model_file) as source, ZipFile(stream, "w") as target:
        for name in source.namelist():
            with source.open(name) as entry, target.open(name, "w", force_zip64=True) as copy:
                shutil.copyfileobj(entry, copy)
    return stream.getvalue()
