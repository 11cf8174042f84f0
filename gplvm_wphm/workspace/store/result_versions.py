"""The steps that bring the sections of an earlier result up to the current format.

A step takes a section's kind (its class, such as "Atlas" or "dict") and its fields as plain
arrays, tables and numbers, never our classes, and returns the fields of the next version. A model
inside a result is a model file, which has its own migrations.
"""

from collections.abc import Callable
from typing import Any

Fields = dict[str, Any]


def _from_version_1(kind: str, fields: Fields) -> Fields:
    """Add the libraries that computed a result, which version 1 did not record."""
    if kind == "dict" and "version" in fields:
        return fields | {"libraries": {}}
    return fields


def _from_version_2(kind: str, fields: Fields) -> Fields:
    """Add a Comparison's `pending` methods. Version 3 also adds the kind Validation."""
    return fields | {"pending": []} if kind == "Comparison" else fields


def _from_version_3(kind: str, fields: Fields) -> Fields:
    """Leave a result as it is. Version 4 holds model files of version 3, and a Comparison's
    `influence`, which is empty where it is absent.
    """
    return fields


# Step i takes a section of version i + 1 to version i + 2.
MIGRATIONS: tuple[Callable[[str, Fields], Fields], ...] = (
    _from_version_1,
    _from_version_2,
    _from_version_3,
)
FORMAT_VERSION = len(MIGRATIONS) + 1


def migrate(kind: str, fields: Fields, version: int) -> Fields:
    for step in MIGRATIONS[version - 1 :]:
        fields = step(kind, fields)
    return fields
