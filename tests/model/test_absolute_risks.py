"""A patient's curve: right on average, smooth, shrunk, and true to effects that fade."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks import regimes, simulations
from gplvm_wphm import GPLVMWPHM
from gplvm_wphm.cohort.outcome import make_outcome
from gplvm_wphm.model.fitted.assessment import assess
from gplvm_wphm.model.fitted.explanation import changing_effects
from gplvm_wphm.model.variants.extended.terms.bends import Ramps
from tests.helpers import finite_differences


def test_as_many_events_are_expected_as_happen_when_the_risks_are_uncertain():
    """Many weak effects leave each new patient's risk with a standard deviation near 1."""
    ratios, times = [], np.array([2.0])
    for seed in range(8):
        rng = np.random.default_rng(seed)
        X = regimes.genes(rng, rng.normal(size=(900, 80)), 300, 1.0)
        risk = X @ rng.normal(size=300)
        risk /= risk.std()
        y = regimes.censored(rng, risk[:200], 8)
        expected = 1 - GPLVMWPHM(2).fit(X[:200], y).predict_survival(X[200:], times).mean()
        ratios.append((1 - regimes.true_survival(risk[200:], times).mean()) / expected)
    assert np.mean(ratios) == pytest.approx(1, abs=0.06)


def marked_cohort(carriers_shape, by_omics=False):
    """Carriers of a marker have another Weibull shape. The curves cross at time 6."""
    rng = np.random.default_rng(0)
    z, clinical = rng.normal(size=(700, 2)), pd.DataFrame(rng.normal(size=(700, 3)))
    carrier = z[:, 0] > 0 if by_omics else rng.random(700) < 0.3
    if not by_omics:
        clinical["marker"] = np.where(carrier, "yes", "no")
    shape, risk = np.where(carrier, carriers_shape, 1.5), 0.5 * z[:, 0]
    time, end = (
        6 * (rng.exponential(size=700) / np.exp(risk)) ** (1 / shape),
        rng.uniform(0, 20, 700),
    )
    X = pd.concat(
        {"rna": pd.DataFrame(regimes.genes(rng, z, 20, 1.0)), "clinical": clinical}, axis=1
    )
    return X, make_outcome(time <= end, np.minimum(time, end)), carrier, shape, risk


def test_an_effect_that_fades_is_followed_and_drawn(tmp_path):
    X, y, carrier, shape, risk = marked_cohort(0.7)
    GPLVMWPHM(2).fit(X, y).save(tmp_path / "model.npz")
    model, times = GPLVMWPHM.load(tmp_path / "model.npz"), np.array([1.0, 3, 10])
    truth = np.exp(-np.exp(risk[:, None]) * (times / 6) ** shape[:, None])
    error = model.predict_survival(X, times) - truth
    assert np.abs([error[carrier].mean(axis=0), error[~carrier].mean(axis=0)]).max() < 0.05
    ((name, curve),) = changing_effects(model.fitted_).items()
    assert name == "marker, yes against no"
    assert curve["lower"].iloc[0] > 1 > curve["upper"].iloc[-1]
    assert any("changes over time" in note and "marker" in note for note in model.notes_)

    # The drawn ratio is that of two patients' hazards, before they are averaged over uncertainty.
    pair = X.iloc[[0, 0]].reset_index(drop=True)
    pair["clinical", "marker"] = ["no", "yes"]
    prognosis, log_time = assess(model.fitted_, pair).prognosis, np.log(curve["time"].to_numpy())
    before, after = (np.exp(prognosis.log_cumulative(log_time[None] + d, 9)[0]) for d in (0, 1e-7))
    hazards = after - before
    assert_allclose(curve["hazard_ratio"], hazards[1] / hazards[0], rtol=1e-3)


def test_the_omics_effect_can_change_over_time():
    X, y, *_ = marked_cohort(0.7, by_omics=True)
    (curve,) = changing_effects(GPLVMWPHM(2).fit(X, y).fitted_).values()
    assert curve["lower"].iloc[0] > curve["upper"].iloc[-1]


def test_proportional_hazards_stay_proportional():
    X, y, *_ = marked_cohort(1.5)
    assert changing_effects(GPLVMWPHM(2).fit(X, y).fitted_) == {}


def test_a_bend_has_no_cliff_where_values_cluster():
    rng = np.random.default_rng(0)
    index = rng.integers(1, 7, 600) + rng.uniform(0, 0.06, 600)
    risk = np.array([0, 0, 0.1, 0.9, 0.7, 1.6])[index.astype(int) - 1]
    model = GPLVMWPHM().fit({"clinical": index[:, None]}, regimes.censored(rng, risk - 0.5))
    survival = model.predict_survival({"clinical": np.arange(1, 6, 0.02)[:, None]}, [6])[:, 0]
    assert survival[0] - survival[-1] > 0.3
    assert np.abs(np.diff(survival)).max() < 0.01


def test_a_ramps_slope_is_its_derivative():
    values = np.random.default_rng(0).normal(size=(50, 1))
    ramps = Ramps.learn(values)
    slopes = finite_differences(lambda step: ramps.heights(values + step), np.zeros(1))[..., 0]
    assert_allclose(ramps.slopes(values), slopes, atol=1e-4)


@pytest.mark.parametrize("seed", [3, 16, 19])
def test_a_fit_shrinks_when_most_values_are_missing(seed):
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(300, 2))
    rna = pd.DataFrame(z @ rng.normal(size=(2, 40)) + rng.normal(size=(300, 40)))
    rna = rna.mask(rng.random((300, 40)) < 0.8)
    X = pd.concat({"rna": rna, "clinical": pd.DataFrame(rng.normal(60, 10, 300))}, axis=1)
    event, lost = rng.exponential(np.exp(-z[:, 0])), rng.exponential(1.5, 300)
    model = GPLVMWPHM().fit(X[:100], make_outcome(event <= lost, np.minimum(event, lost))[:100])
    assert model.predict(X[100:]).std() < 1.2  # the true risks' is 1
    assert model.shape_ == pytest.approx(1, abs=0.4)


@pytest.mark.slow
def test_bands_cover_with_driver_mutations():
    covered = [simulations.regime("4 driver mutations of 200", seed) for seed in range(10)]
    assert np.mean([measures["90% band covers"] for measures in covered]) > 0.85
