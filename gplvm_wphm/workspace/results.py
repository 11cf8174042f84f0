"""Finished results in diskcache, as bytes. Any of them can be computed again."""

import io
import json
from dataclasses import fields
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import diskcache
import pandas as pd

from ..evaluation import Comparison, Selection
from ..model.estimator import GPLVMWPHM
from .workspace import Workspace

Result = GPLVMWPHM | Comparison | Selection
_TABULAR = {"Comparison": Comparison, "Selection": Selection}


@cache
def _open(folder: Path) -> diskcache.Cache:
    return diskcache.Cache(str(folder))


class Results:
    def __init__(self, workspace: Workspace) -> None:
        self._folder = workspace.cache / "results"

    def __contains__(self, key: str) -> bool:
        return key in _open(self._folder)

    def get(self, key: str) -> Result | None:
        try:
            return _load(self._folder, key) if key in self else None
        except KeyError:  # evicted just now
            return None

    def put(self, key: str, result: Result) -> None:
        _open(self._folder)[key] = _encode(result)


@lru_cache(maxsize=32)
def _load(folder: Path, key: str) -> Result:
    stored = _open(folder)[key]
    if not stored.startswith(b"{"):
        return GPLVMWPHM.load(io.BytesIO(stored))
    described = json.loads(stored, object_hook=_frame_or_dict)
    return _TABULAR[described["kind"]](**described["fields"])


def _frame_or_dict(value: dict[str, Any]) -> Any:
    return pd.DataFrame.from_dict(value, orient="tight") if "index_names" in value else value


def _encode(result: Result) -> bytes:
    if isinstance(result, GPLVMWPHM):
        stream = io.BytesIO()
        result.save(stream)
        return stream.getvalue()
    values = {field.name: getattr(result, field.name) for field in fields(result)}
    described = {"kind": type(result).__name__, "fields": values}
    return json.dumps(described, default=lambda frame: frame.to_dict("tight")).encode()
