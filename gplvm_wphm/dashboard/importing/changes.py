"""From a control's new value to the settings that it changes."""

from collections.abc import Sequence
from typing import Any

from ...cohort.reading.recipe import value_at
from ...cohort.reading.workings import Reading
from ...errors import InputError

Change = tuple[Sequence[str], Any]
SEPARATOR = "; "  # between the columns of a view; names often hold commas


def changes_for(
    kind: str, setting: list[str], old: Any, new: Any, reading: Reading
) -> list[Change]:
    """Return the changes to settings that follow when a control of this kind gets a new value."""
    if kind == "use":
        return [(setting, bool(new))]
    if kind == "covariates":
        return _covariates(set(new) - set(old), set(old) - set(new), reading)
    if setting == ["outcome", "event_values"] and len(new or ()) > 1:
        chosen = reading.recipe["outcome"]  # several kinds of event stay apart, as causes
        return [(setting, new)] + [(["outcome", "cause"], chosen["event"])] * (
            "cause" not in chosen
        )
    if kind == "columns":
        *section, view = setting
        return [_assigned(section, view, new, reading, add=False)]
    return [(setting, (new.strip() if isinstance(new, str) else new) or None)]


def assignment(table: str, view: str | None, columns: str | None, reading: Reading) -> Change:
    """Return the change that adds the typed columns of a table to a view."""
    if not (view or "").strip() or not (columns or "").strip():
        raise InputError("Give both the columns and the name of their view.")
    return _assigned(["tables", table, "columns"], str(view).strip(), columns, reading, add=True)


def _assigned(
    section: list[str], view: str, text: str | None, reading: Reading, add: bool
) -> Change:
    typed = [*filter(None, map(str.strip, (text or "").split(SEPARATOR.strip())))]
    before = value_at(reading.recipe, section, {})
    views = {name: [column for column in before[name] if column not in typed] for name in before}
    views[view] = (views.get(view, []) if add else []) + typed
    return section, {name: columns for name, columns in views.items() if columns} or None


def _covariates(ticked: set[str], unticked: set[str], reading: Reading) -> list[Change]:
    doubtful = {
        table.matched.panel.names[column]
        for table in reading.predictors.values()
        for column in table.objections
    }
    keep = (set(reading.recipe.get("keep", ())) | (ticked & doubtful)) - unticked
    leave_out = (set(reading.recipe.get("leave_out", ())) | unticked) - ticked
    return [(["keep"], sorted(keep) or None), (["leave_out"], sorted(leave_out) or None)]
