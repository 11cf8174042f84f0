from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from lifelines.statistics import logrank_test
from numpy.testing import assert_allclose

from gplvm_wphm import Cohort
from gplvm_wphm.cohort.outcome import with_fields
from gplvm_wphm.errors import collected_warnings
from gplvm_wphm.evaluation import find_subtypes
from gplvm_wphm.evaluation.interpretation import clustering
from tests.interpretation.expression import HARMLESS, MODULES, expression_cohort, fitted


@pytest.fixture(autouse=True, scope="module")
def few_splits():
    """Cluster fewer halves, into fewer clusters, than a study does: these cases are clear."""
    with patch.multiple(clustering, _SPLITS=3, MOST_CLUSTERS=4):
        yield


def test_one_cloud_has_no_subtypes_even_if_it_always_splits_the_same_way():
    rng = np.random.default_rng(0)
    table = clustering.stability_table(rng.normal(size=(600, 2)) * [1, 0.1], 0)
    assert table["stability"].max() > clustering.STABLE and not table["accepted"].any()
    cohort = expression_cohort()
    subtypes = find_subtypes(fitted(cohort), cohort)
    assert (subtypes.names, set(subtypes.labels)) == ([], {""})
    assert subtypes.sizes().empty and "no distinct" in subtypes.verdict()


def test_the_largest_stable_number_is_accepted():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(150, 2)) + np.array([[0, 0], [8, 0], [30, 0]])[np.arange(150) % 3]
    table = clustering.stability_table(x, 0)
    assert table.loc[table["accepted"], "subtypes"].max() == 3


def test_prediction_strength_by_hand():
    labels, predicted = np.array([0, 0, 0, 1, 1]), np.array([1, 1, 0, 0, 0])
    assert clustering.prediction_strength(labels, predicted, 2) == pytest.approx(1 / 3)


@pytest.fixture(scope="module")
def two_kinds():
    cohort = expression_cohort(gap=8)
    model = fitted(cohort)
    return model, cohort, find_subtypes(model, cohort, MODULES)


def test_subtypes_are_found_described_and_given_to_new_patients(two_kinds):
    (model, cohort, subtypes), new = two_kinds, expression_cohort(1, gap=8)
    truth, new_truth = (
        np.where(patients.X["clinical", "tumour_kind"] == "common", "A", "B")
        for patients in (cohort, new)
    )
    assert subtypes.labels == truth.tolist()
    assert subtypes.survival_p > 0.05
    markers = subtypes.markers[subtypes.markers["subtype"] == "B"].head(20)
    assert set(markers["feature"]) == set(MODULES[HARMLESS])
    best = subtypes.pathways.drop_duplicates("subtype")
    assert best["gene_set"].tolist() == [HARMLESS] * 2
    assert np.sign(best["effect"]).tolist() == [-1, 1]

    chances = subtypes.predict_proba(model, new.X)
    assert_allclose(chances.sum(axis=1), 1)
    assert chances.idxmax(axis=1).tolist() == new_truth.tolist()
    with collected_warnings():
        vague = subtypes.predict_proba(model, new.X.iloc[:, [60]])  # a gene of no module
    assert_allclose(vague.mean(), pd.Series(truth).value_counts(normalize=True), atol=0.12)
    assert vague.to_numpy().max() < 0.9


def test_the_outcomes_do_not_move_the_subtypes(two_kinds):
    _, cohort, subtypes = two_kinds
    rare = (cohort.X["clinical", "tumour_kind"] != "common").to_numpy()
    grim = Cohort(cohort.X, with_fields(cohort.y, time=cohort.y["time"] / np.where(rare, 10, 1)))
    other = find_subtypes(fitted(grim), grim, MODULES)
    assert subtypes.labels == other.labels
    test = logrank_test(*(grim.y[f][rows] for f in ("time", "event") for rows in (rare, ~rare)))
    assert np.log(other.survival_p) == pytest.approx(np.log(test.p_value))


def test_survival_is_not_tested_where_the_outcome_chose_the_features():
    cohort = expression_cohort(gap=8)
    subtypes = find_subtypes(fitted(cohort, screen=140), cohort, MODULES)
    assert subtypes.names and np.isnan(subtypes.survival_p)
    assert len(subtypes.notes) == 1


def test_copies_of_a_row_change_no_size_marker_or_test(two_kinds):
    model, cohort, once = two_kinds
    rows = np.r_[:120, [3] * 10]
    copied = Cohort(cohort.X.iloc[rows].reset_index(drop=True), cohort.y[rows], groups=rows)
    repeated = find_subtypes(model, copied, MODULES)
    assert repeated.labels[:120] == once.labels and repeated.sizes().equals(once.sizes())
    assert repeated.survival_p == pytest.approx(once.survival_p)
    assert_allclose(repeated.markers["difference_in_sd"], once.markers["difference_in_sd"])
