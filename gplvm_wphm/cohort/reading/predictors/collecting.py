"""Matching each table to the cohort's rows, and giving its columns views or objections."""

from collections import Counter

from ....errors import some
from ...cohort import CLINICAL
from ...findings import Finding, recording, table_setting
from ...outcome import UNITS_PER_YEAR
from ..follow_up.times import PatientOutcomes
from ..ids.matching import match
from ..ids.roster import Roster
from ..ids.several_rows import CohortRows
from ..recipe import NO_COLUMN, OUTCOME
from ..sources import Source
from ..workings import Reading
from .counted_views import settle_absent
from .objections import merely_labels
from .roles import assign, selectors
from .screening import SecondEndpoint, screen, screen_values
from .strata_and_groups import guess_strata
from .values import MatchedTable


def read_predictors(reading: Reading, follow_up: PatientOutcomes) -> None:
    """Match every table to the cohort's rows, and screen its columns by name and by value."""
    assert reading.roster is not None and reading.finder is not None
    recipe, sources = reading.recipe, [s for s in reading.sources if s.name in reading.panels]
    if "strata" not in recipe and (guess := guess_strata(reading)):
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
        known = {name for endpoint in named for name in endpoint.columns["event"][:1]}
        pairs = screen_values(list(reading.predictors.values()), y)
        reading.second_endpoints = [pair for pair in pairs if pair.event not in known]
        reading.findings += [_offer(pair, reading) for pair in reading.second_endpoints]


def _offer(pair: SecondEndpoint, reading: Reading) -> Finding:
    per_year = pair.ratio * UNITS_PER_YEAR[reading.time_unit]
    unit = min(UNITS_PER_YEAR, key=lambda unit: abs(UNITS_PER_YEAR[unit] / per_year - 1))
    in_unit = f' and time_unit = "{unit}"' * (pair.ratio != 1)
    return Finding(
        "note",
        f"'{pair.time}' and '{pair.event}' look like the time and flag of another endpoint",
        "It can be analysed instead, or as a competing event.",
        f'Under [outcome] in cohort.toml, set endpoint = "{pair.name}"{in_unit}, or name them as '
        "competing_time and competing_event.",
        pair.table,
    )


def _use(reading: Reading, source: Source, roster: Roster, follow_up: PatientOutcomes) -> None:
    panel, findings, settings = reading.panels[source.name], reading.findings, source.settings
    has_outcome = reading.outcome is not None and source is reading.outcome.source
    assert reading.rows is not None
    here = {
        role: column.position
        for role, column in (follow_up.design | reading.grouping).items()
        if column.panel is panel
    }
    in_use = {*(reading.outcome_columns.values() if has_outcome else ()), *here.values()}
    columns = [column for column in range(len(panel.names)) if column not in in_use]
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
        finding.question and finding.question.setting[-1] == "rows" for finding in findings
    )
    repeats = settings.get("repeats") or (None if columns and not is_asked_about else "first")
    # Rows of one patient that differ only in a slide's id, say, are the same row.
    is_repeated = len(set(panel.ids)) < len(panel.ids)
    labels = [c for c in columns if is_repeated and merely_labels(panel, c)]
    rows = match(panel, roster, follow_up.kept, repeats, findings, labels)
    rows = reading.rows.spread(rows, panel, roster, follow_up.kept)
    matched = MatchedTable(panel, rows, settings)
    reading.accounts.append(matched.match.account)
    if settings.get("lists_events"):
        pinned["absent"] = settle_absent(matched, len(reading.rows.ids), findings)
        matched.settings = settings | {"absent": pinned["absent"]}
    if not columns and "strata" not in here:
        return
    view, views = CLINICAL, dict[int, str]()
    if columns:
        view, views = assign(source, panel, columns, has_outcome, reading.rules)
        labelled = {panel.position.get(name) for name in reading.recipe.get("categorical", ())}
        if has_outcome and reading.rules.clinical_if_categorical:
            views |= {column: CLINICAL for column in views if column in labelled}
    if view == CLINICAL and not ("view" in settings or CLINICAL in source.stem or has_outcome):
        findings.append(Finding("note", "it was read as clinical covariates", file=source.name))
    predictors = screen(matched, dict(views), reading.rules.leave_out_paperwork)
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
