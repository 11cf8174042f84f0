"""The records of a model file, before they become our classes."""

from collections.abc import Callable
from typing import Any, NamedTuple


class Stored(NamedTuple):
    """A record as the file has it, with its arrays and tables already read."""

    kind: str
    fields: dict[str, Any]


def map_records(change: Callable[[Stored], Any], value: Any) -> Any:
    """Return `value` with every record in it changed, the innermost first."""
    if isinstance(value, Stored):
        return change(Stored(value.kind, map_records(change, value.fields)))
    if isinstance(value, list):
        return [map_records(change, member) for member in value]
    if isinstance(value, dict):
        return {key: map_records(change, member) for key, member in value.items()}
    return value
