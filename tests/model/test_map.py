"""The prognostic dimension, cross-fitting, and the number of dimensions."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks import regimes
from gplvm_wphm import GPLVMWPHM, Cohort
from gplvm_wphm.cohort.outcome import make_outcome
from gplvm_wphm.errors import collected_warnings
from gplvm_wphm.evaluation import harrell_c, select_dimensions
from gplvm_wphm.evaluation.interpretation.atlas import Atlas, views_of_dimensions
from gplvm_wphm.model.fitted.assessment import assess
from gplvm_wphm.model.fitted.explanation import bent_effects
from gplvm_wphm.model.inference.search import predicts_best
from tests.helpers import messy_cohort, small_cohort


def power_law(rng, n=160, d=400):
    return regimes.genes(rng, 3 * rng.normal(size=(n, 60)) / np.arange(1, 61) ** 0.6, d)


@pytest.mark.parametrize("kernel", ["linear", "polynomial", "squared_exponential"])
def test_dimension_1_is_the_whole_omics_risk_and_the_rest_do_not_repeat_it(kernel):
    cohort = small_cohort(n=50)
    model = GPLVMWPHM(2, kernel, n_starts=1).fit(cohort.X, cohort.y)
    for views in (cohort.views, ["view_1"]):
        X = cohort.X[views]
        assert_allclose(model.transform(X) @ model.coef_, model.predict(X), atol=1e-9)
    assert model.coef_[0] > 0 == model.coef_[1]
    assert abs(np.corrcoef(model.transform(cohort.X).T)[0, 1]) < 0.05
    assert_allclose(model.latent_.std(axis=0), 1)


@pytest.mark.parametrize("screen", [None, 15])
def test_a_patients_own_outcome_does_not_move_their_risk(screen):
    rng = np.random.default_rng(0)
    X, y = power_law(rng, 60, 200), regimes.censored(rng, np.zeros(60))
    changed = y.copy()
    changed[7] = (True, 0.01)
    first, second = (GPLVMWPHM(2, screen=screen).fit(X, outcomes) for outcomes in (y, changed))
    risks = [model.fitted_.cross_fit.risk for model in (first, second)]
    assert risks[0][7] == pytest.approx(risks[1][7], abs=1e-9)
    assert np.abs(risks[0] - risks[1]).max() > 0.05
    assert second.predict(X)[7] > first.predict(X)[7] + 0.05


def test_shuffled_outcomes_are_not_separated_by_what_is_drawn():
    rng, drawn, fitted, panels = np.random.default_rng(0), [], [], []
    for _ in range(6):
        X = regimes.as_table({"a": power_law(rng, 80, 300), "b": power_law(rng, 80, 200)})
        cohort = Cohort(X, regimes.censored(rng, np.zeros(80)))
        model = GPLVMWPHM(2).fit(X, cohort.y)
        atlas = Atlas.of(model, cohort)
        drawn.append([harrell_c(cohort.y, risk) for risk in (atlas.x[:, 0], atlas.risk)])
        panels.append(harrell_c(cohort.y, atlas.view_x[0, :, 0]))
        fitted.append(model.score(X, cohort.y))
    assert_allclose([*np.mean(drawn, axis=0), np.mean(panels)], 0.5, atol=0.05)
    assert np.mean(fitted) > 0.7
    assert "no reliable link" in model.fitted_.omics_value.sentences()[0]


def test_two_samples_of_a_patient_do_not_place_each_other():
    rng = np.random.default_rng(0)
    values, y = rng.normal(size=(60, 300)), regimes.censored(rng, np.zeros(60))
    X = np.vstack([values, values + 0.3 * rng.normal(size=values.shape)])
    model = GPLVMWPHM(2).fit(X, np.tile(y, 2))
    assert harrell_c(np.tile(y, 2), model.latent_[:, 0]) < 0.62
    assert any("same patient" in note for note in model.notes_)


def test_held_out_positions_can_be_had_again_from_a_saved_model():
    cohort = messy_cohort()
    GPLVMWPHM(3).fit(cohort.X, cohort.y).save(stored := io.BytesIO())
    model = GPLVMWPHM.load(io.BytesIO(stored.getvalue()))
    x, risk = assess(model.fitted_, cohort.X).held_out(np.arange(60))
    assert_allclose(x, model.latent_, atol=1e-8)
    assert_allclose(risk, model.fitted_.cross_fit.risk, atol=1e-8)


@pytest.mark.parametrize("dimension", [0, 1, 2])
def test_a_move_along_one_dimension_leaves_the_others_alone(dimension):
    rng = np.random.default_rng(0)
    X = regimes.as_table({"rna": power_law(rng, 100, 150)})
    model = GPLVMWPHM(3).fit(X, regimes.censored(rng, X.iloc[:, 0].to_numpy() / 6))
    patient = X.median().to_frame().T
    changes, end = assess(model.fitted_, patient).moved(dimension, 0.5)
    moved = model.transform(changes[["value"]].T)
    assert_allclose(moved - model.transform(patient), 0.5 * np.eye(3)[[dimension]], atol=0.01)
    assert moved[0, dimension] == pytest.approx(end, abs=0.01)


def test_shared_and_private_dimensions_are_told_apart():
    rng = np.random.default_rng(0)
    z = rng.normal(size=(300, 3))
    views = {"a": regimes.genes(rng, z[:, :2], 60), "b": regimes.genes(rng, z[:, [0, 2]], 60)}
    model = GPLVMWPHM().fit(regimes.as_table(views), regimes.censored(rng, 1.5 * z[:, 0]))
    first, *others = views_of_dimensions(model)
    assert (sorted(first), sorted(others)) == (["a", "b"], [["a"], ["b"]])
    assert model.fitted_.omics_value.is_prognostic


def test_the_count_stops_where_the_evidence_does_not_whatever_the_cap():
    rng = np.random.default_rng(0)
    X, y = power_law(rng), regimes.censored(rng, np.zeros(160))
    counts = [GPLVMWPHM(max_latent=cap).fit(X, y).n_latent_ for cap in (10, 14)]
    assert 1 < counts[0] == counts[1] < 10
    assert GPLVMWPHM(criterion="evidence").fit(X, y).n_latent_ == 10


def test_dimensions_of_equal_strength_are_all_counted():
    rng = np.random.default_rng(0)
    X = regimes.genes(rng, rng.normal(size=(150, 7)), 300)
    assert GPLVMWPHM().fit(X, regimes.censored(rng, np.zeros(150))).n_latent_ == 7


def test_selection_has_all_three_curves_and_its_advice():
    selection = select_dimensions(small_cohort(), GPLVMWPHM(max_latent=3), kernels=["linear"])
    assert selection.table[["log_evidence", "reproducibility", "held_out_c"]].notna().all(axis=None)
    assert selection.advice().startswith("Report 2 dimensions with the linear kernel")


@pytest.mark.parametrize(("gains", "winner"), [([0.05, -0.03, 0.04], 1), ([0.05, 0.04, 0.06], 0)])
def test_a_nonlinear_kernel_must_predict_clearly_better(gains, winner):
    linear = np.array([0.6, 0.7, 0.65])
    table = pd.DataFrame(
        {"kernel": ["polynomial", "linear"], "fold_c": [list(linear + gains), list(linear)]}
    )
    assert predicts_best(table.assign(converged=True)) == winner


@pytest.mark.slow
@pytest.mark.parametrize("name", regimes.REGIMES)
def test_risk_is_found_in_every_regime(name):
    rng = np.random.default_rng(0)
    views, risk = regimes.REGIMES[name](rng, 800)
    X, y = regimes.as_table(views), regimes.censored(rng, risk)
    with collected_warnings():
        model = GPLVMWPHM(3).fit(X[:300], y[:300])
        assert model.score(X[300:], y[300:]) > harrell_c(y[300:], risk[300:]) - 0.05
        assert_allclose(model.explain(X[300:305]).sum(axis=1), model.predict(X[300:305]), atol=1e-8)
    bent = bent_effects(model.fitted_)
    assert list(bent) == (["0"] if "clinical" in views else [])
    if "U" in name:
        curve = bent["0"].set_index("value")
        assert curve["upper"].min() < curve["lower"].iloc[[0, -1]].min()


def test_one_event_or_a_handful_of_patients_still_fit():
    cohort = small_cohort(n=12)
    for y in (cohort.y, make_outcome(np.arange(12) == 3, cohort.y["time"])):
        model = GPLVMWPHM().fit(cohort.X, y)
        assert np.isfinite(model.latent_).all()
        assert np.isfinite(model.predict_band(cohort.X, [2.0])).all()
