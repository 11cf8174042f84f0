"""Recognising human genes by symbol, alias, Entrez id or Ensembl id."""

import gzip
import re
from collections.abc import Sequence
from functools import cache

from ...files import bundled

_SEPARATORS = re.compile(r"[|()\s]+")  # as in TP53|7157 and TP53 (7157)
_ENSEMBL = re.compile(r"ENSG\d{11}")
_FEWEST_FOR_A_PATTERN = 10  # names; a judgement, as fewer can share a prefix by chance


@cache
def _symbols() -> dict[str, str]:
    """Return the current symbol of every name that we know, keyed in upper case."""
    symbol_of: dict[str, str] = {}
    with gzip.open(bundled("data") / "gene_sets" / "genes.tsv.gz", "rt", encoding="utf-8") as lines:
        for line in lines:
            entrez, symbol, ensembl, aliases = line.rstrip("\n").split("\t")
            names = (entrez, symbol.upper(), *ensembl.split(), *aliases.split())
            symbol_of |= dict.fromkeys(names, symbol)
    return symbol_of


def gene_symbol(name: str) -> str | None:
    """Return the current symbol of the gene that a name stands for, in any case; None if unknown.

    Where a name has two parts the id decides, because a symbol can pass to another gene.
    """
    symbol_of, name = _symbols(), name.strip().upper()
    if name in symbol_of:
        return symbol_of[name]
    pieces = [piece for piece in _SEPARATORS.split(name) if piece]
    if len(pieces) > 2 or (len(pieces) == 2 and not re.search(r"[|(]", name)):
        return None
    ids = [*_ENSEMBL.findall(name), *filter(str.isdecimal, pieces)]
    symbols = [piece.replace(".", "-") for piece in pieces[:1]]  # R writes HLA-A as HLA.A
    return next(
        (symbol_of[candidate] for candidate in (*ids, *symbols) if candidate in symbol_of), None
    )


def gene_symbols(names: Sequence[str]) -> list[str | None]:
    """Return `gene_symbol` for the features of one view.

    A prefix or suffix that they all share, as in `TP53_mut`, is ignored. Numbers that run on from
    one another are column numbers, although most of them are also Entrez ids.
    """
    if len(names) < _FEWEST_FOR_A_PATTERN:
        return [gene_symbol(name) for name in names]
    prefix, suffix = _shared_start(names), _shared_start([name[::-1] for name in names])
    cores = [name[len(prefix) : len(name) - len(suffix)] for name in names]
    if _are_serial(cores):
        return [None] * len(names)
    if all(core.isdecimal() for core in cores) and "entrez" not in prefix.lower():
        cores = list(names)  # gene_7157 and the probe 7157_at need not be Entrez id 7157
    return [gene_symbol(core) for core in cores]


def _shared_start(names: Sequence[str]) -> str:
    """Return the prefix that all the names share, up to and including a separator."""
    starts = (names[0][: separator.end()] for separator in re.finditer("[_:.]", names[0]))
    return max(
        (start for start in starts if all(name.startswith(start) for name in names)), default=""
    )


def _are_serial(names: Sequence[str]) -> bool:
    """Tell whether the names are one stem with numbers that fill most of a range, as F1, F2, F3."""
    matches = [re.fullmatch(r"(\D*)(\d{1,9})", name) for name in names]
    if not all(matches) or len({match[1] for match in matches if match}) > 1:
        return False
    numbers = [int(match[2]) for match in matches if match]
    return max(numbers) - min(numbers) < 1.25 * len(numbers)
