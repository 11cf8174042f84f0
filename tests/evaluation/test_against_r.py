"""What R's survival and cmprsk say of a small study with ties: r/make.R made both files."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from gplvm_wphm.cohort.outcome import make_outcome, with_fields, with_row_weights
from gplvm_wphm.evaluation import harrell_c, uno_c
from gplvm_wphm.evaluation.comparators.shared.cox_curves import cox_curves
from gplvm_wphm.evaluation.scores.checks import drift_test, schoenfeld_residuals
from gplvm_wphm.model.survival.cox import RiskSets, fit_cox
from gplvm_wphm.model.survival.kaplan_meier import KaplanMeier, for_cause, log_rank

FOLDER = Path(__file__).with_name("r")
STUDY, R = pd.read_csv(FOLDER / "study.csv"), json.loads((FOLDER / "expected.json").read_text())
Z, TIMES, NEW = STUDY[["x1", "x2"]].to_numpy(), np.array([2.0, 4, 7, 11]), np.array([[0.5, 1]])


def outcome(start="plain", split="pooled", tied=True):
    entry = STUDY["entry"] if start == "entry" else None
    stratum = STUDY["stratum"] if split == "strata" else None
    time = STUDY["time"] + (0 if tied else np.arange(1, len(STUDY) + 1) / 1e4)
    return make_outcome(STUDY["status"] > 0, time, entry, STUDY["status"], stratum)


@pytest.mark.parametrize("split", ["pooled", "strata"])
@pytest.mark.parametrize("start", ["plain", "entry"])
def test_cox_models_and_tests(start, split):
    y, risk = for_cause(outcome(start, split), "1"), STUDY["risk"].to_numpy()
    fit, sets = fit_cox(Z, y), RiskSets(y)
    rows = STUDY["stratum"].to_numpy() == "b" if split == "strata" else slice(None)
    risks = (z @ fit.coef[:, None] for z in (Z[rows], NEW))
    for_log_rank = for_cause(outcome(start, split, tied=start == "plain"), "1")
    found = {
        "coef": fit.coef,
        "covariance": fit.covariance,
        "log_likelihood": fit.log_likelihood,
        "offset_coef": fit_cox(Z, y, STUDY["shift"].to_numpy()).coef,
        "breslow_log_likelihood": sets.log_likelihood(risk[sets.order]),
        "zph_p": [drift_test(Z, y, fit, slice(j, j + 1))[0] for j in (0, 1)],
        "schoenfeld": np.sort(schoenfeld_residuals(Z, y, fit)[1][:, 0]),
        "survival": cox_curves([y[rows]], *risks, TIMES)[0],
        "harrell_c": harrell_c(with_fields(outcome(start, split), event=y["event"]), risk),
        "log_rank": log_rank(for_log_rank, STUDY["group"].to_numpy())[0],
    }
    for name, value in found.items():
        assert_allclose(np.ravel(value), R[f"{start} {split} {name}"], 1e-4, 1e-5, err_msg=name)


@pytest.mark.parametrize("start", ["plain", "entry"])
def test_observed_curves(start):
    any_cause, first = (
        KaplanMeier.of(outcome(start)),
        KaplanMeier.of(for_cause(outcome(start), "1")),
    )
    steps = np.searchsorted(first.time, TIMES)
    found = {
        "km": any_cause.survival,
        "lower": any_cause.lower,
        "upper": any_cause.upper,
        "at_risk": any_cause.n_at_risk,
        "incidence": 1 - first.survival,
    }
    for name, values in found.items():
        assert_allclose(values[steps], R[f"{start} {name}"], 1e-6, err_msg=name)
    # With delayed entry, R's jackknife is another estimate than the delta method.
    slack = 0.05 if start == "entry" else 1e-6
    assert_allclose(first.standard_error[steps], R[f"{start} incidence_error"], slack)


def test_tied_times_are_weighted_as_in_r():
    assert_allclose(uno_c(outcome(), outcome(), STUDY["risk"]), R["uno_c"], 1e-6)
    assert [KaplanMeier.of(make_outcome(np.ones(4), [1, 2, 4, 7])).median] == R[
        "median_on_a_plateau"
    ]


def test_a_patients_rows_are_weighted_and_clustered_as_in_r():
    row = np.arange(1, len(STUDY) + 1)
    patient = pd.factorize(np.minimum(row, 80 + row % 13))[0]
    share = 1 / np.bincount(patient)[patient]
    y = with_row_weights(for_cause(outcome("entry", "strata"), "1"), share)
    fit = fit_cox(Z, y, clusters=patient)
    assert_allclose(fit.coef, R["clustered_coef"], 1e-5)
    assert_allclose(fit.covariance.ravel(), R["clustered_covariance"], 1e-4)
    curve = KaplanMeier.of(with_row_weights(outcome(), share))
    assert_allclose(curve.at(TIMES), R["weighted_km"], 1e-6)


def test_competing_risks():
    curve = KaplanMeier.of(for_cause(outcome(), "1"))
    assert_allclose(1 - curve.at(TIMES), R["cmprsk incidence"], 1e-6)
    assert_allclose(curve.standard_error[np.isin(curve.time, TIMES)], R["cmprsk error"], 0.02)
    assert_allclose(harrell_c(outcome(), STUDY["risk"], cause="1"), R["wolbers_c"], 1e-6)
    each = [for_cause(outcome(tied=False), cause) for cause in "12"]
    coefs = np.transpose([fit_cox(Z, y).coef for y in each])
    incidence = cox_curves(each, Z @ coefs, NEW @ coefs, TIMES + 0.5)[1]
    assert_allclose(incidence[0], R["cox_incidence"], 1e-4)
