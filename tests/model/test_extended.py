"""What the extended variant adds."""

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter
from numpy.testing import assert_allclose
from scipy.stats import spearmanr

from benchmarks.simulations import SCALE, SCENARIOS, SHAPE, unequal_cohort
from gplvm_wphm import GPLVMWPHM, FitWarning, InputError, Priors, SimulatedView, simulate_cohort
from gplvm_wphm.cohort.outcome import make_outcome
from gplvm_wphm.errors import collected_warnings
from gplvm_wphm.evaluation.scores.metrics import kaplan_meier_at
from gplvm_wphm.model.fitted.assessment import assess
from gplvm_wphm.model.fitted.explanation import sensitivities
from gplvm_wphm.model.fitted.patients import Patients
from gplvm_wphm.model.inference.starts import Observations
from gplvm_wphm.model.numerics.blocks import Slab
from gplvm_wphm.model.numerics.spectra import correlated_share
from gplvm_wphm.model.preprocessing.imputation import Covariates
from gplvm_wphm.model.variants.extended.loadings import Positions, factor_views
from gplvm_wphm.model.variants.extended.terms.residuals import learn_residual_space
from gplvm_wphm.model.views.linear import LinearView
from tests.helpers import finite_differences, messy_cohort, small_cohort

TIMES = np.array([2.0, 4.0, 7.0])


@pytest.fixture(scope="module")
def cohort():
    return messy_cohort()


@pytest.fixture(scope="module")
def model(cohort):
    return GPLVMWPHM(2).fit(cohort.X, cohort.y)


def outcome(rng, risk):
    time, censoring = rng.exponential(np.exp(-risk)), rng.exponential(4, len(risk))
    return make_outcome(time < censoring, np.minimum(time, censoring))


def test_variational_bound_is_the_gplvm_likelihood_at_known_positions():
    rng = np.random.default_rng(0)
    x, values = rng.normal(size=(20, 2)), rng.normal(size=(20, 6))
    values[:, 1:][rng.random((20, 5)) < 0.2] = np.nan
    (view,), groups = factor_views(Observations((values,), 2))
    known = Positions(x, np.zeros((len(groups.sizes), 2, 2)), groups)
    loadings, bound = view.update(known, x.T @ np.nan_to_num(values), 0.7)
    rescaled = LinearView(values / np.sqrt(loadings.noise)).evaluate(np.sqrt(0.7) * x, np.zeros(1))[
        0
    ]
    jacobian = np.sum(~np.isnan(values), axis=0) @ np.log(loadings.noise) / 2
    assert bound == pytest.approx(-rescaled - jacobian)


def test_sensitivities_are_the_risks_derivatives(model, cohort):
    trained = model.fitted_
    patients = assess(model.fitted_, cohort.X.iloc[[20]]).patients

    def risk(second_view):
        moved = Patients.place(
            trained.projector, [patients.views[0], second_view], patients.covariates
        )
        return trained.hazard.prognosis(moved).risk[0]

    assert_allclose(
        sensitivities(trained, patients)[1],
        finite_differences(risk, patients.views[1], 1e-2),
        atol=1e-5,
    )


def test_residual_axes_lose_nothing_of_a_wide_view():
    residuals = np.random.default_rng(0).normal(size=(10, 50))
    space, slab, learned = learn_residual_space(Slab(residuals))
    along, unseen = space.coordinates(residuals)
    assert_allclose(
        np.column_stack([slab.values, learned]), np.column_stack([along, unseen]), atol=1e-9
    )
    assert_allclose(along @ along.T, residuals @ residuals.T)
    assert_allclose(unseen, 0, atol=1e-9)


def test_repeated_features_count_once():
    noise = np.random.default_rng(0).normal(size=(80, 200))
    assert correlated_share(Slab(noise), 0) < 0.05
    assert correlated_share(Slab(np.tile(noise, 4)), 0) == pytest.approx(0.75, abs=0.02)


def test_an_unknown_covariate_borrows_from_a_known_one():
    rng = np.random.default_rng(0)
    values = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 5000)
    filled = Covariates.learn(values).fill(np.array([[1, np.nan], [np.nan, np.nan], [1, 1]]))
    assert_allclose(filled.values, [[1, 0.8], [0, 0], [1, 1]], atol=0.04)
    assert_allclose(filled.variance(np.diag([0, 1])), [0.36, 1, 0], atol=0.04)


