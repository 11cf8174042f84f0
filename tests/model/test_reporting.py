"""Reported hazard ratios, and the one rule for a patient with several rows."""

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter
from numpy.testing import assert_allclose

from benchmarks import designs, regimes
from gplvm_wphm import GPLVMWPHM, Cohort, FitWarning
from gplvm_wphm.cohort.outcome import make_outcome, with_fields, with_row_weights
from gplvm_wphm.evaluation import cross_validate
from gplvm_wphm.model.reporting.cox_tables import cox_table, lifelines_table
from gplvm_wphm.model.reporting.patient_rows import PatientRows
from gplvm_wphm.model.survival.cox import RiskSets, fit_cox
from gplvm_wphm.model.survival.kaplan_meier import KaplanMeier, for_cause, log_rank
from tests.helpers import finite_differences


def staged_cohort(n, n_idle=0):
    rng = np.random.default_rng(0)
    z, stage = rng.normal(size=(n, 2)), rng.integers(3, size=n)
    clinical = pd.DataFrame(
        {"stage": np.array(["I", "II", "III"])[stage], "age": rng.normal(60, 9, n)}
    )
    clinical = clinical.join(pd.DataFrame(rng.normal(size=(n, n_idle))).add_prefix("idle"))
    clinical.loc[:4, "age"] = np.nan
    X = pd.concat(
        {"rna": pd.DataFrame(regimes.genes(rng, z, 20, 1.0)), "clinical": clinical}, axis=1
    )
    return Cohort(X, regimes.censored(rng, 0.6 * z[:, 0] + 0.5 * (stage - 1)))


def designed_outcomes(rng, n=60):
    time = rng.integers(0, 9, n)
    entry = np.minimum(rng.integers(0, 4, n), time)
    return make_outcome(rng.random(n) < 0.7, time, entry, stratum=rng.integers(2, size=n))


def test_each_term_is_given_alone_and_adjusted_with_its_counts():
    cohort = staged_cohort(200)
    model = GPLVMWPHM(2).fit(cohort.X, cohort.y)
    table, stage, y = model.hazard_ratios(full=True), cohort.X["clinical", "stage"], cohort.y
    assert table.iloc[:, :5].equals(model.hazard_ratios())
    assert set(table["method"]) == set(table["method_alone"]) == {"Cox"}
    levels = pd.get_dummies(stage)[["II", "III"]].assign(time=y["time"], event=y["event"])
    expected = CoxPHFitter().fit(levels, "time", "event").summary
    rows = table[table["term"] == "stage"]
    assert rows["comparison"].tolist() == ["II against I", "III against I"]
    assert_allclose(
        rows[["hazard_ratio_alone", "p_alone"]], expected[["exp(coef)", "p"]], rtol=2e-3
    )
    counts = ["patients", "events", "reference_patients", "reference_events"]
    assert rows[counts].iloc[1].tolist() == [
        count
        for level in ("III", "I")
        for count in (sum(stage == level), y["event"][stage == level].sum())
    ]
    assert table.set_index("term").loc["age", counts[:2]].tolist() == [195, y["event"][5:].sum()]
    assert model.fitted_.omics_value.p_added == pytest.approx(table["p"][0])


@pytest.mark.parametrize(("n_idle", "method"), [(2, "Firth"), (12, "withheld")])
def test_few_events_bring_firths_penalty_and_then_no_adjusted_ratio(n_idle, method):
    cohort = staged_cohort(80, n_idle)
    model = GPLVMWPHM(2).fit(cohort.X, cohort.y)
    table = model.hazard_ratios(full=True)
    assert set(table["method"][2:]) == {method}
    assert table["hazard_ratio"][2:].isna().all() == (method == "withheld")
    assert table["hazard_ratio_alone"].notna().all() and table["hazard_ratio"][:2].notna().all()
    assert any(method in note for note in model.notes_)


def test_firths_estimate_is_the_peak_of_the_penalised_likelihood():
    rng = np.random.default_rng(0)
    y = with_row_weights(designed_outcomes(rng), 1 / rng.integers(1, 3, 60))
    z = np.column_stack([rng.normal(size=60), ~y["event"] & (rng.random(60) < 0.5)])
    sets, fit = RiskSets(y, efron=True), fit_cox(z, y, firth=True)
    ordered = z[sets.order]

    def penalised(coef):
        penalty = np.linalg.slogdet(sets.information(ordered, ordered @ coef))[1] / 2
        return sets.log_likelihood(ordered @ coef) + penalty

    assert fit_cox(z, y).infinite.tolist() == [False, True]
    assert fit.converged and not fit.infinite.any()
    assert_allclose(finite_differences(penalised, fit.coef), 0, atol=1e-4)


