"""Finding the patients: in the outcome's table, and then in each of the others."""

from ....errors import some
from ...findings import Finding, Refusal, add_warning, recording, table_setting
from ...formats.parsing.headings import names_id
from ..follow_up.choosing import find_outcome_table, keep_first_column, with_pair_named
from ..layout.panels import ROW_NUMBER, Panel, check_ids, orient, patients_in_rows
from ..recipe import FILE, OUTCOME
from ..sources import Source, name_lone_sheets
from ..workings import Reading
from .id_column import column_of_patients, link_by_part_of_id, link_by_second_ids
from .roster import BARCODE_RULE, SAMPLE_RULE, Roster, SampleIndex, is_barcode


def find_patients(reading: Reading) -> None:
    """Find the outcome's table, and make the roster of patients from its ids."""
    recipe = reading.recipe
    if "outcome" in recipe:
        recipe["outcome"] = with_pair_named(recipe["outcome"], reading.sources)
    reading.outcome = table = find_outcome_table(reading.sources, recipe.get("outcome", {}))
    if not reading.rules.prefer_named_ids:
        keep_first_column(table, reading.sources)
    reading.panels[table.source.name] = panel = table.panel
    check_ids(panel)
    is_bare = bool(panel.id_name) and not names_id(panel.id_name) and panel.id_name != ROW_NUMBER
    if is_bare and all(map(str.isdigit, panel.ids)) and "id" not in table.source.settings:
        setting = table_setting(panel.file, f'id = "{ROW_NUMBER}"')
        problem = f"'{panel.id_name}' was taken as the patients' ids"
        remedy = f"If it is a covariate and there are no ids, set {setting}."
        reading.findings.append(Finding("note", problem, remedy=remedy, file=panel.file))
    samples = SampleIndex(exact=recipe.get("ids") == "exact")
    if all(samples.resolve(name).is_normal for name in panel.ids):  # a study of normal tissue
        samples.exact = True
    for source in reading.sources:
        if source.table:
            samples.learn(source.table)
    reading.roster = Roster(panel.ids, samples, as_written=table.source.stem == OUTCOME)


def find_patients_elsewhere(reading: Reading) -> None:
    """Find the layout and ids by which each other table matches the roster."""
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
        add_warning(reading.findings, f"{problem} tables", "", remedy, file)
    rules = [f"Samples belong to the patients that {file} gives." for file in samples.files]
    ids = {name for panel in reading.panels.values() for name in panel.ids}
    if not samples.exact and any(map(is_barcode, ids)):
        rules = [BARCODE_RULE]
    if rules and any(samples.resolve(name).patient != name for name in ids):
        reading.id_rule = " ".join([*rules, SAMPLE_RULE])
        remedy = f'To match ids as they are written, set ids = "exact" in {FILE}.'
        reading.findings.append(Finding("note", reading.id_rule[:-1], remedy=remedy))


def _orient(reading: Reading, source: Source, roster: Roster, id_name: str) -> None:
    assert source.table is not None
    panel = orient(source.table, source.settings, roster.count, id_name)
    may_guess = reading.rules.match_ids_by_content and not roster.samples.exact
    if may_guess and not roster.count(panel.ids):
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
    add_warning(reading.findings, problem, "It was not used.", remedy, source.name)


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