def test_curve_and_band_against_sampling(model, cohort):
    """Draw the parameters and the latent position, and average the plain curves."""
    rng, hazard = np.random.default_rng(0), model.fitted_.hazard
    X = cohort.X.dropna().iloc[[0]]
    patients, size = assess(model.fitted_, X).patients, hazard.baseline.size
    terms, spans = hazard.function.terms, hazard.function.spans(size)
    errors = rng.multivariate_normal(0 * hazard.covariance[0], hazard.covariance, 20_000)
    x = rng.multivariate_normal(patients.placement.x[0], patients.placement.covariance[0], 20_000)
    sparse = terms["single_effects"]
    effects = sum(
        np.bincount(effect, view[0, feature] * weight, sparse.size)
        for view, (feature, effect), weight in zip(
            patients.views, sparse.entries, sparse.weights, strict=True
        )
    )
    columns_and_coefs = {
        "latent": (x, terms["latent"].coef),
        "covariates": (patients.covariates, terms["covariates"].coef),
        "covariate_bends": (
            terms["covariate_bends"].ramps.heights(patients.covariates),
            terms["covariate_bends"].coef,
        ),
        "residuals": (np.hstack(patients.residuals), np.hstack(terms["residuals"].coefs)),
        "single_effects": (effects, sparse.coef),
    }
    risk = sum(
        np.sum(columns * (coef + errors[:, spans[name]]), axis=1)
        for name, (columns, coef) in columns_and_coefs.items()
    )
    draws = hazard.theta + errors[:, :size]
    baseline = np.array(
        [hazard.baseline.log_cumulative(draw[:size], np.log(TIMES)) for draw in draws]
    )
    curves = np.exp(-np.exp(baseline + risk[:, None]))
    assert_allclose(model.predict_survival(X, TIMES)[0], curves.mean(axis=0), atol=0.01)
    assert_allclose(
        np.vstack(model.predict_band(X, TIMES)),
        np.quantile(curves, [0.05, 0.95], axis=0),
        atol=0.025,
    )


def test_band_lies_around_the_curve_and_widens_as_views_go_missing(model, cohort):
    X, times = cohort.X.iloc[12:], np.array([0, 1e-6, 1, 5, 20, 1e6, np.inf])
    lower, upper = model.predict_band(X, times)
    curve = model.predict_survival(X, times)
    assert ((lower >= 0) & (lower <= curve) & (curve <= upper) & (upper <= 1)).all()
    widths = []
    for views in (cohort.views, ["clinical", "view_1"], ["clinical"]):
        lower, upper = model.predict_band(X[views], TIMES)
        widths.append(np.mean(upper - lower))
    assert widths[0] < widths[1] < widths[2]


@pytest.mark.slow
def test_curves_are_calibrated_and_bands_cover():
    errors, covered = [], []
    for seed in range(8):
        data, risk = unequal_cohort(SCENARIOS["uninformative"], 400, 2, seed)
        fitted, new = GPLVMWPHM(2).fit(data.X[:200], data.y[:200]), data.X[200:]
        truth = np.exp(-np.outer(np.exp(risk[200:]), (TIMES / SCALE) ** SHAPE))
        error, (lower, upper) = (
            fitted.predict_survival(new, TIMES) - truth,
            fitted.predict_band(new, TIMES),
        )
        errors.append(
            [error[rows].mean() for rows in np.array_split(np.argsort(fitted.predict(new)), 5)]
        )
        covered.append(np.mean((lower <= truth) & (truth <= upper)))
    assert np.abs(np.mean(errors, axis=0)).max() < 0.05
    assert 0.82 < np.mean(covered) < 0.98


@pytest.mark.parametrize("q", [1, 2, 3])
def test_true_dimension_when_features_differ_in_noise(q):
    data, _ = unequal_cohort([(12, 0.3, True), (100, 1.0, False)], 120, q, seed=q)
    assert GPLVMWPHM(max_latent=5).fit(data.X, data.y).n_latent_ == q


def test_clinical_covariates_go_straight_into_the_hazard():
    rng, views = np.random.default_rng(0), small_cohort(n=600).view("view_1")
    clinical = pd.DataFrame(
        {"age": rng.uniform(40, 80, 600), "stage": rng.choice(["I", "II"], 600, p=[0.6, 0.4])},
        views.index,
    )
    y = outcome(
        rng, (0.04 * (clinical["age"] - 60) + np.log(3) * (clinical["stage"] == "II")).to_numpy()
    )
    fitted = GPLVMWPHM(2).fit(
        {"omics": views, "clinical": clinical.mask(rng.random((600, 2)) < 0.1)}, y
    )
    ratios = fitted.hazard_ratios().set_index("term")
    assert list(fitted.kernel_) == ["omics"]
    assert ratios.loc["stage", "comparison"] == "II against I"
    for term, truth in (("stage", 3), ("age", np.exp(0.8))):
        assert ratios.loc[term, "lower"] < truth < ratios.loc[term, "upper"] < 1.5 * truth
    table = pd.DataFrame(fitted.latent_, views.index, ["latent_1", "latent_2"])
    table = table.assign(
        age=clinical["age"], stage=clinical["stage"] == "II", time=y["time"], event=y["event"]
    )
    cox = np.exp(CoxPHFitter().fit(table, "time", "event").confidence_intervals_)
    assert_allclose(ratios[["lower", "upper"]].iloc[1], cox.iloc[1], rtol=0.03)


