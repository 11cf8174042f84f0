"""Parquet files."""

import re
from collections.abc import Iterator

import pyarrow as pa
import pyarrow.parquet as pq

from ...errors import counted, some
from ..findings import add_warning
from .base import FileFormat, TableRequest
from .parsing import size_limits
from .parsing.raw_table import BLOCK_CELLS, RawTable
from .parsing.typed_columns import table_from_columns


class Parquet(FileFormat):
    label = "a Parquet file"
    suffixes = (".parquet", ".pq")

    def read(self, request: TableRequest) -> RawTable:
        name = request.name
        with pq.ParquetFile(self.path) as file:
            facts, schema = file.metadata, file.schema_arrow
            size_limits.check_shape(name, facts.num_rows, facts.num_columns)
            unpacked = sum(facts.row_group(i).total_byte_size for i in range(facts.num_row_groups))
            size_limits.check_bytes(name, unpacked, size_limits.BYTES)
            # The file numbers its leaves, and a nested column can have several.
            flat, nested, leaf = {}, [], 0
            for field in schema:
                if pa.types.is_nested(field.type):
                    nested.append(field.name)
                else:
                    flat[leaf] = field.name
                leaf += _count_leaves(field.type)
            index = (schema.pandas_metadata or {}).get("index_columns", [])
            order = sorted(flat, key=lambda leaf: flat[leaf] not in index)
            header = [re.sub(r"^__index_level_\d+__$", "", flat[leaf]).strip() for leaf in order]
            columns = _columns(file, order)
            table = table_from_columns(name, header, facts.num_rows, columns, request.decimal)
        if nested:
            problem = f"left out {counted(len(nested), 'column')} of lists or records"
            remedy = "To use their values, give each a column of its own."
            add_warning(table.findings, f"{problem} ({some(nested, 12)})", remedy=remedy, file=name)
        return table


def _count_leaves(kind: pa.DataType) -> int:
    kind = getattr(kind, "storage_type", kind)
    return sum(_count_leaves(kind.field(i).type) for i in range(kind.num_fields)) or 1


def _columns(file: pq.ParquetFile, leaves: list[int]) -> Iterator[pa.Array]:
    """Yield the columns, read a few at a time so that the table is never held twice."""
    step = max(1, 10 * BLOCK_CELLS // file.metadata.num_rows)
    for start in range(0, len(leaves), step):
        batch = file.reader.read_all(column_indices=leaves[start : start + step], use_threads=False)
        yield from (column.combine_chunks() for column in batch.columns)
