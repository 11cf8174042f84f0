"""Writing a file whole or not at all, and finding the files that ship with the package."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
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
    finally:
        draft.unlink(missing_ok=True)


def bundled(name: str) -> Path:
    """`pages`, `assets` or `data`: beside the package in a checkout, inside it in a wheel."""
    package = Path(__file__).resolve().parent
    return package / "_bundled" / name if (package / "_bundled").is_dir() else package.parent / name