def test_risk_outside_the_latent_space_is_found_and_named():
    rng, views = np.random.default_rng(0), small_cohort(n=400, views=((300, 1.0),)).view("view_1")
    panel = pd.DataFrame(rng.normal(size=(400, 6)), views.index, list("abcdef"))
    X, y = pd.concat({"wide": views, "panel": panel}, axis=1), outcome(rng, panel["c"].to_numpy())
    fitted = GPLVMWPHM(2).fit(X[:250], y[:250])
    assert np.corrcoef(fitted.predict(X[250:]), panel["c"][250:])[0, 1] > 0.9
    assert fitted.explain(X[250:]).std().idxmax() == ("panel", "c")


def test_baseline_bends_to_a_plateau():
    rng, X = np.random.default_rng(0), small_cohort(n=600).X
    time = np.where(rng.random(600) < 0.5, rng.weibull(2, 600), np.inf)
    y, times = make_outcome(time < 10, np.minimum(time, 10)), np.array([0.5, 1, 2, 4])
    errors = {
        variant: np.abs(
            GPLVMWPHM(2, variant=variant).fit(X, y).predict_survival(X, times).mean(axis=0)
            - kaplan_meier_at(y, times)
        ).max()
        for variant in ("extended", "published")
    }
    assert errors["extended"] < 0.7 * errors["published"]


def test_skewed_counts_and_a_wild_value_do_little_harm():
    data = small_cohort(n=300, views=((20, 0.3),))
    counts = np.exp(1.5 * data.X)
    counts.iloc[0, 0] = 1e12
    plain, skewed = (GPLVMWPHM(2).fit(X[:200], data.y[:200]) for X in (data.X, counts))
    assert np.corrcoef(plain.predict(data.X[200:]), skewed.predict(counts[200:]))[0, 1] > 0.95
    assert any("took logarithms" in note for note in skewed.notes_)


def test_a_curve_is_unwound():
    along = np.random.default_rng(3).uniform(-3, 3, (130, 1))
    data = simulate_cohort(along, [SimulatedView(6, 0.01, "squared_exponential")], shape=2)
    fitted = GPLVMWPHM(1, "squared_exponential").fit(data.X[:90], data.y[:90])
    assert spearmanr(fitted.predict(data.X[90:]), along[90:, 0])[0] > 0.97


def test_time_unit_cannot_matter(model, cohort):
    in_seconds = GPLVMWPHM(2).fit(cohort.X, make_outcome(cohort.y["event"], 3e7 * cohort.y["time"]))
    assert in_seconds.log_evidence_ == pytest.approx(model.log_evidence_)
    assert_allclose(
        in_seconds.predict_time(cohort.X), 3e7 * model.predict_time(cohort.X), rtol=1e-5
    )


@pytest.mark.parametrize("settings", [{}, {"variant": "published"}, {"kernel": "polynomial"}])
def test_explanations_add_up(cohort, settings):
    fitted = GPLVMWPHM(2, **settings).fit(cohort.X, cohort.y)
    parts = fitted.explain(cohort.X)
    assert_allclose(parts.sum(axis=1), fitted.predict(cohort.X), atol=1e-5)
    assert (parts["view_1"].iloc[:6] == 0).all(axis=None)


def test_variance_explained_and_loadings_match_the_data():
    data = small_cohort(n=300, views=((10, 0.2), (10, 1e6)))
    fitted, z = GPLVMWPHM(2).fit(data.X, data.y), (data.X - data.X.mean()) / data.X.std(ddof=0)
    correlations = np.corrcoef(z.T, fitted.transform(data.X).T)[:10, 20:]
    assert_allclose(fitted.loadings().loc["view_1"], correlations, atol=0.04)
    shares = np.mean(correlations**2, axis=0)
    assert_allclose(fitted.variance_explained_.loc["view_1"], [*shares, shares.sum()], atol=0.02)
    assert fitted.variance_explained_.loc["view_2", "total"] < 0.02


def test_unusual_patients_and_extrapolation_are_flagged(model, cohort):
    assert (model.predict_summary(cohort.X)["unusual"] != "").mean() < 0.1
    odd = cohort.X.iloc[[20, 21]].copy()
    odd.iloc[0, 10:] = 30.0
    odd.iloc[1, 0] = 400.0
    with pytest.warns(FitWarning, match="lie far from"):
        model.predict(odd[:1])
    with collected_warnings():
        reasons = model.predict_summary(odd)["unusual"]
    assert "view_2 is unlike" in reasons.iloc[0]
    assert reasons.iloc[1] == "age is outside the cohort's range"
    short = make_outcome(
        cohort.y["event"] & (cohort.y["time"] < 6), np.minimum(cohort.y["time"], 6)
    )
    summary = GPLVMWPHM(2).fit(cohort.X, short).predict_summary(cohort.X)
    assert summary["median_extrapolated"].equals(summary["median_time"] > 6)
    assert 0 < summary["median_extrapolated"].mean() < 1


def test_settings_of_the_other_variant_are_not_ignored_silently(cohort):
    with pytest.warns(FitWarning, match="priors apply"):
        GPLVMWPHM(1, priors=Priors()).fit(cohort.X, cohort.y)
    with pytest.raises(InputError, match="no band"):
        GPLVMWPHM(1, variant="published").fit(cohort.X, cohort.y).predict_band(cohort.X, [1])
