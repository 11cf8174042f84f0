"""GEO's description of samples, from a series matrix or from GEOquery's pData."""

import re
from pathlib import Path

from ...formats.parsing.raw_table import RawTable
from ...formats.parsing.typed_columns import table_from_cells
from ._shared import column_called, noted

_CHARACTERISTIC = re.compile(r"characteristics_ch\d(\.\d+)?")
_PAPERWORK = re.compile(
    r"(status|(submission|last_update)_date|type|channel_count|(source_name|organism|molecule|label"
    r"|taxid|biomaterial_provider|\w+_protocol)_ch\d|\w+_protocol|description|data_processing"
    r"|platform_id|contact_.*|supplementary_file\w*|data_row_count|relation|instrument_model"
    r"|library_\w+)(\.\d+)?"
)
_PAIR = re.compile(r"\s*((?:[^:=(]|\([^)]*\))+?)\s*[:=]\s*(.*)")


def reshape(table: RawTable, path: Path) -> RawTable | None:
    if (accession := column_called(table, "geo_accession")) is None:
        return None
    raw = [c for c, title in enumerate(table.header) if _CHARACTERISTIC.fullmatch(title)]
    if not raw and column_called(table, "contact_name", "channel_count") is None:
        return None
    ids, unused = table.column_text(accession), []
    columns = {"geo_accession": ids}
    for column, title in enumerate(table.header):
        if column not in raw and title and not _PAPERWORK.fullmatch(title):
            columns[title] = table.column_text(column)
        elif column not in raw:
            unused.append(title or "the row names")
    # GEOquery has split them already, if it made columns such as "age:ch1".
    for column in () if any(re.search(r"[:.]ch\d$", title) for title in columns) else raw:
        for row, cell in enumerate(table.column_text(column)):
            # A sample that lacks one characteristic has the others a line higher, so go by the key.
            for key, value in _pairs(cell, table.header[column]):
                columns.setdefault(key, [""] * len(ids))[row] = value
    result = table_from_cells(table.name, columns)
    result.hints = {"id": "geo_accession", "patients": "rows"}
    what = "it was read as GEO's samples, with a column for each of their characteristics"
    return noted(result, table, what, unused)


def _pairs(cell: str, title: str) -> list[tuple[str, str]]:
    """Split a cell into (key, value) pairs. Older series put several in one, with semicolons."""
    matches = [_PAIR.fullmatch(piece) for piece in re.split(r";(?![^(]*\))", cell) if piece.strip()]
    pairs = [(pair[1], pair[2].strip()) for pair in matches if pair]
    if len(pairs) == len(matches):
        return pairs
    return [(whole[1], whole[2])] if (whole := _PAIR.fullmatch(cell)) else [(title, cell)]
