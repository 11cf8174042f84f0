"""A table from columns that have types already, as in Parquet files and data frames."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...._types import Array
from ...findings import Refusal
from . import size_limits
from .cells import NumberReader
from .headings import names_id
from .raw_table import LABEL_COLUMNS, RawTable, TextBlock, number_findings


def table_from_columns(
    name: str, header: list[str], n_rows: int, columns: Iterable[pa.Array], decimal: str | None
) -> RawTable:
    """Build a table from typed columns, taken one at a time so that none is held twice."""
    size_limits.check_shape(name, n_rows, len(header))
    orders = {}
    if not n_rows or len(header) < 2:
        remedy = "A table needs a column of patient ids and at least one other."
        raise Refusal("it holds no data", remedy, file=name)
    numbers = np.empty((n_rows, len(header)), order="F")
    is_text, texts = np.zeros(numbers.shape, bool), {}
    reader = NumberReader(decimal)
    for position, (title, column) in enumerate(zip(header, columns, strict=True)):
        if pa.types.is_dictionary(column.type) and column.type.ordered:
            orders[title] = _strings(column.dictionary).to_pylist()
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
    return RawTable(name, header, 1, lines, numbers, is_text, words, findings, orders)


def table_from_matrix(
    name: str, corner: str, labels: Sequence[str], titles: Sequence[str], values: Array
) -> RawTable:
    """Build a table from finite numbers or NaN, with a label for each row and column."""
    size_limits.check_shape(name, len(labels), len(titles) + 1)
    numbers = np.empty((len(labels), len(titles) + 1))
    is_text, cells = np.zeros(numbers.shape, bool), pa.array(labels, pa.string())
    numbers[:, 1:] = values
    numbers[:, 0], is_text[:, 0] = NumberReader().read(cells)
    words = [TextBlock(range(len(labels)), np.array([0]), cells)]
    lines = np.arange(len(labels)) + 2
    return RawTable(name, [corner, *titles], 1, lines, numbers, is_text, words, [])


def table_from_cells(name: str, columns: Mapping[str, Sequence[str] | Array]) -> RawTable:
    """Build a table from columns of text, by their titles, read as a file's cells are."""
    arrays = [pa.array(cells, pa.string()) for cells in columns.values()]
    return table_from_columns(name, list(columns), len(arrays[0]), arrays, None)


def table_from_frame(name: str, frame: pd.DataFrame, decimal: str | None = None) -> RawTable:
    """Build a table from a data frame. An index other than a count becomes the first column."""
    header = [str(title).strip() for title in frame.columns]
    is_matrix = all(kind.kind == "f" and isinstance(kind, np.dtype) for kind in set(frame.dtypes))
    if is_matrix and frame.size and frame.index.dtype == object:
        values = frame.to_numpy()
        if not np.isinf(values).any():
            ids = [str(label).strip() for label in frame.index]
            return table_from_matrix(name, str(frame.index.name or ""), ids, header, values)
    columns = [column for _, column in frame.items()]
    if not isinstance(frame.index, pd.RangeIndex):
        header, columns = [str(frame.index.name or ""), *header], [frame.index, *columns]
    return table_from_columns(name, header, len(frame), map(_as_arrow, columns), decimal)


def _as_arrow(column: pd.Series | pd.Index) -> pa.Array:
    try:
        values = pa.array(column, from_pandas=True)
        return values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values
    except (pa.ArrowException, OverflowError):  # such as labels among numbers
        return pa.array([None if pd.isna(v) is True else str(v) for v in column], pa.string())


def _strings(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_boolean(column.type):
        column = pc.if_else(column, "True", "False")
    elif pa.types.is_duration(column.type) or pa.types.is_nested(column.type):
        column = pa.array([None if cell is None else str(cell) for cell in column.to_pylist()])
    text = pc.cast(column, pa.string()).fill_null("")
    text.validate(full=True)
    return pc.utf8_trim_whitespace(text)
