"""New patients' files, read as a model's own cohort was: the same ids, views and transforms."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import InputError, counted, some
from ..categories import respelled, spelling_key
from ..cohort import CLINICAL
from ..findings import Finding, Refusal, raise_errors
from ..formats.parsing.headings import names_annotation, names_id
from ..transforms import NONE, TRANSFORMS, split_view_name
from .ids.matching import match
from .ids.roster import UNMATCHED, Roster, SampleIndex, is_barcode
from .layout.feature_names import undated
from .layout.panels import Panel, check_ids, id_columns, patients_in_columns, patients_in_rows
from .listing import opened
from .old_recipes import Rules
from .predictors.assembly import PlannedColumn, ViewPlan, assemble
from .predictors.roles import assign
from .predictors.values import MatchedTable, check_numbers
from .recipe import FILE, OUTCOME, Recipe, read_recipe
from .sources import Source, find_sources, load, name_lone_sheets

_LEAST_OF_LIBRARY = 0.95  # of the model's genes


class _Wanted:
    """A model's views and, if they are given, its features."""

    def __init__(self, views: Collection[str], features: Iterable[tuple[str, str]]) -> None:
        self.views = list(views)
        self.exact: dict[str, list[str]] = defaultdict(list)  # each feature's views
        self.loose: dict[str, list[tuple[str, str]]] = defaultdict(list)
        for view, name in features:
            self.exact[name].append(view)
            self.loose[spelling_key(undated(name))].append((view, name))

    def view_called(self, name: str) -> str | None:
        spellings = {split_view_name(view)[0].casefold(): view for view in self.views}
        return name if name in self.views else spellings.get(name.casefold())

    def features(self, view: str) -> set[str]:
        return {name for name, views in self.exact.items() if view in views}

    def count(self, names: Iterable[str]) -> int:
        return sum(spelling_key(undated(name)) in self.loose for name in names)

    def homes(self, name: str) -> list[tuple[str, str]]:
        exact = [(view, name) for view in self.exact.get(name, ())]
        return exact or self.loose.get(spelling_key(name), [])


def read_patients(
    source: str | PathLike[str],
    views: Collection[str],
    categorical: Collection[str],
    features: Iterable[tuple[str, str]] = (),
) -> tuple[pd.DataFrame, list[str]]:
    """Patients to predict for, and notes: from a folder, an archive, a workbook or one table.

    Files hold raw values: a view such as `log2(mrna+1)` is read from `mrna` and transformed.
    Given the model's (view, feature) pairs, a table can have any name, hold several views, and
    lie either way round. `categorical` may map its names to their known labels.
    """
    path, findings, wanted = Path(source), list[Finding](), _Wanted(views, features)
    with opened(path, findings) as (files, toml):
        recipe = read_recipe(toml, findings)
        # The model decides what is read, whichever version the folder has.
        sources = find_sources(files, recipe, Rules(), findings, {})
        sources = _worth_reading(sources, wanted, findings)
        load(sources, findings, {})
    raise_errors(findings)
    name_lone_sheets(sources)
    panels = {source: _orient(source, wanted) for source in sources if source.table}
    placed = {s: _place(s, panel, len(panels) == 1, wanted) for s, panel in panels.items()}
    if not any(placed.values()):
        raise InputError(
            f"{path.name} has none of the model's views ({', '.join(views)}). "
            "Name each table after its view, and each column after its feature."
        )
    if unused := [source.stem for source, columns in placed.items() if not columns]:
        findings.append(Finding("note", f"The model has no view called {some(unused)}: not used"))
    samples = SampleIndex(exact=recipe.get("ids") == "exact")
    for panel in panels.values():
        samples.learn(panel.table)
    roster = _roster([panels[source] for source in placed if placed[source]], samples)
    built: dict[str, ViewPlan] = {}
    for own, columns in placed.items():
        if columns:
            panel, everyone = panels[own], np.ones(len(roster.ids), bool)
            findings += panel.findings
            matched = match(panel, roster, everyone, own.settings.get("repeats"), findings)
            part = MatchedTable(panel, matched, own.settings)
            for column, (view, name) in columns.items():
                built[view] = built.get(view) or _view(view, own, recipe, findings)
                built[view].columns.append(PlannedColumn(part, column, name))
                if (
                    view == CLINICAL
                    and name in wanted.exact
                    and name not in categorical
                    and not panel.all_text[column]
                ):
                    check_numbers(part, [column], True, findings)
    for plan in built.values():
        _check_library(plan, wanted, findings)
    X = assemble(list(built.values()), roster.ids, categorical, findings)
    for plan in built.values():
        if plan.columns and plan.columns[0].part.settings.get("lists_events"):
            X = _with_unlisted_genes(X, plan.full_name, wanted)
    raise_errors(list(dict.fromkeys(findings)))
    notes = list(dict.fromkeys(map(str, findings)))
    if isinstance(categorical, Mapping):
        X = respelled(X, None, {(CLINICAL, name): own for name, own in categorical.items()}, notes)
    return X, notes


