"""Reading a compressed file as if it were not compressed."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from pathlib import Path
from typing import IO, cast

from ...findings import Refusal
from . import size_limits

DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_GZIP_MOST_RATIO = 1032  # DEFLATE's greatest: 258 bytes from two bits


def without_compression(name: str) -> str:
    return re.sub(r"\.(gz|bz2|xz|zip)$", "", name, flags=re.IGNORECASE)


def _members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    hidden = re.compile(r"(^|/)(\.|__MACOSX)")
    return [
        member
        for member in archive.infolist()
        if not (member.is_dir() or hidden.search(member.filename))
    ]


def open_plain(path: Path) -> IO[bytes]:
    """Open a file, decompressing it as its first bytes require. A zip must hold just one file."""
    size = path.stat().st_size
    with path.open("rb") as stream:
        start = stream.read(10)
        stream.seek(max(size - 4, 0))
        stated = int.from_bytes(stream.read(4), "little")
    is_gzip = start.startswith(b"\x1f\x8b")
    if is_gzip and size_limits.BYTES < stated <= size * _GZIP_MOST_RATIO:
        raise Refusal(
            f"it unpacks to more than the limit of {size_limits.size_label(size_limits.BYTES)}, "
            "or it was cut short",
            "Copy it again, keep fewer features, or split it into several views.",
            file=path.name,
        )
    if is_gzip or path.suffix.lower() == ".gz":
        return cast(IO[bytes], gzip.open(path))
    if re.match(rb"BZh\d1AY&SY", start):
        return bz2.open(path)
    if start.startswith(b"\xfd7zXZ"):
        return lzma.open(path)
    if start.startswith(b"PK\3\4") and path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as archive:
            if len(members := _members(archive)) != 1:
                raise zipfile.BadZipFile(f"it holds {len(members)} files, not one")
            size_limits.check_bytes(path.name, members[0].file_size, size_limits.BYTES)
            return archive.open(members[0])
    return path.open("rb")


def first_bytes(path: Path) -> bytes:
    """Return the first 64 kB, unpacked; or nothing for a damaged file, which reading reports."""
    try:
        with open_plain(path) as stream:
            return stream.read(1 << 16)
    except (*DAMAGE, RuntimeError, ValueError):
        return b""
