"""The one reader of new patients, whether pasted, uploaded or given to `predict`."""

from collections.abc import Collection, Iterable, Mapping
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import InputError, counted, some
from ..categories import respelled
from ..cohort import CLINICAL
from ..findings import Finding, Refusal, raise_errors
from ..formats.delimited import Delimited
from ..formats.parsing.headings import names_annotation, names_id
from ..transforms import NONE, TRANSFORMS, split_view_name
from .ids.matching import match
from .ids.roster import UNMATCHED, Roster, SampleIndex, is_barcode
from .layout.panels import Panel, check_ids, id_columns, patients_in_columns, patients_in_rows
from .listing import opened
from .model_features import Feature, ModelFeatures, template_headings
from .old_recipes import Rules
from .predictors.assembly import PlannedColumn, ViewPlan, assemble
from .predictors.roles import assign
from .predictors.values import MatchedTable, check_numbers
from .recipe import FILE, OUTCOME, Recipe, read_recipe
from .short_forms import ShortForm
from .sources import Source, find_sources, load, name_lone_sheets

_LEAST_OF_LIBRARY = 0.95  # of the model's genes; a judgement: lacking 5% of reads adds 0.07 in log2


def read_patients(
    source: str | PathLike[str],
    views: Collection[str],
    categorical: Collection[str],
    features: Iterable[Feature] = (),
) -> tuple[pd.DataFrame, list[str]]:
    """Return new patients' values under the model's (view, feature) columns, and notes.

    `source` is a folder, an archive, a workbook or one table, and holds raw values: the view
    `log2(mrna+1)` is read from `mrna` and transformed. Given the model's `features`, a table can
    have any name, hold several views, and lie either way round. `categorical` names the clinical
    categories, and may map each to its known labels.
    """
    path, findings, model = Path(source), list[Finding](), ModelFeatures(views, features)
    recipe, tables = _load(path, model, findings)
    panels = {table: _orient(table, model) for table in tables}
    placed = {t: _place(t, panel, len(panels) == 1, model) for t, panel in panels.items()}
    if not any(placed.values()):
        raise InputError(
            f"{path.name} has none of the model's views ({', '.join(views)}). "
            "Name each table after its view, and each column after its feature."
        )
    findings += _not_used([table.stem for table, columns in placed.items() if not columns])
    placed = {table: columns for table, columns in placed.items() if columns}
    samples = SampleIndex(exact=recipe.get("ids") == "exact")
    for panel in panels.values():
        samples.learn(panel.table)
    roster, plans = _roster([panels[table] for table in placed], samples), dict[str, ViewPlan]()
    for table, columns in placed.items():
        panel, everyone = panels[table], np.ones(len(roster.ids), bool)
        findings += panel.findings
        rows = match(panel, roster, everyone, table.settings.get("repeats"), findings)
        matched = MatchedTable(panel, rows, table.settings)
        for column, (view, name) in columns.items():
            plans[view] = plans.get(view) or _plan(view, table, recipe, findings)
            plans[view].columns.append(PlannedColumn(matched, column, name))
            is_number = view == CLINICAL and name in model.by_name and name not in categorical
            if is_number and not panel.all_text[column]:
                check_numbers(matched, [column], True, findings)
    for plan in plans.values():
        _check_library(plan, model, findings)
    X = assemble(list(plans.values()), roster.ids, categorical, findings)
    for plan in plans.values():
        if plan.columns and plan.columns[0].matched.settings.get("lists_events"):
            X = _with_unlisted_genes(X, plan.full_name, model)
    raise_errors(list(dict.fromkeys(findings)))
    notes = list(dict.fromkeys(map(str, findings)))
    if isinstance(categorical, Mapping):
        levels = {(CLINICAL, name): labels for name, labels in categorical.items()}
        X = respelled(X, None, levels, notes)
    return X, notes


def _load(path: Path, model: ModelFeatures, findings: list[Finding]) -> tuple[Recipe, list[Source]]:
    """Return the recipe and the tables. The model decides what is read, so rules are today's."""
    with opened(path, findings) as (files, toml):
        recipe = read_recipe(toml, findings)
        sources = _worth_reading(
            find_sources(files, recipe, Rules(), findings, {}), model, findings
        )
        # Rows with no ids could not be paired with those of a second table.
        if len(sources) == 1 and type(sources[0].file) is Delimited and not sources[0].settings:
            sources[0].file = ShortForm(sources[0].path, model)
        load(sources, findings, {})
    raise_errors(findings)
    name_lone_sheets(sources)
    return recipe, [source for source in sources if source.table]


