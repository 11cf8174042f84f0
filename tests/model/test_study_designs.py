"""Competing risks, delayed entry, coarse times, strata and batches; and the effects reported."""

import io

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter
from numpy.testing import assert_allclose
from scipy.integrate import trapezoid

from benchmarks import designs, regimes
from benchmarks.runner import quietly
from gplvm_wphm import GPLVMWPHM, WPHM, FitWarning, InputError
from gplvm_wphm.cohort.outcome import with_fields
from gplvm_wphm.model.fitted.assessment import assess
from gplvm_wphm.model.survival.curves import SinceEntry
from tests.helpers import small_cohort

TIMES = np.array([0, 1, 5, 20, 1e4])


def mean_measures(study, case):
    return pd.DataFrame(
        [quietly(designs.STUDIES[study].cases[case], seed) for seed in range(3)]
    ).mean()


@pytest.mark.slow
@pytest.mark.parametrize("case", designs.STUDIES["curves"].cases)
def test_curves_are_right_under_each_design(case):
    result = mean_measures("curves", case)
    assert result.filter(like="error").abs().max() < 0.05
    assert result["90% band covers"] > 0.7


@pytest.fixture(scope="module")
def everything():
    """A cohort with every design at once, and its model."""
    cohort, rng = small_cohort(n=150), np.random.default_rng(0)
    X = cohort.X.copy()
    for name, levels in (("centre", list("NS")), ("batch", list("xyz"))):
        X["clinical", name] = rng.choice(levels, 150)
    entry = cohort.y["time"] * rng.random(150) * (rng.random(150) < 0.5)
    y = with_fields(cohort.y, entry=entry, cause=rng.choice(["cancer", "heart", "other"], 150))
    return X, y, GPLVMWPHM(2, cause="cancer", strata="centre", adjust_for=["batch"]).fit(X, y)


@pytest.mark.parametrize("entry", [None, 3.0])
def test_incidence_rises_within_its_band_and_leaves_room_for_other_causes(everything, entry):
    X, _, model = everything
    incidence, free = (
        f(X, TIMES, entry=entry) for f in (model.predict_incidence, model.predict_survival)
    )
    lower, upper = model.predict_incidence_band(X, TIMES, entry=entry)
    assert ((lower <= incidence) & (incidence <= upper)).all()
    assert (np.diff(incidence) >= 0).all()
    assert_allclose(incidence[:, : 2 if entry else 1], 0, atol=1e-9)
    assert 0.2 < np.mean(incidence[:, -1]) < 0.5 < np.mean(1 - free[:, -1] - incidence[:, -1])


def test_the_time_left_after_entry_matches_the_curve(everything):
    X, _, model = everything
    since, times = (
        SinceEntry(assess(model.fitted_, X[:3]).prognosis, 12.0),
        np.geomspace(1e-5, 1e4, 4000),
    )
    (mean, median, sd), curves = since.event_time(), since.survival(times)
    assert_allclose(mean, trapezoid(curves, times), rtol=0.01)
    assert_allclose(sd**2 + mean**2, 2 * trapezoid(curves * times, times), rtol=0.02)
    assert_allclose(np.diag(since.survival(median)), 0.5, atol=0.002)


def test_a_saved_model_keeps_its_design(everything):
    X, y, model = everything
    model.save(stored := io.BytesIO())
    loaded = GPLVMWPHM.load(io.BytesIO(stored.getvalue()))
    assert_allclose(loaded.predict_incidence(X, TIMES), model.predict_incidence(X, TIMES))
    pd.testing.assert_frame_equal(loaded.hazard_ratios(), model.hazard_ratios())
    assert loaded.score(X, y) == model.score(X, y) > 0.5
    assert "centre" not in set(model.hazard_ratios()["term"])


def test_a_new_centre_gets_a_wider_band_and_a_new_batch_a_warning(everything):
    X, _, model = everything
    for column, words in (("batch", "unseen batch"), ("centre", "typical stratum")):
        new = X[:20].copy()
        new["clinical", column] = "new"
        with pytest.warns(FitWarning) as caught:
            lower, upper = model.predict_band(new, [5])
        assert any(words in str(warning.message) for warning in caught)
    assert np.mean(upper - lower) > np.mean(np.diff(model.predict_band(X[:20], [5]), axis=0))


