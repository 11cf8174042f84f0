"""Model files: an .npz of plain arrays and one JSON description. docs/formats.md has the layout."""

import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from .._types import Array
from ..errors import InputError
from ..files import replacing
from .kernels import KERNELS
from .preprocessing import Preprocessor, ViewEncoder
from .priors import Priors
from .projection import Projector
from .training import Hazard, Trained
from .view import ViewMap

FORMAT = "gplvm-wphm model"
FORMAT_VERSION = 1
File = str | PathLike[str] | IO[bytes]

_ENCODER_TEXT = ("name", "features", "levels", "categories")
_ENCODER_ARRAYS = ("centre", "scale")
_MAP_ARRAYS = ("theta", "anchors", "weights", "precision")
_PROJECTOR_ARRAYS = ("latent", "prior_mean", "prior_precision")
_OUTCOME_OF_FIT = ("estimate", "log_evidence", "converged", "notes")


def write_model(file: File, kind: str, settings: dict[str, Any], trained: Trained) -> None:
    arrays: dict[str, Any] = {"latent": trained.latent}
    arrays |= {f"projector.{name}": getattr(trained.projector, name) for name in _PROJECTOR_ARRAYS}
    views = []
    for index, (encoder, fitted) in enumerate(
        zip(trained.preprocessor.views, trained.projector.maps, strict=True)
    ):
        views.append(
            {name: getattr(encoder, name) for name in _ENCODER_TEXT}
            | {"kernel": fitted.kernel.name}
        )
        arrays |= {f"view{index}.{name}": getattr(encoder, name) for name in _ENCODER_ARRAYS}
        arrays |= {f"view{index}.{name}": getattr(fitted, name) for name in _MAP_ARRAYS}
    description = {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "kind": kind,
        "settings": settings,
        "columns": list(trained.preprocessor.columns),
        "views": views,
        "hazard": trained.hazard,
        "selection": trained.selection.to_dict("list"),
        **{name: getattr(trained, name) for name in _OUTCOME_OF_FIT},
    }
    arrays["description"] = np.frombuffer(
        json.dumps(description, default=_plain).encode(), np.uint8
    )
    if isinstance(file, str | PathLike):
        with replacing(Path(file)) as stream:
            np.savez_compressed(stream, **arrays)
    else:
        np.savez_compressed(file, **arrays)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return dict(value) if isinstance(value, Mapping) else asdict(value)


def read_model(file: File, kind: str) -> tuple[dict[str, Any], Trained]:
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
        settings = description["settings"]
        settings["priors"] = settings["priors"] and Priors(**settings["priors"])
        return settings, _rebuild(description, arrays)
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


def _rebuild(description: dict[str, Any], arrays: dict[str, Array]) -> Trained:
    encoders, maps = [], []
    for index, view in enumerate(description["views"]):
        scaling: dict[str, Any] = {name: arrays[f"view{index}.{name}"] for name in _ENCODER_ARRAYS}
        encoders.append(ViewEncoder(**{name: view[name] for name in _ENCODER_TEXT}, **scaling))
        maps.append(
            ViewMap(
                KERNELS[view["kernel"]], *(arrays[f"view{index}.{name}"] for name in _MAP_ARRAYS)
            )
        )
    columns = pd.MultiIndex.from_tuples(
        map(tuple, description["columns"]), names=["view", "feature"]
    )
    hazard = description["hazard"]
    return Trained(
        preprocessor=Preprocessor(columns, tuple(encoders)),
        projector=Projector(
            tuple(maps), *(arrays[f"projector.{name}"] for name in _PROJECTOR_ARRAYS)
        ),
        latent=arrays["latent"],
        hazard=hazard and Hazard(**hazard | {"coef": np.array(hazard["coef"])}),
        selection=pd.DataFrame(description["selection"]),
        **{name: description[name] for name in _OUTCOME_OF_FIT},
    )
