"""The steps that bring an earlier model file up to the current schema.

A step works on plain records, never on our classes, so it stays right however the code changes.
"""

from collections.abc import Callable
from typing import Any

from .stored import Stored, map_records
from .version_1 import from_version_1
from .version_2 import from_version_2

# Step i takes each record of version i + 1, innermost first, to version i + 2.
MIGRATIONS: tuple[Callable[[Stored], Stored], ...] = (from_version_1, from_version_2)
FORMAT_VERSION = len(MIGRATIONS) + 1


def migrate(value: Any, version: int) -> Any:
    """Bring the records of a file of this `version` up to the current one."""
    for step in MIGRATIONS[version - 1 :]:
        value = map_records(step, value)
    return value
