"""The short cuts that change no answer, each against the plain way."""

from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gplvm_wphm import GPLVMWPHM, WPHM, Priors, SimulatedView, simulate_cohort
from gplvm_wphm.evaluation import cross_validate
from gplvm_wphm.model.estimator import fit_with
from gplvm_wphm.model.fitted.assessment import assess
from gplvm_wphm.model.inference.starts import Observations
from gplvm_wphm.model.kernels import KERNELS
from gplvm_wphm.model.numerics import blocks, ridge
from gplvm_wphm.model.numerics.blocks import Blocked, Slab, Submatrix
from gplvm_wphm.model.numerics.spectra import leading
from gplvm_wphm.model.preprocessing.frames import as_frame, canonical_order
from gplvm_wphm.model.preprocessing.standardising import learn_view
from gplvm_wphm.model.survival import regression, weibull
from gplvm_wphm.model.survival.cox import RiskSets
from gplvm_wphm.model.variants.base import FOR_PREDICTION
from gplvm_wphm.model.variants.extended import bound, factors
from gplvm_wphm.model.views import linear
from gplvm_wphm.model.views.base import rounding_variance
from gplvm_wphm.model.views.projection import Cells, Projector
from tests.helpers import linear_hessian, messy_cohort, small_cohort, tied_outcome


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def use_tiny_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 1)
    monkeypatch.setattr(blocks, "_LEAST_FOR_PRODUCTS", 7)


@pytest.mark.parametrize("gaps", [0, 0.1])
@pytest.mark.parametrize("n", [12, 60])
def test_blocked_matrix(rng, monkeypatch, n, gaps):
    use_tiny_blocks(monkeypatch)
    first, second, weights = rng.normal(size=(n, 20)), rng.normal(size=(n, 9)), rng.random(20)
    first[rng.random(first.shape) < gaps] = np.nan
    left, right = rng.normal(size=(n, 2)), rng.normal(size=(2, 20))
    matrix = Blocked([Slab(first, weights, (left, right)), Slab(second)])
    plain = np.nan_to_num(np.hstack([first * weights - left @ right, second]))
    assert_allclose(matrix.whole(), plain)
    assert_allclose(matrix.gram(), plain @ plain.T if n < 29 else plain.T @ plain)
    assert_allclose(matrix.times(plain.T), plain @ plain.T)
    assert_allclose(matrix.transposed_times(plain), plain.T @ plain)
    for actual, axis in zip(matrix.squares(), (1, 0), strict=True):
        assert_allclose(actual, np.sum(plain**2, axis=axis))
    directions = leading(matrix, 3)
    assert_allclose(abs(directions.axes()), abs(np.linalg.svd(plain)[2][:3].T), atol=1e-9)
    assert_allclose(directions.scores, plain @ directions.axes(), atol=1e-9)
    rows, scales = rng.permutation(n)[:9], rng.random(29)
    submatrix, plain = Submatrix(matrix, rows, scales), plain[rows] * scales
    assert_allclose(submatrix[2:], plain[2:])
    for left, right in (plain.T, plain.T), (plain[:, 0], plain[0]):
        assert_allclose(left @ submatrix, left @ plain)
        assert_allclose(submatrix @ right, plain @ right)


@pytest.mark.parametrize("gaps", [0, 0.05])
def test_a_hazard_that_copies_no_design_is_the_same(rng, monkeypatch, gaps):
    cohort = small_cohort(views=((8, 0.3), (10, 1.0)))
    X = cohort.X.mask(rng.random(cohort.X.shape) < gaps)
    expected = GPLVMWPHM(2).fit(X, cohort.y).predict_band(X, [3.0])
    monkeypatch.setattr(ridge, "_LARGEST_COPY", 0)
    with patch.object(
        Submatrix, "__matmul__", autospec=True, side_effect=Submatrix.__matmul__
    ) as in_place:
        assert_allclose(GPLVMWPHM(2).fit(X, cohort.y).predict_band(X, [3.0]), expected, atol=1e-8)
    assert in_place.called


