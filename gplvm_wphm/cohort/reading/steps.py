"""One pass over a cohort's files, which gathers every finding that it can before it stops."""

import copy
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...errors import some
from ..cohort import CLINICAL, Cohort
from ..findings import Finding, Refusal, table_setting
from ..formats.base import FileFormat
from ..formats.parsing.names import names_id
from ..outcome import UNITS_PER_YEAR
from ..transforms import NONE
from .follow_up.by_content import join_split_times
from .follow_up.choosing import (
    choose_columns,
    column_positions,
    find_outcome_table,
    keep_first_column,
    with_pair_named,
)
from .follow_up.endpoints import is_death
from .follow_up.times import FollowUp, read_follow_up
from .follow_up.units import assumed_unit, time_unit
from .ids.any_column import ColumnFinder
from .ids.id_column import column_of_patients, link_by_part_of_id, link_by_second_ids
from .ids.identities import BARCODE_RULE, SAMPLE_RULE, Roster, SampleIndex, is_barcode
from .ids.matching import match
from .ids.several_rows import CohortRows
from .layout.panels import ROW_NUMBER, Panel, check_ids, orient, patients_in_rows
from .listing import is_description, known_formats
from .predictors.assembly import PlannedColumn, ViewPlan, assemble
from .predictors.counts import choose_transform, settle_absent
from .predictors.grouping import groups_of, guess_strata, with_strata
from .predictors.objections import merely_labels
from .predictors.roles import assign, selectors
from .predictors.screening import SecondEndpoint, apply_choices, screen, screen_values
from .predictors.values import MatchedTable
from .recipe import FILE, NO_COLUMN, Recipe, was_saved_before_version_3
from .sources import (
    OUTCOME,
    Loaded,
    Source,
    find_sources,
    in_first_format,
    load,
    name_lone_sheets,
    sheets_of,
)
from .state import Reading, describe_outcome


@contextmanager
def recording(findings: list[Finding]) -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        findings.append(refusal.finding)


def read_files(
    name: str,
    files: list[Path] | FileFormat,
    recipe: Recipe,
    findings: list[Finding],
    loaded: Loaded,
    outcome_only: bool = False,
) -> Reading:
    """`files` may also be an object in memory that stands for a file."""
    reading = Reading(name, copy.deepcopy(recipe), findings)
    reading.is_saved = was_saved_before_version_3(recipe)
    with recording(findings):
        if isinstance(files, FileFormat):
            tables = recipe.get("tables", {})
            reading.sources = sheets_of(
                Source(name, name, files, tables.get(name, {})), tables, findings
            )
        else:
            reading.is_plain = in_first_format(files, recipe)
            reading.sources = find_sources(files, recipe, findings, loaded)
            names = {file.name for file in files} - {s.path.name for s in reading.sources}
            reading.descriptions = sorted(filter(is_description, names))
        load(reading.sources, findings, loaded, as_written=reading.is_saved)
        if not any(source.table for source in reading.sources) and not reading.failed:
            raise Refusal(f"{name} holds no table that can be read", known_formats())
        lost = [s for s in reading.sources if s.stem == OUTCOME and not s.table]
        if reading.failed and (lost or not any(source.table for source in reading.sources)):
            return reading
        _find_patients(reading)
        _find_them_elsewhere(reading)
        _read_outcome(reading)
        if reading.patients is not None and not outcome_only:
            _read_predictors(reading, reading.patients)
            _build(reading, recipe)
    return reading


def _find_patients(reading: Reading) -> None:
    """The outcome's table defines them."""
    recipe = reading.recipe
    if "outcome" in recipe:
        recipe["outcome"] = with_pair_named(recipe["outcome"], reading.sources)
    reading.outcome = table = find_outcome_table(reading.sources, recipe.get("outcome", {}))
    if reading.is_plain:
        keep_first_column(table, reading.sources)
    reading.panels[table.source.name] = panel = table.panel
    check_ids(panel)
    is_bare = bool(panel.id_name) and not names_id(panel.id_name) and panel.id_name != ROW_NUMBER
    if is_bare and all(map(str.isdigit, panel.ids)) and "id" not in table.source.settings:
        setting = table_setting(panel.file, f'id = "{ROW_NUMBER}"')
        problem = f"'{panel.id_name}' was taken as the patients' ids"
        remedy = f"If it is a covariate and there are no ids, set {setting}."
        reading.findings.append(Finding("note", problem, remedy=remedy, file=panel.file))
    is_plain = table.source.stem == OUTCOME
    samples = SampleIndex(exact=recipe.get("ids") == "exact")
    if all(samples.resolve(name).is_normal for name in panel.ids):  # a study of normal tissue
        samples.exact = True
    for source in reading.sources:
        if source.table:
            samples.learn(source.table)
    reading.roster = Roster(panel.ids, samples, as_written=is_plain)


