from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import t as student

from gplvm_wphm import GPLVMWPHM, Cohort
from gplvm_wphm.cohort.outcome import make_outcome
from gplvm_wphm.errors import collected_warnings
from gplvm_wphm.evaluation import Comparison
from gplvm_wphm.evaluation.interpretation.atlas import Atlas, as_table
from gplvm_wphm.evaluation.interpretation.groups import FeatureMatrix
from gplvm_wphm.evaluation.interpretation.moves import along
from gplvm_wphm.evaluation.validation.comparison import paired_difference
from gplvm_wphm.figures.comparison import standing
from gplvm_wphm.model.survival.kaplan_meier import KaplanMeier
from tests.helpers import messy_cohort, small_cohort


@pytest.fixture(autouse=True)
def quiet_library():
    with collected_warnings():
        yield


def test_swapped_samples_are_where_the_views_disagree_most():
    cohort = small_cohort(n=100)
    model = GPLVMWPHM(2).fit(cohort.X, cohort.y)
    ends, X = np.argsort(model.latent_[:, 0])[[0, -1]], cohort.X.copy()
    X.iloc[ends, :8] = X.iloc[ends[::-1], :8].to_numpy()
    X.iloc[lacking := np.setdiff1d(range(3), ends)[0], :8] = np.nan
    gaps = Atlas.of(model, Cohort(X, cohort.y)).disagreement
    assert set(np.argsort(-gaps)[:2]) == set(ends)
    assert list(np.flatnonzero(np.isnan(gaps))) == [lacking]


def test_influence_is_how_far_one_standard_deviation_moves_a_typical_risk():
    cohort = small_cohort()
    model = GPLVMWPHM(2).fit(cohort.X, cohort.y)
    atlas, typical = Atlas.of(model, cohort), cohort.X.quantile(0.5, interpolation="lower")
    assert_allclose(atlas.quantiles, [cohort.X.min(), typical, cohort.X.max()])
    nudged = pd.DataFrame(typical.to_numpy() + np.diag(cohort.X.std(ddof=0)), columns=typical.index)
    change = model.predict(nudged) - model.predict(typical.to_frame().T)
    assert_allclose(atlas.influence, np.abs(change), atol=0.03 * atlas.influence.max())


def test_a_groups_differences_are_those_of_pandas():
    cohort = messy_cohort()
    cohort.X.iloc[2:20, 4] = np.nan
    members = np.arange(60) < 20
    table = FeatureMatrix.of(cohort).contrast(members).set_index(["view", "feature"])
    X = cohort.X.drop(columns=[("clinical", "stage"), cohort.X.columns[4]])
    stage = cohort.X["clinical", "stage"]
    X["clinical", "stage=II"] = (stage == "II").astype(float).where(stage.notna())
    rows = table.loc[X.columns]
    assert_allclose(rows["mean_in_group"], X[members].mean())
    assert_allclose(rows["difference_in_sd"], (X[members].mean() - X[~members].mean()) / X.std())
    assert cohort.X.columns[4] not in table.index  # too few in the group have it
    assert table["difference_in_sd"].abs().is_monotonic_decreasing


@pytest.mark.parametrize("variant", ["extended", "published"])
def test_a_move_goes_along_its_dimension_alone_and_back(variant):
    cohort = messy_cohort()
    X = cohort.X.copy()
    X["view_2", "feature_1"] = np.exp(X["view_2", "feature_1"])  # which the model then logs
    model = GPLVMWPHM(2, variant=variant).fit(X, cohort.y)
    values = X.iloc[25].to_numpy(dtype=object)
    values[5] = np.nan
    move = along(model, values, X.columns, 1, 1.0)
    before, after = (model.transform(as_table(v, X.columns))[0] for v in (values, move.values))
    assert_allclose((after - before) / model.transform(X).std(axis=0), [0, 1], atol=0.12)
    assert np.isnan(move.values[5])
    assert move.values[1] == values[1]  # a category
    back = along(model, move.values, X.columns, 1, -1.0).values
    assert_allclose(back[2:].astype(float), values[2:].astype(float), atol=1e-8)


def test_those_whose_time_is_now_are_still_at_risk():
    curve = KaplanMeier.of(make_outcome(np.array([1, 0, 1, 0]), np.array([0.0, 2, 2, 5])))
    assert list(curve.at_risk(np.array([0, 1, 2, 3, 6]))) == [4, 3, 3, 1, 0]


def scored(values):
    scores = pd.DataFrame({"method": "gplvm_wphm", "repeat": 1, "uno_c": values})
    scores["fold"] = scores.index + 1
    return Comparison(scores, None, None, scores[["fold"]], None, 5.0, [])


def test_intervals_worked_by_hand_and_put_into_words():
    clear = scored([0.7, 0.8, 0.7, 0.8])
    half = student.isf(0.025, 3) * np.sqrt(0.01 / 3 * (1 / 4 + 1 / 3))
    assert_allclose(clear.intervals().iloc[0], [0.75, 0.75 - half, 0.75 + half, 4])
    assert standing(clear)[1]
    for doubtful in ([0.9, 0.4, 0.8, 0.5], [0.9, 0.9], [0.2, 0.21, 0.2], [np.nan] * 3):
        assert not standing(scored(doubtful))[1]


def test_runs_are_paired_only_on_the_same_folds_and_horizon():
    first, second = scored([0.6, 0.7, 0.8]), scored([0.7, 0.8, 0.9])
    assert_allclose(paired_difference(first, second, "uno_c"), [0.1, 0.1, 0.1, 3])
    for change in ({"horizon": 4.0}, {"held_out": pd.DataFrame({"fold": [2, 1, 3]})}):
        assert paired_difference(first, replace(second, **change), "uno_c") is None
