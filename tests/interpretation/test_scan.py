import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter
from numpy.testing import assert_allclose
from scipy.stats import chi2, false_discovery_control

from gplvm_wphm import Cohort, FitWarning, InputError
from gplvm_wphm.cohort.outcome import make_outcome
from gplvm_wphm.errors import collected_warnings
from gplvm_wphm.evaluation import scan_features
from gplvm_wphm.evaluation.interpretation import scan


def study(entry=False, cause=False, strata=None, n=120):
    """With tied times, gaps, a mutation and a long-tailed feature."""
    rng = np.random.default_rng(0)
    rna = pd.DataFrame(rng.normal(5, 3, (n, 3)), columns=["strong", "gappy", "long"])
    rna["long"], rna["mutation"] = np.exp(rna["long"] / 2), (rng.random(n) < 0.2) * 1.0
    time = np.ceil(rng.exponential(20 * np.exp(-0.3 * (rna["strong"] - 5))))
    rna.loc[rng.random(n) < 0.3, "gappy"] = np.nan
    clinical = pd.DataFrame(
        {
            "age": (rna["strong"] + rng.normal(60, 5, n)).mask(np.arange(n) < 3),
            "stage": rng.choice(["I", "II", "III"], n),
            "centre": rng.choice(["north", "south"], n),
        }
    )
    y = make_outcome(
        rng.random(n) < 0.7,
        time,
        np.floor(time * rng.uniform(0, 0.6, n)) if entry else None,
        rng.choice(["cancer", "other"], n) if cause else None,
    )
    return Cohort(pd.concat({"rna": rna, "clinical": clinical}, axis=1), y, strata=strata)


@pytest.mark.parametrize("adjust_for", [[], ["age", "stage"]])
@pytest.mark.parametrize("design", [False, True])
def test_it_agrees_with_lifelines(adjust_for, design):
    cohort = study(design, design, "centre" if design else None)
    with collected_warnings() as warned:
        found = scan_features(cohort, adjust_for, cause="cancer" if design else None)
    assert ("Left out 3 patients" in str(warned)) == bool(adjust_for)
    cautious = np.maximum(found["p"], found["p_likelihood_ratio"] * (found["feature"] == "long"))
    assert_allclose(found["fdr"], false_discovery_control(cautious))
    assert ("stage=III" in set(found["feature"])) == (not adjust_for)
    for row in found[found["view"] == "rna"].itertuples():
        table = cohort.X["clinical"][adjust_for].assign(x=cohort.X["rna", row.feature])
        table = pd.get_dummies(table, drop_first=True).assign(time=cohort.y["time"])
        table["event"] = cohort.y["cause"] == "cancer" if design else cohort.y["event"]
        if design:  # lifelines cannot take strata with entry times, so each gets its own era
            era = 10_000 * (cohort.X["clinical", "centre"] == "south")
            table["entry"], table["time"] = cohort.y["entry"] + era, table["time"] + era
        table, extra = table.dropna(), {"entry_col": "entry"} if design else {}
        table["x"] /= 1 if row.feature == "mutation" else table["x"].std()
        options = {"precision": 1e-10, "r_precision": 1e-13}
        fit = CoxPHFitter().fit(table, "time", "event", fit_options=options, **extra)
        columns = ["exp(coef)", "exp(coef) lower 95%", "exp(coef) upper 95%", "p"]
        expected = fit.summary.loc["x", columns].to_numpy(float)
        assert_allclose([row.hazard_ratio, row.lower, row.upper], expected[:3], rtol=1e-3)
        assert np.log(row.p) == pytest.approx(np.log(expected[3]), rel=2e-3)
        without = CoxPHFitter().fit(table.drop(columns="x"), "time", "event", **extra)
        ratio = 2 * (fit.log_likelihood_ - without.log_likelihood_)
        assert chi2.isf(row.p_likelihood_ratio, 1) == pytest.approx(ratio, abs=1e-4)
        assert (row.patients, row.events) == (len(table), table["event"].sum())


def test_features_that_cannot_be_estimated_say_why():
    cohort = study()
    X, censored = cohort.X.copy(), np.flatnonzero(~cohort.y["event"])
    earliest = np.flatnonzero(cohort.y["event"] & (cohort.y["time"] == 1))[-2:]
    X["rna", "constant"], X["rna", "empty"] = 0.1, np.nan
    X["rna", "age again"] = 2 * X["clinical", "age"]
    X["rna", "spared"] = np.isin(np.arange(len(X)), censored[:20]) * 1.0
    X["rna", "rare"] = np.isin(np.arange(len(X)), earliest) * 1.0
    with pytest.warns(FitWarning, match="Left out 3"):
        found = scan_features(Cohort(X, cohort.y), "age").set_index("feature")
    for name in ("constant", "empty", "age again"):
        assert found.loc[name, "note"] == scan.UNDEFINED
        assert found.loc[name, ["hazard_ratio", "p", "fdr"]].isna().all()
    assert found.loc["spared", "note"] == scan.UNBOUNDED
    assert np.isnan(found.loc["spared", "hazard_ratio"]) and found.loc["spared", "p"] < 0.001
    assert found.loc["rare", "note"] == scan.LONG_TAILED
    assert (
        found.loc["rare", "p"] < found.loc["rare", "p_likelihood_ratio"] <= found.loc["rare", "fdr"]
    )


def test_blocks_and_single_features_give_the_same(monkeypatch):
    cohort = study()
    X = pd.concat({f"copy {n}": cohort.X["rna"] for n in range(20)}, axis=1)
    alone = scan.run_scan(cohort, only=1).table
    monkeypatch.setattr(scan, "_BLOCK_CELLS", 1)
    found = scan_features(Cohort(X, cohort.y))
    assert list(zip(found["view"], found["feature"], strict=True)) == list(X.columns)
    assert_allclose(found["hazard_ratio"][1::4], alone["hazard_ratio"].item())


def test_mistakes_are_named():
    with pytest.raises(InputError, match=r"no clinical column called agee.*age, stage"):
        scan_features(study(), ["agee"])
    with pytest.raises(InputError, match="No event has the cause"):
        scan_features(study(cause=True), cause="stroke")
