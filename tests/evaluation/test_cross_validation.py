from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from lifelines.statistics import logrank_test
from numpy.testing import assert_allclose

from gplvm_wphm import GPLVMWPHM, Cohort, InputError
from gplvm_wphm.cohort.outcome import make_outcome
from gplvm_wphm.errors import collected_warnings
from gplvm_wphm.evaluation import cross_validate, harrell_c, select_dimensions, validate
from gplvm_wphm.evaluation.comparators.methods import METHOD_NAMES, MODEL
from gplvm_wphm.evaluation.comparators.ridge_cox import RidgeCox
from gplvm_wphm.evaluation.folds import stratified_folds
from gplvm_wphm.evaluation.validation.risk_groups import RiskGroups
from tests.helpers import messy_cohort, small_cohort, tied_outcome

QUICK = [MODEL, "ridge_cox", "kaplan_meier"]


@pytest.fixture(scope="module")
def comparison():
    return cross_validate(messy_cohort(), GPLVMWPHM(max_latent=3, screen=12), n_folds=3)


def test_every_method_is_scored_on_every_fold(comparison):
    summary = comparison.summary()
    assert list(summary.index) == list(METHOD_NAMES)
    assert (summary["folds"] == 3).all()
    assert summary.loc["kaplan_meier", "uno_c"] == 0.5
    assert (
        summary["harrell_c"].drop(["kaplan_meier", "clinical_cox", "without_omics"]) > 0.55
    ).all()
    assert summary.loc[MODEL, "brier"] < summary.loc["kaplan_meier", "brier"]


def test_scores_come_from_the_held_out_risks(comparison):
    y, held_out = messy_cohort().y, comparison.held_out
    for row in comparison.scores.itertuples():
        test = (held_out["fold"] == row.fold).to_numpy()
        assert harrell_c(y[test], held_out.loc[test, row.method]) == pytest.approx(row.harrell_c)


@pytest.mark.slow
def test_a_held_out_outcome_cannot_change_its_own_prediction(comparison):
    cohort = messy_cohort()
    own_fold, y = (comparison.held_out["fold"] == 1).to_numpy(), cohort.y.copy()
    y["time"][own_fold] = 3 * y["time"][own_fold][::-1]
    other = cross_validate(replace(cohort, y=y), GPLVMWPHM(max_latent=3, screen=12), n_folds=3)
    pd.testing.assert_frame_equal(other.held_out[own_fold], comparison.held_out[own_fold])
    assert not np.allclose(other.held_out[MODEL], comparison.held_out[MODEL])


@pytest.mark.slow
def test_shuffled_outcomes_give_chance_even_with_screening():
    rng, honest, leaky = np.random.default_rng(0), [], []
    for _ in range(5):
        X = pd.concat({"noise": pd.DataFrame(rng.normal(size=(80, 800)))}, axis=1)
        cohort, model = Cohort(X, tied_outcome(rng, 80, latest=50)), GPLVMWPHM(2, screen=20)
        chosen = [MODEL, "published", "ridge_cox"]
        honest.append(cross_validate(cohort, model, n_folds=4, methods=chosen).summary()["uno_c"])
        kept = [int(name) for _, name in model.fit(X, cohort.y).loadings().index]
        leaked = cross_validate(
            replace(cohort, X=X.iloc[:, kept]), GPLVMWPHM(2), n_folds=4, methods=[MODEL]
        )
        leaky.append(leaked.summary()["uno_c"])
    assert_allclose(np.mean(honest, axis=0), 0.5, atol=0.06)
    assert np.mean(leaky) > 0.7  # so a leak would have been seen


def test_folds_are_stratified():
    event = np.arange(100) < 22
    folds = stratified_folds(event, 8, 0)
    assert np.ptp(np.bincount(folds)) == np.ptp(np.bincount(folds[event])) == 1


