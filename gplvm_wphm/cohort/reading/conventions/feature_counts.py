"""featureCounts' table: five columns on each gene's position, then one for each alignment file."""

import re
from pathlib import Path

import numpy as np

from ...formats.parsing.raw_table import RawTable
from ...transforms import LOG_CPM
from ._shared import noted

_POSITION = ["Chr", "Start", "End", "Strand", "Length"]
_AROUND_SAMPLE = re.compile(
    r".*[/\\]|([._]?Aligned\.\w+\.out|[._](sorted|sort|dedup|markdup))*\.(bam|sam|cram)$"
)


def reshape(table: RawTable, path: Path) -> RawTable | None:
    if table.header[1:6] != _POSITION:
        return None
    counts = [c for c in range(6, len(table.header)) if not table.is_text[:, c].all()]
    result = table.take(np.arange(len(table.lines)), [0, *counts])
    samples = [_AROUND_SAMPLE.sub("", title) for title in result.header[1:]]
    if len(set(samples)) == len(samples):  # if not, their folders tell them apart
        result.header[1:] = samples
    result.hints |= {"patients": "columns", "transform": LOG_CPM}
    unused = [title for c, title in enumerate(table.header) if c and c not in counts]
    return noted(result, table, "it was read as featureCounts' output", unused)
