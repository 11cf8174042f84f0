import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter
from numpy.testing import assert_allclose
from scipy.stats import chi2, false_discovery_control

from gplvm_wphm import GPLVMWPHM, Cohort, FitWarning, InputError
from gplvm_wphm.cohort.outcome import make_outcome
from gplvm_wphm.errors import collected_warnings
from gplvm_wphm.evaluation import scan_features
from gplvm_wphm.evaluation.interpretation import scan
from gplvm_wphm.evaluation.scores.design import scored_outcome
from gplvm_wphm.model.survival.cox import fit_cox


def study(entry=False, cause=False, strata=None, n=120):
    """Simulate a cohort with tied times, gaps, a mutation and a long-tailed feature."""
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


@pytest.mark.slow
@pytest.mark.parametrize("adjust_for", [[], ["age", "stage"]])
@pytest.mark.parametrize("design", [False, True])
def test_it_agrees_with_lifelines(adjust_for, design):
    cohort = study(design, design, "centre" if design else None)
    with collected_warnings() as warned:
        scanned = scan_features(cohort, adjust_for, cause="cancer" if design else None)
    assert ("Left out 3 patients" in str(warned)) == bool(adjust_for)
    cautious = np.maximum(
        scanned["p"], scanned["p_likelihood_ratio"] * (scanned["feature"] == "long")
    )
    assert_allclose(scanned["fdr"], false_discovery_control(cautious))
    assert ("stage=III" in set(scanned["feature"])) == (not adjust_for)
    for row in scanned[scanned["view"] == "rna"].itertuples():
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
        scanned = scan_features(Cohort(X, cohort.y), "age").set_index("feature")
    for name in ("constant", "empty", "age again"):
        assert scanned.loc[name, "note"] == scan.UNDEFINED
        assert scanned.loc[name, ["hazard_ratio", "p", "fdr"]].isna().all()
    assert scanned.loc["spared", "note"] == scan.UNBOUNDED
    assert np.isnan(scanned.loc["spared", "hazard_ratio"]) and scanned.loc["spared", "p"] < 0.001
    assert scanned.loc["rare", "note"] == scan.LONG_TAILED
    assert (
        scanned.loc["rare", "p"]
        < scanned.loc["rare", "p_likelihood_ratio"]
        <= scanned.loc["rare", "fdr"]
    )


def test_blocks_and_single_features_give_the_same(monkeypatch):
    cohort = study()
    X = pd.concat({f"copy {n}": cohort.X["rna"] for n in range(20)}, axis=1)
    alone = scan.run_scan(cohort, only=1).table
    monkeypatch.setattr(scan, "_BLOCK_CELLS", 1)
    scanned = scan_features(Cohort(X, cohort.y))
    assert list(zip(scanned["view"], scanned["feature"], strict=True)) == list(X.columns)
    assert_allclose(scanned["hazard_ratio"][1::4], alone["hazard_ratio"].item())


def test_mistakes_are_named():
    with pytest.raises(InputError, match=r"no clinical column called agee.*age, stage"):
        scan_features(study(), ["agee"])
    with pytest.raises(InputError, match="No event has the cause"):
        scan_features(study(cause=True), cause="stroke")


@pytest.mark.parametrize("adjust_for", [[], ["age"]])
def test_a_category_is_compared_with_the_models_reference_level(adjust_for):
    cohort = study()
    X = cohort.X[["clinical"]].copy()
    X["clinical", "centre"] = np.repeat(["east", "west", "north", None], [30, 50, 30, 10])
    with collected_warnings():
        table = scan_features(Cohort(X, cohort.y), adjust_for).set_index("feature")
    categories = GPLVMWPHM(1).fit(X, cohort.y).fitted_.clinical_categories
    assert [levels[0] for levels in categories.values()] == ["I", "west"]
    for name, (reference, *levels) in categories.items():
        frame = X["clinical"][[name, *adjust_for]].join(pd.DataFrame(cohort.y)).dropna()
        frame = pd.get_dummies(frame, prefix_sep="=").drop(columns=f"{name}={reference}")
        labels = [f"{name}={level}" for level in levels]
        fit, rows = CoxPHFitter().fit(frame, "time", "event"), table.loc[labels]
        assert list(rows["per"]) == [f"{level} against {reference}" for level in levels]
        expected = fit.summary.loc[labels, ["exp(coef)", "exp(coef) upper 95%", "p"]]
        assert_allclose(rows[["hazard_ratio", "upper", "p"]], expected, rtol=2e-3)
        assert f"{name}={reference}" not in table.index and set(rows["patients"]) == {len(frame)}


@pytest.mark.parametrize("adjust_for", [[], ["age"]])
def test_a_patients_rows_share_one_weight(adjust_for):
    cohort = study()
    rows = np.r_[:120, [np.argmax(cohort.y["event"] * cohort.X["rna", "mutation"])] * 10, 40:60]
    copied = Cohort(cohort.X.iloc[rows].reset_index(drop=True), cohort.y[rows], groups=rows)
    once, repeated = (scan.run_scan(case, adjust_for) for case in (cohort, copied))
    ratios, others = ["hazard_ratio", "lower", "upper"], ["feature", "patients", "events", "note"]
    assert_allclose(repeated.table[ratios], once.table[ratios], rtol=0.02)
    assert repeated.table[others].equals(once.table[others]) and repeated.notes == once.notes
    columns = [("rna", "mutation"), *(("clinical", name) for name in adjust_for)]
    z, y = copied.X[columns].to_numpy(), scored_outcome(copied)
    known = ~np.isnan(z).any(axis=1)
    plain = fit_cox(z[known], y[known])
    expected = np.exp(plain.coef[0] + np.array([0, -1.959964, 1.959964]) * plain.standard_error[0])
    assert_allclose(repeated.table.loc[3, ratios].to_numpy(float), expected, rtol=1e-4)
