"""A table with a row for each patient and feature, turned into one with a row for each patient."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ...._types import Array
from ....errors import counted, some
from ...findings import Finding, Question, Refusal, table_setting
from ...formats.parsing import size_limits
from ...formats.parsing.headings import names_annotation, names_covariate, names_outcome, words
from ...formats.parsing.raw_table import RawTable
from ...formats.parsing.typed_columns import table_from_cells, table_from_matrix
from .panels import id_columns

_WIDEST = 40  # columns; a judgement: a wider table is taken to have a column for each feature
_FEATURE = re.compile(
    r"(assay|analyte|variable|marker|biomarker|metabolite|compound|target|test|param(cd|eter)?|key"
    r"|measure|name|olink|uni ?prot|lbtest(cd)?|cpg|peptide)( (id|name))?"
)
_OCCASION = re.compile(r"visit|time|day|week|month|cycle|sample|replicate|tissue|slide|date|type")
_VALUE = re.compile(
    r"npx|values?|expr(ession)?|counts?|abundance|intensity|aval|result|level|tpm|beta"
)
_SPARE = 0.05  # of rows may repeat a patient and feature, as controls do; a judgement


def widened(table: RawTable, settings: dict[str, Any]) -> RawTable | None:
    """Return a table in long form with a row for each patient, or None for any other table."""
    feature, value = (_stated_column(table, settings, key) for key in ("feature", "value"))
    is_stated = feature is not None or value is not None
    if not is_stated and (not 3 <= len(table.header) <= _WIDEST or settings.get("repeats")):
        return None
    owners = [c for c in id_columns(table, settings) if c >= 0 and c not in (feature, value)]
    owner = next((c for c in owners if not names_feature(table.header[c])), None)
    if owner is None or (not is_stated and 2 * _codes(table, owner).max() + 2 > len(table.lines)):
        return None
    if feature is None and (feature := _feature_column(table, owner)) is None:
        return None
    if value is None and (value := _value_column(table, owner, feature)) is None:
        return None
    return _pivot(table, owner, feature, value)


def _stated_column(table: RawTable, settings: dict[str, Any], key: str) -> int | None:
    if key in settings and settings[key] not in table.header:
        remedy = f"Correct {table_setting(table.name, key)}; it has {some(table.header, 12)}."
        raise Refusal(f"it has no column '{settings[key]}'", remedy, file=table.name)
    return table.header.index(settings[key]) if key in settings else None


def _codes(table: RawTable, column: int) -> Array:
    if not table.is_text[:, column].any():
        return pd.factorize(table.numbers[:, column], use_na_sentinel=False)[0]
    return pd.factorize(np.array(table.column_text(column), object))[0]


def _n_pairs(a: Array, b: Array) -> int:
    return len(pd.unique(a * (b.max() + 1) + b))


def _is_constant(table: RawTable, column: int, within: Array) -> bool:
    return _n_pairs(within, _codes(table, column)) == within.max() + 1


def names_feature(title: str) -> bool:
    return names_annotation(title) or bool(_FEATURE.fullmatch(words(title)))


def _feature_column(table: RawTable, owner: int) -> int | None:
    """Return the column of text that each patient has once and patients share, visits aside."""
    patients, n_rows, candidates = _codes(table, owner), len(table.lines), []
    for column, title in enumerate(table.header):
        is_named = names_feature(title)
        if column == owner or not (is_named or table.is_text[:, column].mean() > 0.9):
            continue
        features = _codes(table, column)
        n_features, n_pairs = features.max() + 1, _n_pairs(patients, features)
        is_grid = n_pairs >= max((1 - _SPARE) * n_rows, 0.3 * n_features * (patients.max() + 1))
        if is_grid and (is_named or (n_features >= 4 and not _OCCASION.search(words(title)))):
            candidates.append((n_pairs, is_named, "id" not in words(title).split(), -column))
    return -max(candidates)[-1] if candidates else None


def _value_column(table: RawTable, owner: int, feature: int) -> int | None:
    """Return the column of numbers that vary both within a patient and within a feature."""
    groups = [
        codes
        for codes in (_codes(table, owner), _codes(table, feature))
        if codes.max() + 1 < len(codes)
    ]
    varying = [
        column
        for column in range(len(table.header))
        if np.mean(~np.isnan(table.numbers[:, column])) > 0.2
        and not any(_is_constant(table, column, group) for group in groups)
    ]
    if any(names_outcome(table.header[column]) for column in varying):  # a row for each endpoint
        return None
    named = [column for column in varying if _VALUE.fullmatch(words(table.header[column]))]
    if len(likely := named or varying) == 1:
        return likely[0]
    if not likely or not names_feature(table.header[feature]):
        return None
    answers = {table.header[column]: table.header[column] for column in likely}
    raise Refusal(
        f"it is in long form, with a row for each patient and '{table.header[feature]}', and "
        f"several columns could hold the values ({some(answers, 12)})",
        f"Set {table_setting(table.name, 'value')}.",
        file=table.name,
        question=Question(("tables", table.name, "value"), "Which column has the values?", answers),
    )


def _pivot(table: RawTable, owner: int, feature: int, value: int) -> RawTable:
    header, patients = table.header, _codes(table, owner)
    features, names = pd.factorize(np.array(table.column_text(feature), object))
    # A patient's repeated measurement goes in a further row, for the usual rule on repeats.
    repeat = pd.Series(features).groupby([patients, features]).cumcount().to_numpy()
    rows = pd.factorize(repeat * (patients.max() + 1) + patients)[0]
    first = np.unique(rows, return_index=True)[1]
    size_limits.check_shape(table.name, len(first), len(names))
    others = [c for c in range(len(header)) if c not in (owner, feature, value)]
    has_outcome = any(names_outcome(header[column]) for column in others)
    carried = [
        column
        for column in others
        if (has_outcome or names_covariate(header[column]))
        and _is_constant(table, column, patients)
    ]
    beside = {header[c]: np.array(table.column_text(c), object)[first] for c in (owner, *carried)}
    if carried or table.is_text[:, value].any():
        cells = np.full((len(first), len(names)), "", object)
        cells[rows, features] = table.column_text(value)
        result = table_from_cells(table.name, {**beside, **dict(zip(names, cells.T, strict=True))})
    else:
        numbers = np.full((len(first), len(names)), np.nan)
        numbers[rows, features] = table.numbers[:, value]
        ids = beside[header[owner]].tolist()
        result = table_from_matrix(table.name, header[owner], ids, names.tolist(), numbers)
    result.hints = {"patients": "rows", "id": header[owner]}
    if carried:
        result.hints["columns"] = {"clinical": [header[column] for column in carried]}
    if has_outcome:
        result.hints["view"] = "features"
    unused = [header[column] for column in others if column not in carried]
    note = Finding(
        "note",
        f"it is in long form: each of the {counted(len(names), 'value')} of '{header[feature]}' "
        f"became a feature, measured by '{header[value]}'",
        f"Not used: {some(unused, _WIDEST)}." if unused else "",
        f"To choose others, set {table_setting(table.name, 'feature and value')}.",
        table.name,
    )
    result.findings = [*table.findings, note]
    return result
