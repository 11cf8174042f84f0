"""Cohorts and inputs at the edge of what the model was designed for."""

import numpy as np
import pandas as pd
import pytest

from gplvm_wphm import GPLVMWPHM, Cohort, FitWarning, InputError
from gplvm_wphm.cohort.outcome import make_outcome
from gplvm_wphm.evaluation import cross_validate, validate
from tests.helpers import messy_cohort, small_cohort


def with_clinical(cohort, **columns):
    return pd.concat(
        {"omics": cohort.view("view_2"), "clinical": pd.DataFrame(columns, cohort.X.index)}, axis=1
    )


def test_outcomes_in_another_order_are_refused():
    cohort = small_cohort()
    shuffled = pd.DataFrame(cohort.y, cohort.X.index).iloc[::-1].rename({"P001": "typo"})
    with pytest.raises(InputError, match="different orders"):
        Cohort(cohort.X, shuffled)
    with pytest.raises(InputError, match="different orders"):
        GPLVMWPHM().fit({"a": cohort.view("view_1")}, shuffled)


def test_durations_and_tied_times():
    cohort = small_cohort()
    event, time = cohort.y["event"], cohort.y["time"]
    with pytest.raises(InputError, match="durations"):
        make_outcome(event, pd.to_timedelta(time, "D"))
    with pytest.raises(InputError, match="same follow-up"):
        GPLVMWPHM(1).fit(cohort.X, make_outcome(event, np.ones(60)))
    with pytest.warns(FitWarning, match="share one time"):
        GPLVMWPHM(1, variant="published").fit(cohort.X, make_outcome(event, np.ceil(time / 10)))


def test_one_biomarker_or_none_beside_the_clinical_table():
    cohort = messy_cohort()
    X = with_clinical(
        small_cohort(), age=cohort.X["clinical", "age"], stage=cohort.X["clinical", "stage"]
    )
    screened = GPLVMWPHM(screen=1).fit(X, cohort.y)
    assert screened.score(X, cohort.y) > 0.65
    assert "age" in screened.hazard_ratios()["term"].tolist()
    alone = GPLVMWPHM().fit(
        cohort.X[["clinical"]].dropna(how="all"),
        cohort.y[cohort.X["clinical"].notna().any(axis=1).to_numpy()],
    )
    assert {"age", "stage"} <= set(alone.hazard_ratios()["term"])


def test_an_unused_dimension_has_no_hazard_ratio():
    cohort = small_cohort(n=200, views=((6, 1e6),))
    model = GPLVMWPHM(2).fit(cohort.X, cohort.y)
    assert model.hazard_ratios()["hazard_ratio"].isna().tolist() == [False, True]
    assert any("1 latent dimension unused" in note for note in model.notes_)


def test_patients_with_almost_no_data_do_not_flatten_the_published_hazard():
    rng, cohort = np.random.default_rng(0), small_cohort(n=100)
    X = with_clinical(
        cohort, age=rng.normal(size=100), weight=rng.normal(size=100), height=rng.normal(size=100)
    )
    X.iloc[:12, :15] = np.nan
    everyone, measured = (
        GPLVMWPHM(2, variant="published").fit(X[k:], cohort.y[k:]) for k in (0, 12)
    )
    assert everyone.predict(X[12:]).std() == pytest.approx(measured.predict(X[12:]).std(), rel=0.2)


def test_a_covariate_past_the_limit_for_outliers_is_flagged_and_labelled():
    cohort = small_cohort(n=150)
    X = with_clinical(cohort, nodes=np.append(np.zeros(144), [1, 2, 3, 5, 10, 20]))
    model = GPLVMWPHM(2).fit(X, cohort.y)
    assert model.hazard_ratios()["comparison"].iloc[-1] == "20 against 0"
    new = X.iloc[[0, 0]].copy()
    new["clinical", "nodes"] = [2000, -999]
    assert model.predict_summary(new)["unusual"].str.contains("nodes is outside").all()


def test_validation_names_absent_views_and_still_knows_its_own_patients():
    cohort = small_cohort()
    model = GPLVMWPHM(2).fit(cohort.X, cohort.y)
    notes = " ".join(validate(model, Cohort(cohort.X[["view_2"]].round(3), cohort.y)).notes)
    assert "lacks the model's views view_1" in notes
    assert "60 patients also trained" in notes


def test_views_named_by_numbers_and_a_mistyped_kernel():
    cohort = small_cohort()
    numbered = Cohort(cohort.X.rename(columns={"view_1": 1, "view_2": 2}), cohort.y)
    result = cross_validate(
        numbered, GPLVMWPHM(2), n_folds=3, methods=["gplvm_wphm"], each_view=True
    )
    assert list(result.view_contributions().index) == ["1", "2"]
    with pytest.raises(InputError, match="kernel is 'squared'"):
        cross_validate(cohort, GPLVMWPHM(kernel="squared"))
