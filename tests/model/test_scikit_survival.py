"""What users of scikit-learn and scikit-survival expect of an estimator."""

import inspect

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sksurv import metrics

import gplvm_wphm
from gplvm_wphm import GPLVMWPHM, WPHM, evaluation
from tests.helpers import small_cohort

TIMES = np.array([3.0, 5.0, 8.0])


@pytest.mark.parametrize(
    ("scorer", "least"),
    [
        (lambda model: metrics.as_concordance_index_ipcw_scorer(model, tau=8.0), 0.65),
        (lambda model: metrics.as_cumulative_dynamic_auc_scorer(model, TIMES), 0.65),
        (lambda model: metrics.as_integrated_brier_score_scorer(model, TIMES), -0.2),
    ],
    ids=["ipcw", "auc", "brier"],
)
def test_scorers_work_in_a_grid_search(scorer, least):
    cohort = small_cohort(n=90)
    y = cohort.y.copy()
    y["event"] &= y["time"] < 12  # scikit-survival refuses a patient who outlasts the training
    y["time"] = np.minimum(y["time"], 12)
    search = GridSearchCV(
        scorer(GPLVMWPHM()), {"estimator__n_latent": [1, 2]}, cv=2, error_score="raise", refit=False
    )
    assert search.fit(cohort.X, y).best_score_ > least


@pytest.mark.parametrize("model", [GPLVMWPHM(2), WPHM()], ids=str)
def test_curves_as_functions(model):
    cohort = small_cohort()
    X = cohort.X[:3]
    curves = model.fit(cohort.X, cohort.y).predict_survival_function(X)
    assert_allclose([curve(TIMES) for curve in curves], model.predict_survival(X, TIMES))
    assert curves[1](5.0) == curves[1](TIMES)[1]
    assert_allclose(curves[2].x, np.unique(cohort.y["time"]))
    assert_allclose(curves[2].y, model.predict_survival_function(X, return_array=True)[2])
    assert_allclose(
        model.predict_cumulative_hazard_function(X)[0](TIMES), -np.log(curves[0](TIMES))
    )
    assert list(model.feature_names_in_) == list(cohort.X.columns)
    plain = cohort.view("view_1")
    assert list(model.fit(plain, cohort.y).feature_names_in_) == list(plain.columns)
    assert not hasattr(model.fit(plain.to_numpy(), cohort.y), "feature_names_in_")


def test_prefixed_names_carry_the_views_through_a_scaler():
    cohort = small_cohort()
    X = cohort.X.set_axis(cohort.X.columns.map("__".join), axis=1)
    pipeline = make_pipeline(StandardScaler().set_output(transform="pandas"), GPLVMWPHM(2))
    direct = GPLVMWPHM(2).fit(cohort.X, cohort.y)
    assert_allclose(pipeline.fit(X, cohort.y).predict(X), direct.predict(cohort.X), atol=1e-6)
    assert list(pipeline[-1].kernel_) == cohort.views


def public_callables():
    for package in (gplvm_wphm, evaluation):
        for name in package.__all__:
            yield name, (public := getattr(package, name))
            for member, method in (
                inspect.getmembers(public, inspect.isroutine) if inspect.isclass(public) else ()
            ):
                if not member.startswith("_") and str(getattr(method, "__module__", "")).startswith(
                    "gplvm"
                ):
                    yield f"{name}.{member}", method


def test_every_public_parameter_is_documented_and_typed():
    wanting = []
    for name, public in public_callables():
        if inspect.isclass(public) and issubclass(public, Exception):
            continue
        for parameter in inspect.signature(public).parameters.values():
            documented = "---" in (doc := inspect.getdoc(public) or "") and parameter.name in doc
            if parameter.name != "self" and (
                not documented or str(parameter.annotation) == "typing.Any"
            ):
                wanting.append(f"{name}({parameter.name})")
    assert wanting == []