def _read_outcome(reading: Reading) -> None:
    assert reading.outcome is not None and reading.roster is not None
    recipe, findings, table = reading.recipe, reading.findings, reading.outcome
    panel = table.panel
    reading.finder = finder = ColumnFinder(list(reading.panels.values()), reading.roster)
    with recording(findings):
        recipe["outcome"] = chosen = choose_columns(table, recipe.get("outcome", {}), findings)
        if not reading.is_saved:
            join_split_times(panel, chosen)
        reading.outcome_columns = at = column_positions(panel, chosen)
        if unit := time_unit(panel, at, recipe.get("time_unit"), findings):
            recipe["time_unit"] = unit
        else:
            reading.assumed_unit = assumed_unit(panel, at, findings)
        reading.follow_up = follow_up = read_follow_up(
            finder, at, chosen, reading.column_unit, reading.is_saved, findings
        )
        columns = (chosen.get("time"), chosen.get("event"), chosen.get("event_values"))
        if columns != ("time", "event", ["1"]) or follow_up.design:
            findings.append(Finding("note", describe_outcome(reading), file=panel.file))


def _find_them_elsewhere(reading: Reading) -> None:
    """Where each other table has its patients."""
    assert reading.roster is not None and reading.outcome is not None
    roster, tables = reading.roster, {s: s.table for s in reading.sources if s.table}
    # Those that plainly list patients come first, since they may link the others' ids.
    for source in sorted(tables, key=lambda s: not roster.count(tables[s].column_text(0)[:200])):
        if source is not reading.outcome.source:
            with recording(reading.findings):
                _orient(reading, source, reading.roster, reading.outcome.panel.id_name)
    name_lone_sheets(reading.sources)
    samples = reading.roster.samples
    for file in samples.doubtful:
        problem = "its sample ids repeat or coincide with other patients' ids, so they cannot link"
        remedy = "Check that every table's ids are of the same kind as the outcome table's."
        reading.findings.append(Finding("warning", f"{problem} tables", "", remedy, file))
    rules = [f"Samples belong to the patients that {file} gives." for file in samples.files]
    ids = {name for panel in reading.panels.values() for name in panel.ids}
    if not samples.exact and any(map(is_barcode, ids)):
        rules = [BARCODE_RULE]
    if rules and any(samples.resolve(name).patient != name for name in ids):
        reading.id_rule = " ".join([*rules, SAMPLE_RULE])
        remedy = f'To match ids as they are written, set ids = "exact" in {FILE}.'
        reading.findings.append(Finding("note", reading.id_rule[:-1], remedy=remedy))


def _read_predictors(reading: Reading, follow_up: FollowUp) -> None:
    assert reading.roster is not None and reading.finder is not None
    recipe, sources = reading.recipe, [s for s in reading.sources if s.name in reading.panels]
    if "strata" not in recipe and not reading.is_saved and (guess := guess_strata(reading)):
        recipe["strata"] = guess
    roles = {
        key: reading.finder.find(key, recipe[key])
        for key in ("strata", "groups")
        if recipe.get(key, NO_COLUMN) != NO_COLUMN
        and recipe[key] != reading.finder.panels[0].id_name
    }
    reading.grouping = roles
    if recipe.get("groups", NO_COLUMN) != NO_COLUMN:
        for source in sources:
            source.settings = {"repeats": "all"} | source.settings
    repeating = [reading.panels[s.name] for s in sources if s.settings.get("repeats") == "all"]
    reading.rows = CohortRows.of(repeating, reading.roster, follow_up.kept)
    for source in sources:
        with recording(reading.findings):
            _use(reading, source, reading.roster, follow_up)
    if reading.follow_up is not None:
        y = follow_up.y[reading.rows.patients]
        named = reading.outcome.endpoints.values() if reading.outcome else ()
        known = {name for own in named for name in own.columns["event"][:1]}
        found = screen_values(list(reading.predictors.values()), y)
        reading.second_endpoints = [own for own in found if own.event not in known]
        reading.findings += [_offer(own, reading) for own in reading.second_endpoints]


