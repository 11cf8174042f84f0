"""Gene-set enrichment of the latent dimensions, with tests that allow for correlated genes.

Each gene gets a statistic z, and a set's is the mean z of its genes less the mean of the other
genes measured: wᵀz, for a contrast w. Shuffling genes would give it the variance s²|w|², where s²
is the variance of z over genes. Genes in a set are correlated, so that is far too small.

- A dimension fitted to the outcome is tested on the outcome itself. z is each gene's Cox score
  statistic, and the set must stand out both from shuffled outcomes, which keep the genes'
  correlation, and from shuffled genes.
- For any other dimension z is the gene's correlation with it, and the variance is inflated by the
  correlation that the genes have apart from that dimension, as in CAMERA (Wu and Smyth 2012).

Values are ranked over patients, and statistics over genes, so no one outlier can carry a set. The
set's own mean must also move that way, or it would seem to fall whenever other genes rose.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components
from scipy.special import ndtri
from sklearn.preprocessing import normalize

from ..._types import Array
from ...cohort.cohort import CLINICAL, Cohort
from ...cohort.outcome import stratum_codes, without_field
from ...errors import counted, some, warn
from ...model.estimator import GPLVMWPHM
from ...model.numerics.blocks import spans
from ...model.survival.cox import RiskSets
from ..scores.design import outcome_for
from .associations import (
    FDR,
    are_calls,
    clinical_columns,
    design_matrix,
    false_discovery_rates,
    independent_rows,
)
from .gene_sets import GeneSets, GeneSetSource, as_gene_sets
from .identifiers import gene_symbols
from .positions import assessed, fitted_positions, has_prognostic_dimension

# Judgements: the measured genes that a set needs, and the number and the share of a view's features
# that must be genes. Fewer would give a test too little to go on.
FEWEST_IN_SET, FEWEST_GENES, LEAST_SHARE = 5, 20, 0.2
_FEWEST_PATIENTS, _LEADING = 10, 10  # for a test; and the genes that are named for a set
# The correlations from which genes count as one. Both are judgements. Neighbouring genes share a
# copy-number call in all but a few patients. The bar is higher elsewhere, because the genes of a
# true pathway can be expressed together almost as closely.
_ONE_LOCUS, _ONE_MEASUREMENT = 0.9, 0.99
_COPY_NUMBER = re.compile(r"(?i)copy|gistic|(?<![a-z])s?cn[av]?(?![a-z])")
_COLUMNS = ["view", "gene_set", "genes", "effect", "p", "leading_genes"]
_MATCHING = ["view", "features", "matched", "sets", "problem"]


@dataclass(frozen=True, eq=False)
class Pathways:
    """The gene sets' tests. `table` is what `enrich_gene_sets` returns.

    `matching` has a row for each view: its `features`, how many `matched` a gene, the `sets`
    tested, and the `problem` if none was.
    """

    table: pd.DataFrame
    matching: pd.DataFrame
    collection: str

    def findings(self) -> pd.DataFrame:
        return self.table[self.table["fdr"] <= FDR]

    def best(self) -> dict[int, pd.Series]:
        """Return the best-supported finding of each dimension that has one, numbered from 1."""
        first = self.findings().drop_duplicates("dimension")
        return {int(row["dimension"]): row for _, row in first.iterrows()}

    def problems(self) -> list[str]:
        skipped = self.matching[self.matching["problem"] != ""]
        return [f"{row.view}: {row.problem}" for row in skipped.itertuples()]


class GeneView(NamedTuple):
    """One view's genes, ready to test against one collection."""

    name: str
    rows: Array  # (n,) the cohort's patients who have the view
    # (n, genes) normal scores, centred, each column of length 1. Nearly identical genes share one.
    values: Array
    member_names: Array  # the gene behind each entry of `members`
    sets: list[str]
    members: csr_array  # (sets, genes)
    is_copy_number: bool

    @property
    def sizes(self) -> Array:
        return np.diff(self.members.indptr)

    def contrast(self, by_gene: Array) -> Array:
        """Return each set's mean less the other genes', for each column of (genes, k) values."""
        inside, sizes = self.members @ by_gene, self.sizes[:, None]
        return inside / sizes - (by_gene.sum(axis=0) - inside) / (self.members.shape[1] - sizes)

    def shuffled_variance(self) -> Array:
        """Return |w|², the variance of each contrast over independent genes of variance 1."""
        return 1 / self.sizes + 1 / (self.members.shape[1] - self.sizes)


