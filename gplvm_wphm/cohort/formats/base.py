"""What a file format provides."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ..findings import Refusal
from .parsing.raw_table import RawTable


class TableRequest(NamedTuple):
    """Which table to read, and the user's settings for it."""

    path: Path
    name: str  # for messages: the file's name, with the sheet's if it has several
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None


class FileFormat:
    """Turns a file's bytes into tables. It knows nothing of patients, outcomes or views."""

    label: str  # completes "the file is not ..."
    suffixes: tuple[str, ...] = ()
    may_be_gzipped = False

    def sheets(self, path: Path) -> list[str]:
        """The names of the file's tables, in a format whose files can hold several."""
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
