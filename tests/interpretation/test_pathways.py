import gzip
from itertools import permutations, product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.csgraph import connected_components

from gplvm_wphm import Cohort, FitWarning, InputError
from gplvm_wphm.cohort.outcome import make_outcome
from gplvm_wphm.evaluation import enrich_gene_sets
from gplvm_wphm.evaluation.interpretation import pathways
from gplvm_wphm.evaluation.interpretation.gene_sets import as_gene_sets, parse_gmt
from gplvm_wphm.evaluation.interpretation.identifiers import gene_symbol, gene_symbols
from tests.helpers import small_cohort
from tests.interpretation.expression import (
    GENES,
    HARMFUL,
    HARMLESS,
    MODULES,
    expression_cohort,
    fitted,
)


@pytest.fixture(scope="module")
def study():
    cohort = expression_cohort()
    return fitted(cohort), cohort


@pytest.mark.parametrize(
    "name",
    ["TP53", "tp53 ", "LFS1", "7157", "ENSG00000141510.17", "TP53|7157", "?|7157", "OLD (7157)"],
)
def test_a_gene_is_known_by_any_of_its_names(name):
    assert gene_symbol(name) == "TP53"


def test_what_is_not_a_gene_is_not_matched():
    assert [gene_symbol(name) for name in ("HLA.A", "MRE11A", "TP53 status", "cg21137823")] == [
        *("HLA-A", "MRE11", None, None)
    ]
    assert gene_symbols([f"{gene}_mut" for gene in GENES]) == GENES
    for pattern, step in (("{}", 1), ("F{}", 1), ("gene_{}", 7), ("{}_at", 7)):
        assert not any(gene_symbols([pattern.format(n) for n in range(1, 200, step)]))
    assert gene_symbols([str(n) for n in range(1, 200, 7)])[0] == "A1BG"


def test_the_built_in_sets_find_each_module_on_its_own_dimension(study):
    model, cohort = study
    table = enrich_gene_sets(model, cohort)
    rows = table[table["fdr"] <= 0.05].set_index(["dimension", "gene_set"])
    x = model.transform(cohort.X)
    for dimension, name in enumerate((HARMFUL, HARMLESS)):
        correlations = cohort.X["rna"].corrwith(pd.Series(x[:, dimension], cohort.X.index))
        in_module = correlations.index.isin(MODULES[name])
        expected = correlations[in_module].mean() - correlations[~in_module].mean()
        assert rows.loc[(dimension + 1, name), "effect"] == pytest.approx(expected, abs=0.03)
        assert set(rows.loc[(dimension + 1, name), "leading_genes"].split(", ")) < {*MODULES[name]}
    assert (1, HARMLESS) not in rows.index
    assert "fatty acid metabolic process" not in rows.index.get_level_values(1)  # it does not move
    assert table.attrs["matching"][0]["matched"] == len(GENES)


def test_correlated_sets_are_not_found_in_noise(study):
    """Shuffling genes alone would find one of these modules nearly every time."""
    model, cohort = study
    everyone, rng = np.ones(len(cohort.y), bool), np.random.default_rng(0)
    ((view, _),) = pathways.gene_views(model, cohort, as_gene_sets(MODULES), everyone)
    outcome = [pathways.against_outcome(view, rng.permutation(cohort.y))[1] for _ in range(200)]
    position = [pathways.along(view, rng.normal(size=len(cohort.y)))["p"] for _ in range(200)]
    assert 0.01 < np.mean(np.array(outcome) < 0.05) < 0.08
    assert np.mean(np.array(position) < 0.05) < 0.08


def test_an_outcome_that_differs_between_strata_implicates_no_set(study):
    model, cohort = study
    high = cohort.X["rna"][MODULES[HARMLESS]].mean(axis=1).to_numpy() > 0
    time = np.random.default_rng(0).exponential(np.where(high, 1, 10))
    ((view, _),) = pathways.gene_views(model, cohort, as_gene_sets(MODULES), time > 0)
    pooled, within = (
        pathways.against_outcome(view, make_outcome(time > 0, time, stratum=strata))[1][1]
        for strata in (None, high)
    )
    assert pooled < 0.001 < 0.05 < within


