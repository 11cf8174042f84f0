"""The steps that bring the parts of an earlier result up to the current format.

A step takes a part's kind (its class, such as "Atlas" or "dict") and its fields as plain
arrays, tables and numbers, never our classes, and returns the fields of the next version. A model
inside a result is a model file, which has its own migrations.
"""

from collections.abc import Callable
from typing import Any

Fields = dict[str, Any]


def _from_version_1(kind: str, fields: Fields) -> Fields:
    """Version 2 records the libraries that computed a result; version 1 did not."""
    if kind == "dict" and "version" in fields:
        return fields | {"libraries": {}}
    return fields


def _from_version_2(kind: str, fields: Fields) -> Fields:
    """Version 3 adds the kind Validation, and a Comparison's `pending` methods."""
    return fields | {"pending": []} if kind == "Comparison" else fields


# Step i takes a part of version i + 1 to version i + 2.
MIGRATIONS: tuple[Callable[[str, Fields], Fields], ...] = (_from_version_1, _from_version_2)
FORMAT_VERSION = len(MIGRATIONS) + 1


def migrate(kind: str, fields: Fields, version: int) -> Fields:
    for step in MIGRATIONS[version - 1 :]:
        fields = step(kind, fields)
    return fields
