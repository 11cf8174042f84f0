"""Which files a folder, an archive or one table stands for, and which of them are no tables."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from ...errors import some
from ..findings import Finding, Refusal, add_warning
from ..formats import FORMATS, format_of
from ..formats.parsing import size_limits, unpacking
from .recipe import FILE

_DESCRIPTION = re.compile(
    r"(readme|licen[cs]e|source|changelog|manifest|notes|citation)\b.*\.txt|readme|licen[cs]e"
    r"|.*\.(md|rst|pdf|docx?|html?)|meta_.*\.txt|cases_\w+\.txt"
)


def is_description(name: str) -> bool:
    return bool(_DESCRIPTION.fullmatch(name.lower()))


def is_hidden(name: str) -> bool:
    return name.startswith((".", "~$", "__MACOSX")) or name.lower() in ("thumbs.db", "desktop.ini")


@contextmanager
def opened(path: Path, findings: list[Finding]) -> Iterator[tuple[list[Path], Path]]:
    """Yield the files of a folder, archive or table, and where their cohort.toml would be."""
    if path.is_dir():
        files = _in_folder(path, findings)
        yield files, next((file for file in files if file.name == FILE), path / FILE)
    elif path.is_file() and unpacking.is_archive(path.name):
        with TemporaryDirectory() as folder:
            findings += unpacking.unpack(path, Path(folder))
            files = sorted(Path(folder).iterdir())
            is_lone = len(files) == 1  # a zipped table, whose settings lie beside it as any table's
            yield files, path.with_name(FILE) if is_lone else Path(folder) / FILE
    elif path.is_file() and format_of(path):
        yield [path], path.with_name(FILE)
    elif path.is_file():
        raise Refusal("it is not a table in a known format", known_formats(), file=path.name)
    else:
        raise Refusal(f"{path} is not a folder, a zip archive or a table", "Check the path.")


def known_formats() -> str:
    suffixes = " ".join(sorted(suffix for cls in FORMATS for suffix in cls.suffixes))
    return f"To use it, save it as CSV. These are also read: {suffixes}."


def _in_folder(path: Path, findings: list[Finding]) -> list[Path]:
    """Return a folder's files or, if they include no table, those of the folders inside it."""
    children = sorted(child for child in path.iterdir() if not is_hidden(child.name))
    files = [child for child in children if child.is_file()]
    folders = [child for child in children if child.is_dir() and child.name != "case_lists"]
    if not folders:
        return files
    if any(not is_description(file.name) and format_of(file) for file in files):
        problem = f"The folders inside it were not read ({some((f.name for f in folders), 12)})"
        add_warning(findings, problem, "", "Move any tables that you need up.")
        return files
    for folder in folders:
        files += _in_folder(folder, findings) if not folder.is_symlink() else []
        if len(files) > size_limits.FILES:
            problem = f"{path.name} holds more than the limit of {size_limits.FILES} files"
            raise Refusal(problem, "Put one cohort's tables in a folder of their own.")
    counts = Counter(file.name for file in files if not is_description(file.name))
    if repeated := [name for name, count in counts.items() if count > 1]:
        problem = f"Several folders in {path.name} hold a file called {some(repeated)}"
        raise Refusal(problem, "Name the folder of one cohort, or rename the files.")
    return files