def test_the_genes_of_one_amplified_locus_count_as_one():
    rng, cohort = np.random.default_rng(0), expression_cohort()
    gained = rng.random((len(cohort.y), 15)) < 0.4
    miscalled = rng.random((len(gained), 150)) < 0.05
    calls = pd.DataFrame((np.repeat(gained, 10, axis=1) ^ miscalled) * 1.0, cohort.X.index, GENES)
    cohort = Cohort(pd.concat({"gains": calls}, axis=1), cohort.y)
    sets, model = as_gene_sets({"neighbours": GENES[:10]}), fitted(cohort)
    ((view, _),) = pathways.gene_views(model, cohort, sets, np.ones(len(cohort.y), bool))
    position = gained[:, 0] + rng.normal(0, 0.1, len(gained))
    as_expression = pathways.along(view._replace(is_copy_number=False), position)["p"].item()
    assert as_expression < 0.01 < pathways.along(view, position)["p"].item()


@pytest.mark.parametrize("name", ["copy_number", "rna"])
def test_nearly_identical_genes_count_once(name):
    rng, cohort = np.random.default_rng(0), expression_cohort()
    X = cohort.X["rna"].copy()
    spread = 0.25 if name == "copy_number" else 0.02
    X.iloc[:, 40:46] = X.iloc[:, [40]].to_numpy() + spread * rng.normal(size=(len(X), 6))
    cohort = Cohort(pd.concat({name: X}, axis=1), cohort.y)
    sets = {"block": GENES[40:46], "block and four": GENES[43:50], "module": GENES[:20]}
    table = enrich_gene_sets(fitted(cohort, 1), cohort, sets).set_index("gene_set")
    assert table["genes"].to_dict() == {"block and four": 5, "module": 20}
    assert set(table.loc["block and four", "leading_genes"].split(", ")) <= set(GENES[43:50])


def test_blocks_of_genes_are_the_components_of_their_correlations():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(30, 150))[:, rng.integers(150, size=700)]
    values += 0.3 * rng.normal(size=values.shape)
    values = (values - values.mean(axis=0)) / values.std(axis=0) / np.sqrt(30)
    plain = connected_components(np.corrcoef(values.T) >= 0.9)[1]
    assert list(pathways.near_identical(values, 0.9)) == list(plain)


def test_the_moments_are_those_of_every_shuffle():
    rng = np.random.default_rng(0)
    scores, strata = rng.exponential(size=(2, 9)), np.repeat([0, 1], [5, 4])
    first, second = (draws - draws.mean() for draws in (rng.exponential(size=n) for n in (5, 4)))
    shuffles = np.array([[*a, *b] for a, b in product(permutations(first), permutations(second))])
    totals = scores @ shuffles.T
    expected = [totals[:, 0], np.mean(totals**2, axis=1), np.mean(totals**3, axis=1)]
    assert_allclose(pathways.permutation_moments(scores, shuffles[0], strata), expected)


def test_features_that_are_not_genes_need_sets_of_their_own_names():
    cohort = small_cohort(views=((30, 0.5),))
    model = fitted(cohort)
    with pytest.warns(FitWarning, match="only 0 of its 30 features matched a gene"):
        assert enrich_gene_sets(model, cohort).empty
    table = enrich_gene_sets(model, cohort, {"first": [f"feature_{n}" for n in range(1, 9)]})
    assert table["genes"].tolist() == [8, 8]


def test_probes_of_one_gene_count_once_and_gaps_are_allowed(study):
    cohort = study[1]
    X = cohort.X.copy()
    X["rna", f"{GENES[0]}|x"], X["rna", GENES[1]] = X["rna", GENES[0]], 1.0
    X.iloc[:10, :150], X.iloc[10:20, 5] = np.nan, np.nan
    cohort = Cohort(X, cohort.y)
    table = enrich_gene_sets(fitted(cohort), cohort, MODULES).iloc[0]
    assert (table["gene_set"], table["genes"]) == (HARMFUL, 19) and table["fdr"] < 0.001


@pytest.mark.parametrize(
    "saved", [str.encode, lambda t: gzip.compress(t.encode()), lambda t: t.encode("utf-16")]
)
def test_a_gmt_file_is_read_however_it_was_saved(saved):
    text = '# note\r\n"=é, set"\t\t7157\tbrca1\t\t\r\n\r\nB\thttp://x\tglucose\r\n'
    members = parse_gmt(saved(text), "sets.gmt").members
    assert members == {"=é, set": {"TP53", "BRCA1"}, "B": {"GLUCOSE"}}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"A\t\tTP53\nB,,EGFR\n", "line 2, is not a gene set"),
        (b"A\t\tTP53\nA\t\tEGFR\n", "already called 'A'"),
        (b"", "no gene"),
        (b"PK\x03\x04\0", "not a text file"),
    ],
)
def test_a_file_that_is_not_gmt_is_explained(content, message):
    with pytest.raises(InputError, match=message):
        parse_gmt(content, "sets.gmt")