def _worth_reading(sources: list[Source], wanted: _Wanted, findings: list[Finding]) -> list[Source]:
    """If some tables are named after the model's views, the files around them are left alone."""
    is_named = [bool(wanted.view_called(source.stem)) for source in sources]
    if not any(is_named) or any(source.settings or source.optional for source in sources):
        others = [source for source in sources if source.stem != OUTCOME or source.settings]
        return others or sources
    named = [source for source, own in zip(sources, is_named, strict=True) if own]
    plain = {s.stem for s in named if s.name.lower().removesuffix(".gz").endswith(("csv", "tsv"))}
    copies = [s for s in named if s.stem in plain and not {".csv", ".tsv"} & {*s.path.suffixes}]
    named = [source for source in named if source not in copies] or named
    if unused := [s.name for s in sources if s not in named and s.stem != OUTCOME]:
        findings.append(Finding("note", f"The model has no view called {some(unused)}: not used"))
    return named


def _orient(source: Source, wanted: _Wanted) -> Panel:
    table, said = source.table, source.settings.get("patients")
    assert table is not None
    across, down = wanted.count(table.header[1:]), wanted.count(table.column_text(0))
    if across or down:
        flipped = down > across and 2 * across < len(table.header) - 1
    else:
        by_name = names_annotation(table.header[0]) or is_barcode(table.header[-1])
        flipped = said == "columns" if said else by_name
    if flipped and not source.settings.get("lists_events"):
        return patients_in_columns(table)
    settings = source.settings if source.settings.get("id") in table.header else {}
    column = id_columns(table, settings)[0]
    if table.header[column] in wanted.exact and not names_id(table.header[column]):
        problem = f"its first column, '{table.header[column]}', is a feature and not an id"
        raise Refusal(problem, "Add a column called id.", file=source.name)
    return patients_in_rows(table, column)


def _place(
    source: Source, panel: Panel, is_alone: bool, wanted: _Wanted
) -> dict[int, tuple[str, str]]:
    """The model's view and name for each column."""
    columns = range(len(panel.names))
    if "columns" in source.settings:
        guessed = assign(source, panel, columns, False, Rules())[1]
    elif own := wanted.view_called(source.settings.get("view", source.stem)):
        guessed = dict.fromkeys(columns, own)
    elif is_alone and len(wanted.views) == 1 and not wanted.exact:
        guessed = dict.fromkeys(columns, wanted.views[0])
    elif wanted.exact and (is_alone or wanted.count(panel.names) > len(columns) / 2):
        return _by_feature(panel, wanted)
    else:
        guessed = assign(source, panel, columns, is_alone, Rules())[1]
    views = {name: wanted.view_called(name) for name in set(guessed.values())}
    placed = {}
    for column, guess in guessed.items():
        name = panel.names[column]
        if (view := views[guess]) and not (names_id(name) and name not in wanted.exact):
            homes = [home for home in wanted.homes(name) if home[0] == view]
            is_respelled = len(homes) == 1 and homes[0][1] not in panel.position
            placed[column] = homes[0] if is_respelled else (view, name)
    return placed


