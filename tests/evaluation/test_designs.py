"""Scores and folds under delayed entry, competing events, strata and repeated patients."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from gplvm_wphm import GPLVMWPHM, Cohort, InputError
from gplvm_wphm.cohort.outcome import make_outcome, with_fields
from gplvm_wphm.evaluation import cross_validate, harrell_c, uno_c, validate
from gplvm_wphm.evaluation.comparators.methods import choose_methods
from gplvm_wphm.evaluation.outcome import AnalysedOutcome
from gplvm_wphm.evaluation.scores import metrics
from gplvm_wphm.evaluation.scores.calibration import calibration_table
from gplvm_wphm.evaluation.scores.design import from_entry, scored_outcome
from gplvm_wphm.evaluation.validation.cross_validation import for_cohort
from gplvm_wphm.evaluation.validation.risk_groups import held_out_groups
from gplvm_wphm.figures.survival import risk_groups
from gplvm_wphm.model.preprocessing.same_patient import patient_groups
from gplvm_wphm.model.survival.concordance import pairs_by_patient
from gplvm_wphm.model.survival.cox import RiskSets, fit_cox
from gplvm_wphm.model.survival.kaplan_meier import censoring_curve, for_cause
from tests.helpers import finite_differences, small_cohort, tied_outcome

BLOCK = ["block_ridge_cox"]


def clinical(y, **columns):
    return Cohort(pd.concat({"clinical": pd.DataFrame(columns)}, axis=1), y)


def every_design(rng, n):
    entry = np.maximum(rng.integers(-2, 4, n), 0)
    event, time = rng.random(n) < 0.7, entry + rng.integers(0, 6, n)
    return make_outcome(event, time, entry, rng.choice(["a", "b"], n), rng.choice(["x", "y"], n))


@pytest.mark.parametrize("efron", [False, True])
def test_the_partial_likelihoods_derivatives(efron):
    rng = np.random.default_rng(0)
    sets, z, coef = RiskSets(every_design(rng, 40), efron), rng.normal(size=(40, 2)), np.ones(2)
    score = finite_differences(lambda b: sets.log_likelihood(z @ b), coef)
    assert_allclose(sets.gradient(z @ coef) @ z, score, atol=1e-6)
    curvature = finite_differences(lambda b: sets.gradient(z @ b) @ z, coef)
    assert_allclose(sets.information(z, z @ coef), -curvature, atol=1e-6)


def test_a_cox_fit_names_what_it_cannot_estimate():
    rng = np.random.default_rng(0)
    y, x = tied_outcome(rng, 80), rng.normal(size=80)
    no_events = ~y["event"] & (np.arange(80) < 20)
    fit = fit_cox(np.column_stack([1e6 * x, np.ones(80), 3 - x, no_events]), y)
    assert np.isnan(fit.coef).tolist() == [False, True, True, False]
    assert fit.infinite.tolist() == [False, False, False, True]
    without = fit_cox(x[~no_events, None], y[~no_events])
    assert_allclose(1e6 * fit.coef[0], without.coef, atol=1e-5)
    assert_allclose(1e6 * fit.standard_error[0], without.standard_error, atol=1e-5)


def test_counting_pairs_one_at_a_time_agrees_with_counting_by_rank():
    rng = np.random.default_rng(0)
    y, risk = with_fields(every_design(rng, 90), entry=None, cause=None), rng.integers(9, size=90)
    agreeing, pairs = pairs_by_patient(y, risk, censoring_curve(y), 6).sum(axis=1)
    assert agreeing / pairs == pytest.approx(uno_c(y, y, risk, 6))
    assert uno_c(y, with_fields(y, entry=0), risk, 6) == pytest.approx(uno_c(y, y, risk, 6))


@pytest.mark.parametrize("late", [False, True])
def test_censoring_does_not_move_scores_with_competing_events(late):
    rng, times, n = np.random.default_rng(0), np.linspace(0.2, 2, 10), 2500
    risk = rng.normal(size=n)
    rate, entry = 0.4 * np.exp(risk), rng.uniform(0, 1, n) if late else None
    wait, end = rng.exponential(1 / (rate + 0.3)), rng.uniform(0, 4, n)
    cause = np.where(rng.random(n) < rate / (rate + 0.3), "cancer", "other")
    whole, censored = (
        for_cause(make_outcome(e, t + (entry if late else 0), entry, cause), "cancer")
        for e, t in ((np.ones(n), wait), (wait < end, np.minimum(wait, end)))
    )

    def curves(at):
        event_free = np.exp(-np.outer(rate + 0.3, at))
        return event_free, (rate / (rate + 0.3))[:, None] * (1 - event_free)

    survival = from_entry(curves, entry, times)
    assert_allclose(survival, 1 - curves(times)[1], atol=0.01)  # constant hazards have no memory
    had_it = (wait[:, None] <= times) & (cause == "cancer")[:, None]
    truth, found = (metrics.all_scores(y, y, risk, survival, times) for y in (whole, censored))
    squared_error = np.mean((had_it - 1 + survival) ** 2, axis=0)
    assert truth["brier"] == pytest.approx(metrics.integrated(squared_error, times))
    for name in ("uno_c", "auc", "brier"):
        assert found[name] == pytest.approx(truth[name], abs=0.012)
    table = calibration_table(censored, survival[:, -1], 2)
    assert_allclose(table["observed"], table["predicted"], atol=0.06)


def test_a_difference_between_strata_earns_no_concordance():
    rng = np.random.default_rng(0)
    site = rng.choice(["north", "south"], 300)
    y = make_outcome(np.ones(300), rng.exponential(np.where(site == "north", 1, 20)))
    cohort = clinical(y, site=site, altitude=900.0 * (site == "north"))
    methods = [*BLOCK, "kaplan_meier"]
    pooled, within = (
        cross_validate(version, n_folds=3, methods=methods).summary()
        for version in (cohort, replace(cohort, strata="site"))
    )
    assert pooled.loc[BLOCK[0], "uno_c"] > 0.68
    assert_allclose(within.loc[BLOCK[0], ["uno_c", "harrell_c", "auc"]], 0.5)
    assert within.loc["kaplan_meier", "brier"] < 0.7 * pooled.loc["kaplan_meier", "brier"]


def test_cox_comparators_are_calibrated_under_delayed_entry():
    rng = np.random.default_rng(0)
    x, entry = rng.normal(size=1500), rng.uniform(0, 5, 1500)
    time, end = 6 * (rng.exponential(size=1500) / np.exp(x)) ** 0.5, entry + rng.uniform(1, 8, 1500)
    seen = time > entry
    y = make_outcome((time < end)[seen], np.minimum(time, end)[seen], entry[seen])
    result = cross_validate(clinical(y, x=x[seen]), n_folds=3, methods=[*BLOCK, "pca_cox"])
    errors = result.calibration["observed"] - result.calibration["predicted"]
    assert errors.groupby(result.calibration["time"]).mean().abs().max() < 0.02
    assert any("delayed entry" in note for note in result.notes)


def test_a_method_that_cannot_take_a_design_does_not_run():
    cohort, notes = small_cohort(), []
    cohort = replace(cohort, y=with_fields(cohort.y, entry=cohort.y["time"] / 2))
    chosen = choose_methods(cohort, for_cohort(None, cohort), scored_outcome(cohort), None, notes)
    assert {"ridge_cox", "elastic_net_cox"} <= set(chosen)
    assert not {"published", "wphm", "random_survival_forest"} & set(chosen)
    assert "unable to allow for delayed entry" in notes[0]
    with pytest.raises(InputError, match="wphm cannot allow for delayed entry"):
        cross_validate(cohort, methods=["wphm"])


def twice(noise, ids):
    rng = np.random.default_rng(1)
    genes = rng.normal(size=(50, 20)) @ rng.normal(size=(20, 200)) + 3 * rng.normal(size=(50, 200))
    both = np.vstack([genes, genes + noise * genes.std() * rng.normal(size=genes.shape)])
    y = make_outcome(np.ones(50), rng.exponential(size=50))
    return Cohort(pd.concat({"rna": pd.DataFrame(both, ids)}, axis=1), np.tile(y, 2))


@pytest.mark.parametrize(
    ("cohort", "groups", "said"),
    [
        (twice(5, [*range(50)] * 2), None, "id that is repeated"),
        (twice(0, range(100)), None, "near copies"),
        (twice(0.5, range(100)), None, "near copies"),
        (twice(5, range(100)), [*range(50)] * 2, None),
        (replace(twice(0.5, range(100)), groups=[*range(50)] * 2), None, None),
    ],
)
def test_a_patients_rows_stay_in_one_fold(cohort, groups, said):
    result = cross_validate(cohort, n_folds=4, groups=groups, methods=BLOCK)
    folds = result.held_out["fold"].to_numpy()
    assert folds[:50].tolist() == folds[50:].tolist()
    assert result.intervals().iloc[0]["lower"] < 0.5
    assert result.checks.loc["events", "estimate"] == 50
    *found_by, weighted = result.notes
    assert [said in note for note in found_by] == [True] * bool(said)
    assert "share one patient's weight" in weighted


@pytest.mark.parametrize("seed", range(3))
def test_patients_who_are_merely_alike_are_not_taken_for_one(seed):
    rng, notes = np.random.default_rng(seed), []
    smooth = rng.normal(size=(300, 1 + seed)) @ rng.normal(size=(1 + seed, 30))
    rare = (rng.random((300, 30)) < 0.03).astype(float)
    for values in (smooth, smooth + 0.05 * rng.normal(size=smooth.shape), rare):
        frame = pd.concat({"view": pd.DataFrame(values)}, axis=1)
        assert patient_groups(frame, tied_outcome(rng, 300), None, notes) is None
    assert notes == []


def test_leaving_out_one_centre_at_a_time():
    rng = np.random.default_rng(0)
    centre, x = rng.choice(["A", "B", "C", "D"], 120), rng.normal(size=120)
    y = make_outcome(np.ones(120), rng.exponential(np.exp(-x)))
    cohort = replace(clinical(y, centre=centre, x=x), strata="centre")
    result = cross_validate(cohort, leave_out="centre", n_repeats="auto", methods=BLOCK)
    assert result.held_out["fold"].tolist() == [" ABCD".index(label) for label in centre]
    assert len(result.scores) == 4
    first = centre == "A"
    assert result.scores["harrell_c"][0] == harrell_c(y[first], x[first])
    assert any("pooled baseline" in note for note in result.notes)
    for column, message in (("x", "120 levels"), ("site", "Name a column.*centre, x")):
        with pytest.raises(InputError, match=message):
            cross_validate(cohort, leave_out=column, methods=BLOCK)
    with pytest.raises(InputError, match="rows form 4 groups"):
        cross_validate(cohort, groups="centre", methods=BLOCK)


@pytest.mark.slow
def test_every_method_predicts_the_incidence_of_one_cause_within_strata_after_entry():
    rng, n = np.random.default_rng(0), 500
    x, site, entry = rng.normal(size=n), rng.choice(["a", "b"], n), rng.uniform(0, 2, n)
    rate = 0.3 * np.exp(x) * np.where(site == "a", 2, 1)
    wait, end = rng.exponential(1 / (rate + 0.4)), rng.uniform(0, 6, n)
    cause = np.where(rng.random(n) < rate / (rate + 0.4), "cancer", "other")
    y = make_outcome(wait < end, entry + np.minimum(wait, end), entry, cause)
    cohort, model = clinical(y, x=x, site=site), GPLVMWPHM(1, cause="cancer", strata="site")
    result = cross_validate(cohort, model, n_folds=2, horizon=2)
    assert (result.scores["failure"] == "").all()
    last = result.calibration.query("time == 2").groupby("method")["predicted"].mean()
    assert len(last) == 7
    # Taking other deaths as censoring would give 0.14 more.
    assert_allclose(
        1 - last, np.mean(rate / (rate + 0.4) * -np.expm1(-2 * (rate + 0.4))), atol=0.05
    )
    chart, said = risk_groups(
        *held_out_groups(cohort, result, 2), AnalysedOutcome.for_model(model, cohort)
    )
    assert "Aalen-Johansen" in chart.reading
    assert "cause-specific hazards, within strata: p\N{NO-BREAK SPACE}<" in said
    again = validate(model.fit(cohort.X, y), cohort)
    assert not again.checks["concern"].iloc[2:].any()
    scored, risk = for_cause(with_fields(y, stratum=site), "cancer"), model.predict(cohort.X)
    plain = [harrell_c(scored[rows], risk[rows]) for rows in rng.integers(n, size=(100, n))]
    assert_allclose(
        again.scores.loc["harrell_c"][1:], np.quantile(plain, [0.025, 0.975]), atol=0.015
    )


@pytest.mark.slow
@pytest.mark.parametrize("rounding", [np.ceil, np.floor])
def test_whole_years_are_scored_where_a_year_ends(rounding):
    rng = np.random.default_rng(0)
    x = rng.normal(size=600)
    wait = rng.exponential(3 * np.exp(-x))
    y = make_outcome(wait < 8, rounding(np.minimum(wait, 7.9)))
    result = cross_validate(clinical(y, x=x), GPLVMWPHM(1), n_folds=2, horizon=4.5)
    assert result.over_time["time"].unique().tolist() == [*range(int(rounding(0.5)), 5)]
    assert any("coarse steps: GPLVM-WPHM as published, WPHM" in note for note in result.notes)
    means = result.calibration.groupby(["method", "time"])[["observed", "predicted"]].mean()
    for method in ("gplvm_wphm", "block_ridge_cox"):
        assert_allclose(*means.loc[method].to_numpy().T, atol=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("variant", ["extended", "published"])
def test_a_second_cohort_on_another_scale_can_be_rescaled(variant):
    both = small_cohort(n=240)
    model = GPLVMWPHM(2, variant=variant).fit(both.X[:120], both.y[:120])
    right = Cohort(both.X[120:], both.y[120:])
    raw = replace(right, X=2 ** (right.X + 8))
    usual, wrong = validate(model, right), validate(model, raw)
    mended = validate(model, raw, rescale=True)
    assert wrong.scores.loc["brier", "estimate"] > usual.scores.loc["brier", "upper"]
    assert_allclose(mended.scores["estimate"], usual.scores["estimate"], atol=0.015)
    assert mended.notes[0].startswith("Rescaled 8 features of view_1, 15 features of view_2")
    assert not any("unreliable" in note for note in mended.notes)
