"""Layouts that are known by their headings, whatever the file's format, and become plain tables.

Each file here has a function `reshape(table, path)`, which returns None for a table of another
kind. It says what it did in the new table's findings.
"""

from pathlib import Path
from typing import Any

from ....discovery import import_modules
from ...formats.parsing.raw_table import RawTable
from ..layout.long_form import widened
from ._shared import NotPredictors

_RESHAPERS = [module.reshape for module in import_modules(__name__) if hasattr(module, "reshape")]


def reshaped(table: RawTable, path: Path, settings: dict[str, Any]) -> RawTable:
    """Return the table in plain form if its layout is a known one, or else as it is."""
    if settings.get("reshape") is False:
        return table
    for reshape in _RESHAPERS:
        if (result := reshape(table, path)) is not None:
            return result
    return widened(table, settings) or table


__all__ = ["NotPredictors", "reshaped"]