def test_row_order_changes_nothing():
    cohort, order = small_cohort(), np.random.default_rng(0).permutation(60)
    shuffled = Cohort(cohort.X.iloc[order], cohort.y[order])
    first, second = (
        cross_validate(c, GPLVMWPHM(2), n_folds=3, methods=QUICK) for c in (cohort, shuffled)
    )
    pd.testing.assert_frame_equal(first.held_out.iloc[order], second.held_out, atol=1e-5)


def test_paired_differences_and_their_verdict():
    result = cross_validate(
        small_cohort(n=120), GPLVMWPHM(2), n_folds=5, n_repeats=2, methods=QUICK
    )
    scores = result.scores.set_index(["method", "repeat", "fold"])["uno_c"].sort_index()
    assert not np.allclose(scores[MODEL, 1], scores[MODEL, 2])
    gaps = scores[MODEL] - scores["ridge_cox"]
    assert result.differences().loc["ridge_cox", "difference"] == pytest.approx(gaps.mean())
    brier = result.scores.set_index(["method", "repeat", "fold"])["brier"].sort_index()
    by_fold = brier[MODEL] - brier["ridge_cox"]
    half_width = 2.776445 * by_fold.std() * np.sqrt(1 / 10 + 1 / 4)  # Student's t, 4 degrees
    assert_allclose(
        result.differences("brier").loc["ridge_cox"],
        [*(by_fold.mean() + half_width * np.array([0, -1, 1])), 10],
        atol=1e-6,
    )
    assert "L2 Cox, the strongest other method; that cannot be distinguished" in result.verdict()
    for metric in ("uno_c", "brier"):
        assert "ahead of Kaplan-Meier; that is more than noise" in result.verdict(
            metric, "kaplan_meier"
        )
    result.scores.loc[result.scores["method"] == "ridge_cox", "uno_c"] += gaps.mean() + 1e-4
    assert "is level with L2 Cox;" in result.verdict(against="ridge_cox")


def test_a_difference_in_c_has_the_error_of_a_paired_jackknife_over_patients():
    cohort = small_cohort(n=100, views=((20, 4.0),))
    methods = ["ridge_cox", MODEL]
    result = cross_validate(cohort, GPLVMWPHM(1), n_folds=3, methods=methods)
    held_out, y = result.held_out, cohort.y

    def difference(kept):
        folds = [kept & (held_out["fold"] == fold).to_numpy() for fold in (1, 2, 3)]
        c = [[harrell_c(y[rows], held_out[method][rows]) for rows in folds] for method in methods]
        return np.diff(np.mean(c, axis=1))[0]

    jackknife = np.std([difference(np.arange(100) != row) for row in range(100)]) * np.sqrt(99)
    _, lower, upper, _ = result.differences("harrell_c").loc["ridge_cox"]
    assert (upper - lower) / 2 == pytest.approx(1.96 * np.sqrt(1.5) * jackknife, rel=0.1)


def test_without_the_omics_is_the_model_itself_on_the_covariates():
    cohort = messy_cohort()
    settings = {"n_folds": 3, "methods": [MODEL, "without_omics"]}
    result = cross_validate(cohort, GPLVMWPHM(3, screen=9), **settings)
    assert "without_omics" in result.decision_curves
    training = (result.held_out["fold"] != 1).to_numpy()
    with collected_warnings():
        alone = GPLVMWPHM().fit(cohort.X[["clinical"]][training], cohort.y[training])
        expected = alone.predict(cohort.X[["clinical"]][~training])
    assert_allclose(result.held_out["without_omics"][~training], expected, atol=1e-6)


def test_a_cohort_with_other_features_is_refused_in_their_names():
    cohort = small_cohort()
    model = GPLVMWPHM(1).fit(cohort.X, cohort.y)
    with pytest.raises(ValueError, match=r"None of these features \(view_1:other_feature_1, "):
        model.predict(cohort.X.rename(columns="other_{}".format, level=1))


def test_what_each_view_adds():
    cohort = small_cohort(n=120, views=((10, 0.2), (10, 1e6)))
    result = cross_validate(cohort, GPLVMWPHM(2), n_folds=5, methods=[MODEL], each_view=True)
    added = result.view_contributions()
    assert added.loc["view_1", "lower"] > 0
    assert abs(added.loc["view_2", "difference"]) < 0.03


