"""What several conventions need."""

from collections.abc import Iterable

from ....errors import counted, some
from ...categories import spelling_key
from ...findings import Finding
from ...formats.parsing.raw_table import RawTable


class NotPredictors(Exception):
    """A known kind of table that must not be used. The message says why."""


def column_called(table: RawTable, *names: str) -> int | None:
    """Return the position of the first of these names that the table has, in any spelling."""
    titles = [spelling_key(title) for title in table.header[:400]]
    return next((titles.index(key) for key in map(spelling_key, names) if key in titles), None)


def noted(result: RawTable, source: RawTable, what: str, unused: Iterable[str] = ()) -> RawTable:
    """Return `result` with a note of what was done to `source`, and of the columns not used."""
    left = list(unused)
    rest = f"Not used: {counted(len(left), 'column')} ({some(left, 200)})." if left else ""
    grave = [finding for finding in source.findings if finding.level != "note"]
    result.findings = [
        *dict.fromkeys([*grave, *result.findings]),
        Finding("note", what, rest, file=source.name),
    ]
    return result