@pytest.mark.parametrize("views", [((8, 0.3), (20, 1.0)), ((150, 1.0),)])
def test_the_size_of_the_blocks_changes_no_fit(monkeypatch, views):
    cohort = small_cohort(views=views)
    X = np.exp(cohort.X.mask(np.random.default_rng(0).random(cohort.X.shape) < 0.05))
    whole = GPLVMWPHM(2, screen=25).fit(X, cohort.y)
    expected = whole.predict_band(X, [3.0])
    use_tiny_blocks(monkeypatch)
    pieces = GPLVMWPHM(2, screen=25).fit(X, cohort.y)
    assert_allclose(pieces.predict_band(X, [3.0]), expected, atol=1e-6)
    assert_allclose(pieces.variance_explained_, whole.variance_explained_, atol=1e-6)


def test_a_fit_leaves_the_callers_array_alone():
    cohort = small_cohort()
    values = np.exp(np.ascontiguousarray(cohort.X))
    values.flags.writeable = False
    model = GPLVMWPHM(2).fit(values, cohort.y)
    assert model.score(values, cohort.y) > 0.6


def test_standardising_against_pandas(rng):
    table = pd.DataFrame({"plain": rng.normal(size=200), "counts": rng.lognormal(0, 1.5, 200)})
    table.iloc[:30, 1], table.iloc[30:40], table.iloc[50, 0] = 0, np.nan, -30
    encoder, values = learn_view("view", table, [], True, None)
    counts = table["counts"]
    plain = table.assign(counts=np.log(counts + counts[counts > 0].quantile(0.1)))
    low, middle, high = table["plain"].quantile([0.05, 0.5, 0.95], interpolation="nearest")
    reach = 4 * (high - low) / 3.29
    plain["plain"] = plain["plain"].clip(middle - reach, middle + reach)
    assert_allclose(values, (plain - plain.mean()) / plain.std(ddof=0))
    assert_allclose(encoder.encode(table, []), values)


def test_rounding_looks_past_the_first_rows(rng):
    values = np.column_stack([np.arange(300) % 2, np.arange(300) % 3 * 2, rng.normal(size=300)])
    values[-1, 1] = 0.5
    assert_allclose(rounding_variance(values), [1 / 12, 0.25 / 12, 0], atol=1e-5)


def test_rows_that_begin_alike_still_get_an_order_of_their_own(rng):
    values = np.hstack([rng.integers(2, size=(40, 1)), np.zeros((40, 20)), rng.random((40, 1))])
    values[:, 3] = np.nan
    shuffled = values[rng.permutation(40)]
    assert_array_equal(*(rows[canonical_order(as_frame(rows))] for rows in (values, shuffled)))


def test_accelerated_sweeps_reach_the_same_optimum_sooner(rng, monkeypatch):
    signal = small_cohort(n=100, views=((60, 3.0),)).X.to_numpy()
    views = (signal / signal.std(axis=0), rng.normal(size=(100, 30)))
    views[0][rng.random((100, 60)) < 0.1] = np.nan
    model, sweep, sweeps = (
        factors.FactorModel(Observations(views, 2)),
        factors.FactorModel._sweep,
        [],
    )
    monkeypatch.setattr(factors.FactorModel, "_sweep", lambda *a: sweeps.append(1) or sweep(*a))
    model.tolerance = 1e-4
    fast, n_fast = model.fit(2), len(sweeps)
    plain = model.fit(2, accelerated=False)
    assert fast.log_evidence == pytest.approx(plain.log_evidence, abs=0.3)
    assert_allclose(fast.scales[0], plain.scales[0], rtol=1e-3)
    assert n_fast < (len(sweeps) - n_fast) / 2


@pytest.mark.parametrize("cohort", [messy_cohort(), small_cohort(n=900)], ids=["few", "many"])
def test_secant_steps_reach_the_same_hazard(monkeypatch, cohort):
    fast = GPLVMWPHM(2).fit(cohort.X, cohort.y)
    monkeypatch.setattr(regression._Secant, "step", lambda _, update: np.clip(update, -1, 1))
    plain = GPLVMWPHM(2).fit(cohort.X, cohort.y)
    assert fast.log_evidence_ == pytest.approx(plain.log_evidence_, abs=0.02)
    assert_allclose(fast.predict(cohort.X), plain.predict(cohort.X), atol=0.02)


