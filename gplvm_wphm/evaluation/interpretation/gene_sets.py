"""Collections of gene sets: the built-in one, GMT files and dictionaries."""

import gzip
import os
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TypeAlias

from ...errors import InputError
from ...files import bundled
from .identifiers import gene_symbol

BUILT_IN = "Gene Ontology processes"
CREDIT = (
    "The built-in sets are biological processes from the Gene Ontology Consortium (CC BY 4.0), by "
    "way of Bioconductor's org.Hs.eg.db and GO.db 3.16 (Artistic-2.0)."
)
MOST_BYTES = 64_000_000
_LAYOUT = "Each line of a GMT file is a name, a description and the genes, separated by tabs."


@dataclass(frozen=True, eq=False)
class GeneSets:
    """A collection of gene sets.

    `members` holds current symbols, and in upper case any name that is not a known gene.
    """

    name: str
    members: dict[str, frozenset[str]]


GeneSetSource: TypeAlias = GeneSets | str | os.PathLike[str] | Mapping[str, Iterable[str]] | None


def as_gene_sets(source: GeneSetSource) -> GeneSets:
    """Read a GMT file's path or `{name: genes}` as gene sets. None gives the built-in ones."""
    if source is None:
        return _built_in()
    if isinstance(source, GeneSets):
        return source
    if isinstance(source, Mapping):
        return _recognised("the given sets", source)
    if not isinstance(source, str | os.PathLike):
        raise InputError("gene_sets must be None, the path of a GMT file, or {name: genes}.")
    try:
        content = Path(source).read_bytes()
    except OSError as error:
        raise InputError(
            f"The gene sets in {source} cannot be read ({error.strerror}). Give a GMT file's path."
        ) from error
    return parse_gmt(content, Path(source).name)


@cache
def _built_in() -> GeneSets:
    content = gzip.decompress((bundled("data") / "gene_sets" / "processes.gmt.gz").read_bytes())
    return parse_gmt(content, BUILT_IN)


def parse_gmt(content: bytes, name: str) -> GeneSets:
    """Read the sets in a GMT file's bytes, which may be gzipped or saved by a spreadsheet."""
    sets: dict[str, list[str]] = {}
    for number, line in enumerate(_text(content, name).splitlines(), start=1):
        cells = [cell.strip().strip('"').strip() for cell in line.split("\t")]
        if not any(cells) or (len(cells) == 1 and line.startswith("#")):
            continue
        if len(cells) < 3 or not cells[0]:
            raise InputError(f"{name}, line {number}, is not a gene set. {_LAYOUT}")
        genes = [cell for cell in cells[2:] if cell]
        if sets.setdefault(cells[0], genes) != genes:
            raise InputError(
                f"{name}, line {number}: a different set is already called '{cells[0][:80]}'. "
                "Rename one of them."
            )
    return _recognised(name, sets)


def _text(content: bytes, name: str) -> str:
    try:
        if content.startswith(b"\x1f\x8b"):
            content = zlib.decompressobj(31).decompress(content, MOST_BYTES + 1)
    except zlib.error as error:
        raise InputError(f"{name} is a damaged gzip file. Download it again.") from error
    if len(content) > MOST_BYTES:
        raise InputError(f"{name} is over {MOST_BYTES // 10**6} MB. Use a smaller collection.")
    if content.startswith((b"\xff\xfe", b"\xfe\xff")):
        return content.decode("utf-16", "replace")
    if b"\0" in content:
        raise InputError(f"{name} is not a text file. {_LAYOUT}")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")


def _recognised(name: str, sets: Mapping[str, Iterable[str]]) -> GeneSets:
    known = cache(lambda gene: gene_symbol(gene) or gene.strip().upper())
    members = {}
    for label, genes in sets.items():
        if isinstance(genes, str) or not isinstance(genes, Iterable):
            raise InputError(f"The set {label!r} is not a list of genes. Give ['TP53', ...].")
        members[str(label)] = frozenset(known(str(gene)) for gene in genes)
    if not any(members.values()):
        raise InputError(f"There is no gene in {name}. {_LAYOUT}")
    return GeneSets(name, members)
