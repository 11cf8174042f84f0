"""From bytes to tables, one format to a file. Every `FileFormat` here is found by itself."""

from ...discovery import import_modules
from .base import FileFormat

import_modules(__name__)
FORMATS: list[FileFormat] = [kind() for kind in FileFormat.__subclasses__()]


def format_named(suffix: str) -> FileFormat | None:
    """The format whose files end in `suffix`, such as ".csv"."""
    return next((own for own in FORMATS if suffix.lower() in own.suffixes), None)
