"""MaxQuant's proteinGroups.txt: several kinds of column for each sample, and decoy proteins."""

from pathlib import Path

import numpy as np

from ....errors import counted
from ...findings import Refusal
from ...formats.parsing.raw_table import RawTable
from ...formats.parsing.typed_columns import table_from_matrix
from ._shared import column_called, noted

_MEASURES = ("LFQ intensity ", "Reporter intensity corrected ", "iBAQ ", "Intensity ")  # best first
_FLAGS = ("reverse", "potential contaminant", "contaminant", "only identified by site")


def reshape(table: RawTable, path: Path) -> RawTable | None:
    if (protein := column_called(table, "majority protein ids", "protein ids")) is None:
        return None
    titles = dict(enumerate(table.header))
    spaced = {c: title.replace(".", " ") for c, title in titles.items()}  # R writes dots
    for measure in _MEASURES:
        if columns := [
            c for c, t in spaced.items() if t.startswith(measure) and t != "iBAQ peptides"
        ]:
            break
    else:
        return None
    ids = table.column_text(protein)
    is_real = np.array([not name.startswith(("REV__", "CON__")) for name in ids])
    for column, title in spaced.items():
        if title.lower() in _FLAGS:
            is_real &= np.array(table.column_text(column)) != "+"
    if (wrong := np.argwhere(table.is_text[:, columns] & is_real[:, None])).size:
        row, column = wrong[0, 0], columns[wrong[0, 1]]
        place = {"line": int(table.lines[row]), "value": table.column_text(column)[row]}
        remedy = "Correct it, or leave it empty."
        raise Refusal(
            "is not an intensity", remedy, file=table.name, column=titles[column], **place
        )
    gene = column_called(table, "gene names")
    genes = ids if gene is None else table.column_text(gene)
    names = [(genes[row] or ids[row]).split(";")[0] for row in np.flatnonzero(is_real)]
    values = table.numbers[is_real][:, columns].T
    samples = [titles[column][len(measure) :] for column in columns]
    values = np.where(values == 0, np.nan, values)
    result = table_from_matrix(table.name, "sample", samples, names, values)
    result.hints = {"patients": "rows"} | ({"transform": "log2"} if (values > 100).any() else {})
    what = (
        f"it was read as MaxQuant's {measure.strip()}, without "
        f"{counted(int(np.sum(~is_real)), 'decoy or contaminant protein')}, and with 0, which "
        "means not measured, as unknown"
    )
    used = {protein, gene, *columns}
    return noted(result, table, what, (title for c, title in titles.items() if c not in used))