def _offer(own: SecondEndpoint, reading: Reading) -> Finding:
    per_year = own.ratio * UNITS_PER_YEAR[reading.time_unit]
    unit = min(UNITS_PER_YEAR, key=lambda unit: abs(UNITS_PER_YEAR[unit] / per_year - 1))
    in_unit = f' and time_unit = "{unit}"' * (own.ratio != 1)
    return Finding(
        "note",
        f"'{own.time}' and '{own.event}' look like the time and flag of another endpoint",
        "It can be analysed instead, or as a competing event.",
        f'Under [outcome] in cohort.toml, set endpoint = "{own.name}"{in_unit}, or name them as '
        "competing_time and competing_event.",
        own.table,
    )


def _orient(reading: Reading, source: Source, roster: Roster, id_name: str) -> None:
    assert source.table is not None
    panel = orient(source.table, source.settings, roster.count, id_name)
    if not roster.count(panel.ids) and not roster.samples.exact and not reading.is_saved:
        panel = _matched_otherwise(reading, source, roster, id_name) or panel
    if roster.count(panel.ids):
        reading.panels[source.name] = panel
        return
    source.unused = "none of its ids is in the outcome table"
    problem = (
        f"no id in its first column ({some(panel.ids, 2)}) or its header "
        f"({some(source.table.header[-2:])}) is that of a tumour or patient in the outcome table "
        f"({some(roster.ids, 2)})"
    )
    remedy = f"Use the same ids in every table. Or set {table_setting(source.name, 'use = false')}."
    if not source.optional:
        raise Refusal(problem, remedy, file=source.name)
    reading.findings.append(Finding("warning", problem, "It was not used.", remedy, source.name))


def _matched_otherwise(
    reading: Reading, source: Source, roster: Roster, id_name: str
) -> Panel | None:
    table, matched = source.table, list(reading.panels.values())
    assert table is not None
    if "id" not in source.settings and (column := column_of_patients(table, roster)) is not None:
        return patients_in_rows(table, column)
    if how := link_by_second_ids(table, matched, roster) or link_by_part_of_id(table, roster):
        reading.findings.append(how)
        return orient(table, source.settings, roster.count, id_name)
    return None


def _use(reading: Reading, source: Source, roster: Roster, follow_up: FollowUp) -> None:
    panel, findings, settings = reading.panels[source.name], reading.findings, source.settings
    has_outcome = reading.outcome is not None and source is reading.outcome.source
    assert reading.rows is not None
    here = {
        role: own.position
        for role, own in (follow_up.design | reading.grouping).items()
        if own.panel is panel
    }
    taken = {*(reading.outcome_columns.values() if has_outcome else ()), *here.values()}
    columns = [column for column in range(len(panel.names)) if column not in taken]
    asked = settings.keys() & {"view", "columns"}
    if has_outcome and source.stem == OUTCOME and len(reading.panels) > 1 and not asked:
        if columns:
            names = some(panel.names[column] for column in columns)
            setting = table_setting(source.name, 'view = "clinical"')
            problem = f"its other columns are not used ({names})"
            findings.append(
                Finding("note", problem, "", f"To use them, set {setting}.", panel.file)
            )
        columns = []
    pinned = reading.recipe.setdefault("tables", {}).setdefault(source.name, {})
    pinned |= (
        {"patients": "columns"} if panel.flipped else {"patients": "rows", "id": panel.id_name}
    )
    findings += panel.findings if columns else []
    is_asked_about = has_outcome and any(
        own.question and own.question.setting[-1] == "rows" for own in findings
    )
    repeats = settings.get("repeats") or (None if columns and not is_asked_about else "first")
    # Rows of one patient that differ only in a slide's id, say, are the same row.
    is_repeated = len(set(panel.ids)) < len(panel.ids)
    labels = [c for c in columns if is_repeated and merely_labels(panel, c)]
    matched = match(panel, roster, follow_up.kept, repeats, findings, labels)
    part = MatchedTable(
        panel, reading.rows.spread(matched, panel, roster, follow_up.kept), settings
    )
    reading.accounts.append(part.match.account)
    if settings.get("lists_events"):
        part.settings = settings | {"absent": settle_absent(part, len(reading.rows.ids), findings)}
        pinned["absent"] = part.settings["absent"]
    if not columns and "strata" not in here:
        return
    view, views = CLINICAL, dict[int, str]()
    if columns:
        view, views = assign(source, panel, columns, has_outcome, reading.is_plain)
        labelled = {panel.position.get(name) for name in reading.recipe.get("categorical", ())}
        if has_outcome and not reading.is_saved:
            views |= {column: CLINICAL for column in views if column in labelled}
    if (
        view == CLINICAL
        and "view" not in settings
        and CLINICAL not in source.stem
        and not has_outcome
    ):
        findings.append(Finding("note", "it was read as clinical covariates", file=source.name))
    predictors = screen(part, view, dict(views), reading.is_plain)
    reading.predictors[source.name] = predictors
    if "strata" in here:
        predictors.views[here["strata"]] = CLINICAL
    if columns:
        pinned["view"] = view
    if "columns" not in settings and (others := selectors(panel, views, view)):
        pinned["columns"] = others
        sizes = [f"{n:,} to {name}" for name, n in Counter(views.values()).items()]
        problem = f"its columns were assigned to views by their names ({some(sizes, 12)})"
        remedy = f"To choose, set {table_setting(source.name, 'columns')}."
        findings.append(Finding("note", problem, remedy=remedy, file=source.name))


