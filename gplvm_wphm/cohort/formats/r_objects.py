"""R's .rds and .rda files: data frames and named matrices, alone or in lists.

rdata parses them without R, so nothing in a file is run.
"""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...errors import some
from ..findings import Refusal, add_warning
from .base import LibraryFormat
from .parsing import size_limits
from .parsing.compression import open_plain
from .parsing.raw_table import RawTable
from .parsing.readstat import with_labels
from .parsing.typed_columns import table_from_frame


class RObjects(LibraryFormat):
    label = "an R data file"
    suffixes = (".rds", ".rda", ".rdata")
    library = "rdata"

    def parse(self) -> dict[str, RawTable]:
        import rdata

        name = self.path.name
        with open_plain(self.path) as stream:
            data = stream.read(size_limits.WORKBOOK_BYTES + 1)
        size_limits.check_bytes(name, len(data), size_limits.WORKBOOK_BYTES)
        classes: Any = {**rdata.conversion.DEFAULT_CLASS_MAP, **_CLASSES}
        with warnings.catch_warnings(action="ignore"):  # about classes that are read as plain data
            parsed = rdata.parser.parse_data(data, extension=self.path.suffix.lower())
            converter = rdata.conversion.SimpleConverter(classes, default_encoding="utf-8")
            content = {}
            for key, saved in _saved_objects(parsed.object, converter):
                try:
                    content[key] = converter.convert(saved)
                except (AssertionError, NotImplementedError):  # such as a function
                    content[key] = None
        frames, others = {}, []
        for key, value in _objects("", content):
            if (frame := _as_frame(value)) is None:
                others.append(key)
            else:
                frames[key or "data"] = frame
        if not frames:
            remedy = (
                "Save a data frame, or a matrix with row and column names. From a Bioconductor "
                "object, save list(clinical = as.data.frame(colData(x)), rna = assay(x))."
            )
            raise Refusal("it holds no data frame or named matrix", remedy, file=name)
        tables = {key: table_from_frame(name, frame) for key, frame in frames.items()}
        if others:
            problem = f"objects that are not tables were not read ({some(others, 12)})"
            add_warning(next(iter(tables.values())).findings, problem, file=name)
        return tables


def _saved_objects(top: Any, converter: Any) -> Iterator[tuple[str, Any]]:
    """Yield each name and object of an .rda file, or an .rds file's one object with no name."""
    if top.info.type.name != "LIST":
        yield "", top
    while top.info.type.name == "LIST":
        yield str(converter.convert(top.tag)), top.value[0]
        top = top.value[1]


def _data_frame(columns: Mapping[str, Any], attributes: Mapping[str, Any]) -> pd.DataFrame:
    """Convert R's data frame, flattening a column that is a matrix, as a Surv object is."""
    flat: dict[str, Any] = {}
    for title, values in columns.items():
        if getattr(values, "ndim", 1) == 2:
            labels = getattr(values, "coords", {}).get("dim_1", range(1, values.shape[1] + 1))
            flat |= {
                f"{title}.{p}": np.asarray(values)[:, j] for j, p in enumerate(np.array(labels))
            }
        else:
            flat[str(title)] = _plain(values)
    frame, rows = pd.DataFrame(flat), attributes.get("row.names", np.empty(0))
    return frame.set_axis(rows.astype(object)) if rows.dtype.kind in "UO" else frame


def _plain(values: Any) -> Any:
    if isinstance(values, list):
        return [str(value) for value in values]
    if np.ma.isMaskedArray(values):
        return pd.Series(values.data).convert_dtypes().mask(np.ma.getmaskarray(values))
    return values


def _labelled(codes: Any, attributes: Mapping[str, Any]) -> Any:
    """Apply the value labels of a haven vector, which came from Stata or SPSS."""
    labels = attributes.get("labels")
    names = {} if labels is None else {code: str(name) for name, code in labels.to_series().items()}
    return with_labels(pd.Series(_plain(codes)), names).array


def _dates(unit: str) -> Any:
    return lambda counts, _: pd.to_datetime(np.ma.filled(counts.astype(float), np.nan), unit=unit)


_CLASSES = {
    "data.frame": _data_frame,
    "haven_labelled": _labelled,
    "Date": _dates("D"),
    "POSIXct": _dates("s"),
}


def _objects(key: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for inner, element in value.items():
            yield from _objects(f"{key}.{inner}" if key else str(inner), element)
    else:
        yield key, value


def _as_frame(value: Any) -> pd.DataFrame | None:
    if isinstance(value, pd.DataFrame):
        return value if len(value) and value.shape[1] + (value.index.dtype == object) > 1 else None
    is_named = getattr(value, "ndim", 0) == 2 and len(getattr(value, "coords", ())) == 2
    return value.to_pandas().rename_axis(index=None, columns=None) if is_named else None
