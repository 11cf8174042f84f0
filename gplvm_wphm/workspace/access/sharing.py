"""Which of a person's cohorts the lab may see. Kept outside them, so that a copy is private."""

from pathlib import Path

from ...errors import InputError
from ..store.records import read_record, write_record

FILE = "shared.json"
FORMAT_VERSION = 1


def _listed(home: Path) -> set[str]:
    try:
        record = read_record(home / FILE, FORMAT_VERSION, cohorts=list)
    except InputError:  # when in doubt nothing is shared, and everyone else's work goes on
        return set()
    return set(map(str, record["cohorts"])) if record else set()


def shared(home: Path) -> list[str]:
    listed = _listed(home)
    folders = (home / "cohorts").iterdir() if listed else ()
    return sorted(path.name for path in folders if path.name in listed and path.is_dir())


def mark(home: Path, name: str, is_shared: bool) -> None:
    listed = _listed(home)
    if is_shared != (name in listed):
        write_record(home / FILE, FORMAT_VERSION, cohorts=sorted(listed ^ {name}))


def prune(home: Path) -> None:
    """Drop the names of cohorts that have gone."""
    if set(present := shared(home)) != _listed(home):
        write_record(home / FILE, FORMAT_VERSION, cohorts=present)
