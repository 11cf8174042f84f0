"""Model files: an .npz of plain arrays and one JSON description. docs/formats.md has the layout."""

import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from os import PathLike
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from ..._types import Array
from ...errors import InputError
from ...files import replacing
from ..fitted.model import FittedModel
from ..kernels import KERNELS, Kernel
from .migrations import FORMAT_VERSION, migrate
from .schema import RECORDS
from .stored import Stored, map_records

FORMAT = "gplvm-wphm model"
File = str | PathLike[str] | IO[bytes]
_KINDS = {record.build: kind for kind, record in RECORDS.items()}


def write_model(file: File, kind: str, settings: dict[str, Any], model: FittedModel) -> None:
    """Write an estimator's kind, settings and model. A path is replaced whole or not at all."""
    arrays: dict[str, Any] = {}
    description = {"format": FORMAT, "version": FORMAT_VERSION, "kind": kind}
    description |= {"settings": _describe(settings, arrays), "model": _describe(model, arrays)}
    arrays["description"] = np.frombuffer(json.dumps(description).encode(), np.uint8)
    if isinstance(file, str | PathLike):
        with replacing(Path(file)) as stream:
            np.savez_compressed(stream, **arrays)
    else:
        np.savez_compressed(file, **arrays)


def read_model(file: File, kind: str) -> tuple[dict[str, Any], FittedModel]:
    """Read the settings and the fitted model of an estimator of this `kind`, from any version."""
    name = str(file) if isinstance(file, str | PathLike) else "The file"
    try:
        with np.load(file, allow_pickle=False) as archive:
            arrays = dict(archive)
        description = json.loads(arrays["description"].tobytes())
        if description["format"] != FORMAT:
            raise KeyError("format")
        if description["version"] > FORMAT_VERSION:
            raise InputError(
                f"{name} has format version {description['version']}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade gplvm-wphm."
            )
        if description["kind"] != kind:
            raise InputError(
                f"{name} holds a {description['kind']}. Use {description['kind']}.load."
            )
        stored = _read([description["settings"], description["model"]], arrays)
        settings, model = map_records(_build, migrate(stored, description["version"]))
        return settings, model
    except InputError:
        raise
    except OSError as error:
        raise InputError(
            f"{name} cannot be opened ({error.strerror or error}). Check the path."
        ) from error
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"{name} is damaged or is not a gplvm-wphm model. Copy it again, or fit and save anew."
        ) from error


def _describe(value: Any, arrays: dict[str, Array]) -> Any:
    """Return `value` as JSON in which every object has one key, naming what it holds.

    Its arrays are added to `arrays`. One that several records share is stored once.
    """
    if isinstance(value, np.ndarray):
        known = (name for name, array in arrays.items() if array is value)
        arrays[name := next(known, f"array{len(arrays)}")] = value
        return {"array": name}
    if isinstance(value, Kernel):
        return {"kernel": value.name}
    if isinstance(value, pd.MultiIndex):
        return {"columns": list(value)}
    if isinstance(value, pd.DataFrame):
        return {"table": value.to_dict("list")}
    if isinstance(value, Mapping):
        return {"mapping": {key: _describe(member, arrays) for key, member in value.items()}}
    if is_dataclass(value):
        kind = _KINDS[type(value)]
        pairs = zip(RECORDS[kind].fields.split(), fields(value), strict=True)
        return {kind: {key: _describe(getattr(value, field.name), arrays) for key, field in pairs}}
    if isinstance(value, list | tuple):
        return [_describe(member, arrays) for member in value]
    return value.item() if isinstance(value, np.generic) else value


def _read(value: Any, arrays: dict[str, Array]) -> Any:
    if isinstance(value, list):
        return [_read(member, arrays) for member in value]
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind in ("array", "kernel"):
        return arrays[content] if kind == "array" else KERNELS[content]
    if kind == "columns":
        return pd.MultiIndex.from_tuples(map(tuple, content), names=["view", "feature"])
    if kind == "table":
        return pd.DataFrame(content)
    members = {key: _read(member, arrays) for key, member in content.items()}
    return members if kind == "mapping" else Stored(kind, members)


def _build(record: Stored) -> Any:
    build, names = RECORDS[record.kind]
    pairs = zip(fields(build), names.split(), strict=True)
    return build(**{field.name: record.fields[name] for field, name in pairs})
