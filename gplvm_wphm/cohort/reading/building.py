"""The last step: the user's choices and the screened columns become a cohort."""

from ...errors import some
from ..cohort import CLINICAL, Cohort
from ..findings import Finding, Refusal, table_setting
from ..transforms import NONE
from .follow_up.endpoints import is_death
from .predictors.assembly import PlannedColumn, ViewPlan, assemble
from .predictors.counted_views import choose_transform
from .predictors.screening import apply_choices
from .predictors.strata_and_groups import groups_of, with_strata
from .recipe import FILE, Recipe
from .sources import (
    Source,
)
from .workings import Reading


def build_cohort(reading: Reading, said: Recipe) -> None:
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
        if name not in (*said.get("views", {}), CLINICAL) and reading.rules.guess_transforms:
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
