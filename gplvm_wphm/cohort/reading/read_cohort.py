"""Reading a cohort from the files that its owners have. docs/data.md describes the rules."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from os import PathLike
from pathlib import Path
from typing import Any

from ...errors import InputError
from ..cohort import Cohort
from ..findings import Finding, raise_errors, recording
from ..formats.annotated_data import Annotated, AnnotatedObject
from ..formats.base import FileFormat
from .listing import opened
from .recipe import changed, checked, read_recipe
from .sources import Loaded
from .steps import read_files
from .trials import try_answers
from .workings import Reading


def read_cohort(
    folder: str | PathLike[str] | Annotated,
    *,
    endpoint: str | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Cohort:
    """Read a folder, an archive of one, or a single table or workbook that holds everything.

    Parameters
    ----------
    folder : str, path, AnnData or MuData
        The files, or an object with the outcome and covariates in its `obs`.
        docs/data.md lists the formats, and what is guessed from their contents.
    endpoint : str, optional
        Such as "PFS", where the files hold several. The default is overall survival.
    settings : mapping, optional
        Choices in the form of cohort.toml (docs/formats.md), used in place of that file.

    Returns
    -------
    Cohort
        The patients of the outcome table, in its order. Read its `notes`: they say what was
        assumed and what was left out.

    Raises
    ------
    InputError
        If a file is faulty or could mean two things. The message names the place and the remedy.
    """
    reading = examine(folder, endpoint=endpoint, settings=settings)
    raise_errors(reading.findings)
    assert reading.cohort is not None
    return reading.cohort


def examine(
    source: str | PathLike[str] | Annotated,
    *,
    endpoint: str | None = None,
    settings: Mapping[str, Any] | None = None,
    loaded: Loaded | None = None,
) -> Reading:
    """Read as `read_cohort` does, but return faults in the files as findings."""
    findings: list[Finding] = []
    given: AbstractContextManager[tuple[list[Path] | FileFormat, Path | None]]
    if isinstance(source, str | PathLike):
        path = Path(source)
        name = path.resolve().name if path.is_dir() else path.name.partition(".")[0]
        given = opened(path, findings)
    elif hasattr(source, "obs"):
        name, given = type(source).__name__, nullcontext((AnnotatedObject(source), None))
    else:
        raise InputError(
            f"Cannot read a {type(source).__name__}. Give a path, an AnnData or a MuData. For data "
            "frames, use Cohort(X, y)."
        )
    with recording(findings), given as (files, toml):
        recipe = read_recipe(toml, findings) if settings is None else checked(settings, findings)
        if endpoint and endpoint.upper() != recipe.get("outcome", {}).get("endpoint", "").upper():
            named_columns = recipe.get("outcome", {}).keys() & {"time", "start"}
            unit = {} if named_columns else {k: v for k, v in recipe.items() if k == "time_unit"}
            recipe = changed(recipe, ("outcome", "endpoint"), endpoint) | unit
        tables = {} if loaded is None else loaded
        reading = read_files(name, files, recipe, findings, tables)
        try_answers(
            reading,
            recipe,
            lambda trial, stop: read_files(name, files, trial, [], {**tables}, stop),
        )
        return reading
    return Reading(name, {}, findings)