@pytest.mark.parametrize("variance", [0.02, 0.1, 0.3])
def test_few_nodes_serve_a_narrow_blur(rng, monkeypatch, variance):
    arguments = rng.uniform(-8, 2.5, 500), np.full(500, variance), rng.integers(2, size=500)
    fast = weibull.marginal_loss(*arguments)
    monkeypatch.setattr(weibull, "_RULES", {np.inf: np.polynomial.hermite_e.hermegauss(100)})
    assert_allclose(fast, weibull.marginal_loss(*arguments), rtol=1e-8, atol=1e-8)


def test_cox_scores_at_zero(rng):
    sets, z = RiskSets(tied_outcome(rng, 50)), rng.normal(size=(50, 4))
    assert_allclose(sets.at_zero(z), sets.univariate_derivatives(z, np.zeros(4)))


def with_gaps():
    cohort = small_cohort(n=40, views=((70, 0.5), (6, 0.3)))
    cohort.X.iloc[:5, :70] = np.nan
    return cohort


@pytest.fixture(scope="module", params=KERNELS)
def fitted(request):
    cohort = with_gaps()
    model = GPLVMWPHM(2, request.param, n_starts=1).fit(cohort.X, cohort.y)
    return model, assess(model.fitted_, cohort.X).patients


def test_placing_in_thin_coordinates_by_one_newton_step(fitted, monkeypatch):
    def plain_cells(values, view_map):
        known = ~np.isnan(values)
        return Cells(
            np.nan_to_num(values),
            1.0 * known,
            known.sum(axis=1),
            0.0 * known[:, 0],
            view_map.weights,
        )

    model, patients = fitted
    monkeypatch.setattr(Cells, "of", plain_cells)
    monkeypatch.setattr(Projector, "_is_quadratic", property(lambda _: False))
    plain = model.fitted_.projector.project(patients.views)
    for actual, reference in zip(patients.placement, plain, strict=True):
        assert_allclose(actual, reference, atol=1e-5)


def test_training_patients_need_no_search_for_their_mode(fitted):
    model, patients = fitted
    projector, rows = model.fitted_.projector, model.fitted_.novelty.rows
    start = projector.latent[np.argsort(rows)]  # from the fit's order of rows to the caller's
    assert np.corrcoef(start[:, 0], patients.placement.x[:, 0])[0, 1] > 0.95
    direct = projector.project(patients.views, start=start)
    # A polynomial's map folds, so the search can find a better mode for a patient or two.
    agree = np.isclose(direct.x, patients.placement.x, atol=1e-4).all(axis=1)
    assert np.sum(~agree) <= 2 * (model.kernel == "polynomial")


