"""A cohort's tables: finding them among its files, and loading them."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...errors import some
from ..cohort import CLINICAL
from ..findings import Finding, Refusal
from ..formats import format_of
from ..formats.base import MATRIX, FileFormat, TableRequest
from ..formats.parsing import size_limits, unpacking
from ..formats.parsing.raw_table import RawTable
from .cbioportal import PortalStudy
from .conventions import NotPredictors, reshaped
from .layout.row_kinds import chosen_rows
from .listing import is_description, is_hidden, known_formats
from .old_recipes import Rules
from .recipe import FILE, OUTCOME, Recipe

UNREADABLE = "it cannot be read"
_RESHAPING = ("rows", "reshape", "feature", "value", "repeats")
# Files and tables that are parsed already, for a caller who reads repeatedly.
Loaded = dict[tuple[Any, ...], Any]


@dataclass(eq=False)
class Source:
    """A file or one of its sheets. `name` is its key under [tables] in cohort.toml."""

    name: str
    stem: str
    file: FileFormat
    settings: dict[str, Any]
    stamp: tuple[Any, ...] = ()  # changes when the file does
    sheet: str | None = None
    optional: bool = False  # one of many that came together, and may well hold no patients
    may_fail: bool = False  # a study is whole without it
    unused: str | None = None  # why it is not read
    table: RawTable | None = None

    @property
    def path(self) -> Path:
        return self.file.path


def find_sources(
    files: list[Path], recipe: Recipe, rules: Rules, findings: list[Finding], loaded: Loaded
) -> list[Source]:
    """Return a source for each table, and report every other file except a README or the like."""
    sources: list[Source] = []
    tables = recipe.get("tables", {})
    study = PortalStudy.of(files, findings) if rules.detect_cbioportal else None
    for path in files:
        name = path.name
        if name == FILE or is_hidden(name) or (is_description(name) and name not in tables):
            continue
        if (recognised := format_of(path)) is None or name in rules.unread:
            findings.append(rules.unread[name] if recognised else _not_a_table(name))
            continue
        stem, file_format = recognised
        stamp = (path, path.stat().st_mtime_ns, path.stat().st_size)
        file = loaded.get(stamp) or file_format(path)
        source = Source(name, stem, file, tables.get(name, {}), stamp, optional=bool(study))
        if study:
            source.stem, source.may_fail = stem.removeprefix("data_"), study.lists_mutations(name)
            if study.is_clinical(name) and CLINICAL not in source.stem:
                source.stem = f"{CLINICAL}_{source.stem}"
            if "use" not in source.settings:
                used = [f.name for f in files if tables.get(f.name, {}).get("use", True)]
                source.unused = study.reason_to_skip(
                    name, [n for n in used if not is_description(n)]
                )
        sources += sheets_of(source, tables, findings)
    for source in sources:
        if source.settings.get("use") is False:
            source.unused = "you chose to leave it out"
        if source.unused and source.unused != UNREADABLE:
            findings.append(_not_read(source))
    return sources


def _not_read(source: Source) -> Finding:
    return Finding("note", f"it was not read, because {source.unused}", file=source.name)


def _not_a_table(name: str) -> Finding:
    problem = f"{name} was not read"
    if unpacking.is_archive(name):
        return Finding("warning", problem, "It is an archive.", "To use its tables, unpack it.")
    return Finding("warning", problem, "It is not a table in a known format.", known_formats())


def sheets_of(book: Source, tables: Recipe, findings: list[Finding]) -> list[Source]:
    """Return a source for each of the file's tables."""
    try:
        if book.stamp:
            size_limits.check_bytes(book.name, book.path.stat().st_size, size_limits.BYTES)
        with book.file.explaining_damage(book.name):
            names = book.file.sheets() if book.settings.get("use", True) and not book.unused else []
        if (chosen := book.settings.get("sheet")) is not None and names and chosen not in names:
            remedy = f"Choose one of: {some(names, 20)}."
            raise Refusal(f"it has no sheet called '{chosen}'", remedy, file=book.name)
    except Refusal as refusal:
        findings.append(refusal.finding)
        return [replace(book, unused=UNREADABLE)]
    if chosen is not None or len(names) < 2:
        sheet = chosen or next(iter(names), None)
        return [replace(book, stem=_spelled(book.stem), sheet=sheet)]
    return [
        replace(
            book,
            name=(key := f"{book.name}:{sheet}"),
            stem=_spelled(book.stem if sheet == MATRIX else sheet),
            settings=book.settings | tables.get(key, {}),
            sheet=sheet,
            optional=True,
        )
        for sheet in names
    ]


def _spelled(stem: str) -> str:
    return stem.lower() if stem.lower() in (OUTCOME, CLINICAL) else stem


def load(
    sources: list[Source], findings: list[Finding], loaded: Loaded, reshape: bool = True
) -> None:
    """Give each source its table, or the reason why it has none."""
    current: Loaded = {source.stamp: source.file for source in sources}
    for source in (source for source in sources if not source.unused):
        settings: dict[str, Any] = source.settings | ({} if reshape else {"reshape": False})
        request = TableRequest(
            source.name, source.sheet, *map(settings.get, ("encoding", "decimal"))
        )
        key = (source.stamp, request)
        final = (*key, *map(settings.get, _RESHAPING))
        try:
            if (table := loaded.get(key)) is None:
                with source.file.explaining_damage(source.name):
                    table = source.file.read(request)
            current[key] = table
            if (ready := loaded.get(final)) is None:
                table = chosen_rows(table, settings["rows"]) if "rows" in settings else table
                ready = reshaped(table, source.path, settings)
            source.table = current[final] = ready
            source.settings = ready.hints | source.settings
            findings += ready.findings
        except NotPredictors as reason:
            source.unused = str(reason)
            findings.append(_not_read(source))
        except Refusal as refusal:
            findings.append(_failure(source, refusal.finding))
    loaded.clear()
    loaded.update(current)


def _failure(source: Source, finding: Finding) -> Finding:
    if source.optional and source.sheet and "no data" in finding.problem:
        source.unused = "it holds no table"
        return _not_read(source)
    source.unused = UNREADABLE
    if source.may_fail:
        return replace(finding, level="warning", consequence="The file was not used.")
    return finding


def name_lone_sheets(sources: list[Source]) -> None:
    """Name a workbook's only sheet of data after the file, as if its notes were not there."""
    for source in sources:
        used = [other for other in sources if other.path == source.path and not other.unused]
        is_sheet = source.name != source.path.name
        if is_sheet and used == [source] and source.stem not in (OUTCOME, CLINICAL):
            source.stem = _spelled(source.path.stem)
