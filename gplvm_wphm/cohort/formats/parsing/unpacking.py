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
_MOST_MEMBERS = 10_000
_DAMAGE = (zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError, EOFError, OSError)
_RESERVED = {"con", "prn", "aux", "nul", *(f"{p}{n}" for p in ("com", "lpt") for n in range(10))}


class _Member(NamedTuple):
    path: PurePosixPath
    size: int
    open: Callable[[], Any]


def is_archive(name: str) -> bool:
    return name.lower().endswith(SUFFIXES)


def check_name(name: str, what: str = "a file") -> str:
    """Return the name, or refuse one that could leave its folder or that a system cannot store."""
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
                return _extract(archive.name, _zip_members(zipped), folder)
        with tarfile.open(archive) as tarred:
            return _extract(archive.name, _tar_members(archive.name, tarred), folder)
    except InputError:
        raise
    except (*_DAMAGE, RuntimeError, ValueError) as error:
        raise Refusal(
            f"it cannot be unpacked ({shortened(str(error))})",
            "Make the archive again, without a password, and check that the disk has room.",
            file=archive.name,
        ) from error


def _zip_members(archive: zipfile.ZipFile) -> Iterator[_Member]:
    for member in archive.infolist():
        if not member.is_dir():  # a link comes out as a small ordinary file
            path = PurePosixPath(member.filename.replace("\\", "/"))
            yield _Member(path, member.file_size, partial(archive.open, member))


def _tar_members(name: str, archive: tarfile.TarFile) -> Iterator[_Member]:
    for member in archive:
        if member.isfile():
            path = PurePosixPath(member.name)
            yield _Member(path, member.size, partial(archive.extractfile, member))
        elif not member.isdir():
            raise Refusal(
                "is a link or a device", "Pack plain files.", file=name, value=member.name
            )


def _extract(name: str, listing: Iterator[_Member], folder: Path) -> list[Finding]:
    members, total = [], 0
    for number, member in enumerate(listing):
        total += member.size
        size_limits.check_bytes(name, total, size_limits.COHORT_BYTES)
        if number >= _MOST_MEMBERS:
            raise _too_many(name)
        if member.path.is_absolute() or ".." in member.path.parts:
            remedy = "Pack the cohort's folder again."
            raise Refusal("points outside the archive", remedy, file=name, value=str(member.path))
        is_hidden = any(step.startswith((".", "__MACOSX")) for step in member.path.parts)
        if member.path.parts and not is_hidden:
            members.append(member)
    tables = [m for m in members if not m.path.name.lower().startswith(("readme", "licen"))]
    depth = min((len(member.path.parts) for member in tables), default=0)
    tops = sorted({member.path.parent for member in tables if len(member.path.parts) == depth})
    wanted = [member for member in members if member.path.parent in tops]
    wanted += [member for member in members if member.path.match("case_lists/cases_sequenced.txt")]
    if not tops or len({member.path.name for member in wanted}) < len(set(wanted)):
        problem = f"it holds several folders ({some(tops)})" if tops else "it holds no tables"
        raise Refusal(problem, "Pack one cohort's files in one folder.", file=name)
    wanted = list(dict.fromkeys(wanted))
    if len(wanted) > size_limits.FILES:
        raise _too_many(name)
    for member in wanted:
        size_limits.check_bytes(f"{name}: {member.path.name}", member.size, size_limits.BYTES)
    for member in wanted:
        source: IO[bytes] = member.open()  # both formats stop reading at the stated size
        with source, (folder / check_name(member.path.name)).open("xb") as target:
            shutil.copyfileobj(source, target)
    if deeper := sorted(
        {member.path.parent.name for member in tables} - {*(top.name for top in tops), "case_lists"}
    ):
        problem = f"the folders inside it were not read ({some(deeper)})"
        return [Finding("warning", problem, "", "Move any tables that you need up.", name)]
    return []


def _too_many(name: str) -> Refusal:
    problem = f"it holds more than the limit of {size_limits.FILES} files"
    return Refusal(problem, "Pack only the cohort's tables.", file=name)