def enrich_gene_sets(
    model: GPLVMWPHM, cohort: Cohort, gene_sets: GeneSetSource = None
) -> pd.DataFrame:
    """Find the gene sets that rise or fall with each latent dimension.

    Features are matched to genes by symbol, alias, Entrez id or Ensembl id, and the background is
    the genes measured in the view. A view with too few genes has no rows, and a `FitWarning` says
    why if that leaves none. The tests allow for correlated genes and for dimension 1 having been
    fitted to the outcome, with the model's `cause`, `strata` and `adjust_for`. A patient with
    several rows counts once.

    Parameters
    ----------
    model : GPLVMWPHM
        Fitted.
    cohort : Cohort
        Usually the patients that it was fitted to.
    gene_sets : path or mapping of str to list of str, optional
        A GMT file, or `{name: genes}`. The default is the built-in Gene Ontology processes. A set
        is tested if it holds at least 5 of the view's genes, and at most half.

    Returns
    -------
    pandas.DataFrame
        A row for each `view`, `dimension` (from 1) and `gene_set`, the best supported of each
        dimension first. `genes` is the number measured, with nearly identical ones, such as
        neighbours that share a copy-number call, counted once. `effect` is their mean correlation
        with the dimension, less that of the other genes: positive if the set rises with it. `p` is
        two-sided, and `fdr` is Benjamini and Hochberg's over all of a dimension's rows.
        `leading_genes` names up to ten that carry the effect. `attrs["matching"]` lists how many
        of each view's features matched a gene.
    """
    pathways = find_pathways(model, cohort, gene_sets)
    if pathways.table.empty:
        warn([" ".join(["No gene set could be tested.", *pathways.problems()])])
    pathways.table.attrs["matching"] = pathways.matching.to_dict("records")
    return pathways.table


def find_pathways(model: GPLVMWPHM, cohort: Cohort, gene_sets: GeneSetSource = None) -> Pathways:
    """Do `enrich_gene_sets`, and return how the features matched genes too."""
    x, collection = fitted_positions(assessed(model, cohort)), as_gene_sets(gene_sets)
    # The tests take each patient's first row, which must then weigh as a whole patient.
    outcome, tables, matching = without_field(outcome_for(model, cohort), "row_weight"), [], []
    for view, account in gene_views(model, cohort, collection, ~np.isnan(x[:, 0])):
        matching.append(account)
        for dimension in range(x.shape[1]) if view else ():
            assert view is not None
            table = along(view, x[view.rows, dimension])
            if dimension == 0 and has_prognostic_dimension(model):
                sign, p = against_outcome(view, outcome[view.rows])
                table["p"] = np.where(sign * table["effect"] > 0, p, 1.0)
            tables.append(table.assign(dimension=dimension + 1))
    return Pathways(
        ranked(tables, "dimension"), pd.DataFrame(matching, columns=_MATCHING), collection.name
    )


def ranked(tables: list[pd.DataFrame], by: str) -> pd.DataFrame:
    """Join the tables, and add the false discovery rate within each value of `by`."""
    columns = [_COLUMNS[0], by, *_COLUMNS[1:-1], "fdr", _COLUMNS[-1]]
    if not tables:
        return pd.DataFrame(columns=columns)
    table = pd.concat(tables, ignore_index=True)
    table["fdr"] = table.groupby(by)["p"].transform(false_discovery_rates)
    return table.sort_values([by, "p"], kind="stable", ignore_index=True)[columns]


def gene_views(
    model: GPLVMWPHM, cohort: Cohort, collection: GeneSets, usable: Array
) -> Iterator[tuple[GeneView | None, tuple[str, int, int, int, str]]]:
    """Yield each of the model's views, or None if untestable, with its `Pathways.matching` row."""
    usable = independent_rows(cohort, usable)
    listed = frozenset().union(*collection.members.values())
    nuisance = design_matrix(clinical_columns(cohort, model.adjust_for))
    for name in (view for view in cohort.views if view != CLINICAL and view in model.kernel_):
        table = cohort.view(name)
        genes, matched, problem = _genes_of(list(table.columns), listed)
        view = None
        if not problem:
            view, problem = _prepared(name, table, genes, collection, usable, nuisance)
        yield view, (name, table.shape[1], matched, len(view.sets) if view else 0, problem)


def _genes_of(features: list[str], listed: frozenset[str]) -> tuple[list[str | None], int, str]:
    """Return each feature's gene or None, how many matched, and any reason not to test the view.

    Sets may also list features by names that are not human genes, such as metabolites or probes.
    Every feature is then in the background.
    """
    symbols, names = gene_symbols(features), [feature.strip().upper() for feature in features]
    genes = [
        s or (name if name in listed else None) for s, name in zip(symbols, names, strict=True)
    ]
    matched = sum(gene is not None for gene in genes)
    if sum(s is not None for s in symbols) >= max(FEWEST_GENES, LEAST_SHARE * len(features)):
        return genes, matched, ""
    as_named = sum(name in listed and s is None for s, name in zip(symbols, names, strict=True))
    if as_named >= FEWEST_IN_SET and len(features) >= FEWEST_GENES:
        return [gene or name for gene, name in zip(genes, names, strict=True)], matched, ""
    problem = f"only {matched:,} of its {counted(len(features), 'feature')} matched a gene"
    if others := [name for name, gene in zip(features, genes, strict=True) if gene is None]:
        problem += f" (not {some(others, 3)})"
    remedy = (
        f". It takes at least {FEWEST_GENES}, and {LEAST_SHARE:.0%} of the view, named by human "
        "gene symbol, Entrez id or Ensembl id; or a GMT file that uses the features' own names."
    )
    return genes, matched, problem + remedy


