"""Build the built-in gene sets and the table of gene identifiers. SOURCE.md has the command."""

import argparse
import gzip
import sqlite3
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

SMALLEST, LARGEST = 15, 500  # genes in a set; the customary limits of gene-set enrichment
ALIKE = 0.5  # the Jaccard index from which two sets are near duplicates; a judgement


def grouped(database: sqlite3.Connection, query: str) -> dict[str, set[str]]:
    groups = defaultdict(set)
    for key, value in database.execute(query):
        groups[key].add(value)
    return groups


def gene_table(genes: sqlite3.Connection) -> list[list[str]]:
    """List each gene's Entrez id, symbol, Ensembl ids and aliases. Ambiguous names are dropped."""
    symbols = dict(
        genes.execute(
            "select gene_id, symbol from genes join gene_info using (_id) where _id in (select _id "
            "from genetype where gene_type = 'protein-coding' union select _id from ensembl)"
        )
    )
    official = {symbol.upper() for (symbol,) in genes.execute("select symbol from gene_info")}
    columns = []
    for table, column in (("ensembl", "ensembl_id"), ("alias", "alias_symbol")):
        query = f"select upper({column}), gene_id from genes join {table} using (_id)"
        names = defaultdict(list)
        for name, meant in sorted(grouped(genes, query).items()):
            # Of a gene and a read-through or copy that share an Ensembl id, the gene came first.
            if table == "ensembl" or (len(meant) == 1 and name not in official and " " not in name):
                names[min(meant, key=int)].append(name)
        columns.append(names)
    return [
        [gene, symbols[gene], *(" ".join(names[gene]) for names in columns)]
        for gene in sorted(symbols, key=int)
    ]


def processes(
    genes: sqlite3.Connection, go: sqlite3.Connection, known: set[str]
) -> list[list[str]]:
    """Return GMT rows. The largest of some near duplicates stands for them, and lists their ids.

    A process already holds the genes that regulate it, so "regulation of" terms are left out.
    """
    terms = dict(go.execute("select go_id, term from go_term where ontology = 'BP'"))
    members = grouped(genes, "select go_id, gene_id from genes join go_bp_all using (_id)")
    sets = {
        term: sorted(annotated & known, key=int)
        for term, annotated in members.items()
        if SMALLEST <= len(annotated & known) <= LARGEST and "regulation of" not in terms[term]
    }
    order = sorted(sets, key=lambda term: (-len(sets[term]), len(terms[term]), term))
    sizes = np.array([len(sets[term]) for term in order])
    columns = np.unique([gene for term in order for gene in sets[term]], return_inverse=True)[1]
    has = csr_array((np.ones(len(columns)), columns, np.r_[0, sizes.cumsum()]))
    shared = (has @ has.T).toarray()
    alike = shared >= ALIKE * (sizes[:, None] + sizes - shared)
    rows, free = [], np.ones(len(order), bool)
    for index, term in enumerate(order):
        if free[index]:
            merged = [order[other] for other in np.flatnonzero(alike[index] & free)]
            free &= ~alike[index]
            rows.append([terms[term], " ".join(merged), *sets[term]])
    print(f"{len(order):,} processes, merged into {len(rows):,} sets")
    return sorted(rows)


def write(name: str, rows: Iterable[list[str]]) -> None:
    text = "".join("\t".join(row) + "\n" for row in rows)
    Path(__file__).with_name(name).write_bytes(gzip.compress(text.encode(), mtime=0))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("library", type=Path, help="the folder that holds org.Hs.eg.db and GO.db")
    library = parser.parse_args().library.resolve()
    genes, go = (
        sqlite3.connect(f"{(library / file).as_uri()}?mode=ro", uri=True)
        for file in ("org.Hs.eg.db/extdata/org.Hs.eg.sqlite", "GO.db/extdata/GO.sqlite")
    )
    table = gene_table(genes)
    write("genes.tsv.gz", table)
    write("processes.gmt.gz", processes(genes, go, {row[0] for row in table}))
