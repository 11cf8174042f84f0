"""Cohorts as they were read, kept in the cache so that any process opens them at once.

A snapshot is a block of numbers, which is mapped and not loaded, and a JSON description. It is
named by a hash of the files' sizes and times and of the reader's code, so it is never out of date.
"""

import hashlib
import json
import sys
from contextlib import suppress
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from filelock import FileLock

from ...cohort.cohort import Cohort
from ...cohort.outcome import make_outcome
from ...cohort.reading import read_cohort as reader
from ...cohort.reading.predictors.assembly import Labels, frame_of
from ...errors import InputError
from ...files import delete, replacing
from .memory import forget_all, remembered

FORMAT_VERSION = 2
_READER_FILES = sorted(Path(reader.__file__).parents[1].rglob("*.py"))  # all of cohort/
_CODE = hashlib.sha256(b"".join(path.read_bytes() for path in _READER_FILES)).hexdigest()


def key_of(folder: Path) -> str:
    """Return a hash that changes whenever the folder's files or the reader's code do."""
    stats = {str(p.relative_to(folder)): p.stat() for p in sorted(folder.rglob("*")) if p.is_file()}
    files = [(name, stat.st_mtime_ns, stat.st_size) for name, stat in stats.items()]
    return hashlib.sha256(json.dumps([FORMAT_VERSION, _CODE, files]).encode()).hexdigest()[:32]


def cohort(folder: Path, snapshots: Path) -> Cohort:
    """Return the folder's cohort from its snapshot, or else read it and keep a snapshot."""
    try:
        result = _cohort(folder, snapshots / folder.name, key_of(folder))
    finally:
        if not folder.is_dir():  # deleted while it was being read
            forget(snapshots, folder.name)
    if isinstance(result, str):
        raise InputError(result)
    return result


@remembered(4)
def _cohort(folder: Path, place: Path, key: str) -> Cohort | str:
    """Return the cohort, or the message that says why it cannot be read."""
    place.mkdir(parents=True, exist_ok=True)
    with FileLock(place / ".lock"):  # a page's callbacks all ask at once, and one reading will do
        with suppress(OSError, ValueError, KeyError, TypeError, EOFError):
            return _load(place, key)
        try:
            read = reader.read_cohort(folder)
        except InputError as error:
            return str(error)
        keep(read, place, key)
        return read


def keep(cohort: Cohort, place: Path, key: str) -> None:
    """Write the cohort's snapshot. Only speed depends on it, so a full disk is no error."""
    X = cohort.X
    is_label = (X.dtypes != np.float64).to_numpy()
    description = {
        "version": FORMAT_VERSION,
        "ids": list(X.index),
        "columns": [list(X.columns.get_level_values(level)) for level in (0, 1)],
        "labels": [(int(at), X.iloc[:, at].tolist()) for at in np.flatnonzero(is_label)],
        "orders": [
            (at, kind.categories.tolist())
            for at, kind in enumerate(X.dtypes)
            if isinstance(kind, pd.CategoricalDtype)
        ],
        "outcome": {name: cohort.y[name].tolist() for name in cohort.y.dtype.names or ()},
        "strata": cohort.strata,
        "event_is_death": cohort.event_is_death,
        "groups": None if cohort.groups is None else cohort.groups.tolist(),
        "time_unit": cohort.time_unit,
        "notes": cohort.notes,
        "views": cohort.describe_views().to_dict("split"),
        "fingerprint": cohort.fingerprint,
    }
    with suppress(OSError):
        place.mkdir(parents=True, exist_ok=True)
        with replacing(place / f"{key}.npy") as stream:
            shape = (len(X), int(np.sum(~is_label)))
            header = {"descr": np.dtype(float).str, "fortran_order": True, "shape": shape}
            np.lib.format.write_array_header_1_0(stream, header)
            for strip in cohort._strips():
                stream.write(strip)
        with replacing(place / f"{key}.json") as stream:
            stream.write(json.dumps(description).encode())
        for old in place.glob("[!.]*"):
            if old.stem != key:
                delete(old)


def _load(place: Path, key: str) -> Cohort:
    saved = json.loads((place / f"{key}.json").read_bytes())
    # Windows cannot delete a mapped file, so a deleted cohort's patients would stay on its disk.
    mode: Literal["c"] | None = None if sys.platform == "win32" else "c"
    numbers = np.asarray(np.load(place / f"{key}.npy", mmap_mode=mode, allow_pickle=False))
    columns = pd.MultiIndex.from_arrays(saved["columns"], names=["view", "feature"])
    labels: dict[int, Labels] = {
        at: np.array([c if isinstance(c, str) else np.nan for c in cells], object)
        for at, cells in saved["labels"]
    }
    for at, order in saved["orders"]:
        labels[at] = pd.Categorical(labels[at], order, ordered=True)
    X, y = frame_of(numbers, labels, saved["ids"], columns), make_outcome(**saved["outcome"])
    notes = tuple(saved["notes"])
    design = {name: saved[name] for name in ("strata", "groups", "event_is_death")}
    cohort = Cohort(X, y, saved["time_unit"], place.name, notes, **design)
    vars(cohort)["fingerprint"] = saved["fingerprint"]
    vars(cohort)["_described"] = pd.DataFrame(**saved["views"])
    return cohort


def move(snapshots: Path, name: str, new_name: str) -> None:
    with suppress(OSError):
        (snapshots / name).rename(snapshots / new_name)
    if name.casefold() != new_name.casefold():
        forget(snapshots, name)


def forget(snapshots: Path, name: str) -> None:
    forget_all()
    with suppress(OSError):
        delete(snapshots / name)