def test_a_failure_is_reported_and_the_rest_completes(monkeypatch):
    ridge, calls = RidgeCox.predict, iter(range(9))

    def fails_second_time(*arguments):
        if next(calls) == 1:
            raise np.linalg.LinAlgError("singular")
        return ridge(*arguments)

    monkeypatch.setattr(RidgeCox, "predict", fails_second_time)
    result = cross_validate(small_cohort(), GPLVMWPHM(2), n_folds=4, methods=QUICK)
    assert result.summary()["folds"].tolist() == [4, 3, 4]
    assert result.differences().loc["ridge_cox", "folds"] == 3
    assert any(
        note.startswith("Fold 2: L2 Cox failed") and "singular" in note for note in result.notes
    )


def test_folds_with_too_few_events_are_reported():
    result = cross_validate(small_cohort(censored=0.92), GPLVMWPHM(2), methods=QUICK)
    assert 0 < result.summary().loc[MODEL, "folds"] <= 5
    assert any("no Uno's C" in note for note in result.notes)
    assert any("Fewer than 3 events" in note for note in result.notes)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n_folds": 1}, "at least 2"),
        ({"n_folds": 40}, "Use fewer"),
        ({"methods": ["lasso"]}, "Choose from"),
        ({"methods": ["clinical_cox"]}, "named clinical"),
        ({"horizon": 1e9}, "within the follow-up"),
        ({"model": GPLVMWPHM(time_unit="days")}, "cohort's is years"),
        ({"model": GPLVMWPHM(50), "methods": [MODEL]}, "failed on every fold.*needs at least 51"),
    ],
)
def test_bad_requests(arguments, message):
    with pytest.raises(InputError, match=message):
        cross_validate(small_cohort(), **arguments)


def test_risk_groups(comparison):
    y, percentile = messy_cohort().y, comparison.held_out["percentile"]
    groups, high = RiskGroups.of(y, percentile), (percentile >= 0.5).to_numpy()
    expected = logrank_test(y["time"][high], y["time"][~high], y["event"][high], y["event"][~high])
    assert groups.statistic * (1 + 2 / np.pi) == pytest.approx(expected.test_statistic)
    assert groups.curves["Higher risk"].median < groups.curves["Lower risk"].median


@pytest.mark.slow
def test_selection_says_whether_the_curve_has_turned():
    cohort = small_cohort()
    turned = select_dimensions(cohort, GPLVMWPHM(max_latent=3), kernels=["linear", "polynomial"])
    assert len(turned.table) == 6
    for survival in (True, False):
        assert turned.best(survival)[["kernel", "n_latent"]].tolist() == ["linear", 2]
    assert turned.has_turned()
    assert not select_dimensions(cohort, GPLVMWPHM(max_latent=2), kernels=["linear"]).has_turned()


@pytest.mark.slow
def test_validation_on_a_second_cohort():
    both = small_cohort(n=300)
    first, second = Cohort(both.X[:150], both.y[:150]), Cohort(both.X[150:], both.y[150:])
    model = GPLVMWPHM(2).fit(first.X, first.y)
    result = validate(model, second)
    assert result.scores.loc["harrell_c", "estimate"] == model.score(second.X, second.y)
    assert (result.scores["lower"] < result.scores["estimate"]).all()
    assert result.scores.loc["brier", "upper"] < result.reference_brier
    assert not any("flatter" in note for note in result.notes)
    in_months = Cohort(second.X, make_outcome(second.y["event"], 12 * second.y["time"]), "months")
    assert_allclose(validate(model, in_months).scores, result.scores, atol=1e-9)
    assert any("150 patients also trained" in note for note in validate(model, first).notes)
    rescaled = validate(model, replace(second, X=10 * second.X))
    assert any("Unlike the training cohort: 150" in note for note in rescaled.notes)
