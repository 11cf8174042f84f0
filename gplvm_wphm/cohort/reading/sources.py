"""Which files of a folder are tables, and loading them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ...errors import some
from ..cohort import CLINICAL
from ..findings import Finding, Refusal
from ..formats import format_named
from ..formats.base import FileFormat, TableRequest
from ..formats.parsing import size_limits, unpacking
from ..formats.parsing.raw_table import RawTable
from .recipe import FILE, Recipe, is_first_format

OUTCOME = "outcome"
_OTHER_DATA = (
    ".rds",
    ".rdata",
    ".sav",
    ".dta",
    ".sas7bdat",
    ".h5",
    ".h5ad",
    ".ods",
    ".maf",
    ".seg",
)
_NO_DATA = re.compile(r"(readme|licen[cs]e|source|changelog|manifest|notes)\b.*\.txt|meta_.*\.txt")
_NOT_A_MATRIX = re.compile(
    r"data_(mutations|sv|fusions|timeline|gene_panel|resource|gistic|mutsig)"
)
Loaded = dict[tuple[Any, ...], RawTable]  # tables already parsed, for a caller who reads repeatedly


@dataclass(eq=False)
class Source:
    """A file or one of its sheets. `name` is its key under [tables] in cohort.toml."""

    name: str
    path: Path
    stem: str
    format: FileFormat
    settings: dict[str, Any]
    sheet: str | None = None
    optional: bool = False  # one of many that came together, and may well hold no patients
    unused: str | None = None  # why it is not read
    table: RawTable | None = None


def split_name(name: str) -> tuple[str, str] | None:
    """(`mrna`, `.csv`) for `mrna.CSV.gz`; None for a file that is no table."""
    packed = name.lower().endswith(".gz")
    plain = Path(name[:-3] if packed else name)
    suffix = plain.suffix.lower()
    if name.startswith((".", "~$")) or unpacking.is_archive(name):
        return None
    if (own := format_named(suffix)) and (own.may_be_gzipped or not packed):
        return plain.stem, suffix
    from_xena = re.search(r"clinicalMatrix$|^HiSeqV2|^RPPA|^Gistic2|^HumanMethylation", plain.name)
    return (plain.name, ".txt") if (packed or from_xena) and suffix not in _OTHER_DATA else None


@contextmanager
def opened(path: Path, findings: list[Finding]) -> Iterator[tuple[list[Path], Path]]:
    """The files that a folder, an archive or one table stands for, and its cohort.toml."""
    if path.is_dir():
        yield sorted(file for file in path.iterdir() if file.is_file()), path / FILE
    elif path.is_file() and unpacking.is_archive(path.name):
        with TemporaryDirectory() as folder:
            findings += unpacking.unpack(path, Path(folder))
            yield sorted(Path(folder).iterdir()), Path(folder) / FILE
    elif path.is_file() and split_name(path.name):
        yield [path], path.with_name(FILE)
    else:
        raise Refusal(
            f"{path} is not a folder, a zip archive or a table",
            "Check the path. Tables are CSV, TSV, text, Excel or Parquet files.",
        )


def in_first_format(files: list[Path], recipe: Recipe) -> bool:
    """Whether this is a folder of version 1, which must go on meaning what it did."""
    stems = [parts[0].lower() for file in files if (parts := _first_format_name(file))]
    return is_first_format(recipe) and OUTCOME in stems and len(stems) > 1


def _first_format_name(file: Path) -> tuple[str, str] | None:
    parts = split_name(file.name)
    return parts if parts and parts[1] in (".csv", ".tsv") else None


def find_sources(files: list[Path], recipe: Recipe, findings: list[Finding]) -> list[Source]:
    sources: list[Source] = []
    first_format, tables = in_first_format(files, recipe), recipe.get("tables", {})
    is_study = any(file.name.startswith("data_clinical") for file in files) and not first_format
    for file in files:
        parts = split_name(file.name)
        if _NO_DATA.fullmatch(file.name.lower()) and file.name not in tables:
            continue
        if parts is None or (first_format and not _first_format_name(file)):
            findings += _not_read(file, parts is not None)
            continue
        stem = parts[0].removeprefix("data_") if is_study else parts[0]
        own = format_named(parts[1])
        assert own is not None
        source = Source(file.name, file, stem, own, tables.get(file.name, {}), optional=is_study)
        try:
            size_limits.check_bytes(file.name, file.stat().st_size, size_limits.BYTES)
            sources += _sheets(source, tables) if source.settings.get("use", True) else [source]
        except Refusal as refusal:
            findings.append(refusal.finding)
            sources.append(replace(source, unused="it cannot be read"))
    for source in sources:
        if source.stem.lower() in (OUTCOME, CLINICAL):
            source.stem = source.stem.lower()
        if source.settings.get("use") is False:
            source.unused = "you chose to leave it out"
        elif is_study and not source.unused and "use" not in source.settings:
            source.unused = _redundant_in_study(source, sources)
        if source.unused and source.unused != "it cannot be read":
            problem = f"it was not read, because {source.unused}"
            findings.append(Finding("note", problem, file=source.name))
    return sources


def _not_read(file: Path, is_table: bool) -> list[Finding]:
    if is_table:
        remedy = f"To use it, put version = 2 at the top of {FILE}."
        consequence = "A folder of version 1 holds only .csv and .tsv tables."
        return [Finding("warning", f"{file.name} was not read", consequence, remedy)]
    if unpacking.is_archive(file.name) or file.name.lower().removesuffix(".gz").endswith(
        _OTHER_DATA
    ):
        remedy = "To use it, unpack it or save it as CSV."
        return [Finding("warning", f"{file.name} was not read", remedy=remedy)]
    return []


def _sheets(book: Source, tables: Recipe) -> list[Source]:
    with book.format.explaining_damage(book.name):
        names, chosen = book.format.sheets(book.path), book.settings.get("sheet")
    if not names:
        return [book]
    if chosen is not None and chosen not in names:
        remedy = f"Choose one of: {some(names, 20)}."
        raise Refusal(f"it has no sheet called '{chosen}'", remedy, file=book.name)
    if chosen is not None or len(names) == 1:
        return [replace(book, sheet=chosen or names[0])]
    return [
        Source(key, book.path, sheet, book.format, book.settings | tables.get(key, {}), sheet, True)
        for sheet in names
        if (key := f"{book.name}:{sheet}")
    ]


def _redundant_in_study(source: Source, sources: list[Source]) -> str | None:
    """cBioPortal ships lists of events, and one measurement on several scales."""
    if _NOT_A_MATRIX.match(source.name):
        return "it lists events or genes, not one value for each patient and feature"
    base = source.stem.partition("_zscores")[0]
    same = [
        other
        for other in sources
        if other.stem.partition("_zscores")[0] == base and other.settings.get("use", True)
    ]
    first = min(same, key=lambda other: other.stem)
    if source.stem != first.stem:
        return f"it holds the measurements of {first.name} again, as z-scores"
    return None


def load(sources: list[Source], findings: list[Finding], loaded: Loaded) -> None:
    """Give each source its table, or the reason why it has none."""
    current = {}
    for source in (source for source in sources if not source.unused):
        stat, options = (
            source.path.stat(),
            [source.settings.get(k) for k in ("encoding", "decimal")],
        )
        key = (source.path, source.name, source.sheet, stat.st_mtime_ns, stat.st_size, *options)
        try:
            source.table = current[key] = loaded.get(key) or _table(source, *options)
            findings += source.table.findings
        except Refusal as refusal:
            is_prose = source.optional and source.sheet and "no data" in refusal.finding.problem
            source.unused = "it holds no table" if is_prose else "it cannot be read"
            note = Finding("note", f"it was not read, because {source.unused}", file=source.name)
            findings.append(note if is_prose else refusal.finding)
    loaded.clear()
    loaded.update(current)


def _table(source: Source, encoding: str | None, decimal: str | None) -> RawTable:
    request = TableRequest(source.path, source.name, source.sheet, encoding, decimal)
    with source.format.explaining_damage(source.name):
        return source.format.read(request)


def name_lone_sheets(sources: list[Source]) -> None:
    """A workbook with one sheet of data, among notes, is named after the file."""
    for source in sources:
        used = [other for other in sources if other.path == source.path and not other.unused]
        if source.sheet and used == [source] and source.stem not in (OUTCOME, CLINICAL):
            stem = source.path.stem
            source.stem = stem.lower() if stem.lower() in (OUTCOME, CLINICAL) else stem
