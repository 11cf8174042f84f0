"""A list of mutations, such as a MAF, as a table of which patient has which gene mutated."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from ....errors import counted
from ...findings import Refusal
from ...formats.parsing import size_limits
from ...formats.parsing.cells import is_unknown
from ...formats.parsing.compression import first_bytes
from ...formats.parsing.raw_table import RawTable
from ...formats.parsing.typed_columns import table_from_matrix
from ._shared import column_called, noted

_SAMPLE = ("tumor_sample_barcode", "sample", "sample_id", "icgc_donor_id", "patient_id", "id")
_GENE = ("hugo_symbol", "gene", "gene_symbol", "symbol", "gene_affected")
_EFFECT = ("variant_classification", "effect", "consequence_type", "consequence")
_PLACE = ("start_position", "chromosome_start", "hgvsp_short", "alt", "protein_change")
# The MAF's classes, and Sequence Ontology's terms, that leave the protein as it is.
_SILENT = re.compile(
    r"(silent|intron|igr|splice_region|rna|lincrna|[35]'(utr|flank)"
    r"|(synonymous|intron|[35]_prime_utr|splice_region"
    r"|(up|down)stream_gene|intergenic|non_coding_transcript_exon)_(variant|region))",
    re.IGNORECASE,
)


def reshape(table: RawTable, path: Path) -> RawTable | None:
    sample, gene, effect = (column_called(table, *names) for names in (_SAMPLE, _GENE, _EFFECT))
    if sample is None or gene is None:
        return None
    is_maf = table.header[sample].lower() == _SAMPLE[0] and table.header[gene].lower() == _GENE[0]
    is_effect = effect is not None and table.is_text[:, effect].any()
    if not (is_maf or is_effect or column_called(table, *_PLACE) is not None):
        return None
    samples, genes = (np.array(table.column_text(column), object) for column in (sample, gene))
    silent = np.zeros(len(genes), bool)
    if effect is not None:
        kinds = pd.Series(table.column_text(effect))
        silent = kinds.isin([kind for kind in kinds.unique() if _SILENT.fullmatch(kind)]).to_numpy()
    unnamed = [name for name in set(genes) if is_unknown(name) or name in ("Unknown", ".")]
    counts = ~silent & ~pd.Series(genes).isin(unnamed).to_numpy()
    if not counts.any():
        problem = "it lists no mutation that changes a protein"
        raise Refusal(problem, "Leave the file out.", file=table.name)
    sequenced = _sequenced(path)
    rows, ids = pd.factorize(np.concatenate([samples, np.array(sequenced, object)]))
    columns, names = pd.factorize(genes[counts], sort=True)
    size_limits.check_shape(table.name, len(ids), len(names))
    mutated = np.zeros((len(ids), len(names)), bool)
    mutated[rows[: len(genes)][counts], columns] = True
    result = table_from_matrix(table.name, "sample", ids.tolist(), names.tolist(), mutated)
    result.hints = {"patients": "rows", "lists_events": True}
    if sequenced:
        result.hints["absent"] = "unknown"
    ignored = f", without {np.sum(~counts):,} that leave a protein as it is" * (not counts.all())
    what = (
        f"its {counted(len(genes), 'mutation')} became 1 or 0 for each of "
        f"{counted(len(names), 'gene')}{ignored}. "
        "A gene that a sample's panel did not cover counts as 0"
    )
    used = (sample, gene, effect)
    return noted(result, table, what, (t for c, t in enumerate(table.header) if c not in used))


def _sequenced(path: Path) -> list[str]:
    """Return every sample that was sequenced, where cBioPortal's files list them."""
    lists = (path.parent / folder / "cases_sequenced.txt" for folder in ("case_lists", "."))
    text = next((file.read_bytes() for file in lists if file.is_file()), first_bytes(path))
    listed = re.search(rb"^(?:case_list_ids|#sequenced_samples):(.*)", text, re.MULTILINE)
    return listed[1].decode(errors="replace").split() if listed else []
