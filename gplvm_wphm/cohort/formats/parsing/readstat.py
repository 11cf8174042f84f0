"""What the statistics packages' files share: pyreadstat reads them, and codes can have labels."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ....errors import counted, some
from ...findings import Finding, Refusal
from . import size_limits
from .cells import written
from .raw_table import RawTable
from .typed_columns import table_from_frame

_MEANS_UNKNOWN = re.compile(r"missing|unknown|refused|n/?a|(not|don.?t) (known?|available|done)")


def read_with(reader: Callable[..., Any], path: Path, **options: Any) -> dict[str, RawTable]:
    """Read a file with one of pyreadstat's functions, and apply its value labels."""
    facts = reader(str(path), metadataonly=True, **options)[1]
    size_limits.check_shape(path.name, facts.number_rows or 0, facts.number_columns)
    frame, read = reader(str(path), row_limit=size_limits.ROWS + 1, **options)
    if facts.number_rows and len(frame) < facts.number_rows:
        problem = f"it holds {len(frame):,} of its {facts.number_rows:,} rows, so it was cut short"
        raise Refusal(problem, "Copy it again.", file=path.name)
    labelled = read.variable_value_labels
    for title, labels in labelled.items():
        frame[title] = with_labels(frame[title], labels, read.variable_measure[title] == "ordinal")
    table = table_from_frame(path.name, frame)
    if labelled:
        problem = f"the value labels of {counted(len(labelled), 'column')} were applied"
        table.findings.append(Finding("note", f"{problem} ({some(labelled)})", file=path.name))
    return {"data": table}


def with_labels(codes: pd.Series, labels: Mapping[Any, str], is_ordinal: bool = False) -> pd.Series:
    """Replace codes by their labels, or by NaN where the label means unknown.

    A measurement with only a label or two, such as 999 for unknown, stays a measurement.
    """
    blank = [code for code, text in labels.items() if _MEANS_UNKNOWN.fullmatch(text.lower())]
    codes = codes.mask(codes.isin(blank))
    present = sorted(codes.dropna().unique())
    if sum(code in labels for code in present) <= len(present) / 2:
        return codes
    texts = {c: labels.get(c) or (c if isinstance(c, str) else written(c)) for c in present}
    levels = pd.CategoricalDtype(list(dict.fromkeys(texts.values())), ordered=is_ordinal)
    return codes.map(texts).astype(levels)