def test_variance_explained_from_its_definition(fitted):
    model, patients = fitted
    x, view_map, view = patients.placement.x, model.fitted_.projector.maps[0], patients.views[0]
    scale, centre = 1 / np.nanstd(view, axis=0), x.mean(axis=0)
    known, fits = ~np.isnan(view[:, 0]), []
    for move in model.transform(with_gaps().X).T:
        move = (move - move.mean())[:, None]
        path = view_map.mean(centre + move @ np.linalg.lstsq(move, x)[0])
        direct = move @ np.linalg.lstsq(move[known], (view - view_map.mean(x))[known])[0]
        fits.append(path - view_map.mean(centre[None]) + direct)
    left = [np.nansum(((view - fit) * scale) ** 2) for fit in [*fits, view_map.mean(x)]]
    *shares, total = 1 - np.array(left) / np.nansum((view * scale) ** 2)
    spare = known.sum() - 1  # the degrees of freedom of each feature
    noise = (1 - total) * spare / (spare - view_map.degrees_of_freedom)
    expected = [*(np.array(shares) - noise / spare), 1 - noise]
    assert_allclose(model.variance_explained_.iloc[0], expected, atol=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("true_q", [1, 3, 6])
def test_a_published_fold_skips_only_dimensions_that_could_not_win(true_q):
    latent = np.random.default_rng(true_q).normal(size=(40, true_q))
    cohort = simulate_cohort(latent, [SimulatedView(200, 0.5)], coef=np.full(true_q, 0.5), shape=2)
    whole, skipping = (GPLVMWPHM(max_latent=6, variant="published") for _ in range(2))
    whole.fit(cohort.X, cohort.y)
    fit_with(FOR_PREDICTION, skipping, cohort.X, cohort.y)
    assert list(skipping.selection_["n_latent"]) == list(range(max(true_q - 1, 1), 7))
    assert_array_equal(skipping.predict(cohort.X), whole.predict(cohort.X))


@pytest.mark.parametrize("gaps", [0, 3])
def test_a_wide_linear_view_shrinks_to_its_patients(rng, monkeypatch, gaps):
    y, x, theta = rng.normal(size=(9, 40)), rng.normal(size=(9, 2)), np.array([-0.5])
    y[8], y[0, :gaps] = y[7], np.nan

    def everything():
        view = linear.LinearView(y)
        fitted = view.fitted_map(x, theta)
        methods = (partial(linear_hessian, view), view.hessian_diagonal, view.information)
        return *view.evaluate(x, theta), *(method(x, theta) for method in methods), fitted.precision

    fast = everything()
    monkeypatch.setattr(linear, "column_root", lambda values: values)
    monkeypatch.setattr(linear, "_BATCH_CELLS", 1)
    for actual, plain in zip(fast, everything(), strict=True):
        assert_allclose(actual, plain, atol=1e-9)


@pytest.mark.parametrize("noise", [1.0, 1e-3])
def test_single_precision_leaves_the_evidence_alone(rng, monkeypatch, noise):
    values = rng.normal(size=(60, 3)) @ rng.normal(size=(3, 900)) + rng.normal(0, noise, (60, 900))
    model = factors.FactorModel(Observations((values / values.std(axis=0),), 5))
    fast = [model.fit(q).log_evidence for q in (2, 3, 5)]

    def plain_spectrum(data, weights, basis):
        weighted = data.views[0] * weights[0]
        singular = np.linalg.svd(weighted - basis @ (basis.T @ weighted), compute_uv=False)
        return singular**2, np.ones(60)

    monkeypatch.setattr(bound, "_residual_spectrum", plain_spectrum)
    assert_allclose(fast, [model.fit(q).log_evidence for q in (2, 3, 5)], rtol=0, atol=1e-3)


@pytest.mark.parametrize("d", [4, 90])
def test_the_wphm_is_at_its_mode_in_all_the_features(d):
    cohort = small_cohort(n=40, views=((d, 1.0),))
    model, z = WPHM(time_unit="years").fit(cohort.X, cohort.y), cohort.X.to_numpy()
    survival = weibull.Weibull.of(cohort.y["event"], cohort.y["time"], Priors())
    phi = np.append(model.coef_, np.log([model.scale_, model.shape_]))
    assert model.converged_
    assert np.abs(survival.evaluate((z - z.mean(axis=0)) / z.std(axis=0), phi)[2]).max() < 1e-3


@pytest.mark.parametrize("true_q", [1, 3, 6])
def test_a_fold_skips_only_dimensions_that_could_not_win(true_q):
    latent = np.random.default_rng(true_q).normal(size=(90, true_q))
    cohort = simulate_cohort(latent, [SimulatedView(60, 0.5)], coef=np.full(true_q, 0.5), shape=2)
    folds = []
    model = GPLVMWPHM(max_latent=6)
    cross_validate(
        cohort, model, n_folds=2, methods=["gplvm_wphm"], on_fold=lambda *fold: folds.append(fold)
    )
    for _, held_out, skipping in folds:
        rows = np.setdiff1d(np.arange(90), held_out)
        model.fit(cohort.X.iloc[rows], cohort.y[rows])
        assert list(skipping.selection_["n_latent"]) == list(range(max(true_q - 1, 1), true_q + 1))
        assert len(model.selection_) == 6
        assert_array_equal(skipping.predict(cohort.X), model.predict(cohort.X))


def test_true_and_one_are_told_apart_whichever_comes_first():
    table = pd.DataFrame({"flag": [True, 1, 1.0, None, "1"]})
    for rows in (table, table[::-1]):
        assert learn_view("clinical", rows, [], True, None)[0].categories == {"flag": ["1", "True"]}