def _prepared(
    name: str,
    table: pd.DataFrame,
    genes: list[str | None],
    collection: GeneSets,
    usable: Array,
    nuisance: Array,
) -> tuple[GeneView | None, str]:
    """Return a view's genes ready to test, or None and the reason why they cannot be."""
    numbers = table.loc[:, [gene is not None for gene in genes]]
    numeric = (numbers.dtypes != "object").to_numpy() & (numbers.dtypes != "category").to_numpy()
    values = numbers.loc[:, numeric].to_numpy(dtype=float, na_value=np.nan)
    rows = np.flatnonzero(usable & ~np.isnan(values).all(axis=1))
    if len(rows) < _FEWEST_PATIENTS + nuisance.shape[1]:
        return None, f"only {counted(len(rows), 'patient')} have it, which is too few to test."
    is_copy_number = bool(_COPY_NUMBER.search(name)) or are_calls(values[rows])
    codes, distinct = pd.factorize(np.array([gene for gene in genes if gene], object)[numeric])
    values = _without(nuisance[rows], _merged(_normal_scores(values[rows]), codes))
    if not (varies := np.linalg.norm(values, axis=0) > 1e-6).any():
        return None, "none of its genes varies between these patients."
    values, distinct = normalize(values[:, varies], axis=0), distinct[varies]
    block = near_identical(values, _ONE_LOCUS if is_copy_number else _ONE_MEASUREMENT)
    values = normalize(_merged(values, block), axis=0)
    block_of = dict(zip(distinct, block.tolist(), strict=True))
    # In a set, a block goes by the name of the first of its genes that the set holds.
    measured = {
        label: {block_of[gene]: gene for gene in sorted(members & block_of.keys(), reverse=True)}
        for label, members in collection.members.items()
    }
    sets = {
        label: dict(sorted(members.items()))
        for label, members in measured.items()
        if FEWEST_IN_SET <= len(members) <= values.shape[1] / 2
    }
    if not sets:
        return None, (
            f"no set holds at least {FEWEST_IN_SET} of its {counted(values.shape[1], 'gene')} "
            "and at most half of them, counting only genes that vary, and nearly identical ones "
            "once. Use a collection that suits this panel."
        )
    indices = [index for members in sets.values() for index in members]
    names = np.array([gene for members in sets.values() for gene in members.values()], object)
    ends = np.cumsum([0, *map(len, sets.values())])
    membership = csr_array((np.ones(len(indices)), indices, ends), (len(sets), values.shape[1]))
    return GeneView(name, rows, values, names, list(sets), membership, is_copy_number), ""


def _merged(values: Array, group: Array) -> Array:
    """Add up the columns of each group. The groups are numbered from 0."""
    return (csr_array((np.ones(len(group)), (group, np.arange(len(group))))) @ values.T).T


def near_identical(values: Array, least: float) -> Array:
    """Number the blocks of columns that a chain of correlations of at least `least` joins.

    The columns are centred, and of length 1.
    """
    columns, d = np.ascontiguousarray(values.T, np.float32), values.shape[1]
    block = np.arange(d)
    for span in spans(d, d, 256):
        first, second = np.nonzero(columns[span] @ columns[span.start :].T >= least)
        pairs = block[first + span.start], block[second + span.start]
        block = connected_components(coo_array((np.ones(len(first)), pairs), (d, d)))[1][block]
    return pd.factorize(block)[0]


def _normal_scores(values: Array) -> Array:
    """Return each column's normal scores, centred and of length 1, with 0 where unknown."""
    scores = np.empty_like(values)
    for block in spans(values.shape[1], len(values)):
        known = ~np.isnan(values[:, block])
        ranks = stats.rankdata(np.where(known, values[:, block], np.inf), axis=0)
        count = np.maximum(known.sum(axis=0), 1)
        normal = ndtri(np.where(known, (ranks - 0.5) / count, 0.5))
        normal = np.where(known, normal - normal.sum(axis=0) / count, 0)
        scores[:, block] = normal / np.maximum(np.linalg.norm(normal, axis=0), 1e-6)
    return scores


