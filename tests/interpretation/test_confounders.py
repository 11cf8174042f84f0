from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from gplvm_wphm import Cohort, InputError
from gplvm_wphm.evaluation import find_confounders
from gplvm_wphm.evaluation.interpretation.confounders import explained_by
from gplvm_wphm.figures.interpretation.confounding import confounder_warnings
from tests.interpretation.expression import expression_cohort, fitted


def flagged(X, y):
    cohort = Cohort(X, y)
    table = find_confounders(fitted(cohort.with_views(["rna"]), 3), cohort)
    return set(table.loc[table["flagged"], "variable"]), confounder_warnings(table), table


def test_depth_and_numbered_batches_are_flagged_and_biology_is_not():
    cohort, rng = expression_cohort(gap=5), np.random.default_rng(1)
    names, _, table = flagged(cohort.X, cohort.y)
    assert names == set()
    assert table.loc[table["variable"] == "tumour_kind", "explained"].max() > 0.6

    cohort = expression_cohort()
    X, rna = cohort.X.copy(), cohort.X["rna"].to_numpy()
    X["rna"] = rng.poisson(np.exp(0.4 * rna + 1 + rng.normal(size=(len(X), 1))))
    names, sentences, _ = flagged(X, cohort.y)
    assert "total signal" in names and "sequencing depth" in sentences[0]

    odd = X["clinical", "batch"].to_numpy() % 2  # so that the batches' order says nothing
    X["rna"] = rna + np.outer(odd, rng.normal(0, 2, rna.shape[1]))
    assert "batch" in flagged(X, cohort.y)[0]


def test_the_shares_are_those_of_rank_regression():
    rng = np.random.default_rng(0)
    x, number, level = rng.normal(size=(40, 1)), rng.normal(size=40), rng.integers(0, 3, 40)
    rho, p = stats.spearmanr(x[:, 0], number + x[:, 0])
    tested = explained_by(pd.Series(number + x[:, 0]), False, x)
    assert np.ravel(tested) == pytest.approx([1 - (1 - rho**2) * 39 / 38, p])
    groups = [stats.rankdata(x[:, 0])[level == code] for code in range(3)]
    assert explained_by(pd.Series(level), True, x)[1] == pytest.approx(stats.f_oneway(*groups)[1])
    assert explained_by(pd.Series(np.arange(40)), True, x) is None


@pytest.mark.parametrize("screen", [None, 30])
def test_other_patients_are_refused(screen):
    cohort = expression_cohort()
    model, swapped = fitted(cohort, screen=screen), np.r_[1, 0, 2:120]
    with pytest.raises(InputError, match="same order"):
        find_confounders(model, Cohort(cohort.X.iloc[swapped], cohort.y[swapped]))
    table = find_confounders(model, cohort)
    model.fitted_ = replace(model.fitted_, novelty=replace(model.fitted_.novelty, rows=None))
    assert find_confounders(model, cohort).equals(table)  # as an earlier release saved it
    if screen is None:
        with pytest.raises(InputError, match="same order"):
            find_confounders(model, Cohort(cohort.X[::-1], cohort.y[::-1]))
