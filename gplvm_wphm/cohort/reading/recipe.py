"""cohort.toml: the choices that turn files into a cohort. docs/formats.md lists the settings."""

import copy
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli_w

from ...errors import some
from ..findings import Finding, Refusal, add_warning
from ..outcome import UNITS_PER_YEAR
from ..transforms import TRANSFORMS

FILE = "cohort.toml"
FORMAT_VERSION = 3
OUTCOME = "outcome"  # the name, without its suffix, of a table that needs no setting to be found
NO_COLUMN = "none"  # for a setting whose column would otherwise be guessed
Recipe = dict[str, Any]

_ANY_NAME = "*"
_SCHEMA: dict[str, Any] = {
    "version": int,
    "time_unit": tuple(UNITS_PER_YEAR),
    "ids": ("auto", "exact"),
    "keep": list,
    "leave_out": list,
    "categorical": list,
    "strata": str,
    "groups": str,
    "reference": {_ANY_NAME: str},
    "outcome": {
        **dict.fromkeys(("table", "endpoint", "time", "start", "end", "last_seen", "event"), str),
        "event_values": list,
        "event_is": ("death", "other"),
        "date_order": ("day first", "month first"),
        "negative_times": ("refuse", "leave out"),
        **dict.fromkeys(("entry", "cause", "competing_time", "competing_event"), str),
        "entry_unit": tuple(UNITS_PER_YEAR),
        "time_from": ("origin", "entry"),
        "cause_labels": {_ANY_NAME: str},
    },
    "tables": {
        _ANY_NAME: {
            **dict.fromkeys(("view", "sheet", "id", "encoding", "rows", "feature", "value"), str),
            "use": bool,
            "reshape": bool,
            "absent": ("unknown", "zero"),
            "patients": ("rows", "columns"),
            "decimal": (".", ","),
            "repeats": ("first", "mean", "all"),
            "text": ("refuse", "unknown", "limit"),
            "columns": {_ANY_NAME: list},
        }
    },
    "views": {_ANY_NAME: {"transform": tuple(TRANSFORMS)}},
}
_KINDS = {str: "text in quotes", bool: "true or false", int: "a whole number", list: "a list"}
OUTCOME_COLUMNS = ("time", "start", "end", "last_seen", "event")
DESIGN_COLUMNS = ("entry", "cause", "competing_time", "competing_event")
# An answer about one column must never be carried over to another.
_ABOUT_EVENT = [("outcome", key) for key in ("event_values", "event_is", "cause", "cause_labels")]
_ABOUT_COLUMNS = _ABOUT_EVENT + [
    ("outcome", key)
    for key in (*OUTCOME_COLUMNS, "date_order", "competing_time", "competing_event")
]
_VOIDS: dict[tuple[str, ...], list[Any]] = {
    ("outcome", "table"): [("outcome", "endpoint"), ("time_unit",), *_ABOUT_COLUMNS],
    ("outcome", "endpoint"): [("time_unit",), *_ABOUT_COLUMNS],
    ("outcome", "event"): [("outcome", "endpoint"), *_ABOUT_EVENT],
    ("outcome", "entry"): [("outcome", "entry_unit"), ("outcome", "time_from")],
    ("outcome", "cause"): [("outcome", "cause_labels")],
    ("outcome", "time"): [
        ("time_unit",),
        *(("outcome", k) for k in ("endpoint", "start", "end", "last_seen")),
    ],
    ("outcome", "start"): [("outcome", key) for key in ("endpoint", "time", "date_order")],
    ("outcome", "end"): [("outcome", key) for key in ("endpoint", "time", "date_order")],
}


def read_recipe(path: Path | None, findings: list[Finding]) -> Recipe:
    if path is None or not path.is_file():
        return {}
    try:
        raw = path.read_bytes()
        encoding = "utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        settings = tomllib.loads(raw.decode(encoding))
    except (tomllib.TOMLDecodeError, UnicodeError, RecursionError) as error:
        remedy = 'A setting looks like: time_unit = "days"'
        raise Refusal(f"it cannot be read ({error})", remedy, file=FILE) from error
    return checked(settings, findings)


def checked(settings: Mapping[str, Any], findings: list[Finding]) -> Recipe:
    """Return the settings that the schema knows, and refuse a later version or a wrong value."""
    version = settings.get("version", 1)
    if version not in range(1, FORMAT_VERSION + 1):
        problem = f"it has version {version!r}, and this release reads up to {FORMAT_VERSION}"
        raise Refusal(problem, "Upgrade gplvm-wphm.", file=FILE)
    unknown: list[str] = []
    recipe = _checked(settings, _SCHEMA, (), unknown)
    if unknown and version > 1:
        remedy = "Check the spelling and the [section] against docs/formats.md."
        raise Refusal(f"these are not settings: {some(unknown)}", remedy, file=FILE)
    if unknown:  # version 1 let people keep their own remarks here
        problem = f"ignored the unknown settings {some(sorted(unknown))}"
        add_warning(findings, problem, file=FILE)
    return recipe


def _checked(
    settings: Mapping[str, Any], schema: dict[str, Any], path: tuple[str, ...], unknown: list[str]
) -> Recipe:
    result: Recipe = {}
    for key, value in settings.items():
        kind, name = schema.get(key, schema.get(_ANY_NAME)), ".".join((*path, str(key)))
        if isinstance(kind, dict) and isinstance(value, Mapping):
            if inner := _checked(value, kind, (*path, key), unknown):
                result[key] = inner
        elif kind is None or isinstance(kind, dict):
            unknown.append(name)
        elif isinstance(kind, tuple):
            if value not in kind:
                raise Refusal(f"{name} is {value!r}", f"Use one of: {', '.join(kind)}.", file=FILE)
            result[key] = value
        elif kind is list:
            result[key] = [*map(str, value if isinstance(value, list | tuple) else [value])]
        elif isinstance(value, kind):
            result[key] = value
        else:
            raise Refusal(f"{name} is {value!r}", f"Give {_KINDS[kind]}.", file=FILE)
    return result


def value_at(recipe: Recipe, setting: Sequence[str], default: Any = None) -> Any:
    for key in setting[:-1]:
        recipe = recipe.get(key, {})
    return recipe.get(setting[-1], default)


def changed(recipe: Recipe, setting: Sequence[str], value: Any) -> Recipe:
    """Return a copy with one setting changed, or removed by None, less those that rested on it."""
    result = copy.deepcopy(recipe)
    voided = _VOIDS.get(tuple(setting), [])
    if setting[0] == "tables" and setting[-1] == "patients":
        voided = [(*setting[:-1], "id"), (*setting[:-1], "columns")]
    for path, new in [*((path, None) for path in voided), (setting, value)]:
        section = result
        for key in path[:-1]:
            section = section.setdefault(key, {})
        section.pop(path[-1], None)
        if new is not None:
            section[path[-1]] = new
    return result


def as_toml(recipe: Recipe) -> bytes:
    settings = checked({**recipe, "version": FORMAT_VERSION}, [])
    return tomli_w.dumps({key: settings[key] for key in _SCHEMA if key in settings}).encode()
