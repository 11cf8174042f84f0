"""What a file format provides."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ..findings import Refusal
from .parsing.isolation import run_apart
from .parsing.raw_table import RawTable

MATRIX = "matrix"  # a sheet of this name becomes a view named after its file


class TableRequest(NamedTuple):
    """Which of a file's tables to read, and the user's settings for it."""

    name: str  # for messages: the file's name, with the sheet's if it has several
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None


class FileFormat:
    """A reader of one file's bytes as tables. It knows nothing of outcomes, or of other files."""

    label: str  # completes "the file is not ..."
    suffixes: tuple[str, ...] = ()
    is_text = False  # if so, it may be compressed, and is known by `recognises` before its suffix

    def __init__(self, path: Path) -> None:
        self.path = path

    @staticmethod
    def recognises(start: bytes) -> bool:
        """Return whether a text file that begins so has this format, whatever its name."""
        return False

    def sheets(self) -> list[str]:
        """Return the names of the file's tables, in a format whose files can hold several."""
        return []

    def read(self, request: TableRequest) -> RawTable:
        raise NotImplementedError

    @contextmanager
    def explaining_damage(self, name: str) -> Iterator[None]:
        """Turn whatever a parser raises for a damaged file into a message for its owner."""
        try:
            yield
        except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # a panic in a parser written in Rust is no Exception
            raise Refusal(
                f"it cannot be read: it is damaged, protected by a password, or not {self.label}",
                "Export it again.",
                file=name,
            ) from error


class LibraryFormat(FileFormat):
    """A format that a large library parses, in a process of its own.

    A damaged file can crash such a library, or send it round in circles. That must cost a message
    and not the server.
    """

    library: str  # as it is imported and installed

    def parse(self) -> dict[str, RawTable]:
        """Return every table of the file, by the name of its sheet."""
        raise NotImplementedError

    @cached_property
    def _tables(self) -> dict[str, RawTable]:
        if find_spec(self.library) is None:
            raise Refusal(
                f"reading {self.label} needs the library {self.library}, which is not installed",
                f"Run pip install {self.library}, or save the tables as CSV.",
                file=self.path.name,
            )
        return run_apart(self.parse, self.path)

    def sheets(self) -> list[str]:
        return list(self._tables)

    def read(self, request: TableRequest) -> RawTable:
        return replace(self._tables[str(request.sheet)], name=request.name)
