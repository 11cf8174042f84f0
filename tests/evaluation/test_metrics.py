import numpy as np
import pytest
from numpy.testing import assert_allclose
from sksurv.metrics import brier_score, cumulative_dynamic_auc, integrated_brier_score

from gplvm_wphm.cohort.outcome import make_outcome
from gplvm_wphm.evaluation.scores import metrics
from gplvm_wphm.evaluation.scores.calibration import calibration_table
from gplvm_wphm.model.survival.kaplan_meier import KaplanMeier
from tests.helpers import tied_outcome


@pytest.mark.parametrize("seed", range(5))
def test_against_scikit_survival_and_lifelines(seed):
    rng, times = np.random.default_rng(seed), np.array([2, 3.5, 5, 6])
    train, test = tied_outcome(rng, 90, latest=11), tied_outcome(rng, 50, latest=9)
    for y in (train, test):  # scikit-survival's weights are wrong where censorings tie with events
        y["time"][~y["event"]] += 0.25
    risk, survival = rng.integers(0, 9, 50).astype(float), rng.random((50, 4))
    brier = metrics.brier_scores(train, test, survival, times)
    assert_allclose(brier, brier_score(train, test, survival, times)[1])
    assert metrics.integrated(brier, times) == pytest.approx(
        integrated_brier_score(train, test, survival, times)
    )
    auc, (expected, mean) = (
        metrics.dynamic_auc(train, test, risk, times),
        cumulative_dynamic_auc(train, test, risk, times),
    )
    assert_allclose(auc, expected)
    assert metrics.mean_auc(test, auc, times) == pytest.approx(mean)
    assert_allclose(metrics.kaplan_meier_at(train, times), KaplanMeier.of(train).at(times))


def test_censoring_in_whole_years_biases_no_score():
    rng, times = np.random.default_rng(0), np.array([1.0, 3, 5])
    risk = rng.normal(size=40_000)
    rate = 0.15 * np.exp(risk)
    event, lost = np.ceil(rng.exponential(1 / rate)), np.ceil(rng.exponential(5, len(rate)))
    censored, whole = (
        metrics.all_scores(y, y, risk, np.exp(-rate[:, None] * times), times)
        for y in (
            make_outcome(event <= lost, np.minimum(event, lost)),
            make_outcome(event > 0, event),
        )
    )
    for metric in ("brier", "uno_c", "auc"):
        assert censored[metric] == pytest.approx(whole[metric], abs=0.003), metric


def test_a_test_patient_may_outlast_the_training_follow_up():
    train, test = make_outcome([1, 1, 0], [1, 3, 5]), make_outcome([1, 1], [1, 9])
    scores = metrics.all_scores(
        train, test, np.array([1.0, 0]), np.full((2, 2), 0.5), np.array([2.0, 4])
    )
    assert scores == {"uno_c": 1, "harrell_c": 1, "auc": 1, "brier": 0.25}


def test_calibration_of_true_and_of_flattering_predictions():
    rng = np.random.default_rng(0)
    rate, censoring = rng.uniform(0.1, 2, 4000), rng.uniform(0, 4, 4000)
    time = rng.exponential(1 / rate)
    y = make_outcome(time < censoring, np.minimum(time, censoring))
    table = calibration_table(y, np.exp(-rate), 1.0)
    assert_allclose(table["observed"], table["predicted"], atol=0.05)
    table = calibration_table(y, np.exp(-rate / 2), 1.0)
    assert (table["predicted"] > table["upper"]).all()
    assert calibration_table(y, np.exp(-rate), 9.0)["observed"].isna().any()