def _not_used(tables: list[str]) -> list[Finding]:
    problem = f"The model has no view called {some(tables)}: not used"
    return [Finding("note", problem)] if tables else []


def _worth_reading(
    sources: list[Source], model: ModelFeatures, findings: list[Finding]
) -> list[Source]:
    """Return the tables named after the model's views if any are, or else all but the outcome."""
    is_named = [bool(model.view_called(source.stem)) for source in sources]
    if not any(is_named) or any(source.settings or source.optional for source in sources):
        others = [source for source in sources if source.stem != OUTCOME or source.settings]
        return others or sources
    named = [source for source, is_view in zip(sources, is_named, strict=True) if is_view]
    plain = {s.stem for s in named if s.name.lower().removesuffix(".gz").endswith(("csv", "tsv"))}
    copies = [s for s in named if s.stem in plain and not {".csv", ".tsv"} & {*s.path.suffixes}]
    named = [source for source in named if source not in copies] or named
    findings += _not_used([s.name for s in sources if s not in named and s.stem != OUTCOME])
    return named


def _orient(source: Source, model: ModelFeatures) -> Panel:
    """Return the table with its patients in rows, going by where the model's features are."""
    table, orientation = source.table, source.settings.get("patients")
    assert table is not None
    across, down = model.count(table.header[1:]), model.count(table.column_text(0))
    if across or down:
        flipped = down > across and 2 * across < len(table.header) - 1
    else:
        by_name = names_annotation(table.header[0]) or is_barcode(table.header[-1])
        flipped = orientation == "columns" if orientation else by_name
    if flipped and not source.settings.get("lists_events"):
        return patients_in_columns(table)
    settings = source.settings if source.settings.get("id") in table.header else {}
    likeliest, *others = id_columns(table, settings)
    if not model.exactly(table.header[likeliest]) or names_id(table.header[likeliest]):
        return patients_in_rows(table, likeliest)
    if named := [column for column in others if names_id(table.header[column])]:
        return patients_in_rows(table, named[0])
    problem = f"its first column, '{table.header[likeliest]}', is a feature and not an id"
    raise Refusal(problem, "Add a column called id.", file=source.name)


def _place(
    source: Source, panel: Panel, is_alone: bool, model: ModelFeatures
) -> dict[int, Feature]:
    """Return the model's view and name for each column that it can use."""
    columns = range(len(panel.names))
    table_view = model.view_called(source.settings.get("view", source.stem))
    if "columns" in source.settings:
        guessed = assign(source, panel, columns, False, Rules())[1]
    elif is_alone and any(name in model.by_view_and_name for name in panel.names):
        return _by_feature(panel, model, table_view)
    elif table_view:
        guessed = dict.fromkeys(columns, table_view)
    elif is_alone and len(model.views) == 1 and not model.pairs:
        guessed = dict.fromkeys(columns, model.views[0])
    elif model.pairs and (is_alone or model.count(panel.names) > len(columns) / 2):
        return _by_feature(panel, model, None)
    else:
        guessed = assign(source, panel, columns, is_alone, Rules())[1]
    views = {name: model.view_called(name) for name in set(guessed.values())}
    placed = {}
    for column, guess in guessed.items():
        name = panel.names[column]
        if (view := views[guess]) and not (names_id(name) and name not in model.by_name):
            homes = [home for home in model.matching(name) if home[0] == view]
            is_respelled = len(homes) == 1 and homes[0][1] not in panel.position
            placed[column] = homes[0] if is_respelled else (view, name)
    return placed