def test_lifelines_gives_the_same_table_under_every_design():
    rng = np.random.default_rng(1)
    y, z = designed_outcomes(rng), rng.normal(size=(60, 2))
    rows = PatientRows.of(None, y)
    assert_allclose(lifelines_table(z, y, rows)[:2], cox_table(z, y, rows)[:2], atol=1e-5)
    assert lifelines_table(z, y, PatientRows.of(np.arange(60) // 2, y)) is None


@pytest.mark.slow
def test_bends_are_not_credited_to_the_omics():
    alarms = [designs.bends_and_no_omics(np.random.default_rng(seed)) for seed in range(8)]
    assert sum(measures["the omics are said to add"] for measures in alarms) <= 1


def test_rows_share_a_patients_weight_unless_they_follow_each_other_or_are_a_centre():
    time = np.r_[5, 5, 2, 6, 3, np.full(12, 4), np.arange(1, 13)]
    y = make_outcome(np.ones(29), time, np.r_[0, 0, 0, 2, np.zeros(25)])
    rows = PatientRows.of(np.repeat(list("abcde"), [2, 2, 1, 12, 12]), y)
    assert_allclose(rows.weight, np.r_[0.5, 0.5, 1, 1, 1, np.full(12, 1 / 12), np.ones(12)])
    assert rows.n_patients == 4 + 12


def test_copies_of_rows_change_no_observed_curve_or_test():
    rng = np.random.default_rng(0)
    y = make_outcome(rng.random(50) < 0.7, rng.random(50), cause=rng.integers(2, size=50))
    y, group, copies = (
        for_cause(y, "1"),
        rng.integers(2, size=50),
        np.repeat(np.arange(50), rng.integers(1, 8, 50)),
    )
    copied = PatientRows.of(copies, y[copies]).weighted(y[copies])
    for name in ("survival", "standard_error", "n_at_risk"):
        assert_allclose(*(getattr(KaplanMeier.of(rows), name) for rows in (y, copied)), atol=1e-9)
    assert log_rank(copied, group[copies]) == pytest.approx(log_rank(y, group))


def test_a_curves_influence_is_its_slope_in_the_rows_weights():
    rng = np.random.default_rng(0)
    y = for_cause(with_fields(designed_outcomes(rng), cause=rng.integers(2, size=60)), "1")

    def at_five(weights):
        return KaplanMeier.of(with_row_weights(y, weights)).at(np.array(5))

    assert_allclose(
        KaplanMeier.of(y).influence(5), finite_differences(at_five, np.ones(60)), atol=1e-7
    )


def test_more_rows_of_each_patient_move_no_ratio_band_or_score():
    cohort, rng = staged_cohort(120), np.random.default_rng(0)
    patient = np.repeat(np.arange(120), 3)
    X = cohort.X.iloc[patient].reset_index(drop=True)
    X["rna"] += 1e-3 * rng.normal(size=(360, 20))
    tripled = Cohort(X, cohort.y[patient], groups=patient)
    once, thrice = (GPLVMWPHM(2).fit(c.X, c.y, groups=c.groups) for c in (cohort, tripled))
    first, second = (model.hazard_ratios(full=True)[2:] for model in (once, thrice))
    assert first["events"].equals(second["events"])
    assert_allclose(second["hazard_ratio_alone"], first["hazard_ratio_alone"], rtol=0.02)
    assert_allclose(second[["lower", "upper"]], first[["lower", "upper"]], rtol=0.12)
    assert_allclose(*(model.predict_band(cohort.X, [5]) for model in (once, thrice)), atol=0.04)
    compared = cross_validate(tripled, GPLVMWPHM(2), n_folds=3, methods=["gplvm_wphm"])
    assert compared.scores[["patients", "events"]].sum().tolist() == [120, cohort.y["event"].sum()]
    with pytest.warns(FitWarning, match="each row for a different patient"):
        GPLVMWPHM(2, variant="published").fit(X[:90], tripled.y[:90], groups=patient[:90])
