"""The estimator as its users meet it."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import trapezoid
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from gplvm_wphm import GPLVMWPHM, Cohort, FitWarning, InputError
from gplvm_wphm.cohort.outcome import make_outcome
from gplvm_wphm.model.settings import VARIANTS
from tests.helpers import messy_cohort, small_cohort

MIXED = {"clinical": "linear", "view_1": "squared_exponential", "view_2": "polynomial"}


@pytest.fixture(scope="module")
def cohort():
    return messy_cohort()


@pytest.fixture(scope="module", params=VARIANTS)
def variant(request):
    return request.param


@pytest.fixture(
    scope="module",
    params=["linear", "squared_exponential", MIXED],
    ids=["linear", "curved", "mixed"],
)
def model(request, cohort, variant):
    return GPLVMWPHM(2, request.param, variant).fit(cohort.X, cohort.y)


@pytest.mark.slow
def test_fits_a_cohort_with_gaps_and_zero_follow_up(model, cohort):
    assert model.converged_
    assert model.latent_.shape == (60, 2)
    assert model.score(cohort.X, cohort.y) > 0.68
    assert (model.coef_ >= 0).all()
    assert any("time zero" in note for note in model.notes_)
    assert any("empty cells" in note for note in model.notes_)


@pytest.mark.slow
def test_row_order_changes_nothing(model, cohort):
    order = np.random.default_rng(0).permutation(60)
    shuffled = clone(model).fit(cohort.X.iloc[order], cohort.y[order])
    assert shuffled.log_evidence_ == pytest.approx(model.log_evidence_, abs=1e-6)
    assert_allclose(shuffled.latent_, model.latent_[order], atol=1e-6)
    assert_allclose(shuffled.predict(cohort.X), model.predict(cohort.X), atol=1e-6)


def test_a_patient_is_projected_alike_alone_or_in_a_batch(model, cohort):
    together = model.transform(cohort.X)
    assert np.corrcoef(together[:, -1], model.latent_[:, -1])[0, 1] > 0.97
    for row in (0, 7, 30):
        assert_allclose(model.transform(cohort.X.iloc[[row]])[0], together[row], atol=1e-4)


def test_a_view_can_be_left_out_or_blank(model, cohort):
    X = cohort.X.iloc[12:]
    blank = X.copy()
    blank.loc[:, "view_1"] = np.nan
    without = model.predict(X[["view_2", "clinical"]])
    assert_allclose(model.predict(blank), without, atol=1e-6)
    assert np.corrcoef(without, model.predict(X))[0, 1] > 0.8


def test_event_time_summary_matches_the_curve(model, cohort):
    X = cohort.X.iloc[20:23]
    times, summary = np.linspace(0, 60, 4001) ** 2, model.predict_summary(X)
    curves = model.predict_survival(X, times)
    assert_allclose(curves[:, 0], 1)
    assert (np.diff(curves) <= 1e-12).all()
    mean = trapezoid(curves, times)
    assert_allclose(model.predict_time(X), mean, rtol=2e-3)
    assert_allclose(
        summary["time_sd"], np.sqrt(2 * trapezoid(curves * times, times) - mean**2), rtol=1e-2
    )
    assert_allclose(np.diag(model.predict_survival(X, summary["median_time"])), 0.5, atol=1e-4)
    assert list(summary.index) == list(X.index)


def test_saved_model_predicts_the_same(model, cohort, tmp_path):
    model.save(tmp_path / "model")
    loaded = GPLVMWPHM.load(tmp_path / "model")
    assert loaded.get_params() == model.get_params()
    assert loaded.notes_ == model.notes_
    pd.testing.assert_frame_equal(loaded.selection_, model.selection_)
    assert_allclose(
        loaded.predict_survival(cohort.X, [2, 9]),
        model.predict_survival(cohort.X, [2, 9]),
        atol=1e-6,
    )


def test_units_of_features_and_time_change_nothing(variant):
    cohort = small_cohort()
    in_days = make_outcome(cohort.y["event"], cohort.y["time"] * 365.25)
    X = cohort.X * np.logspace(-3, 3, 23) + 7
    plain = GPLVMWPHM(2, variant=variant).fit(cohort.X, cohort.y)
    other = GPLVMWPHM(2, variant=variant, time_unit="days").fit(X, in_days)
    assert_allclose(
        other.predict_survival(X, [3652.5]), plain.predict_survival(cohort.X, [10]), atol=1e-4
    )


def test_times_that_cannot_be_years():
    cohort = small_cohort()
    days = Cohort(cohort.X, make_outcome(cohort.y["event"], cohort.y["time"] * 365.25), "days")
    assert GPLVMWPHM(2, variant="published").fit(days.X, days.y).time_unit_ == "days"
    with pytest.warns(FitWarning, match="Set time_unit"):
        GPLVMWPHM(2, variant="published").fit(days.X.to_numpy(), days.y)


def test_works_in_pipelines_and_grid_searches(variant):
    cohort = small_cohort()
    pipeline = make_pipeline(StandardScaler(), GPLVMWPHM(variant=variant))
    search = GridSearchCV(pipeline, {"gplvmwphm__n_latent": [1, 2]}, cv=3, error_score="raise")
    with pytest.warns(FitWarning, match="taken as one view"):
        assert search.fit(cohort.X.to_numpy(), cohort.y).best_score_ > 0.65


def test_screening_keeps_the_features_that_matter(variant):
    cohort = small_cohort(n=120, views=((12, 0.1),))
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(120, 40)), cohort.X.index)
    model = GPLVMWPHM(1, variant=variant, screen=4).fit(
        {"real": cohort.view("view_1"), "noise": noise}, cohort.y
    )
    assert list(model.kernel_) == ["real"]
    assert any("kept 4 of 52" in note for note in model.notes_)


def test_nothing_is_left_out_silently(cohort, variant):
    X = cohort.X.copy()
    X[("view_1", "flat")], X[("clinical", "name")] = 3.0, [f"n{i}" for i in range(60)]
    X.iloc[20] = np.nan
    with pytest.warns(FitWarning, match="1 patient with no value.*P021"):
        model = GPLVMWPHM(2, variant=variant).fit(X, cohort.y)
    assert any("no variation (flat)" in note for note in model.notes_)
    assert any("left out name" in note for note in model.notes_)
    new = X.iloc[[30]].copy()
    new[("clinical", "stage")] = "IV"
    for patients, message in [
        (new, "no training patient had it: IV"),
        (X.iloc[[20]], "cohort's centre"),
        (X.iloc[[30]].drop(columns=[("view_1", "feature_2")]), "1 feature not given"),
        (X.iloc[[30]].rename(columns={"flat": "typo"}), "does not know .typo."),
    ]:
        with pytest.warns(FitWarning, match=message):
            assert np.isfinite(model.predict(patients)).all()


def test_fit_leaves_its_input_alone(cohort, variant):
    X, y = cohort.X.copy(), cohort.y.copy()
    GPLVMWPHM(1, variant=variant).fit(X, y)
    pd.testing.assert_frame_equal(X, cohort.X)
    assert_array_equal(y, cohort.y)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n_latent": 0}, "n_latent"),
        ({"n_latent": 2.5}, "n_latent"),
        ({"n_latent": 40}, "needs at least 41"),
        ({"kernel": "rbf"}, "squared_exponential"),
        ({"kernel": {"view_1": "linear"}}, "one kernel for each view"),
        ({"variant": "other"}, "published"),
        ({"criterion": "aic"}, "evidence or bic"),
        ({"time_unit": "hours"}, "days"),
        ({"priors": {"coef_sd": 1}}, "Priors"),
        ({"screen": 0}, "screen"),
    ],
)
def test_bad_settings(settings, message):
    cohort = small_cohort()
    with pytest.raises(InputError, match=message):
        GPLVMWPHM(**settings).fit(cohort.X, cohort.y)


def test_bad_data():
    cohort = small_cohort()
    X, y, model = cohort.X, cohort.y, GPLVMWPHM(1)
    with_text = X.astype(object)
    with_text.iloc[3, 1] = "high"
    outcomes = pd.DataFrame(y, X.index)
    for features, outcome, message in [
        (X, y[:-1], "one outcome for each row"),
        (X, y["time"], "structured array"),
        (X, outcomes.assign(event=y["event"] + 1), "Code it 1"),
        (X, outcomes.assign(event=0), "no events"),
        (X, outcomes.assign(time=-1), "negative"),
        (X, outcomes.iloc[::-1], "different orders"),
        (with_text, y, "feature_2: patient P004 has 'high'"),
        (X.replace(X.iloc[0, 0], np.inf), y, "P001 has 'inf'"),
        (X * 0, y, "No feature varies"),
        (X.to_numpy()[:, 0], y, "patients by features"),
    ]:
        with pytest.raises(InputError, match=message):
            model.fit(features, outcome)
    with pytest.raises(NotFittedError):
        model.predict(X)
    model.fit(X, y)
    with pytest.raises(InputError, match="fitted to 23"):
        model.predict(X.to_numpy()[:, :5])
    with pytest.raises(InputError, match="several views"):
        model.predict(cohort.view("view_1"))
    with pytest.raises(InputError, match="negative"):
        model.predict_survival(X, [-1])


def test_import_loads_neither_dash_nor_lifelines():
    code = "import sys, gplvm_wphm; print({'dash', 'lifelines', 'sksurv'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
