"""Small JSON files that carry their format's version."""

import json
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...files import patiently, replacing


def read_record(path: Path, version: int, **kinds: type) -> dict[str, Any] | None:
    """Return the record, or None if there is no file. `kinds` gives each required field's type."""
    try:
        record = json.loads(patiently(path.read_bytes))
        newer = record["version"] > version
        if not newer and not all(isinstance(record[name], kind) for name, kind in kinds.items()):
            raise TypeError("a field is of the wrong kind")
    except FileNotFoundError:
        return None
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged. Restore it from a backup.") from error
    if newer:
        raise InputError(f"{path} was written by a later release. Upgrade gplvm-wphm.")
    return record


def write_record(path: Path, version: int, **fields: Any) -> None:
    with replacing(path) as stream:
        Path(stream.name).chmod(0o600)
        stream.write(json.dumps({"version": version, **fields}, indent=1).encode() + b"\n")
