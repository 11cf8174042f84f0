import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from sksurv.ensemble import RandomSurvivalForest
from sksurv.linear_model import CoxnetSurvivalAnalysis, CoxPHSurvivalAnalysis

from gplvm_wphm import Cohort
from gplvm_wphm.cohort.outcome import make_outcome, with_fields
from gplvm_wphm.evaluation import cross_validate
from gplvm_wphm.evaluation.comparators.block_ridge_cox import BlockRidge
from gplvm_wphm.evaluation.comparators.elastic_net_cox import elastic_net_path
from gplvm_wphm.evaluation.comparators.random_survival_forest import grow_forest
from gplvm_wphm.evaluation.comparators.shared.features import Features
from gplvm_wphm.evaluation.comparators.shared.tuning import largest_score, ridge_path
from gplvm_wphm.evaluation.comparators.univariate_shrinkage import shrinkage_path
from gplvm_wphm.model.survival.concordance import harrell_c
from gplvm_wphm.model.survival.cox import RiskSets, univariate_strength
from tests.helpers import finite_differences, tied_outcome


@pytest.mark.parametrize("d", [5, 70])
def test_ridge_cox_matches_scikit_survival(d):
    rng = np.random.default_rng(0)
    z, y, penalties = rng.normal(size=(50, d)), tied_outcome(rng, 50), np.array([100.0, 3.0])
    for penalty, coef in zip(penalties, ridge_path(z, y, penalties), strict=True):
        assert_allclose(
            coef, CoxPHSurvivalAnalysis(penalty, ties="efron").fit(z, y).coef_, atol=1e-4
        )


def correlated_features(rng, n, d):
    z = rng.normal(size=(n, 3)) @ rng.normal(size=(3, d)) + rng.normal(size=(n, d))
    z = (z - z.mean(axis=0)) / z.std(axis=0)
    y = make_outcome(rng.random(n) < 0.7, rng.exponential(np.exp(z[:, 0] - z[:, 1])))
    return z, y, 2 * largest_score(z, y) / n * np.logspace(-0.05, -1.2, 8)


@pytest.mark.parametrize("d", [6, 400])
def test_the_elastic_net_matches_scikit_survival(d):
    z, y, penalties = correlated_features(np.random.default_rng(0), 80, d)
    reference = CoxnetSurvivalAnalysis(alphas=penalties, l1_ratio=0.5, tol=1e-12).fit(z, y)
    path = np.column_stack(list(elastic_net_path(z, y, penalties)))
    assert_allclose(path, reference.coef_, atol=3e-3)
    assert 0 < np.count_nonzero(path[:, 0]) < np.count_nonzero(path[:, -1])


def test_the_elastic_net_is_at_its_optimum_with_entry_strata_ties_and_copied_features():
    rng = np.random.default_rng(1)
    z, y, penalties = correlated_features(rng, 90, 120)
    z[:, 60:] = z[:, :60]
    y["time"] = np.ceil(5 * y["time"])
    y = with_fields(y, entry=y["time"] * rng.random(90) / 2, stratum=rng.choice(["a", "b"], 90))
    sets = RiskSets(y)
    for half, coef in zip(90 * penalties / 2, elastic_net_path(z, y, penalties), strict=True):
        score = sets.gradient(z[sets.order] @ coef) @ z[sets.order] - half * coef
        assert_allclose(score[coef != 0], half * np.sign(coef[coef != 0]), atol=0.05)
        assert np.abs(score[coef == 0]).max() < half + 0.05
    assert_allclose(coef[:60], coef[60:], atol=1e-2)


@pytest.mark.parametrize("form", ["straight", "interaction", "crossing curves"])
def test_the_forest_predicts_as_well_as_scikit_survivals(form):
    rng = np.random.default_rng(0)
    z = rng.normal(size=(1300, 6)).astype(np.float32)
    risk = 2 * np.sign(z[:, 0] * z[:, 1]) if form == "interaction" else z[:, 0] + z[:, 1] / 2
    shape = np.where((form == "crossing curves") & (z[:, 2] > 0), 3, 1)
    time, end = rng.exponential(np.exp(-risk)) ** (1 / shape), rng.uniform(0, 4, 1300)
    y = make_outcome(time < end, np.ceil(8 * np.minimum(time, end)) / 8)
    truth = np.exp(-np.exp(risk[300:, None]) * np.unique(y["time"][:300]) ** shape[300:, None])
    forest = grow_forest(z[:300], y[:300], z[300:], 5, 0)
    reference = RandomSurvivalForest(100, min_samples_leaf=5, random_state=0).fit(z[:300], y[:300])
    c = harrell_c(y[300:], forest.risk)
    assert c > harrell_c(y[300:], reference.predict(z[300:])) - 0.015
    assert forest.out_of_bag_c == pytest.approx(c, abs=0.06)
    curves = reference.predict_survival_function(z[300:], return_array=True)
    assert np.abs(forest.curves - truth).mean() < 1.1 * np.abs(curves - truth).mean()


def test_the_forests_out_of_bag_score_is_not_flattered_by_noise():
    rng = np.random.default_rng(0)
    z, y = rng.normal(size=(200, 30)).astype(np.float32), tied_outcome(rng, 200)
    forest = grow_forest(z, y, z, 5, 0)
    assert forest.out_of_bag_c < 0.58 < 0.85 < harrell_c(y, forest.risk)


