"""Columns that give away the outcome are found by their values, and true predictors are not."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.leaks import rates, simulate
from gplvm_wphm import GPLVMWPHM, WPHM, Cohort, FitWarning, read_cohort
from gplvm_wphm.cohort.leaks.detection import leaks_in
from gplvm_wphm.cohort.outcome import make_outcome
from gplvm_wphm.cohort.reading.read_cohort import examine
from gplvm_wphm.evaluation import cross_validate
from tests.cohort.writing import noted


@pytest.fixture
def study():
    """Return a cohort with death, relapse, and a marker with a hazard ratio of 3."""
    rng, n = np.random.default_rng(0), 150
    marker = rng.normal(size=n)
    death, end = 900 * rng.exponential(size=n) / 3**marker, rng.uniform(100, 3000, n)
    relapse = np.where(rng.random(n) < 0.6, death * rng.random(n), np.inf)
    time = np.ceil(np.minimum(death, end))
    columns = {"time_days": time, "event": (death < end) * 1, "marker": marker.round(2)}
    columns |= {"a": np.minimum(np.ceil(relapse), time), "b": (relapse < time - 1) * 1}
    return pd.DataFrame(columns, pd.Index([f"p{i}" for i in range(n)], name="id"))


def outcome(table):
    return make_outcome(table["event"], table["time_days"])


def genes(table, d):
    values = np.random.default_rng(1).normal(size=(len(table), d)).round(2)
    return pd.DataFrame(values, table.index).add_prefix("g")


def test_each_kind_of_leak_is_found_and_no_true_predictor_is_blamed():
    caught, blamed = rates(400, 15)
    assert not blamed
    assert len(caught) == 10
    assert min(caught.values()) >= 12


def test_a_pair_is_left_out_offered_as_an_endpoint_and_can_be_put_back(tmp_path, study):
    study.to_csv(tmp_path / "study.csv")
    reading = examine(tmp_path)
    assert list(reading.cohort.view("clinical")) == ["marker"]
    assert list(reading.endpoints) == ["a/b"]
    assert noted(reading.cohort, "(b)", "flag", "'a'")
    other = read_cohort(tmp_path, endpoint="a/b")
    assert other.y.tolist() == list(zip(study["b"] == 1, study["a"], strict=True))
    assert list(other.view("clinical")) == ["marker"]
    kept = read_cohort(tmp_path, settings={"keep": ["a"]})
    assert list(kept.view("clinical")) == ["marker", "a"]
    assert noted(kept, "'a'", "flattered")


def test_a_time_in_months_among_genes_and_its_flag_in_another_table(tmp_path, study):
    study[["time_days", "event"]].to_csv(tmp_path / "outcome.csv")
    study[["marker", "b"]].to_csv(tmp_path / "clinical.csv")
    genes(study, 300).assign(g7=(study["a"] / 30).round(1)).T.to_csv(tmp_path / "rna.csv")
    cohort = read_cohort(tmp_path)
    assert list(cohort.view("clinical")) == ["marker"]
    assert set(genes(study, 300)) - set(cohort.view("rna")) == {"g7"}


def test_on_the_age_scale_ages_are_no_leak_but_the_age_at_exit_is():
    honest, _, y = simulate(np.random.default_rng(3), 300)
    entry = honest["age"].to_numpy()
    y = make_outcome(y["event"], entry + 8 * y["time"] / y["time"].max(), entry)
    X = pd.concat({"clinical": honest.assign(onset=entry - 3, last=y["time"].round(1))}, axis=1)
    assert list(leaks_in(X, y)) == [("clinical", "last")]


@pytest.mark.parametrize("model", [WPHM(screen=5, time_unit="days"), GPLVMWPHM(1)])
def test_a_fit_warns(study, model):
    X = {"clinical": study[["marker"]], "rna": genes(study, 60).assign(g3=study["a"])}
    with pytest.warns(FitWarning, match=r"g3 in rna .*equals"):
        model.fit(X, outcome(study))
    assert "leaked" in " ".join(model.notes_)


def test_a_comparison_names_the_column_behind_a_high_score(study):
    def notes(**columns):
        X = pd.concat({"clinical": study[["marker"]].assign(**columns)}, axis=1)
        cohort = Cohort(X, outcome(study), "days")
        return " ".join(cross_validate(cohort, methods=["clinical_cox"], n_folds=3).notes)

    assert "may rest on a (it often equals" in notes(a=study["a"])
    noise = np.random.default_rng(2).normal(size=len(study))
    blurred = np.log(study["time_days"]) - 2 * study["event"] + 0.6 * noise
    assert "unusually high, and blurred alone gives" in notes(blurred=blurred)
    assert "marker" not in notes()