def _by_feature(panel: Panel, model: ModelFeatures, table_view: str | None) -> dict[int, Feature]:
    """Place each column by its heading. A name that views share is taken to be `table_view`'s."""
    written, homes = {pair for name in panel.names for pair in model.exactly(name)}, {}
    for column, name in enumerate(panel.names):
        if pairs := model.exactly(name) or [p for p in model.matching(name) if p not in written]:
            homes[column] = [pair for pair in pairs if pair[0] == table_view] or pairs
    if shared := [column for column, pairs in homes.items() if len(pairs) > 1]:
        pairs = homes[shared[0]]
        raise Refusal(
            f"'{panel.names[shared[0]]}' is a feature of several of the model's views "
            f"({some(view for view, _ in pairs)})",
            f"Write {' or '.join(template_headings(pairs))}. Or give one table for each view, and "
            "name it after the view.",
            file=panel.file,
        )
    if homes and (unknown := [name for c, name in enumerate(panel.names) if c not in homes]):
        problem = f"ignored {counted(len(unknown), 'column')} that the model does not know"
        panel.findings.append(Finding("note", f"{problem} ({some(unknown)})", file=panel.file))
    return {column: pairs[0] for column, pairs in homes.items()}


def _roster(panels: list[Panel], samples: SampleIndex) -> Roster:
    """Return the patients that any of the tables lists, in order of first mention."""
    ids: list[str] = []
    for panel in panels:
        check_ids(panel)
        patients = Roster(ids, samples, True).find(panel.ids)[0]
        ids += [name for name, at in zip(panel.ids, patients, strict=True) if at == UNMATCHED]
    if not ids:
        remedy = f'To predict for them anyway, set ids = "exact" in a {FILE} beside them.'
        raise Refusal("every sample is of normal tissue", remedy, file=panels[0].file)
    return Roster(ids, samples, as_written=True)


def _plan(view: str, source: Source, recipe: Recipe, findings: list[Finding]) -> ViewPlan:
    """Return an empty plan for a view, with the model's transform unless it is applied already."""
    name, transform = split_view_name(view)
    if transform != NONE and source.settings.get("view", source.stem) == view:
        return ViewPlan(view, [])  # the table's name says that it is on the model's scale already
    asked = recipe.get("views", {}).get(name, {}).get("transform", transform)
    if asked != transform:
        raise Refusal(
            f'it gives {name} the transform "{asked}", but the model was fitted with "{transform}"',
            "Make them agree, or remove the setting to use the model's.",
            "Predictions would be wrong.",
            file=FILE,
        )
    if transform != NONE:
        problem = f"its values were taken to be raw, and turned into {view} as in training"
        remedy = f"If they are on that scale already, name the table {view}."
        findings.append(Finding("note", problem, remedy=remedy, file=source.name))
    return ViewPlan(name, [], transform)


def _check_library(plan: ViewPlan, model: ModelFeatures, findings: list[Finding]) -> None:
    """Drop genes that the model lacks, and check that its library size can be computed."""
    genes = model.names_in(plan.full_name)
    if not TRANSFORMS[plan.transform].per_million or not genes:
        return
    matched, n_given = plan.columns[0].matched, len(plan.columns)
    plan.columns = [column for column in plan.columns if column.name in genes]
    if n_extra := n_given - len(plan.columns):
        problem = f"ignored {counted(n_extra, 'gene')} that the model does not know"
        findings.append(Finding("note", problem, file=matched.panel.file))
    known = np.zeros(len(matched.match.rows))
    for _, values in matched.strips(
        [column.position for column in plan.columns if column.matched is matched]
    ):
        known += np.sum(~np.isnan(values), axis=1)
    if (fewest := int(min(known[known > 0], default=len(genes)))) < len(genes):
        findings.append(
            Finding(
                "error" if fewest < _LEAST_OF_LIBRARY * len(genes) else "warning",
                f"a patient has counts for only {fewest:,} of the model's {len(genes):,} genes",
                "Their library size is too small, so all their values are too large.",
                "Give every gene's count. Or give values that are normalised already, in a table "
                f"named {plan.full_name}.",
                matched.panel.file,
            )
        )


def _with_unlisted_genes(X: pd.DataFrame, view: str, model: ModelFeatures) -> pd.DataFrame:
    """Add the genes that a list of mutations omits, as 0 for every patient that it lists."""
    unlisted = sorted(model.names_in(view) - set(X[view]))
    zeros = np.where(X[view].notna().any(axis=1), 0.0, np.nan)[:, None].repeat(len(unlisted), 1)
    columns = pd.MultiIndex.from_product([[view], unlisted], names=X.columns.names)
    return pd.concat([X, pd.DataFrame(zeros, X.index, columns)], axis=1) if unlisted else X
