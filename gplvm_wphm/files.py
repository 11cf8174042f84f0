"""Writing a file whole or not at all, and finding the files that ship with the package."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A stream whose contents replace `path` only if the block finishes."""
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        with draft.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
        sync_folder(path.parent)
    finally:
        draft.unlink(missing_ok=True)


def sync_folder(folder: Path) -> None:
    """Make a rename in it outlast a power cut, where the system allows."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def bundled(name: str) -> Path:
    """`pages`, `assets` or `data`: beside the package in a checkout, inside it in a wheel."""
    package = Path(__file__).resolve().parent
    return package / "_bundled" / name if (package / "_bundled").is_dir() else package.parent / name
