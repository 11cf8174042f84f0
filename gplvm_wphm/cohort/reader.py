"""Cohort folders: `outcome.*`, one table for each view, and optionally `cohort.toml`."""

import tomllib
from collections.abc import Collection
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from .._types import Array
from ..errors import InputError, counted, some
from .cohort import CLINICAL, Cohort
from .outcome import UNITS_PER_YEAR, check_time_unit, make_outcome
from .tables import Table, read_table, table_name

FORMAT_VERSION = 1
OUTCOME = "outcome"
_DATA_IN_OTHER_FORMATS = (".xls", ".xlsx", ".parquet", ".txt", ".gz", ".zip")


def read_cohort(folder: str | PathLike[str]) -> Cohort:
    """Read a cohort folder. The patients are those of the outcome table, in its order."""
    path = Path(folder)
    if not path.is_dir():
        raise InputError(f"{path} is not a folder. Give the folder that holds outcome.csv.")
    files, notes = _find_tables(path)
    if OUTCOME not in files:
        raise InputError(f"{path} has no outcome.csv. Add one with the columns id, time and event.")
    ids, y = _read_outcome(read_table(files.pop(OUTCOME)))
    if not files:
        raise InputError(f"{path} has no views. Add one table for each, such as expression.csv.")
    views = {}
    for name, file in files.items():
        view = _read_view(name, read_table(file))
        strangers = view.index.difference(ids, sort=False)
        if len(strangers) == len(view):
            raise InputError(
                f"No id in {file.name} ({some(view.index, 2)}) is in the outcome table "
                f"({some(ids, 2)}). Put patients in rows, with the same ids in every table."
            )
        if len(strangers):
            notes.append(
                f"{file.name}: left out {counted(len(strangers), 'patient')} with no outcome "
                f"({some(strangers)})."
            )
        views[name] = view.reindex(ids)
    return Cohort(_join(views), y, _read_time_unit(path, notes), path.resolve().name, tuple(notes))


def read_patients(
    source: str | PathLike[str], views: Collection[str], categorical: Collection[str]
) -> tuple[pd.DataFrame, list[str]]:
    """Patients to predict for, and notes: from a folder of views or a single view's table."""
    path = Path(source)
    name = table_name(path)
    if path.is_dir():
        files, notes = _find_tables(path)
        files.pop(OUTCOME, None)
    elif path.is_file() and name:
        files, notes = {next(iter(views)) if len(views) == 1 else name: path}, []
    else:
        raise InputError(f"{path} is neither a folder nor a .csv or .tsv table. Check the path.")
    if not files.keys() & set(views):
        raise InputError(
            f"{path} has none of the model's views ({', '.join(views)}). "
            "Name each table after its view."
        )
    if unused := files.keys() - set(views):
        notes.append(f"The model has no view called {some(sorted(unused))}: not used.")
    return _join(
        {
            name: _read_view(name, read_table(file), categorical)
            for name, file in files.items()
            if name in views
        }
    ), notes


def _join(views: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(views, axis=1, names=["view", "feature"]).rename_axis(index="id")


def _find_tables(folder: Path) -> tuple[dict[str, Path], list[str]]:
    files: dict[str, Path] = {}
    notes = []
    for path in sorted(folder.iterdir()):
        name = table_name(path)
        if name is None or not path.is_file():
            if path.suffix.lower() in _DATA_IN_OTHER_FORMATS:
                notes.append(f"{path.name} was not read. To use it, save it as .csv or .tsv.")
            continue
        name = name.lower() if name.lower() in (OUTCOME, CLINICAL) else name
        if name in files:
            raise InputError(f"{files[name].name} and {path.name} share a name. Remove one.")
        files[name] = path
    return files, notes


def _read_outcome(table: Table) -> tuple[pd.Index, Array]:
    named = {name.lower(): name for name in table.columns}
    if not {"time", "event"} <= named.keys():
        raise InputError(
            f"{table.file} has the columns {some(table.columns)} after the id. It needs 'time' "
            "(follow-up) and 'event' (1 if the event happened, 0 if censored)."
        )
    times, events = table.select([named["time"]]), table.select([named["event"]])
    time, event = times.parse()[0], events.parse()[0]
    if (wrong := ~(np.isfinite(time) & (time >= 0))).any():
        raise times.problem(
            wrong, "is not a follow-up time", "Give a number of zero or more, or remove the row."
        )
    if (wrong := ~np.isin(event, (0, 1))).any():
        raise events.problem(
            wrong, "is not an event code", "Use 1 if the event happened and 0 if censored."
        )
    return pd.Index(table.ids), make_outcome(event[:, 0], time[:, 0])


def _read_view(name: str, table: Table, categorical: Collection[str] = ()) -> pd.DataFrame:
    if name != CLINICAL:
        return table.numbers(
            "Correct it or leave it empty. Categories belong in a table named clinical."
        )
    numbers, text = table.parse()
    frame = table.text()
    for index, column in enumerate(table.columns):
        n_text, distinct = text[:, index].sum(), np.unique(numbers[:, index])
        if column in categorical:
            continue
        if n_text == 0:
            frame[column] = numbers[:, index]
        elif len(distinct) > 10 and n_text < np.isfinite(numbers[:, index]).sum():
            # One typo must not turn ages into fifty categories.
            raise table.select([column]).problem(
                text[:, [index]], "is in a column of numbers", "Correct it or leave it empty."
            )
    return frame


def _read_time_unit(folder: Path, notes: list[str]) -> str:
    path = folder / "cohort.toml"
    try:
        settings = tomllib.loads(path.read_text("utf-8-sig")) if path.exists() else {}
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(
            f'cohort.toml cannot be read ({error}). A setting looks like: time_unit = "days"'
        ) from error
    if settings.get("version", FORMAT_VERSION) != FORMAT_VERSION:
        raise InputError(
            f"cohort.toml has version {settings['version']!r}, and this release reads version "
            f"{FORMAT_VERSION}. Upgrade gplvm-wphm."
        )
    if unknown := settings.keys() - {"version", "time_unit"}:
        notes.append(f"cohort.toml: ignored the unknown settings {some(sorted(unknown))}.")
    if "time_unit" not in settings:
        notes.append(
            "Times are taken to be in years. If they are not, set time_unit in cohort.toml "
            f"({', '.join(UNITS_PER_YEAR)})."
        )
    return check_time_unit(settings.get("time_unit", "years"))