@pytest.mark.parametrize("model", [GPLVMWPHM(1, variant="published"), WPHM()], ids=str)
def test_the_papers_models_refuse_what_they_have_no_likelihood_for(everything, model):
    with pytest.raises(InputError, match="no likelihood for delayed entry"):
        model.fit(*everything[:2])


def test_a_cause_or_column_that_is_not_there_is_named(everything):
    for settings in ({"cause": "flu"}, {"strata": "flu"}, {"adjust_for": ["flu"]}):
        with pytest.raises(InputError, match="flu"):
            GPLVMWPHM(1, **settings).fit(*everything[:2])


def test_a_batch_is_taken_out_of_old_and_new_patients():
    rng = np.random.default_rng(0)
    z, batch = rng.normal(size=(300, 2)), rng.integers(2, size=300)
    X = regimes.as_table({"rna": regimes.genes(rng, np.column_stack([z, 6 * batch]), 60)})
    X = X.mask(rng.random(X.shape) < 0.05)
    X["clinical", "batch"] = np.where(batch, 2, rng.choice([1, 3], 300))  # no trend in its number
    y = regimes.censored(rng, z[:, 0])
    plain, adjusted = (
        GPLVMWPHM(adjust_for=columns).fit(X[:200], y[:200]) for columns in (None, ["batch"])
    )
    assert (plain.n_latent_, adjusted.n_latent_) == (3, 2)
    assert np.abs(np.corrcoef(batch[200:], adjusted.transform(X[200:]).T)[0, 1:]).max() < 0.25
    with pytest.warns(FitWarning, match="entangled"):
        GPLVMWPHM(2, adjust_for=["batch"], screen=20).fit(X, regimes.censored(rng, 1.5 * batch))


def test_covariates_alone_get_a_cox_models_hazard_ratios():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"marker": rng.lognormal(size=300), "rare": 1 * (np.arange(300) < 9)})
    table["stage"] = rng.choice(["I", "II", "III"], 300, p=[0.2, 0.6, 0.2])
    y = regimes.censored(rng, (0.2 * table["marker"] + table["rare"]).to_numpy())
    model = GPLVMWPHM().fit({"clinical": table}, y)
    ratios = model.hazard_ratios().iloc[model.n_latent_ :]
    assert list(ratios["comparison"][1:]) == ["1 against 0", "II against I", "III against I"]
    coded = pd.get_dummies(table, drop_first=True).join(pd.DataFrame(y))
    cox = CoxPHFitter().fit(coded, "time", "event").confidence_intervals_.to_numpy()
    cox[0] *= np.ptp(table["marker"].quantile([0.25, 0.75], interpolation="nearest"))
    assert_allclose(ratios[["lower", "upper"]], np.exp(cox), rtol=1e-3)
    X = {"clinical": table}
    assert_allclose(model.transform(X) @ model.coef_, model.predict(X), atol=1e-9)
    assert_allclose(model.explain(X).sum(axis=1), model.predict(X), atol=1e-9)


def test_screening_does_not_make_noise_look_prognostic():
    assert mean_measures("hazard_ratios", "screened noise")["dimension 1 excludes 1"] == 0
    cohort = small_cohort()
    published = GPLVMWPHM(1, variant="published", screen=5).fit(cohort.X, cohort.y)
    assert published.hazard_ratios()["lower"].isna().all()
    assert any("no intervals" in note for note in published.notes_)


@pytest.mark.parametrize(
    ("mistake", "words", "n"),
    [
        (lambda v: 2**v, "raw values, where", 1),
        (lambda v: v * np.log10(2), "log10 values, where", 100),
        (lambda v: v * np.log(2), "natural logarithms, where", 100),
        (lambda v: 8 + (v - 8) / 5, "Another unit", 100),
    ],
)
def test_another_scale_is_named(mistake, words, n):
    rng = np.random.default_rng(0)
    X = regimes.as_table({"rna": 8 + regimes.genes(rng, rng.normal(size=(200, 2)), 60) / 4})
    model = GPLVMWPHM(2).fit(X[:100], regimes.censored(rng, np.zeros(100)))
    model.predict(X[100 : 100 + n])
    with pytest.warns(FitWarning, match=f"rna: .*{words}"):
        model.predict(mistake(X[100 : 100 + n]))
