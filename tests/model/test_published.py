"""What the paper's model should recover."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from lifelines import WeibullAFTFitter
from numpy.testing import assert_allclose
from scipy.linalg import subspace_angles
from scipy.stats import spearmanr
from sklearn.decomposition import PCA

from gplvm_wphm import (
    GPLVM,
    GPLVMWPHM,
    WPHM,
    FitWarning,
    Priors,
    SimulatedView,
    misalignment,
    simulate_cohort,
)
from gplvm_wphm.model.inference import approximations
from gplvm_wphm.model.inference import stages as inference
from tests.helpers import small_cohort

published = partial(GPLVMWPHM, variant="published")


def test_linear_gplvm_is_pca():
    X = small_cohort(views=((30, 4.0),)).X.to_numpy()
    model = GPLVM(2).fit(X)
    scales = model.fitted_.encoders[0].scale / X.std(axis=0)
    assert_allclose(scales, 1)  # no feature was scaled down for its noise
    scores = PCA(2).fit_transform((X - X.mean(axis=0)) / X.std(axis=0))
    assert subspace_angles(model.latent_, scores).max() < 1e-3
    assert_allclose(np.abs(np.corrcoef(model.latent_.T, scores.T)[:2, 2:]), np.eye(2), atol=5e-3)


@pytest.mark.parametrize("shape", [0.6, 3.0])
def test_wphm_with_vague_priors_matches_lifelines(shape):
    cohort = small_cohort(n=200, views=((4, 0.5),), shape=shape)
    vague = Priors(shape=(1e-6, 1e9), scale=(1e-6, 1e9), coef_sd=1e4)
    model = WPHM(priors=vague, time_unit="days").fit(cohort.X, cohort.y)
    table = cohort.view("view_1").assign(time=cohort.y["time"], event=cohort.y["event"])
    reference = WeibullAFTFitter().fit(table, "time", "event")
    assert model.shape_ == pytest.approx(np.exp(reference.params_["rho_"].iloc[0]), rel=1e-3)
    expected = reference.predict_survival_function(table, [1, 5, 12]).T
    assert_allclose(model.predict_survival(cohort.X, [1, 5, 12]), expected, atol=1e-3)
    assert_allclose(model.predict_time(cohort.X), reference.predict_expectation(table), rtol=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "criterion"), [*enumerate(["evidence"] * 5), (0, "bic")])
def test_true_dimension_of_the_papers_simulation(seed, criterion):
    cohort = simulate_cohort(random_state=seed)
    model = published(max_latent=4, criterion=criterion).fit(cohort.X, cohort.y)
    assert model.n_latent_ == 2 == model.selection_.set_index("n_latent")["bic"].idxmin()
    assert model.converged_
    assert 6 < model.shape_ < 13


def test_second_view_sharpens_the_pattern():
    cohort = simulate_cohort(views=[SimulatedView(10, 0.3), SimulatedView(100, 1.0)])
    single_view = misalignment(published(2).fit(cohort.view("view_1"), cohort.y).latent_)
    both = misalignment(published(2).fit(cohort.X, cohort.y).latent_)
    assert np.all(np.less(both, single_view))
    assert both.radial < 0.1


@pytest.mark.parametrize("kernel", ["linear", "polynomial", "squared_exponential"])
def test_evidence_finds_the_kernel(kernel):
    latent = np.random.default_rng(5).uniform(-2.5, 2.5, (50, 1))
    cohort = simulate_cohort(latent, [SimulatedView(15, 0.02, kernel, inverse_length=2)])
    assert published(1, "auto").fit(cohort.X, cohort.y).kernel_ == {"view_1": kernel}


def test_squared_exponential_unwinds_a_curve():
    rng = np.random.default_rng(0)
    along = rng.uniform(-3, 3, 140)
    X = np.column_stack([np.cos(2 * along), np.sin(2 * along), along / 4, np.sin(3 * along)])
    X += 0.05 * rng.normal(size=X.shape)
    y = simulate_cohort(along[:, None], shape=2).y
    model = published("auto", "squared_exponential", max_latent=2).fit(X[:100], y[:100])
    assert model.n_latent_ == 1
    assert spearmanr(model.latent_[:, 0], along[:100])[0] > 0.99
    assert spearmanr(model.predict(X[100:]), along[100:])[0] > 0.98
    linear = published(1).fit(X[:100], y[:100])
    assert model.score(X[100:], y[100:]) > linear.score(X[100:], y[100:]) + 0.05


def test_runaway_is_refused_and_reported(monkeypatch):
    cohort = simulate_cohort(views=[SimulatedView(10, 1.0)], coef=[3, -3], random_state=1)
    model = published(3).fit(cohort.X, cohort.y)
    assert model.estimate_ == "staged"
    assert model.converged_
    assert any("staged estimate" in note for note in model.notes_)
    assert model.shape_ < 12
    monkeypatch.setattr(inference, "_RUNAWAY", np.inf)
    assert published(3).fit(cohort.X, cohort.y).shape_ > 25  # so the guard is what stopped it


def test_a_fit_that_stops_early_says_so(monkeypatch):
    monkeypatch.setattr("gplvm_wphm.model.inference.evidence._AT_MODE", 0)
    cohort = small_cohort()
    with pytest.warns(FitWarning, match="did not converge"):
        model = published(2).fit(cohort.X, cohort.y)
    assert not model.converged_


def test_low_rank_hessian_picks_the_same_dimension(monkeypatch):
    cohort = small_cohort(n=200, views=((40, 1.0), (60, 2.0)))
    exact = published(max_latent=4).fit(cohort.X, cohort.y)
    monkeypatch.setattr(inference, "LARGEST_EXACT_LINEAR", 0)
    fast = published(max_latent=4).fit(cohort.X, cohort.y)
    assert fast.n_latent_ == exact.n_latent_ == 2
    assert approximations.LOW_RANK_HESSIAN in fast.notes_
    assert_allclose(fast.selection_["log_evidence"], exact.selection_["log_evidence"], atol=5)
    assert_allclose(fast.predict(cohort.X), exact.predict(cohort.X), atol=0.01)


def test_identical_rows_of_discrete_data_cannot_drive_the_noise_to_zero():
    rng, cohort = np.random.default_rng(0), small_cohort(n=40)
    mutations = (rng.random((40, 30)) < 0.3) * (np.arange(40) < 8)[:, None]
    X = {"expression": cohort.view("view_2"), "mutations": pd.DataFrame(mutations, cohort.X.index)}
    model = GPLVM(2, "squared_exponential").fit(X)
    assert model.hyperparameters_["mutations"]["noise_variance"] > 0.3
    assert any("rounding" in note for note in model.notes_)


def test_priors_are_settable():
    cohort = small_cohort()
    tight = Priors(shape=(4e4, 1e-4), coef_sd=0.01, latent_sd=1)
    model = published(2, priors=tight).fit(cohort.X, cohort.y)
    assert model.shape_ == pytest.approx(4, rel=0.1)
    assert np.abs(model.coef_).max() < 0.1