def _by_feature(panel: Panel, wanted: _Wanted) -> dict[int, tuple[str, str]]:
    homes = {c: own for c, name in enumerate(panel.names) if (own := wanted.homes(name))}
    if shared := [column for column, own in homes.items() if len(own) > 1]:
        raise Refusal(
            f"'{panel.names[shared[0]]}' is a feature of several of the model's views "
            f"({some(view for view, _ in homes[shared[0]])})",
            "Give one table for each view, and name it after the view.",
            file=panel.file,
        )
    if homes and (unknown := [name for c, name in enumerate(panel.names) if c not in homes]):
        problem = f"ignored {counted(len(unknown), 'column')} that the model does not know"
        panel.findings.append(Finding("note", f"{problem} ({some(unknown)})", file=panel.file))
    return {column: own[0] for column, own in homes.items()}


def _roster(panels: list[Panel], samples: SampleIndex) -> Roster:
    ids: list[str] = []
    for panel in panels:
        check_ids(panel)
        found = Roster(ids, samples, True).find(panel.ids)[0]
        ids += [name for name, at in zip(panel.ids, found, strict=True) if at == UNMATCHED]
    if not ids:
        remedy = f'To predict for them anyway, set ids = "exact" in a {FILE} beside them.'
        raise Refusal("every sample is of normal tissue", remedy, file=panels[0].file)
    return Roster(ids, samples, as_written=True)


def _view(view: str, source: Source, recipe: Recipe, findings: list[Finding]) -> ViewPlan:
    name, transform = split_view_name(view)
    if transform != NONE and source.settings.get("view", source.stem) == view:
        return ViewPlan(view, [])  # the table's name says that it is on the model's scale already
    said = recipe.get("views", {}).get(name, {}).get("transform", transform)
    if said != transform:
        raise Refusal(
            f'it gives {name} the transform "{said}", but the model was fitted with "{transform}"',
            "Make them agree, or remove the setting to use the model's.",
            "Predictions would be wrong.",
            file=FILE,
        )
    if transform != NONE:
        problem = f"its values were taken to be raw, and turned into {view} as in training"
        remedy = f"If they are on that scale already, name the table {view}."
        findings.append(Finding("note", problem, remedy=remedy, file=source.name))
    return ViewPlan(name, [], transform)


def _check_library(plan: ViewPlan, wanted: _Wanted, findings: list[Finding]) -> None:
    """A library size is the total over the model's genes: no others, and nearly all of those."""
    genes = wanted.features(plan.full_name)
    if not TRANSFORMS[plan.transform].per_million or not genes:
        return
    part, n_given = plan.columns[0].part, len(plan.columns)
    plan.columns = [column for column in plan.columns if column.name in genes]
    if n_extra := n_given - len(plan.columns):
        problem = f"ignored {counted(n_extra, 'gene')} that the model does not know"
        findings.append(Finding("note", problem, file=part.panel.file))
    known = np.zeros(len(part.match.rows))
    for _, values in part.strips([own.position for own in plan.columns if own.part is part]):
        known += np.sum(~np.isnan(values), axis=1)
    if (fewest := int(min(known[known > 0], default=len(genes)))) < len(genes):
        findings.append(
            Finding(
                "error" if fewest < _LEAST_OF_LIBRARY * len(genes) else "warning",
                f"a patient has counts for only {fewest:,} of the model's {len(genes):,} genes",
                "Their library size is too small, so all their values are too large.",
                "Give every gene's count. Or give values that are normalised already, in a table "
                f"named {plan.full_name}.",
                part.panel.file,
            )
        )


def _with_unlisted_genes(X: pd.DataFrame, view: str, wanted: _Wanted) -> pd.DataFrame:
    """A gene that a list of mutations does not name is not mutated in the patients that it does."""
    unlisted = sorted(wanted.features(view) - set(X[view]))
    zeros = np.where(X[view].notna().any(axis=1), 0.0, np.nan)[:, None].repeat(len(unlisted), 1)
    columns = pd.MultiIndex.from_product([[view], unlisted], names=X.columns.names)
    return pd.concat([X, pd.DataFrame(zeros, X.index, columns)], axis=1) if unlisted else X
