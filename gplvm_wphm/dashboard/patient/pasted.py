"""Reading new patients from files or pasted rows. One table may hold features of several views."""

import csv
import io
from collections import defaultdict
from pathlib import Path

import pandas as pd

from ...cohort.cohort import CLINICAL
from ...cohort.reader import read_patients
from ...errors import InputError, counted, some
from ...model.estimator import GPLVMWPHM

Feature = tuple[str, str]
_TEXT = (".csv", ".tsv", ".txt")


def headings(model: GPLVMWPHM) -> list[str]:
    """Each feature's name, or `view:name` where several views have that name."""
    columns = model._trained.preprocessor.columns
    shared = columns.get_level_values(1).duplicated(keep=False)
    pairs = zip(columns, shared, strict=True)
    return [f"{view}:{name}" if both else name for (view, name), both in pairs]


def read(model: GPLVMWPHM, given: Path) -> tuple[pd.DataFrame, list[str]]:
    """`given` is a scratch folder. A file named after a view is that view's table, and any other
    text table is first shared out among the views by its headings.
    """
    preprocessor, notes = model._trained.preprocessor, list[str]()
    views = list(preprocessor.columns.unique(level=0))
    named = {view.casefold() for view in views} | {"outcome"}
    for path in sorted(given.iterdir()):
        if path.suffix.lower() in _TEXT and path.stem.casefold() not in named:
            content = path.read_bytes()
            path.unlink()
            _share_out(model, _rows(content, path.name), path, notes)
    categorical = [n for v in preprocessor.views if v.name == CLINICAL for n in v.categories]
    files = list(given.iterdir())
    try:
        lone = len(views) == len(files) == 1
        table, more = read_patients(files[0] if lone else given, views, categorical)
    except InputError as error:
        words = str(error).replace(f"{given}/", "").replace(str(given), "What was given")
        raise InputError(words) from error
    return table, notes + more


def _rows(content: bytes, source: str) -> list[list[str]]:
    try:
        text = content.decode(
            "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        )
        first = text.lstrip("\r\n").partition("\n")[0]
        delimiter = "\t" if "\t" in first else max(",;", key=first.count)
        rows = [row for row in csv.reader(io.StringIO(text, None), delimiter=delimiter) if row]
    except (UnicodeError, csv.Error) as error:
        raise InputError(f"{source} is not a text table. Save it as CSV in UTF-8.") from error
    if not rows:
        raise InputError(f"{source} is empty. Give a line of headings, then one for each patient.")
    return rows


def _features(model: GPLVMWPHM) -> dict[str, list[Feature]]:
    features = defaultdict(list)
    for view, name in model._trained.preprocessor.columns:
        for heading in (name, f"{view}:{name}"):
            features[heading].append((view, name))
    return dict(features)


def _share_out(model: GPLVMWPHM, rows: list[list[str]], path: Path, notes: list[str]) -> None:
    features, usual = _features(model), headings(model)
    # The template guards headings from spreadsheets with an apostrophe.
    header = [h.strip() if h.strip() in features else h.strip().lstrip("'") for h in rows[0]]
    if any(heading in features for heading in header):
        rows = rows[1:]
    elif len(header) - len(usual) in (0, 1) and len(rows) == 1:
        header = ["id", *usual][-len(header) :]
        notes.append("With no headings, the values were taken to be in the template's order.")
    else:
        raise InputError(
            f"No heading in {path.name} ({some(header, 3)}) is one of the model's features "
            f"({some(usual, 3)}). Start with a line of headings, as the template does."
        )
    if not rows:
        raise InputError(f"{path.name} has headings only. Add a line for each patient.")
    for number, row in enumerate(rows, start=2):
        if len(row) != len(header):
            raise InputError(
                f"{path.name}, line {number}: {counted(len(row), 'value')} under "
                f"{counted(len(header), 'heading')}. Give one for each, left empty if unknown."
            )
    has_ids = header[0] not in features and not _is_measurement(header[0], rows)
    if unknown := [h for h in header[has_ids:] if h not in features]:
        notes.append(f"Ignored columns that the model does not know: {some(unknown)}.")
    ids = [row[0] if has_ids else f"Patient {number}" for number, row in enumerate(rows, start=1)]
    for view, own in _by_view(header, features).items():
        target = path.with_name(f"{view}.csv")
        if target.exists():
            raise InputError(f"Two files hold features of {view}. Put them in one table.")
        with target.open("w", encoding="utf-8", newline="") as stream:
            lines = ([i, *(row[j] for j, _ in own)] for i, row in zip(ids, rows, strict=True))
            csv.writer(stream).writerows([["id", *(name for _, name in own)], *lines])


def _is_measurement(heading: str, rows: list[list[str]]) -> bool:
    """A misspelt first heading must not turn its values into ids without a word."""
    if heading.casefold() in ("", "id") or any(
        w in heading.casefold() for w in ("patient", "sample")
    ):
        return False
    return bool(pd.to_numeric(pd.Series([row[0] for row in rows]), errors="coerce").notna().all())


def _by_view(
    header: list[str], features: dict[str, list[Feature]]
) -> dict[str, list[tuple[int, str]]]:
    known = {j: features[heading] for j, heading in enumerate(header) if heading in features}
    by_view = defaultdict(list)
    for j, options in known.items():
        if len(options) > 1:
            raise InputError(
                f"Several views have a feature called '{header[j]}'. Head its column "
                f"{' or '.join(f'{view}:{name}' for view, name in options)}, or name the file "
                "after its view."
            )
        by_view[options[0][0]].append((j, options[0][1]))
    return by_view
