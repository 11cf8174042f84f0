"""The reviewers' checks, automatic repeats, and the interval for C."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gplvm_wphm.cohort.outcome import make_outcome
from gplvm_wphm.evaluation import cross_validate, harrell_c
from gplvm_wphm.evaluation.scores.checks import check_predictions, enough_events
from gplvm_wphm.evaluation.scores.decision_curves import (
    EVERYONE,
    THRESHOLDS,
    compare_benefit,
    decision_curves,
)
from gplvm_wphm.evaluation.validation.repeats import TARGET, seed_deviation
from tests.helpers import small_cohort

RNG = np.random.default_rng(0)
RISK, OTHER = RNG.normal(size=(2, 1500))
WAIT, END = RNG.exponential(np.exp(-RISK)), RNG.uniform(0, 3, 1500)
Y, SURVIVAL = make_outcome(WAIT < END, np.minimum(WAIT, END)), np.exp(-np.exp(RISK))


def concerns(y=Y, risk=RISK, survival=SURVIVAL):
    checks, _ = check_predictions(y, risk, survival, 1.0, {"age": OTHER[:, None]})
    return {name: check.sentence for name, check in checks.items() if check.concern}


def test_the_truth_passes_and_each_fault_is_named():
    assert concerns() == {}
    assert "overstates" in concerns(risk=2 * RISK).pop("calibration_slope")
    assert "understates" in concerns(risk=RISK / 2).pop("calibration_slope")
    assert "too many events" in concerns(survival=SURVIVAL**1.5).pop("observed_to_expected")
    late = np.where(WAIT < 0.3, WAIT, 0.3 + np.random.default_rng(1).exponential(size=1500))
    assert "risk fades" in concerns(make_outcome(np.ones(1500), late))["proportional_hazards"]
    crossing = make_outcome(np.ones(1500), WAIT ** np.where(OTHER > 0, 1.5, 0.7))
    assert "that of age" in concerns(crossing)["proportional_hazards"]
    assert "vary too little" in concerns(risk=0 * RISK)["calibration_slope"]


def test_too_few_events_for_what_was_asked():
    assert not enough_events(Y, 20, 8).concern
    said = enough_events(Y[:30], 20, 8, 2).sentence
    assert all(
        part in said for part in ("calibration", "20 clinical", "8 folds", "2 of the strata")
    )


def test_net_benefit_counts_true_and_false_positives():
    whole, chance = make_outcome(np.ones(1500), WAIT), 1 - SURVIVAL
    curves = decision_curves(whole, {"model": chance, "clinical": chance[::-1]}, 1.0)
    treated, odds = chance[:, None] >= THRESHOLDS, THRESHOLDS / (1 - THRESHOLDS)
    worth = np.where(WAIT[:, None] <= 1, 1, -odds)
    assert_allclose(curves["model"], np.mean(treated * worth, axis=0), atol=1e-12)
    assert_allclose(curves[EVERYONE], worth.mean(axis=0), atol=1e-12)
    assert not compare_benefit(curves, "model", "clinical", chance).concern
    reversed_roles = compare_benefit(curves, "clinical", "model", chance)
    assert reversed_roles.concern and "without the omics" in reversed_roles.sentence


def test_automatic_repeats_stop_as_soon_as_the_seed_hardly_matters():
    cohort, settings = (
        small_cohort(n=60, views=((8, 3.0),)),
        {"n_folds": 4, "methods": ["block_ridge_cox"]},
    )
    shares = []
    auto = cross_validate(
        cohort, n_repeats="auto", progress=lambda f, _: shares.append(f), **settings
    )
    repeats = auto.scores["repeat"].max()
    first = cross_validate(cohort, **settings).standard_errors
    assert seed_deviation(auto.scores, first) <= TARGET < seed_deviation(auto.scores[:-4], first)
    assert auto.scores.equals(cross_validate(cohort, n_repeats=repeats, **settings).scores)
    assert f"Repeating stopped at {repeats}." in auto.notes[-1]
    assert np.diff(shares).min() > -1e-12
    assert len(cross_validate(small_cohort(n=900), n_repeats="auto", **settings).scores) == 4


def test_the_standard_error_of_c_is_the_jackknifes():
    cohort = small_cohort(n=150)
    result = cross_validate(cohort, n_folds=3, methods=["block_ridge_cox"])
    fold, risk = result.held_out[["fold", "block_ridge_cox"]].to_numpy().T

    def mean_c(kept):
        parts = (kept & (fold == number) for number in (1, 2, 3))
        return np.mean([harrell_c(cohort.y[rows], risk[rows]) for rows in parts])

    jackknife = np.std([mean_c(np.arange(150) != row) for row in range(150)]) * np.sqrt(149)
    assert result.standard_errors["harrell_c"].item() == pytest.approx(jackknife, rel=0.08)
    estimate, lower, upper, _ = result.intervals("harrell_c").iloc[0]
    assert 1.7 < (upper - estimate) / jackknife < (estimate - lower) / jackknife < 2.4
