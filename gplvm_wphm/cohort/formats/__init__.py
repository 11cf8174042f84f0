"""From bytes to tables, one format to a file. Every `FileFormat` here is found by itself."""

from pathlib import Path

from ...discovery import import_modules
from .base import FileFormat
from .delimited import Delimited
from .parsing.compression import first_bytes, without_compression

FORMATS: list[type[FileFormat]] = [
    cls
    for module in import_modules(__name__)
    for cls in vars(module).values()
    if isinstance(cls, type) and issubclass(cls, FileFormat) and cls.__module__ == module.__name__
]


def format_of(path: Path) -> tuple[str, type[FileFormat]] | None:
    """Return the file's name without suffixes and its format, or None if it is no table.

    Text formats are known by how they begin, and the others by their suffix.
    """
    plain = Path(without_compression(path.name))
    named = next((cls for cls in FORMATS if plain.suffix.lower() in cls.suffixes), None)
    if named and not named.is_text:
        return (plain.stem, named) if plain.name == path.name else None
    start = first_bytes(path)
    chosen = next((cls for cls in FORMATS if cls.recognises(start)), named)
    if chosen is None and Delimited.could_be(path.name, start):
        chosen = Delimited
    return None if chosen is None else (plain.stem if named else plain.name, chosen)
