"""The steps that bring an earlier model file up to the current schema.

A step works on plain records, never on our classes, so it stays right however the code changes.
"""

from collections.abc import Callable
from typing import Any, NamedTuple


class Stored(NamedTuple):
    """A record as the file has it, with its arrays and tables already read."""

    kind: str
    fields: dict[str, Any]


_KINDS_OF_VERSION_1 = {
    "Baseline": "baseline",
    "Covariates": "covariates",
    "ExtendedHazard": "extended_hazard",
    "Novelty": "novelty",
    "Preprocessor": "preprocessor",
    "Priors": "priors",
    "Projector": "projector",
    "ResidualSpace": "residual_space",
    "Trained": "model",
    "ViewEncoder": "encoder",
    "ViewMap": "view_map",
    "WeibullHazard": "published_hazard",
}


def _from_version_1(record: Stored) -> Stored:
    """Version 1 named its records after the classes of the day."""
    kind, fields = _KINDS_OF_VERSION_1[record.kind], dict(record.fields)
    if kind == "view_map":
        fields["inducing_points"], fields["tempering"] = fields.pop("anchors"), fields.pop("trust")
    return Stored(kind, fields)


# Step i takes each record of version i + 1, innermost first, to version i + 2.
MIGRATIONS: tuple[Callable[[Stored], Stored], ...] = (_from_version_1,)
FORMAT_VERSION = len(MIGRATIONS) + 1


def migrate(value: Any, version: int) -> Any:
    for step in MIGRATIONS[version - 1 :]:
        value = map_records(step, value)
    return value


def map_records(change: Callable[[Stored], Any], value: Any) -> Any:
    """`value` with every record in it changed, the innermost first."""
    if isinstance(value, Stored):
        return change(Stored(value.kind, map_records(change, value.fields)))
    if isinstance(value, list):
        return [map_records(change, item) for item in value]
    if isinstance(value, dict):
        return {key: map_records(change, item) for key, item in value.items()}
    return value
