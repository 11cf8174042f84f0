"""The extended hazard's likelihood and its solver, against plain versions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.stats import norm

from gplvm_wphm.cohort.outcome import make_outcome
from gplvm_wphm.model.numerics import ridge
from gplvm_wphm.model.numerics.blocks import Blocked, Slab
from gplvm_wphm.model.survival.baseline import Baseline
from gplvm_wphm.model.survival.grid import TimeGrid, find_grid
from gplvm_wphm.model.survival.likelihood import FollowUp
from gplvm_wphm.model.survival.regression import Block, Hyperprior, regress
from gplvm_wphm.model.survival.single_effects import SingleEffects
from tests.helpers import finite_differences

N = 70


def follow_up(rng, late, coarse, n_strata):
    time = rng.uniform(0.2, 12, N)
    time[10:] = np.ceil(time[10:]) if coarse else time[10:]
    entry = time * rng.random(N) * (rng.random(N) < 0.7) if late else None
    y = make_outcome(rng.random(N) < 0.7, time, entry)
    strata = rng.integers(max(n_strata, 1), size=N)
    return FollowUp(y, TimeGrid(1, 1) if coarse else None, strata, n_strata)


@pytest.fixture(params=[(0, 0, 0), (1, 0, 0), (0, 1, 0), (1, 1, 2)], ids=str)
def problem(request):
    rng = np.random.default_rng(0)
    own = follow_up(rng, *request.param)
    return own, rng.normal(size=len(own.start())) / 4, rng.normal(size=N), rng.random(N) / 2


def test_derivatives(problem):
    own, theta, risk, variance = problem
    at = own.derivatives(theta, risk, variance)
    assert len(own.baseline.knots) >= 2

    def by_theta(name):
        return finite_differences(
            lambda t: getattr(own.derivatives(t, risk, variance), name), theta
        )

    def by_risk(name):
        return finite_differences(
            lambda r: getattr(own.derivatives(theta, r, variance), name), risk
        )

    assert_allclose(at.by_baseline, by_theta("value"), atol=1e-4)
    assert_allclose(at.by_baseline_twice, by_theta("by_baseline"), atol=1e-3)
    assert_allclose(at.mixed, by_theta("by_risk"), atol=1e-4)
    assert_allclose(at.by_risk, by_risk("value"), atol=1e-4)
    assert_allclose(np.diag(at.by_risk_twice), by_risk("by_risk"), atol=1e-4)


def test_likelihood_against_its_definition(problem):
    own, theta, risk, variance = problem
    parameters, nodes = (own.to_strata @ theta)[own.strata], np.linspace(-8, 8, 801)[:, None]

    def cumulative(time):
        log_time = np.log(np.maximum(time, 1e-300))
        return np.exp(
            own.baseline.log_cumulative(parameters, log_time) + risk + variance**0.5 * nodes
        )

    def survival(time):
        return np.exp(cumulative(own.entry) - cumulative(time))

    density = (survival(own.end * (1 - 1e-6)) - survival(own.end * (1 + 1e-6))) / 2e-6
    chance = np.where(own.event, density, survival(own.end))
    chance = np.where(own.in_interval, survival(own.free_until) - survival(own.end), chance)
    expected = -np.log(np.average(chance, axis=0, weights=norm.pdf(nodes[:, 0]))).sum()
    assert own.derivatives(theta, risk, variance).value == pytest.approx(expected, abs=1e-4)


def test_the_baseline_inverts():
    baseline, rng = Baseline(0.3, np.array([-1, 0.1, 2]), -3), np.random.default_rng(0)
    parameters, log_time = rng.normal(size=(4, 1, 5)), rng.normal(size=(4, 9)) * 3
    level = baseline.log_cumulative(parameters, log_time)
    assert_allclose(baseline.log_time_at(parameters, level), log_time)


@pytest.mark.parametrize("kind", [ridge.ByRows, ridge.ByColumns])
def test_ridge_against_plain_inverses(kind):
    rng = np.random.default_rng(0)
    blocks = [rng.normal(size=(30, width)) for width in (2, 0, 40)]
    weights, variances, own = (
        rng.random(30) + 0.1,
        np.array([0.5, 1, 0.02]),
        kind(np.hstack(blocks), [2, 0, 40]),
    )
    own.factorise(weights, variances)
    grams = [v * block @ block.T for v, block in zip(variances, blocks, strict=True)]
    precision = np.linalg.inv(sum(grams) + np.diag(1 / weights))
    assert_allclose(own.precision_times(np.eye(30)), precision, atol=1e-10)
    assert_allclose(own.determined, [np.vdot(precision, gram) for gram in grams], atol=1e-10)
    assert_allclose(own.information(), own.columns.T @ precision @ own.columns, atol=1e-9)
    assert own.log_det == pytest.approx(np.linalg.slogdet(np.eye(30) + sum(grams) * weights)[1])


@pytest.mark.parametrize("width", [5, 90])
def test_regression_finds_the_mode_its_curvature_and_the_evidence_peak(width):
    rng = np.random.default_rng(1)
    own, z = follow_up(rng, True, False, 0), rng.normal(size=(N, width))
    shares = rng.uniform(0.5, 1.5, width) / width

    def fit(prior):
        return regress(own, {"z": Block(Slab(z), shares, prior)}, lambda *_: np.zeros(N))

    found = fit(Hyperprior(0.5, 1))
    m, variance = len(found.theta), found.variances["z"]
    precision = np.linalg.inv(found.covariance())

    def objective(coef):
        at = own.derivatives(found.theta, z @ coef, np.zeros(N))
        pull = coef / shares / variance
        return at.value + coef @ pull / 2, at.by_risk @ z + pull

    mode = minimize(objective, np.zeros(width), jac=True, method="L-BFGS-B").x
    assert found.converged
    assert_allclose(z @ found.coefs["z"], z @ mode, atol=0.01)
    hessian = finite_differences(lambda coef: objective(coef)[1], mode)
    assert_allclose(precision[m:, m:], hessian, atol=0.02 * hessian.max())

    def evidence(v):
        return fit(Hyperprior(v, 1e6)).log_evidence + np.log(4 * v * 0.5 / (v + 0.5) ** 2)

    assert evidence(variance) == pytest.approx(found.log_evidence, abs=0.05)
    assert evidence(variance) > max(evidence(variance / 2), evidence(variance * 2))


def test_single_effects_share_the_credit_and_ignore_noise():
    rng, n = np.random.default_rng(0), 300
    z = rng.normal(size=(n, 500))
    z[:, 1] = z[:, 0]

    def effects_for(risk):
        y = make_outcome(np.ones(n), rng.exponential(np.exp(-risk)))
        own = SingleEffects(
            Blocked([Slab(z)]), np.arange(n), np.full(500, -np.log(500)), np.ones(500)
        )
        empty = Block(Slab(z[:, :0]), np.empty(0), Hyperprior(1, 1))
        regress(
            FollowUp(y, None, np.zeros(n, int), 0), {"none": empty}, lambda *_: np.zeros(n), own
        )
        return np.bincount(own.chosen, own.mean, 500)

    found = effects_for(0.6 * z[:, 0] - 0.5 * z[:, 7])
    assert_allclose(found[[0, 1, 7]], [0.3, 0.3, -0.5], atol=0.12)
    assert np.abs(np.delete(found, [0, 1, 7])).max() < 0.05
    assert np.abs(effects_for(np.zeros(n))).max() < 0.05


@pytest.mark.parametrize(
    ("record", "step", "before"),
    [
        (np.ceil, 1, 1),
        (np.floor, 1, 0),
        (np.round, 1, 0.5),
        (lambda t: np.round(np.ceil(12 * t) * 30.4375), 30.44, 1),
        (lambda t: np.round(np.ceil(4 * t) / 4, 2), 0.25, 1),
        (lambda t: np.ceil(365 * t), None, None),
        (lambda t: t, None, None),
    ],
)
def test_coarse_times_are_recognised(record, step, before):
    time = record(np.random.default_rng(0).exponential(4, 600))
    grid = find_grid(make_outcome(np.ones(600), time))
    assert grid == (None if step is None else pytest.approx((step, before), rel=0.01))
