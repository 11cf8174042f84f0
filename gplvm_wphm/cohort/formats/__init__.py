"""From bytes to tables, one format to a file. Every `FileFormat` here is found by itself."""

from pathlib import Path

from ...discovery import import_modules
from .base import FileFormat
from .delimited import Delimited
from .parsing.compression import first_bytes, without_compression

FORMATS: list[type[FileFormat]] = [
    own
    for module in import_modules(__name__)
    for own in vars(module).values()
    if isinstance(own, type) and issubclass(own, FileFormat) and own.__module__ == module.__name__
]


def format_of(path: Path) -> tuple[str, type[FileFormat]] | None:
    """The file's name without its suffixes, and its format; None for a file that is no table.

    Text formats are known by how they begin, and the others by their suffix.
    """
    plain = Path(without_compression(path.name))
    named = next((own for own in FORMATS if plain.suffix.lower() in own.suffixes), None)
    if named and not named.is_text:
        return (plain.stem, named) if plain.name == path.name else None
    start = first_bytes(path)
    found = next((own for own in FORMATS if own.recognises(start)), named)
    if found is None and Delimited.could_be(path.name, start):
        found = Delimited
    return None if found is None else (plain.stem if named else plain.name, found)
