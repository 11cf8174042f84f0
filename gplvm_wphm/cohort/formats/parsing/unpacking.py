"""Unpacking a zip or tar archive of a cohort folder."""

import lzma
import shutil
import tarfile
import unicodedata
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from ....errors import InputError, some
from ...findings import Finding, Refusal, shortened
from . import size_limits

SUFFIXES = (".zip", ".tar.gz", ".tgz", ".tar")
_MOST_ENTRIES = 10_000
_DAMAGE = (zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError, EOFError, OSError)
_RESERVED = {"con", "prn", "aux", "nul", *(f"{p}{n}" for p in ("com", "lpt") for n in range(10))}


class _Entry(NamedTuple):
    path: PurePosixPath
    size: int
    open: Callable[[], Any]


def is_archive(name: str) -> bool:
    return name.lower().endswith(SUFFIXES)


def check_name(name: str, what: str = "a file") -> str:
    """A name that stays inside its folder, and that every system can store."""
    if (
        not 0 < len(name.encode(errors="replace")) <= 200
        or name.startswith(".")
        or name != name.strip().rstrip(".")
        or name.split(".")[0].lower() in _RESERVED
        or any(c in '/\\:*?"<>|' or unicodedata.category(c) in ("Cc", "Cf", "Cs") for c in name)
    ):
        raise InputError(
            f"'{shortened(name)}' cannot name {what}. Use up to 200 letters, digits, spaces and "
            'dashes, with none of / \\ : * ? " < > | and no dot at either end.'
        )
    return name


def unpack(archive: Path, folder: Path) -> list[Finding]:
    """Copy the archive's topmost files into `folder`, under their bare names."""
    try:
        if archive.suffix.lower() == ".zip":
            with zipfile.ZipFile(archive) as zipped:
                return _extract(archive.name, _zip_entries(zipped), folder)
        with tarfile.open(archive) as tarred:
            return _extract(archive.name, _tar_entries(archive.name, tarred), folder)
    except InputError:
        raise
    except (*_DAMAGE, RuntimeError, ValueError) as error:
        raise Refusal(
            f"it cannot be unpacked ({shortened(str(error))})",
            "Make the archive again, without a password, and check that the disk has room.",
            file=archive.name,
        ) from error


def _zip_entries(archive: zipfile.ZipFile) -> Iterator[_Entry]:
    for entry in archive.infolist():
        if not entry.is_dir():  # a link comes out as a small ordinary file
            path = PurePosixPath(entry.filename.replace("\\", "/"))
            yield _Entry(path, entry.file_size, partial(archive.open, entry))


def _tar_entries(name: str, archive: tarfile.TarFile) -> Iterator[_Entry]:
    for entry in archive:
        if entry.isfile():
            yield _Entry(PurePosixPath(entry.name), entry.size, partial(archive.extractfile, entry))
        elif not entry.isdir():
            raise Refusal("is a link or a device", "Pack plain files.", file=name, value=entry.name)


def _extract(name: str, listing: Iterator[_Entry], folder: Path) -> list[Finding]:
    entries, total = [], 0
    for number, entry in enumerate(listing):
        total += entry.size
        size_limits.check_bytes(name, total, size_limits.COHORT_BYTES)
        if number >= _MOST_ENTRIES:
            raise _too_many(name)
        if entry.path.is_absolute() or ".." in entry.path.parts:
            remedy = "Pack the cohort's folder again."
            raise Refusal("points outside the archive", remedy, file=name, value=str(entry.path))
        if entry.path.parts and not any(p.startswith((".", "__MACOSX")) for p in entry.path.parts):
            entries.append(entry)
    tables = [e for e in entries if not e.path.name.lower().startswith(("readme", "licen"))]
    depth = min((len(entry.path.parts) for entry in tables), default=0)
    tops = sorted({entry.path.parent for entry in tables if len(entry.path.parts) == depth})
    wanted = [entry for entry in entries if entry.path.parent in tops]
    wanted += [entry for entry in entries if entry.path.match("case_lists/cases_sequenced.txt")]
    if not tops or len({entry.path.name for entry in wanted}) < len(set(wanted)):
        problem = f"it holds several folders ({some(tops)})" if tops else "it holds no tables"
        raise Refusal(problem, "Pack one cohort's files in one folder.", file=name)
    wanted = list(dict.fromkeys(wanted))
    if len(wanted) > size_limits.FILES:
        raise _too_many(name)
    for entry in wanted:
        size_limits.check_bytes(f"{name}: {entry.path.name}", entry.size, size_limits.BYTES)
    for entry in wanted:
        source: IO[bytes] = entry.open()  # both formats stop reading at the stated size
        with source, (folder / check_name(entry.path.name)).open("xb") as target:
            shutil.copyfileobj(source, target)
    if deeper := sorted(
        {entry.path.parent.name for entry in tables} - {*(top.name for top in tops), "case_lists"}
    ):
        problem = f"the folders inside it were not read ({some(deeper)})"
        return [Finding("warning", problem, "", "Move any tables that you need up.", name)]
    return []


def _too_many(name: str) -> Refusal:
    problem = f"it holds more than the limit of {size_limits.FILES} files"
    return Refusal(problem, "Pack only the cohort's tables.", file=name)
