"""The last step: the user's choices and the screened columns become a cohort."""

from ...errors import some
from ..cohort import CLINICAL, Cohort
from ..findings import Refusal, add_warning, table_setting
from ..transforms import NONE
from .follow_up.endpoints import is_death
from .predictors.assembly import PlannedColumn, ViewPlan, assemble
from .predictors.counted_views import choose_transform
from .predictors.screening import apply_choices
from .predictors.strata_and_groups import groups_of, with_strata
from .recipe import FILE, Recipe
from .sources import Source
from .workings import Reading


def build_cohort(reading: Reading, user_recipe: Recipe) -> None:
    """Set `reading.cohort`, unless there are errors. `user_recipe` has none of the guesses."""
    patients = reading.patients
    assert reading.rows is not None and patients is not None
    apply_choices(list(reading.predictors.values()), user_recipe, reading.findings)
    _check_names(reading, user_recipe)
    views: dict[str, ViewPlan] = {}
    for predictors in reading.predictors.values():
        matched = predictors.matched
        for column, name in predictors.views.items():
            if column not in predictors.left_out:
                view = views.get(name) or views.setdefault(name, ViewPlan(name, []))
                view.columns.append(PlannedColumn(matched, column, matched.panel.names[column]))
    reading.views = list(views.values())
    for name, settings in user_recipe.get("views", {}).items():
        if name == CLINICAL and settings["transform"] != NONE:
            raise Refusal("the clinical view takes no transform", "Remove it.", file=FILE)
        if name in views:
            views[name].transform = settings["transform"]
        elif not reading.failed:
            problem = f"there is no view called {name} to transform"
            raise Refusal(problem, f"The views are: {some(views, 12)}.", file=FILE)
    for name, view in views.items():
        if name not in (*user_recipe.get("views", {}), CLINICAL) and reading.rules.guess_transforms:
            choose_transform(view, reading.recipe, reading.findings)
    if not views:
        if reading.failed:
            return
        remedy = "Add one table for each, such as expression.csv, or keep some columns."
        raise Refusal(f"{reading.name} has no views", remedy)
    rows, findings = reading.rows, reading.findings
    strata = reading.grouping["strata"].name if "strata" in reading.grouping else None
    references = user_recipe.get("reference", {})
    categorical = {*user_recipe.get("categorical", ()), *references, *filter(None, [strata])}
    X = assemble(reading.views, rows.ids, categorical, findings, references)
    if not reading.failed:
        if strata:
            with_strata(X, strata, findings)
        y, groups = patients.y[rows.patients], groups_of(reading, patients, rows)
        notes = tuple(dict.fromkeys(map(str, reading.findings)))
        death = is_death(reading.recipe["outcome"])
        reading.cohort = Cohort(X, y, reading.time_unit, reading.name, notes, strata, groups, death)


def _check_names(reading: Reading, user_recipe: Recipe) -> None:
    """Refuse two tables of one name, and warn of names in cohort.toml that match nothing."""
    first: dict[str, Source] = {}
    for source in reading.sources:
        names_view = source.name in reading.predictors and "view" not in source.settings
        joins_clinical = source.sheet and source.stem == CLINICAL
        if names_view and not joins_clinical and first.setdefault(source.stem, source) != source:
            remedy = f"Remove one, or set {table_setting(source.name, 'view')}."
            raise Refusal(f"{first[source.stem].name} and {source.name} share a name", remedy)
    files = {name for source in reading.sources for name in (source.name, source.path.name)}
    columns = {name for panel in reading.panels.values() for name in panel.names}
    settings = ("tables", "keep", "leave_out", "categorical", "reference")
    for setting in () if reading.failed else settings:
        known = files if setting == "tables" else columns
        if absent := [name for name in user_recipe.get(setting, ()) if name not in known]:
            problem = f"{setting} names {some(absent)}, which no table in use has"
            remedy = "Check the spelling."
            add_warning(reading.findings, problem, "It has no effect.", remedy, FILE)
