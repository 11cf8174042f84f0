"""Finding a table's header beneath titles, comments and export details."""

from itertools import pairwise

import pandas as pd

from .cells import is_unknown, looks_numeric
from .headings import names_annotation, names_id

SAMPLE_ROWS = 40  # searched for the header; a judgement, well above the titles that exports carry
_SAMPLE_COLUMNS = 30


def extent(cells: list[str]) -> int:
    """Return the number of cells up to the last that holds something."""
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return end


def find_header(rows: list[list[str]]) -> int:
    """Return the header's position among a table's first rows that are not empty."""
    filled = [sum(map(bool, row)) for row in rows]
    full = max(filled)
    for index, row in enumerate(rows[:-1]):
        below = rows[index + 1 :]
        if row[0].startswith("#"):
            is_header = filled[index] >= full and _is_commented_header(rows, index)
        elif filled[index] >= full or (names_id(row[0]) and filled[index] > 1):
            is_header = True
        elif not row[0] and filled[index] == full - 1:  # the ids' column has no name
            is_header = full > 2 or not names_id(below[0][0])
        elif len(row) == filled[index] == len(below[0]) - 1:  # the same, as R writes it
            is_header = not _heads(below)
        else:
            fuller = next((i for i in range(index, len(rows)) if filled[i] > filled[index]), None)
            is_header = 2 * filled[index] > full and not (fuller and _heads(rows[fuller:]))
        if is_header:
            return index
    return 0


def join_header_rows(
    header: list[str], body: list[list[str]]
) -> tuple[list[str], int, dict[str, list[str]]]:
    """Join a header of several rows, as pandas and spreadsheets write, into one row of names.

    Also returns how many rows of `body` it took, and each view's columns under a row headed "view".
    """
    levels, width, corner = [header], len(header), header[0]
    for row, below in pairwise(body[:4]):
        if len(row) < width or not _is_header_row(row[:width], levels, below, body[-1]):
            break
        levels.append(row[:width])
    if (depth := len(levels) - 1) == 0:
        return header, 0, {}
    if len(body) > depth + 1 and body[depth][0] and not any(body[depth][1:]):
        corner, depth = body[depth][0], depth + 1  # pandas gives the ids' name a row of its own
    else:
        corner = next((level[0] for level in levels if names_id(level[0])), corner)
    names = [level[1:] for level in levels]
    if unique := [level for level in names if all(level) and len(set(level)) == len(level)]:
        joined = unique[0]
    else:  # a merged cell has its text in the first of its columns
        filled = [
            pd.Series(level).mask(lambda cells: cells == "").ffill().fillna("")
            for level in names[:-1]
        ]
        joined = ["_".join(filter(None, titles)) for titles in zip(*filled, names[-1], strict=True)]
    views: dict[str, list[str]] = {}
    for view, name in zip(names[0], joined, strict=True) if header[0] == "view" else ():
        views.setdefault(view, []).append(name)
    return [corner, *joined], depth, views


def _is_header_row(
    row: list[str], above: list[list[str]], below: list[str], last: list[str]
) -> bool:
    words = [cell for cell in row[1:] if cell]
    if not words or any(looks_numeric(cell) or is_unknown(cell) for cell in words):
        return False
    over_numbers = sum(
        bool(a) and looks_numeric(b) for a, b in zip(row[1:], last[1:], strict=False)
    )
    if len(above[-1]) == len(set(above[-1])):  # the names are settled, so this could hold units
        return over_numbers > 0 and (
            not row[0] or (names_annotation(row[0]) and len({*words}) == 1)
        )
    return over_numbers > len(words) / 2 or (bool(below[0]) and not any(below[1:]))


def _is_commented_header(rows: list[list[str]], index: int) -> bool:
    first, following = rows[index][0], rows[index + 1][0]
    if following.startswith("#"):
        return index == 0 and all(row[0].startswith("#") for row in rows)  # ids such as #1
    if names_id(first):
        return not names_id(following)
    return index == 0 and not _heads(rows[1:])


def _heads(rows: list[list[str]]) -> bool:
    """Return whether the first row names the columns of the rest."""
    first, rest = rows[0], [row for row in rows[1:] if len(row) >= len(rows[0])]
    if names_id(first[0]):
        return True
    if any(map(looks_numeric, first[1:_SAMPLE_COLUMNS])):
        return False
    for column, name in enumerate(first[:_SAMPLE_COLUMNS]):
        known = [row[column] for row in rest if not is_unknown(row[column])]
        if known and not is_unknown(name) and not looks_numeric(name):  # noqa: SIM102
            if len(set(known)) > min(5, len(known) - 1) and all(map(looks_numeric, known)):
                return True
    return False
