import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from sksurv.linear_model import CoxPHSurvivalAnalysis

from gplvm_wphm.evaluation.comparators.shared.tuning import ridge_path
from gplvm_wphm.evaluation.comparators.univariate_shrinkage import shrinkage_path
from gplvm_wphm.model.survival.cox import RiskSets, univariate_strength
from tests.helpers import tied_outcome


@pytest.mark.parametrize("d", [5, 70])
def test_ridge_cox_matches_scikit_survival(d):
    rng = np.random.default_rng(0)
    z, y, penalties = rng.normal(size=(50, d)), tied_outcome(rng, 50), np.array([100.0, 3.0])
    for penalty, coef in zip(penalties, ridge_path(z, y, penalties), strict=True):
        assert_allclose(coef, CoxPHSurvivalAnalysis(alpha=penalty).fit(z, y).coef_, atol=1e-4)


def test_univariate_fits_match_one_at_a_time():
    rng = np.random.default_rng(1)
    z, y = rng.normal(size=(60, 8)), tied_outcome(rng, 60)
    sets = RiskSets(y)

    def best(column, lasso):
        return minimize_scalar(
            lambda b: lasso * abs(b) - sets.log_likelihood(b * column[sets.order]),
            bounds=(-3, 3),
            options={"xatol": 1e-7},
        )

    plain, shrunk = shrinkage_path(z, y, np.array([0.0, 4.0]))
    assert_allclose(
        plain, [CoxPHSurvivalAnalysis().fit(c[:, None], y).coef_[0] for c in z.T], atol=1e-4
    )
    assert_allclose(shrunk, [best(column, 4).x for column in z.T], atol=1e-4)
    assert 0 < np.count_nonzero(shrunk) < 8
    null = sets.log_likelihood(np.zeros(60))
    assert_allclose(
        univariate_strength(z, y), [-2 * (best(c, 0).fun + null) for c in z.T], atol=1e-5
    )
