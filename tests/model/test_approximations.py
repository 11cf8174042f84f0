"""Each approximation that size switches on: named in the result, and close to the exact path."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import spearmanr

from gplvm_wphm import GPLVMWPHM, SimulatedView, simulate_cohort
from gplvm_wphm.evaluation import cross_validate, select_dimensions
from gplvm_wphm.model.fitted.assessment import assess
from gplvm_wphm.model.inference import approximations, embedding, reproducibility, starts
from gplvm_wphm.model.inference.stages import fit_views
from gplvm_wphm.model.kernels import KERNELS
from gplvm_wphm.model.numerics import spectra
from gplvm_wphm.model.numerics.blocks import Slab
from gplvm_wphm.model.preprocessing import training_set
from gplvm_wphm.model.variants.extended import preparation
from gplvm_wphm.model.views import low_rank as low_rank_view
from gplvm_wphm.model.views.dense import DenseView
from gplvm_wphm.model.views.low_rank import LowRankView
from tests.helpers import finite_differences, small_cohort

CURVED = ("polynomial", "squared_exponential")


def simulated(kernel, q, n=110, d=15, noise=0.15):
    latent = np.random.default_rng(q).normal(size=(n, q))
    view = SimulatedView(d, noise, kernel, inverse_length=0.5)
    return simulate_cohort(latent, [view], coef=np.full(q, 0.8), shape=2, random_state=q)


def low_rank_case(kernel, d, gaps, n=14):
    rng = np.random.default_rng(0)
    x, values = rng.normal(size=(n, 2)), rng.normal(size=(n, d))
    values[:, 1:][rng.random((n, d - 1)) < gaps] = np.nan
    theta = rng.normal(-0.5, 0.2, 1 + len(KERNELS[kernel].parameters))
    return LowRankView(values, KERNELS[kernel]).with_inducing_points(x, None), x, theta


@pytest.mark.parametrize(("d", "gaps"), [(5, 0), (30, 0), (5, 0.2)])
@pytest.mark.parametrize("kernel", CURVED)
def test_low_rank_gradients(monkeypatch, kernel, d, gaps):
    monkeypatch.setattr(low_rank_view, "INDUCING_POINTS", 5)
    monkeypatch.setattr(low_rank_view, "_SOLVED", 1e-22)
    view, x, theta = low_rank_case(kernel, d, gaps)
    value, by_x, by_theta = view.evaluate(x, theta)
    assert_allclose(by_x, finite_differences(lambda x: view.evaluate(x, theta)[0], x), atol=1e-4)
    assert_allclose(
        by_theta, finite_differences(lambda t: view.evaluate(x, t)[0], theta), atol=1e-4
    )
    assert value >= DenseView(view.values, view.kernel).evaluate(x, theta)[0] - 1e-8
    assert view.evaluate(x @ [[0.6, 0.8], [-0.8, 0.6]], theta)[0] == pytest.approx(value)
    if view.frame is not None:
        inducing = view.frame.inducing(x)
        expected = finite_differences(lambda z: view._evaluate(x, z, theta)[0], inducing)
        assert_allclose(view._evaluate(x, inducing, theta)[2], expected, atol=1e-4)
        assert view.with_inducing_points(x, theta).evaluate(x, theta)[0] < value


@pytest.mark.parametrize("kernel", CURVED)
def test_enough_inducing_points_give_the_dense_view(kernel):
    for gaps in (0, 0.2):
        view, x, theta = low_rank_case(kernel, 20, gaps)
        dense = DenseView(view.values, view.kernel)
        low_rank_map, dense_map = view.fitted_map(x, theta), dense.fitted_map(x, theta)
        assert_allclose(low_rank_map.mean(x + 0.1), dense_map.mean(x + 0.1), atol=1e-3)
        if not gaps:
            assert view.evaluate(x, theta)[0] == pytest.approx(
                dense.evaluate(x, theta)[0], abs=1e-2
            )


@pytest.mark.parametrize("kernel", KERNELS.values(), ids=KERNELS)
def test_slope_covariance(kernel):
    x, p = np.array([[0.3, -0.8]]), np.array([0.2, -0.4])
    expected = finite_differences(lambda z: kernel.slopes(x, z[None], p).ravel(), x[0])
    assert_allclose(kernel.slope_covariance(x, p)[0], expected, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kernel", "q", "variant", "gaps"),
    [
        ("squared_exponential", 1, "extended", 0),
        ("squared_exponential", 2, "extended", 0.05),
        ("squared_exponential", 2, "published", 0),
        ("polynomial", 2, "extended", 0),
    ],
)
def test_inducing_points_pick_the_same_q_and_risks(monkeypatch, kernel, q, variant, gaps):
    cohort = simulated(kernel, q, n=70)
    X = cohort.X.mask(np.random.default_rng(0).random(cohort.X.shape) < gaps)
    settings = {"kernel": kernel, "variant": variant, "max_latent": q + 1, "n_starts": 2}
    exact = GPLVMWPHM(**settings).fit(X, cohort.y)
    monkeypatch.setattr(embedding, "LARGEST_DENSE", 0)
    monkeypatch.setattr(low_rank_view, "INDUCING_POINTS", 30)
    fast = GPLVMWPHM(**settings).fit(X, cohort.y)
    assert fast.n_latent_ == exact.n_latent_ == q
    assert np.corrcoef(fast.predict(X), exact.predict(X))[0, 1] > 0.95
    assert not approximations.among(exact.notes_)
    assert approximations.PATIENT_BLOCKS in fast.notes_
    assert any("inducing points" in note for note in fast.notes_) == (kernel != "polynomial")
    assert (approximations.STAGED in fast.notes_) == (variant == "published")
    fast.save(stored := io.BytesIO())
    assert_allclose(
        GPLVMWPHM.load(io.BytesIO(stored.getvalue())).predict(X), fast.predict(X), atol=1e-4
    )


@pytest.mark.parametrize("kernel", CURVED)
def test_fixed_point_hyperparameters_are_near_the_peak_of_the_evidence(kernel):
    X = simulated(kernel, 2, n=70).X
    data = starts.Observations((((X - X.mean()) / X.std()).to_numpy(),), 3)
    first = [
        embedding.embed(data, [kernel], q, None, 2, 0, noise_by_feature=True) for q in (1, 2, 3)
    ]
    rough, peak = (
        [fit_views(data, start, climb).log_evidence for start in first] for climb in (False, True)
    )
    assert np.argmax(rough) == np.argmax(peak) == 1
    assert rough[1] == pytest.approx(peak[1], abs=3)


def test_starts_from_a_sample_still_unroll_a_curve(monkeypatch):
    along = np.random.default_rng(0).uniform(0, 1, 150)
    angle = 3 * np.pi * along
    spiral = (1 + angle)[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    X = (
        spiral @ np.random.default_rng(1).normal(size=(2, 6))
        + np.random.default_rng(2).normal(size=(150, 6)) / 5
    )
    monkeypatch.setattr(starts, "LARGEST_UNROLLED", 75)
    model = GPLVMWPHM(1, "squared_exponential").fit(X, small_cohort(n=150).y)
    x = assess(model.fitted_, X).patients.placement.x  # dimension 1 would be the risk, here noise
    assert abs(spearmanr(x[:, 0], along)[0]) > 0.95
    assert approximations.SAMPLED_STARTS in model.notes_


@pytest.mark.parametrize(("q", "n", "d"), [(1, 120, 200), (3, 120, 200), (4, 250, 90)])
def test_random_probes_pick_the_same_q_and_risks(monkeypatch, q, n, d):
    cohort = simulated("linear", q, n, d, noise=8.0)
    exact = GPLVMWPHM(max_latent=5).fit(cohort.X, cohort.y)
    monkeypatch.setattr(spectra, "LARGEST_GRAM", 60)
    fast = GPLVMWPHM(max_latent=5).fit(cohort.X, cohort.y)
    assert fast.n_latent_ == exact.n_latent_ == q
    assert fast.log_evidence_ == pytest.approx(exact.log_evidence_, abs=1)
    assert_allclose(fast.predict(cohort.X), exact.predict(cohort.X), atol=0.1)
    assert_array_equal(approximations.among(fast.notes_), [approximations.RANDOM_PROBES])


def test_a_sample_of_patients_counts_the_same_dimensions(monkeypatch):
    cohort = simulated("linear", 3, 300, 90, noise=2.0)
    exact = GPLVMWPHM(max_latent=4).fit(cohort.X, cohort.y)
    for module in (reproducibility, preparation):
        monkeypatch.setattr(module, "LARGEST_SAMPLE", 150)
    monkeypatch.setattr(training_set, "_LARGEST_SEARCHED", 150)
    fast = GPLVMWPHM(max_latent=4).fit(cohort.X, cohort.y)
    assert fast.n_latent_ == exact.n_latent_ == 3
    sampled, unsearched = sorted(set(fast.notes_) - set(exact.notes_))
    assert sampled == approximations.sampled_halves(150)
    assert "give their groups" in unsearched


def test_a_sample_of_patients_shows_how_far_features_repeat(monkeypatch):
    monkeypatch.setattr(spectra, "LARGEST_GRAM", 100)
    noise = np.random.default_rng(0).normal(size=(400, 50))
    assert spectra.correlated_share(Slab(np.tile(noise, 4)), 0) == pytest.approx(0.75, abs=0.03)


def test_selection_and_comparison_name_them_too(monkeypatch):
    monkeypatch.setattr(spectra, "LARGEST_GRAM", 5)
    cohort, model = small_cohort(), GPLVMWPHM(max_latent=2)
    assert (
        approximations.RANDOM_PROBES in select_dimensions(cohort, model, kernels=["linear"]).notes
    )
    compared = cross_validate(cohort, model, n_folds=2, methods=["gplvm_wphm"])
    assert f"Every fold: {approximations.RANDOM_PROBES}" in compared.notes


def test_the_noise_of_two_gappy_views_settles():
    cohort = small_cohort(n=100, views=((12, 0.3), (8, 0.3)))
    X = cohort.X.mask(np.random.default_rng(0).random(cohort.X.shape) < 0.6)
    z = ((X - X.mean()) / X.std()).to_numpy()
    data = starts.Observations((z[:, :12], z[:, 12:]), 2)
    assert embedding.embed(data, ["polynomial"] * 2, 2, None, 1, 0, noise_by_feature=True).settled
