"""Changing files safely on every system, and finding the files that ship with the package."""

import os
import secrets
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")
_PATIENCE_SECONDS, _PAUSE_SECONDS = 5.0, 0.02


def patiently(action: Callable[P, T], *arguments: P.args, **options: P.kwargs) -> T:
    """Call a file operation, and try again for a few seconds if permission is refused.

    Windows refuses to replace, rename or delete a file that a page or a virus scanner has open,
    and to open one that is being replaced.
    """
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        try:
            return action(*arguments, **options)
        except PermissionError:
            if time.monotonic() >= deadline:
                raise
            time.sleep(_PAUSE_SECONDS)


def delete(path: Path) -> None:
    """Delete a file, a link or a whole folder, if it is there."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)  # all that can go, should one file stay in use
        with suppress(FileNotFoundError):
            patiently(shutil.rmtree, path)
    else:
        patiently(path.unlink, missing_ok=True)


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Open a stream whose contents replace `path` only if the block finishes."""
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        with draft.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        patiently(draft.replace, path)
        sync_folder(path.parent)
    finally:
        delete(draft)


def sync_folder(folder: Path) -> None:
    """Make a rename in this folder outlast a power cut, where the system allows."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def bundled(name: str) -> Path:
    """Find `pages`, `assets` or `data`: beside the package in a checkout, inside it in a wheel."""
    package = Path(__file__).resolve().parent
    return package / "_bundled" / name if (package / "_bundled").is_dir() else package.parent / name