def _build(reading: Reading, said: Recipe) -> None:
    patients = reading.patients
    assert reading.rows is not None and patients is not None
    apply_choices(list(reading.predictors.values()), said, reading.findings)
    _check_names(reading, said)
    views: dict[str, ViewPlan] = {}
    for predictors in reading.predictors.values():
        part = predictors.part
        for column, name in predictors.views.items():
            if column not in predictors.left_out:
                view = views.get(name) or views.setdefault(name, ViewPlan(name, []))
                view.columns.append(PlannedColumn(part, column, part.panel.names[column]))
    reading.views = list(views.values())
    for name, settings in said.get("views", {}).items():
        if name == CLINICAL and settings["transform"] != NONE:
            raise Refusal("the clinical view takes no transform", "Remove it.", file=FILE)
        if name in views:
            views[name].transform = settings["transform"]
        elif not reading.failed:
            problem = f"there is no view called {name} to transform"
            raise Refusal(problem, f"The views are: {some(views, 12)}.", file=FILE)
    for name, view in views.items():
        if name not in said.get("views", {}) and name != CLINICAL and not reading.is_saved:
            choose_transform(view, reading.recipe, reading.findings)
    if not views:
        if reading.failed:
            return
        remedy = "Add one table for each, such as expression.csv, or keep some columns."
        raise Refusal(f"{reading.name} has no views", remedy)
    rows, findings = reading.rows, reading.findings
    strata = reading.grouping["strata"].name if "strata" in reading.grouping else None
    references = said.get("reference", {})
    categorical = {*said.get("categorical", ()), *references, *filter(None, [strata])}
    X = assemble(reading.views, rows.ids, categorical, findings, references)
    if not reading.failed:
        if strata:
            with_strata(X, strata, findings)
        y, groups = patients.y[rows.patients], groups_of(reading, patients, rows)
        notes = tuple(dict.fromkeys(map(str, reading.findings)))
        death = is_death(reading.recipe["outcome"])
        reading.cohort = Cohort(X, y, reading.time_unit, reading.name, notes, strata, groups, death)


def _check_names(reading: Reading, said: Recipe) -> None:
    """A misspelt name in cohort.toml would otherwise leave a column in, or a choice unmade."""
    first: dict[str, Source] = {}
    for source in reading.sources:
        if source.name in reading.predictors and "view" not in source.settings:  # noqa: SIM102
            if (
                not (source.sheet and source.stem == CLINICAL)
                and (other := first.setdefault(source.stem, source)) is not source
            ):
                remedy = f"Remove one, or set {table_setting(source.name, 'view')}."
                raise Refusal(f"{other.name} and {source.name} share a name", remedy)
    files = {name for source in reading.sources for name in (source.name, source.path.name)}
    columns = {name for panel in reading.panels.values() for name in panel.names}
    settings = ("tables", "keep", "leave_out", "categorical", "reference")
    for setting in () if reading.failed else settings:
        known = files if setting == "tables" else columns
        if absent := [name for name in said.get(setting, ()) if name not in known]:
            problem = f"{setting} names {some(absent)}, which no table in use has"
            remedy = "Check the spelling."
            reading.findings.append(Finding("warning", problem, "It has no effect.", remedy, FILE))