def test_univariate_fits_match_one_at_a_time():
    rng = np.random.default_rng(1)
    z, y = rng.normal(size=(60, 8)), tied_outcome(rng, 60)
    efron, sets = RiskSets(y, efron=True), RiskSets(y)

    def best(column, lasso, sets=sets):
        return minimize_scalar(
            lambda b: lasso * abs(b) - sets.log_likelihood(b * column[sets.order]),
            bounds=(-3, 3),
            options={"xatol": 1e-7},
        )

    plain, shrunk = shrinkage_path(z, y, np.array([0.0, 4.0]))
    assert_allclose(
        plain,
        [CoxPHSurvivalAnalysis(ties="efron").fit(c[:, None], y).coef_[0] for c in z.T],
        atol=1e-4,
    )
    assert_allclose(shrunk, [best(column, 4, efron).x for column in z.T], atol=1e-4)
    assert 0 < np.count_nonzero(shrunk) < 8
    null = sets.log_likelihood(np.zeros(60))
    assert_allclose(
        univariate_strength(z, y), [-2 * (best(c, 0).fun + null) for c in z.T], atol=1e-5
    )


def two_views(rng, n, widths):
    z = rng.normal(size=(n, sum(widths)))
    views = {"clinical": slice(0, widths[0]), "genes": slice(widths[0], sum(widths))}
    return Features(z, z[:5], views)


@pytest.mark.parametrize("widths", [(3, 6), (3, 80)])
def test_block_ridge_matches_scikit_survival_with_a_penalty_for_each_feature(widths):
    rng, variance = np.random.default_rng(2), np.array([2.0, 0.4])
    features, y = two_views(rng, 50, widths), tied_outcome(rng, 50)
    ridge = BlockRidge(features, y)
    a, *_ = ridge.mode(variance, np.zeros(min(50, sum(widths))))
    reference = CoxPHSurvivalAnalysis(np.repeat(widths / variance, widths), ties="efron")
    assert_allclose(ridge.coefficients(variance, a), reference.fit(features.z, y).coef_, atol=1e-4)


def test_block_ridge_climbs_the_marginal_likelihood():
    rng, widths, log_variance = np.random.default_rng(3), (3, 80), np.log([0.5, 0.8])
    features, y = two_views(rng, 50, widths), tied_outcome(rng, 50)
    ridge, sets = BlockRidge(features, y), RiskSets(y, efron=True)
    _, f, *_ = ridge.mode(np.exp(log_variance), np.zeros(50))
    z = features.z[sets.order]
    information = sets.information(z, f[sets.order])

    def laplace(log_variance):
        prior = np.repeat(np.exp(log_variance) / widths, widths)
        b = ridge.coefficients(np.exp(log_variance), ridge.mode(np.exp(log_variance), f)[0])
        volume = np.linalg.slogdet(np.eye(83) + information * prior)[1]
        return sets.log_likelihood(z @ b) - b @ (b / prior) / 2 - volume / 2

    *_, size, freedom = ridge.mode(np.exp(log_variance), f)
    assert_allclose(
        (size - freedom) / 2, finite_differences(laplace, log_variance, 1e-3), atol=1e-3
    )


def test_block_ridge_is_not_swamped_by_a_wide_view_of_noise():
    rng = np.random.default_rng(0)
    z = rng.normal(size=(160, 603))
    y = make_outcome(np.ones(160), rng.exponential(np.exp(-z[:, :3].sum(axis=1))))
    X = pd.concat({"clinical": pd.DataFrame(z[:, :3]), "genes": pd.DataFrame(z[:, 3:])}, axis=1)
    methods = ["block_ridge_cox", "clinical_cox", "ridge_cox"]
    c = cross_validate(Cohort(X, y), n_folds=3, methods=methods).summary()["uno_c"]
    assert c["block_ridge_cox"] > max(c["clinical_cox"] - 0.02, c["ridge_cox"] + 0.1)


def test_rotated_features_give_the_same_ridge_predictions():
    rng = np.random.default_rng(4)
    features, y = two_views(rng, 30, (3, 80)), tied_outcome(rng, 30)
    plain, fast = (
        basis.z_test @ next(ridge_path(basis.z, y, np.array([20.0])))
        for basis in (features, features.rotated)
    )
    assert features.rotated.z.shape == (30, 30)
    assert_allclose(fast, plain, atol=1e-5)


@pytest.mark.slow
def test_the_guide_to_adding_a_comparator_works(tmp_path):
    root = Path(__file__).parents[2]
    guide = (root / "docs/development.md").read_text(encoding="utf-8").split("Add a comparator")[1]
    shutil.copytree(root / "gplvm_wphm", tmp_path / "gplvm_wphm")
    new_file = tmp_path / "gplvm_wphm/evaluation/comparators/top_feature_cox.py"
    new_file.write_text(guide.split("```python\n")[1].split("```")[0], encoding="utf-8")
    arguments = guide.split("```sh\n")[1].split("```")[0].split()[1:]
    command = [sys.executable, "-m", "gplvm_wphm", *arguments, "--folds", "2", "--repeats", "1"]
    command.append("--json")
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8", check=True)
    scores = pd.DataFrame(json.loads(done.stdout)["scores"])
    assert list(scores.loc[scores["method"] == "top_feature_cox", "uno_c"] > 0.5) == [True, True]
