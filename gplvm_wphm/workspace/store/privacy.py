"""Keeping the workspace and its secrets from the machine's other users."""

import os
import secrets
from pathlib import Path

from filelock import FileLock

from ...errors import InputError
from ...files import replacing


def make_private(path: Path) -> None:
    if os.name != "posix" or not path.stat().st_mode & 0o077:
        return
    mode = 0o700 if path.is_dir() else 0o600
    try:
        path.chmod(mode)
    except OSError as error:
        raise InputError(
            f"Other users of this machine can open {path}, and that could not be changed "
            f"({error.strerror}). Give it to the user who runs the server, then: chmod {mode:o}"
        ) from error


def secret(path: Path) -> str:
    """Return the secret kept in this file, which is made if need be."""
    if not path.exists():
        with FileLock(path.with_name(".secrets.lock")):
            if not path.exists():
                with replacing(path) as stream:
                    Path(stream.name).chmod(0o600)
                    stream.write(secrets.token_hex(32).encode())
    make_private(path)
    if not (kept := path.read_text("ascii", "replace").strip()):
        raise InputError(f"{path} is empty. Delete it, and a new secret will be made.")
    return kept
