"""One reading of a cohort's files, which gathers every finding that it can before it stops."""

import copy
from pathlib import Path

from ..findings import Finding, Refusal, recording
from ..formats.base import FileFormat
from .building import build_cohort
from .follow_up.by_content import join_split_times
from .follow_up.choosing import choose_columns, column_positions
from .follow_up.times import read_follow_up
from .follow_up.units import assumed_unit, time_unit
from .ids.any_column import ColumnFinder
from .ids.locating import find_patients, find_patients_elsewhere
from .listing import is_description, known_formats
from .old_recipes import translate
from .predictors.collecting import read_predictors
from .recipe import OUTCOME, Recipe
from .sources import Loaded, Source, find_sources, load, sheets_of
from .workings import Reading, describe_outcome


def read_files(
    name: str,
    files: list[Path] | FileFormat,
    recipe: Recipe,
    findings: list[Finding],
    loaded: Loaded,
    outcome_only: bool = False,
) -> Reading:
    """Read a cohort as far as its faults allow. `files` may be an object that stands for a file."""
    names = [] if isinstance(files, FileFormat) else [file.name for file in files]
    recipe, rules = translate(recipe, names)
    reading = Reading(name, copy.deepcopy(recipe), findings, rules)
    with recording(findings):
        if isinstance(files, FileFormat):
            tables = recipe.get("tables", {})
            reading.sources = sheets_of(
                Source(name, name, files, tables.get(name, {})), tables, findings
            )
        else:
            reading.sources = find_sources(files, recipe, rules, findings, loaded)
            others = set(names) - {source.path.name for source in reading.sources}
            reading.descriptions = sorted(filter(is_description, others))
        load(reading.sources, findings, loaded, rules.reshape_layouts)
        if not any(source.table for source in reading.sources) and not reading.failed:
            raise Refusal(f"{name} holds no table that can be read", known_formats())
        lost = [s for s in reading.sources if s.stem == OUTCOME and not s.table]
        if reading.failed and (lost or not any(source.table for source in reading.sources)):
            return reading
        find_patients(reading)
        find_patients_elsewhere(reading)
        read_outcome(reading)
        if reading.patients is not None and not outcome_only:
            read_predictors(reading, reading.patients)
            build_cohort(reading, recipe)
    return reading


def read_outcome(reading: Reading) -> None:
    """Choose the outcome's columns and unit, and read each patient's follow-up."""
    assert reading.outcome is not None and reading.roster is not None
    recipe, findings, table = reading.recipe, reading.findings, reading.outcome
    panel = table.panel
    reading.finder = finder = ColumnFinder(list(reading.panels.values()), reading.roster)
    with recording(findings):
        recipe["outcome"] = chosen = choose_columns(table, recipe.get("outcome", {}), findings)
        if reading.rules.join_split_times:
            join_split_times(panel, chosen)
        reading.outcome_columns = at = column_positions(panel, chosen)
        if unit := time_unit(panel, at, recipe.get("time_unit"), findings):
            recipe["time_unit"] = unit
        else:
            reading.assumed_unit = assumed_unit(panel, at, findings)
        reading.follow_up = follow_up = read_follow_up(
            finder, at, chosen, reading.column_unit, reading.rules, findings
        )
        columns = (chosen.get("time"), chosen.get("event"), chosen.get("event_values"))
        if columns != ("time", "event", ["1"]) or follow_up.design:
            findings.append(Finding("note", describe_outcome(reading), file=panel.file))
