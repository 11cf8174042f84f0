"""A table from columns that have types already, as in Parquet files and data frames."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...findings import Refusal
from . import size_limits
from .cells import NumberReader
from .names import names_id
from .raw_table import LABEL_COLUMNS, RawTable, TextBlock, number_findings


def table_from_columns(
    name: str, header: list[str], n_rows: int, columns: Iterable[pa.Array], decimal: str | None
) -> RawTable:
    """`columns` are taken one at a time, so the data need never be held twice."""
    size_limits.check_shape(name, n_rows, len(header))
    if not n_rows or len(header) < 2:
        remedy = "A table needs a column of patient ids and at least one other."
        raise Refusal("it holds no data", remedy, file=name)
    numbers = np.empty((n_rows, len(header)), order="F")
    is_text, texts = np.zeros(numbers.shape, bool), {}
    reader = NumberReader(decimal)
    for position, (title, column) in enumerate(zip(header, columns, strict=True)):
        is_number = pa.types.is_floating(column.type) or pa.types.is_integer(column.type)
        if is_number:
            numbers[:, position] = column.to_numpy(zero_copy_only=False)
            is_text[:, position] = np.isinf(numbers[:, position])
        is_label = position < LABEL_COLUMNS or names_id(title)
        if not is_number or is_label or is_text[:, position].any():
            texts[position] = _strings(column)
        if not is_number:
            numbers[:, position], is_text[:, position] = reader.read(texts[position])
        numbers[np.isinf(numbers[:, position]), position] = np.nan
    by_row = np.arange(len(texts) * n_rows).reshape(len(texts), -1).T.ravel()
    cells = pa.concat_arrays([*texts.values()]).take(by_row)
    words = [TextBlock(range(n_rows), np.array([*texts]), cells)]
    lines, findings = np.arange(n_rows) + 2, number_findings(name, reader)
    return RawTable(name, header, 1, lines, numbers, is_text, words, findings)


def table_from_frame(name: str, frame: pd.DataFrame, decimal: str | None = None) -> RawTable:
    """An index that is more than a count of the rows becomes the first column."""
    header = [str(title).strip() for title in frame.columns]
    columns = [column for _, column in frame.items()]
    if not isinstance(frame.index, pd.RangeIndex):
        header, columns = [str(frame.index.name or ""), *header], [frame.index, *columns]
    table = table_from_columns(name, header, len(frame), map(_as_arrow, columns), decimal)
    for title, column in zip(header, columns, strict=True):
        if getattr(column.dtype, "ordered", False):
            table.orders[title] = [str(label).strip() for label in column.dtype.categories]
    return table


def _as_arrow(column: pd.Series | pd.Index) -> pa.Array:
    try:
        return pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # such as labels among numbers
        return pa.array([None if pd.isna(v) is True else str(v) for v in column], pa.string())


def _strings(column: pa.Array) -> pa.Array:
    if pa.types.is_boolean(column.type):
        column = pc.if_else(column, "True", "False")
    elif pa.types.is_duration(column.type) or pa.types.is_nested(column.type):
        column = pa.array([None if cell is None else str(cell) for cell in column.to_pylist()])
    text = pc.cast(column, pa.string()).fill_null("")
    text.validate(full=True)
    return pc.utf8_trim_whitespace(text)
