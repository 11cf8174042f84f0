"""What a fit shows must be in the cohort, and not in one patient or in chance."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks import regimes
from gplvm_wphm import GPLVMWPHM, Cohort, read_cohort
from gplvm_wphm.errors import collected_warnings
from gplvm_wphm.evaluation import Selection, select_dimensions
from gplvm_wphm.evaluation.interpretation.atlas import views_of_dimensions
from gplvm_wphm.files import bundled
from gplvm_wphm.model.fitted.chance import ChanceShare, shrunk_loadings
from gplvm_wphm.model.inference.dimension_count import with_counts
from gplvm_wphm.model.inference.leverage import leverage_limit, leverages
from gplvm_wphm.model.inference.reproducibility import count_reproducible
from gplvm_wphm.model.inference.starts import Observations
from gplvm_wphm.model.kernels import KERNELS
from gplvm_wphm.model.variants.extended.factors import FactorModel
from gplvm_wphm.model.views.dense import DenseView


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def three_dimensions(rng, n=80, d=60, strength=1.0):
    z = rng.normal(size=(n, 3))
    return regimes.genes(rng, strength * z, d), regimes.censored(rng, z[:, 0])


def largest_shares(model):
    squares = (model.latent_ - model.latent_.mean(axis=0)) ** 2
    return squares.max(axis=0) / squares.sum(axis=0)


def notes_with(model, word):
    return [note for note in model.notes_ if word in note]


def test_leverage_is_the_hat_matrixs_diagonal_and_chance_rarely_passes_its_limit(rng):
    x = rng.normal(size=(15, 3))
    centred = x - x.mean(axis=0)
    hat = centred @ np.linalg.inv(centred.T @ centred) @ centred.T
    assert_allclose(leverages(np.column_stack([x, 1e-4 * x[:, 0] ** 3])), hat.diagonal(), atol=1e-3)
    largest = [leverages(rng.normal(size=(15, 3))).max() for _ in range(2000)]
    assert np.mean(np.array(largest) > leverage_limit(15, 3)) == pytest.approx(0.01, abs=0.006)


def test_positions_that_were_kept_give_the_same_fit(rng):
    data = Observations((rng.normal(size=(30, 12)),), 3)
    model = FactorModel(data)
    assert_array_equal(model.positions(2), FactorModel(data).fit(2).positions.x)
    assert model.fit(2).log_evidence == FactorModel(data).fit(2).log_evidence


def test_no_patient_makes_a_dimension_of_the_example():
    cohort = read_cohort(bundled("data") / "tcga_acc")
    model = GPLVMWPHM().fit(cohort.X, cohort.y)
    assert largest_shares(model).max() < 0.25
    carriers = cohort.view("mutations").sum()
    private = [("mutations", gene) for gene in carriers.index[carriers == 1]]
    assert model.loadings().loc[private].abs().max(axis=None) < 0.5


@pytest.mark.parametrize("kernel", ["linear", "polynomial"])
def test_a_hypermutated_patient_is_placed_as_a_new_one(rng, kernel):
    genes, y = three_dimensions(rng, n=60)
    mutations = 1.0 * (rng.random((60, 200)) < 0.01)
    mutations[7] = rng.random(200) < 0.5
    X = regimes.as_table({"rna": genes, "mutations": mutations}).rename("P{}".format)
    model = GPLVMWPHM(3, kernel, n_starts=1).fit(X, y)
    assert len(model.fitted_.projector.latent) == 59 and notes_with(model, "1 patient (P7)")
    # Only a linear fit is checked beforehand, so a curved map may still set someone apart.
    stands_apart = largest_shares(model).max() > 0.25
    assert stands_apart == bool(notes_with(model, "One patient"))
    assert kernel != "linear" or not stands_apart
    assert_allclose(model.transform(X)[:, 1:], model.latent_[:, 1:], atol=1e-3)
    assert_allclose(model.explain(X).sum(axis=1), model.predict(X), atol=1e-8)


def test_a_failed_sample_hides_no_dimension(rng):
    genes, y = three_dimensions(rng, n=100, d=1000, strength=0.3)
    genes[0] = 30 * rng.normal(size=1000)
    assert GPLVMWPHM(max_latent=4).fit(genes, y).n_latent_ == 3


def test_copies_of_a_row_make_no_dimension(rng):
    genes, y = three_dimensions(rng, d=400)
    rows = np.r_[:80, [np.argmin(y["event"])] * 10]
    model = GPLVMWPHM(max_latent=5, criterion="evidence").fit(genes[rows], y[rows], groups=rows)
    assert model.n_latent_ == 3 and len(model.fitted_.projector.latent) <= 80


def test_a_dimension_that_only_a_patient_could_fill_is_named(rng):
    mutations = 1.0 * (rng.random((60, 600)) < np.exp(rng.normal(-5, 1.3, (60, 1))))
    model = GPLVMWPHM(2).fit(mutations, regimes.censored(rng, np.zeros(60)))
    assert (share := largest_shares(model)[1]) > 0.25
    assert f"{share:.0%}" in notes_with(model, "dimension 2")[0]
    assert len(model.fitted_.projector.latent) >= 54


def searched(curve, cap, best_by_evidence=30):
    """Return the selection of a search up to `cap`, whose evidence peaks at the given q."""
    q, curve = np.arange(1, cap + 1), np.append(curve, np.full(30 - len(curve), 0.1))
    table = pd.DataFrame({"kernel": "linear", "n_latent": q, "converged": True})
    table["log_evidence"], table["reproducibility"] = -abs(q - best_by_evidence), curve[:cap]
    table["reproducible"] = q <= max(count_reproducible(curve), 1)
    return Selection(with_counts(table, curve, 1000), "reproducibility", [])


@pytest.mark.parametrize(
    ("selection", "used", "fewest", "most", "words"),
    [
        (searched([0.9, 0.9, 0.4], 5), 2, 2, 2, "Report 2 dimensions"),
        (searched([0.9, 0.9, 0.4], 2), 2, 2, 2, "Report 2 dimensions"),
        (searched([0.9, 0.72, 0.68], 5), 2, 1, 3, "1 to 3 dimensions"),
        (searched([0.9, 0.9, 0.68], 2), 2, 2, 3, "2 to 3 dimensions"),
        (searched([0.9, 0.9, 0.72, 0.68], 5, best_by_evidence=2), 2, 2, 2, "Report 2 dimensions"),
        (searched([0.9] * 6 + [0.68], 3), 3, 3, None, "about 6 (6 to 7)"),
        (searched([0.9] * 30, 3), 3, 3, None, "30 or more"),
        (searched([0.3], 3), 1, 1, 1, "Report 1 dimension"),
    ],
)
def test_the_count_is_a_range_where_it_is_borderline(selection, used, fewest, most, words):
    assert selection.count()[:3] == (used, fewest, most)
    assert words in selection.advice()
    assert bool(selection.count().notes()) == (fewest != most)
    earlier = Selection(selection.table.loc[:, :"reproducible"], "reproducibility", [])
    assert earlier.count()[:3] == (used, used, used if earlier.has_turned() else None)
    assert str(used) in earlier.advice()


def test_the_notes_and_the_advice_give_the_count_past_the_cap(rng):
    X = regimes.as_table({"rna": regimes.genes(rng, rng.normal(size=(100, 5)), 200)})
    cohort, model = Cohort(X, regimes.censored(rng, np.zeros(100))), GPLVMWPHM(max_latent=2)
    selection = select_dimensions(cohort, model, kernels=["linear"])
    assert set(selection.table["n_reproducible"]) == {5}
    assert model.fit(cohort.X, cohort.y).n_latent_ == 2
    assert notes_with(model, selection.count().reason) and "about 5" in selection.advice()


@pytest.mark.parametrize(
    "settings", [{}, {"variant": "published"}, {"kernel": "squared_exponential", "n_starts": 1}]
)
def test_noise_that_five_patients_have_is_not_explained(rng, settings):
    genes, y = three_dimensions(rng, n=60)
    noise = np.where(np.arange(60)[:, None] < 5, rng.normal(size=(60, 100)), np.nan)
    fitted = GPLVMWPHM(3, **settings).fit(regimes.as_table({"rna": genes, "noise": noise}), y)
    fitted.save(stored := io.BytesIO())
    model = GPLVMWPHM.load(io.BytesIO(stored.getvalue()))
    assert (model.variance_explained_.loc["noise"] == 0).all()
    assert model.variance_explained_.loc["rna", "total"] == pytest.approx(0.39, abs=0.05)
    assert views_of_dimensions(model) == [["rna"]] * 3
    loadings = model.loadings().abs()
    assert (loadings.loc["noise"].max() < loadings.loc["rna"].max()).all()
    assert "25%" in notes_with(model, "noise: ")[0]


def test_a_view_that_few_have_keeps_what_is_really_explained(rng):
    z = rng.normal(size=(200, 2))
    views = {"all": regimes.genes(rng, z, 100), "few": z @ np.ones((2, 60)) / np.sqrt(2)}
    views["few"] += rng.normal(size=(200, 60))  # half of its variance
    views["few"][50:] = np.nan
    model = GPLVMWPHM(2).fit(regimes.as_table(views), regimes.censored(rng, z.sum(axis=1)))
    assert model.variance_explained_.loc["few", "total"] == pytest.approx(0.5, abs=0.1)
    assert model.loadings().loc["few", "latent_1"].mean() == pytest.approx(0.7, abs=0.1)


def test_chance_is_what_unrelated_dimensions_explain(rng):
    view = regimes.genes(rng, rng.normal(size=(12, 1)), 20, noise_sd=1.0)
    view = (view - view.mean(axis=0)) / view.std(axis=0)
    shares = np.mean(np.corrcoef(view.T, rng.normal(size=(1000, 12)))[20:, :20] ** 2, axis=1)
    chance = ChanceShare.of(view, np.full(20, 12))
    assert chance.mean == pytest.approx(shares.mean(), rel=0.1)
    assert chance.deviation == pytest.approx(shares.std(), rel=0.3)
    assert np.mean(chance.adjusted(shares, 0, 1)[0] > 0) < 0.04
    by_dimension, total = chance.adjusted(np.array([0.5, 0.3]), 0.8, 2)
    assert_allclose([by_dimension.sum(), total], 1 - 0.2 * 11 / 9)


def test_only_doubtful_loadings_of_features_that_some_lack_are_shrunk():
    correlations = np.array([[0.1], [0.9], [0.9], [0.9], [-1.0]])
    shrunk = shrunk_loadings(correlations, np.array([100, 100, 50, 5, 2]))
    assert_array_equal(shrunk[:3], correlations[:3])
    assert np.abs(shrunk[3:]).max() < 0.35


def test_a_maps_degrees_of_freedom_are_its_smoothers_trace(rng):
    x, kernel, theta = rng.normal(size=(10, 2)), KERNELS["squared_exponential"], np.log([0.1, 1, 1])
    k = kernel.matrix(x, x, theta[1:])
    view_map = DenseView(rng.normal(size=(10, 4)), kernel).fitted_map(x, theta)
    assert_allclose(view_map.degrees_of_freedom, np.trace(k @ np.linalg.inv(k + 0.1 * np.eye(10))))


@pytest.mark.parametrize("strata", [None, "batch"])
def test_a_removed_batch_is_a_predictor_only_where_a_note_says_so(rng, strata):
    genes, _ = three_dimensions(rng)
    X, is_late = regimes.as_table({"rna": genes}), np.arange(80) % 2 == 1
    X["clinical", "batch"] = np.where(is_late, "late", "early")
    with collected_warnings():
        model = GPLVMWPHM(1, adjust_for=["batch"], strata=strata)
        model.fit(X, regimes.censored(rng, 2.0 * is_late))
    is_predictor = ("clinical", "batch") in model.explain(X)
    assert is_predictor == (strata is None) == bool(notes_with(model, "predictor"))
