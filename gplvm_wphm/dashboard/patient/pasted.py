"""Reading new patients from files or pasted rows, in the looser forms that people paste."""

import csv
from collections import Counter, defaultdict
from itertools import islice
from pathlib import Path

import pandas as pd

from ...cohort.formats.parsing.headings import names_id
from ...cohort.reading.read_patients import read_patients
from ...cohort.transforms import split_view_name
from ...errors import InputError, counted, some
from ...model.estimator import GPLVMWPHM

Rows = list[list[str]]
_TEXT = (".csv", ".tsv", ".txt")


def _features(model: GPLVMWPHM) -> list[tuple[str, str]]:
    """Views by the names of their files: what is given is raw, as the cohort's files were."""
    columns = model.fitted_.columns
    raw = {view: split_view_name(view)[0] for view in columns.unique(level=0)}
    return [(raw[view], name) for view, name in columns]


def headings(model: GPLVMWPHM) -> list[str]:
    """Each feature's name, or `view:name` where several views have that name."""
    features = _features(model)
    uses = Counter(name for _, name in features)
    return [f"{view}:{name}" if uses[name] > 1 else name for view, name in features]


def read(model: GPLVMWPHM, folder: Path) -> tuple[pd.DataFrame, list[str]]:
    """`folder` holds copies of what was given, which may be rewritten."""
    notes = list[str]()
    files = list(folder.iterdir())
    if len(files) == 1 and files[0].suffix.lower() in _TEXT:
        _tidy(model, files[0], notes)
        files = list(folder.iterdir())
    features, categorical = model.fitted_.columns, model.fitted_.clinical_categories
    source = files[0] if len(files) == 1 else folder
    try:
        table, more = read_patients(source, list(features.unique(level=0)), categorical, features)
    except InputError as error:
        words = str(error).replace(f"{folder}/", "").replace(folder.name, "What was given")
        raise InputError(words) from error
    return table, notes + more


def _rows(path: Path, most: int | None = None) -> tuple[Rows, str]:
    with path.open(encoding="utf-8-sig", newline="") as stream:
        first = next((line for line in stream if line.strip()), "")
        delimiter = "\t" if "\t" in first else max(",;", key=first.count)
        stream.seek(0)
        return list(islice(filter(None, csv.reader(stream, delimiter=delimiter)), most)), delimiter


def _tidy(model: GPLVMWPHM, path: Path, notes: list[str]) -> None:
    """The reader needs ids, headings, and a table for each view where views share a name."""
    features, usual = _features(model), headings(model)
    homes = {name: (view, name) for view, name in features} | {
        f"{view}:{name}": (view, name) for view, name in features
    }
    try:
        top, delimiter = _rows(path, 2)
        if not top:
            raise InputError(f"{path.name} is empty. Give headings, then a line for each patient.")
        header = [_unguarded(cell, homes) for cell in top[0]]
        is_bare = len(top) == 1 and len(header) - len(usual) in (0, 1) and not homes.keys() & header
        lacks_ids = header[0] in homes and not names_id(header[0])
        is_marked = any(h in homes and h != homes[h][1] for h in header)
        if not (is_bare or lacks_ids or is_marked or header != [cell.strip() for cell in top[0]]):
            return
        rows = _rows(path)[0]
    except (UnicodeError, csv.Error):  # the reader knows more encodings, and explains failures
        return
    if is_bare:
        notes.append("With no headings, the values were taken to be in the template's order.")
        rows = [["id", *usual][-len(header) :], *rows]
    elif all(len(row) == 2 and row[0].strip() in homes for row in rows) and header[1] not in homes:
        rows = [list(column) for column in zip(*rows, strict=True)]  # a name and value on each line
    header, *rows = [[_unguarded(cell, homes) for cell in rows[0]], *rows[1:]]
    _check_lengths(path.name, header, rows)
    if header[0] in homes and not names_id(header[0]):
        header = ["id", *header]
        rows = [[f"Patient {number}", *row] for number, row in enumerate(rows, start=1)]
    path.unlink()
    if not any(h in homes and h != homes[h][1] for h in header):
        return _write(path, [header, *rows], delimiter)
    for view, own in _by_view(header, homes, set(usual), notes).items():
        lines = ([row[0], *(row[j] for j in own)] for row in rows)
        names = ["id", *(homes[header[j]][1] for j in own)]
        _write(path.with_name(f"{view}.txt"), [names, *lines], delimiter)


def _unguarded(cell: str, homes: dict[str, tuple[str, str]]) -> str:
    """The template guards some headings from spreadsheets with an apostrophe."""
    heading = cell.strip()
    return heading[1:] if heading[:1] == "'" and heading[1:] in homes else heading


def _check_lengths(source: str, header: list[str], rows: Rows) -> None:
    if not rows:
        raise InputError(f"{source} has headings only. Add a line for each patient.")
    for number, row in enumerate(rows, start=2):
        if len(row) != len(header):
            raise InputError(
                f"{source}, line {number}: {counted(len(row), 'value')} under "
                f"{counted(len(header), 'heading')}. Give one for each, left empty if unknown."
            )


def _by_view(
    header: list[str], homes: dict[str, tuple[str, str]], usual: set[str], notes: list[str]
) -> dict[str, list[int]]:
    by_view, unknown = defaultdict(list), []
    for j, heading in enumerate(header[1:], start=1):
        if heading not in homes:
            unknown.append(heading)
        elif heading == homes[heading][1] and heading not in usual:
            raise InputError(
                f"Several views have a feature called '{heading}'. Put the view before it, as in "
                f"{homes[heading][0]}:{heading}."
            )
        else:
            by_view[homes[heading][0]].append(j)
    if unknown:
        notes.append(f"Ignored columns that the model does not know: {some(unknown)}.")
    return by_view


def _write(path: Path, rows: Rows, delimiter: str) -> None:
    with path.open("w", encoding="utf-8", newline="") as stream:
        csv.writer(stream, delimiter=delimiter).writerows(rows)