def _without(nuisance: Array, values: Array) -> Array:
    """Regress the columns of `nuisance` out of centred values."""
    if not nuisance.shape[1]:
        return values
    centred = (pd.DataFrame(nuisance) - pd.DataFrame(nuisance).mean()).fillna(0).to_numpy()
    return values - centred @ np.linalg.lstsq(centred, values)[0]


def along(view: GeneView, position: Array) -> pd.DataFrame:
    """Test each set against one value for each of the view's patients, as CAMERA does."""
    centred, n = position - position.mean(), len(position)
    direction = centred / max(np.linalg.norm(centred), 1e-300)
    correlation = np.clip(direction @ view.values, -1 + 1e-9, 1 - 1e-9)
    rest = (view.values - np.outer(direction, correlation)) / np.sqrt(1 - correlation**2)
    if view.is_copy_number:  # neighbours are gained together, which is one event and no pathway
        rest = view.values
    variance = np.maximum(np.sum(view.contrast(rest.T) ** 2, axis=1), view.shuffled_variance())
    z = _normal_scores(correlation[:, None])[:, 0]
    difference, effect = view.contrast(np.column_stack([z, correlation])).T
    n_genes, between = len(z), difference**2 / view.shuffled_variance()
    within = np.maximum(n_genes * z.var() - between, 1e-12) / (n_genes - 2)
    p = 2 * stats.t.sf(np.abs(difference) / np.sqrt(within * variance), min(n, n_genes) - 2)
    means = view.members @ view.values.T
    trend = np.sign(effect) * (means @ direction) / np.maximum(np.linalg.norm(means, axis=1), 1e-12)
    p = _if_it_moves(p, stats.beta.sf(trend.clip(0) ** 2, 1 / 2, (n - 2) / 2))
    columns = (view.name, view.sets, view.sizes, effect, p, _leading(view, correlation, effect))
    return pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True)))


def _leading(view: GeneView, correlation: Array, effect: Array) -> list[str]:
    """Name, for each set, the genes that go furthest in the direction of its effect."""
    leading, excess = [], (correlation - correlation.mean())[view.members.indices]
    for (start, stop), sign in zip(pairwise(view.members.indptr), np.sign(effect), strict=True):
        top = start + np.argsort(-sign * excess[start:stop], kind="stable")[:_LEADING]
        leading.append(", ".join(view.member_names[top[sign * excess[top] > 0]]))
    return leading


def against_outcome(view: GeneView, y: Array) -> tuple[Array, Array]:
    """Return the sign of each set's Cox score contrast, and its p-value."""
    sets, residuals = RiskSets(y), np.empty(len(y))
    residuals[sets.order] = sets.gradient(np.zeros(len(y)))  # the martingale residuals
    contrast, set_mean = (
        permutation_moments(by_patient, residuals, stratum_codes(y))
        for by_patient in (view.contrast(view.values.T), view.members @ view.values.T)
    )
    sign, z = np.sign(contrast[0]), _normal_scores((residuals @ view.values)[:, None])
    by_genes = sign * view.contrast(z)[:, 0] / np.sqrt(view.shuffled_variance() / len(z))
    p = 2 * np.maximum(_tail(sign, *contrast), stats.norm.sf(by_genes))
    return sign, np.minimum(_if_it_moves(p, 2 * _tail(sign, *set_mean)), 1)


def _if_it_moves(p: Array, trend_p: Array) -> Array:
    """Raise each set's p-value to that of the trend in its mean, unless that trend is clear."""
    return np.where(trend_p <= FDR, p, np.maximum(p, trend_p))


def permutation_moments(scores: Array, residuals: Array, strata: Array) -> Array:
    """Return `scores @ residuals`, and its exact variance and third moment over shuffles.

    The scores are (sets, n). The residuals are shuffled within strata, and sum to zero in each.
    """
    moments = np.zeros((3, len(scores)))
    for stratum in np.unique(strata):
        r, s = residuals[strata == stratum], scores[:, strata == stratum]
        n, s = len(r), s - s.mean(axis=1, keepdims=True)
        moments[0] += s @ r
        moments[1] += np.sum(s * s, axis=1) * np.sum(r**2) / max(n - 1, 1)
        moments[2] += np.sum(s * s * s, axis=1) * np.sum(r**3) * n / max((n - 1) * (n - 2), 1)
    return moments


def _tail(sign: Array, total: Array, variance: Array, third: Array) -> Array:
    """Return the chance of a total this far in this direction, given its moments.

    It comes from a gamma curve in the long tail, and a normal one in the short. Thousands of sets
    need p-values far smaller than a feasible number of shuffles could give.
    """
    variance = np.maximum(variance, 1e-100)
    size, skew = sign * total / np.sqrt(variance), sign * third / variance**1.5
    return np.maximum(stats.pearson3.sf(size, np.maximum(skew, 0)), stats.norm.sf(size))
