"""Every pair of settings and designs, through every interpretation."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gplvm_wphm import Cohort, InputError
from gplvm_wphm.cohort.outcome import make_outcome
from gplvm_wphm.errors import collected_warnings
from gplvm_wphm.evaluation import enrich_gene_sets, find_confounders, find_subtypes
from gplvm_wphm.evaluation.interpretation import clustering
from tests.interpretation.expression import MODULES, expression_cohort, fitted

N = 40
SETTINGS = {
    "screen": {"screen": 25},
    "adjust_for": {"adjust_for": ["plate"]},
    "strata": {"strata": "centre"},
    "cause": {"cause": "cancer"},
    "entry": {},
    "groups": {},
    "published": {"variant": "published"},
    "nonlinear": {"kernel": "polynomial", "n_starts": 1},
    "one dimension": {"q": 1},
    "clinical only": {},
}
DESIGNS = {"strata", "cause", "entry"}  # which the published variant refuses
SHARED = {"screen", "adjust_for", "groups"}
CASES = [
    variant | SHARED | extra
    for variant in (DESIGNS, {"published"})
    for extra in (
        set(),
        {"nonlinear"},
        {"one dimension", "nonlinear"},
        {"clinical only", "nonlinear"},
        {"clinical only", "one dimension"},
    )
] + [{"screen"}, {"screen", "one dimension"}, {"groups"}, {"clinical only"}]


def cohort_for(names):
    cohort, rng = expression_cohort(n=N, gap=8), np.random.default_rng(1)
    X, time = cohort.X.drop(columns=cohort.X.columns[50:150]), cohort.y["time"]
    X["clinical", "centre"], X["clinical", "plate"] = rng.choice(["a", "b"], (2, N))
    entry = time * rng.random(N) / 2 if "entry" in names else None
    cause = rng.choice(["cancer", "other"], N, p=[0.7, 0.3]) if "cause" in names else None
    y = make_outcome(cohort.y["event"], time, entry, cause)
    X = X[["clinical"]] if "clinical only" in names else X
    if "groups" not in names:
        return Cohort(X, y)
    rows = np.r_[:N, :5, [9] * 4]
    return Cohort(X.iloc[rows].reset_index(drop=True), y[rows], groups=rows.astype(str))


def test_the_cases_hold_every_pair_that_can_be_fitted():
    pairs = map(set, combinations(SETTINGS, 2))
    missed = [pair for pair in pairs if not any(pair <= case for case in CASES)]
    assert all("published" in pair and pair & DESIGNS for pair in missed)


@pytest.mark.slow
@pytest.mark.parametrize("names", [sorted(case) for case in CASES], ids=", ".join)
def test_the_interpretations_work_and_count_each_patient_once(names, monkeypatch):
    monkeypatch.setattr(clustering, "_SPLITS", 2)
    monkeypatch.setattr(clustering, "MOST_CLUSTERS", 2)
    cohort = cohort_for(names)
    model = fitted(
        cohort, **{key: value for name in names for key, value in SETTINGS[name].items()}
    )
    with collected_warnings():
        pathways = enrich_gene_sets(model, cohort, MODULES)
    assert len(pathways) == 2 * model.n_latent_ * ("clinical only" not in names)
    assert pathways["p"].between(0, 1).all()
    confounders = find_confounders(model, cohort)
    assert set(confounders["patients"]) == {N} and confounders["explained"].between(0, 1).all()
    subtypes = find_subtypes(model, cohort, MODULES)
    if subtypes.names:
        assert subtypes.sizes().sum() == N
        assert_allclose(subtypes.predict_proba(model, cohort.X).sum(axis=1), 1)
    with pytest.raises(InputError, match="same order"):
        find_confounders(model, Cohort(cohort.X[::-1], cohort.y[::-1]))
