"""The extended hazard's likelihood and its solver, against plain versions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.stats import norm

from gplvm_wphm.cohort.outcome import make_outcome
from gplvm_wphm.model.numerics import ridge
from gplvm_wphm.model.numerics.blocks import Blocked, Slab
from gplvm_wphm.model.survival import regression
from gplvm_wphm.model.survival.baseline import Baseline
from gplvm_wphm.model.survival.grid import TimeGrid, find_grid
from gplvm_wphm.model.survival.likelihood import FollowUp
from gplvm_wphm.model.survival.regression import Block, Hyperprior, regress
from gplvm_wphm.model.survival.single_effects import SingleEffects
from tests.helpers import finite_differences

N = 70


def follow_up(rng, late, coarse, n_strata, weighted=False):
    time = rng.uniform(0.2, 12, N)
    time[10:] = np.ceil(time[10:]) if coarse else time[10:]
    entry = time * rng.random(N) * (rng.random(N) < 0.7) if late else None
    weights = 1 / rng.integers(1, 4, N) if weighted else None
    y = make_outcome(rng.random(N) < 0.7, time, entry, row_weight=weights)
    strata = rng.integers(max(n_strata, 1), size=N)
    return FollowUp(y, TimeGrid(1, 1) if coarse else None, strata, n_strata)


@pytest.fixture(params=[(0, 0, 0), (1, 0, 0), (0, 1, 0), (1, 1, 2, True)], ids=str)
def problem(request):
    rng = np.random.default_rng(0)
    outcomes = follow_up(rng, *request.param)
    if request.param[2]:  # an effect that changes over time, too
        outcomes = outcomes.with_modifiers(rng.normal(size=(N, 1)) / 2)
    return (
        outcomes,
        rng.normal(size=len(outcomes.start())) / 4,
        rng.normal(size=N),
        rng.random(N) / 2,
    )


def test_derivatives(problem):
    outcomes, theta, risk, variance = problem
    at = outcomes.derivatives(theta, risk, variance)
    assert len(outcomes.baseline.knots) >= 2

    def by_theta(name):
        return finite_differences(
            lambda t: getattr(outcomes.derivatives(t, risk, variance), name), theta
        )

    def by_risk(name):
        return finite_differences(
            lambda r: getattr(outcomes.derivatives(theta, r, variance), name), risk
        )

    assert_allclose(at.by_baseline, by_theta("value"), atol=1e-4)
    assert_allclose(at.by_baseline_twice, by_theta("by_baseline"), atol=1e-3)
    assert_allclose(at.mixed, by_theta("by_risk"), atol=1e-4)
    assert_allclose(at.by_risk, by_risk("value"), atol=1e-4)
    assert_allclose(np.diag(at.by_risk_twice), by_risk("by_risk"), atol=1e-4)
    by_variance = finite_differences(lambda v: outcomes.derivatives(theta, risk, v).value, variance)
    assert_allclose(regression._by_variance(at, outcomes.weight), by_variance, atol=1e-4)


def test_likelihood_against_its_definition(problem):
    outcomes, theta, risk, variance = problem
    parameters = outcomes.modifiers @ theta.reshape(-1, outcomes.baseline.size)
    nodes = np.linspace(-8, 8, 801)[:, None]

    def cumulative(time):
        log_time = np.log(np.maximum(time, 1e-300))
        return np.exp(
            outcomes.baseline.log_cumulative(parameters, log_time) + risk + variance**0.5 * nodes
        )

    def survival(time):
        return np.exp(cumulative(outcomes.entry) - cumulative(time))

    density = (survival(outcomes.end * (1 - 1e-6)) - survival(outcomes.end * (1 + 1e-6))) / 2e-6
    chance = np.where(outcomes.event, density, survival(outcomes.end))
    chance = np.where(
        outcomes.in_interval, survival(outcomes.free_until) - survival(outcomes.end), chance
    )
    expected = -np.log(np.average(chance, axis=0, weights=norm.pdf(nodes[:, 0]))) @ outcomes.weight
    assert outcomes.derivatives(theta, risk, variance).value == pytest.approx(expected, abs=1e-4)


def test_the_baseline_inverts():
    baseline, rng = Baseline(0.3, np.array([-1, 0.1, 2]), -3), np.random.default_rng(0)
    parameters, log_time = rng.normal(size=(4, 1, 5)), rng.normal(size=(4, 9)) * 3
    level = baseline.log_cumulative(parameters, log_time)
    assert_allclose(baseline.log_time_at(parameters, level), log_time)


@pytest.mark.parametrize("kind", [ridge.ByRows, ridge.ByColumns])
def test_ridge_against_plain_inverses(kind):
    rng = np.random.default_rng(0)
    blocks = [rng.normal(size=(30, width)) for width in (2, 0, 40)]
    weights, variances, solver = (
        rng.random(30) + 0.1,
        np.array([0.5, 1, 0.02]),
        kind(np.hstack(blocks), [2, 0, 40]),
    )
    solver.factorise(weights, variances)
    grams = [v * block @ block.T for v, block in zip(variances, blocks, strict=True)]
    precision = np.linalg.inv(sum(grams) + np.diag(1 / weights))
    assert_allclose(solver.precision_times(np.eye(30)), precision, atol=1e-10)
    assert_allclose(solver.determined, [np.vdot(precision, gram) for gram in grams], atol=1e-10)
    assert_allclose(solver.information(), solver.columns.T @ precision @ solver.columns, atol=1e-9)
    posterior = sum(grams) - sum(grams) @ precision @ sum(grams)
    assert_allclose(solver.fitted_variances(), posterior.diagonal(), atol=1e-9)
    assert solver.log_det == pytest.approx(np.linalg.slogdet(np.eye(30) + sum(grams) * weights)[1])


@pytest.mark.parametrize("width", [5, 90])
def test_regression_finds_the_mode_its_curvature_and_the_evidence_peak(width):
    rng = np.random.default_rng(1)
    outcomes, z = follow_up(rng, True, False, 0), rng.normal(size=(N, width))
    shares = rng.uniform(0.5, 1.5, width) / width

    def fit(prior):
        return regress(outcomes, {"z": Block(Slab(z), shares, prior)}, lambda *_: np.zeros(N))

    result = fit(Hyperprior(0.5, 1))
    m, variance = len(result.theta), result.variances["z"]
    precision = np.linalg.inv(result.covariance())

    def objective(coef):
        at = outcomes.derivatives(result.theta, z @ coef, np.zeros(N))
        pull = coef / shares / variance
        return at.value + coef @ pull / 2, at.by_risk @ z + pull

    mode = minimize(objective, np.zeros(width), jac=True, method="L-BFGS-B").x
    assert result.converged
    assert_allclose(z @ result.coefs["z"], z @ mode, atol=0.01)
    hessian = finite_differences(lambda coef: objective(coef)[1], mode)
    assert_allclose(precision[m:, m:], hessian, atol=0.02 * hessian.max())

    def evidence(v):
        return fit(Hyperprior(v, 1e6)).log_evidence + np.log(4 * v * 0.5 / (v + 0.5) ** 2)

    assert evidence(variance) == pytest.approx(result.log_evidence, abs=0.05)
    assert evidence(variance) > max(evidence(variance / 2), evidence(variance * 2))


@pytest.mark.parametrize("width", [5, 90])
def test_a_patient_as_if_new_is_as_in_a_fit_without_their_outcome(width):
    rng = np.random.default_rng(2)
    z, outcomes = rng.normal(size=(N, width)), follow_up(rng, False, False, 0)
    blocks = {"z": Block(Slab(z), np.full(width, 1 / width), Hyperprior(0.5, 1e6))}

    def log_hazard(fit, row):
        """Its mean and variance at the patient's time."""
        log_time = np.log(outcomes.end[row : row + 1])
        slopes = np.append(fit.baseline.gradient(fit.theta, log_time), z[row])
        mean = fit.baseline.log_cumulative(fit.theta, log_time)[0] + z[row] @ fit.coefs["z"]
        return mean, slopes @ fit.covariance() @ slopes

    whole = regress(outcomes, blocks, lambda _: np.zeros(N))
    shift, variance = whole.as_if_new()
    for row in range(6):
        outcomes.weight = np.where(np.arange(N) == row, 1e-9, 1)
        mean, expected = log_hazard(regress(outcomes, blocks, lambda _: np.zeros(N)), row)
        assert log_hazard(whole, row)[0] + shift[row] == pytest.approx(
            mean, abs=0.15 * expected**0.5
        )
        assert variance[row] == pytest.approx(expected, rel=0.15)


def test_single_effects_share_the_credit_and_ignore_noise():
    rng, n = np.random.default_rng(0), 300
    z = rng.normal(size=(n, 500))
    z[:, 1] = z[:, 0]

    def effects_for(risk):
        y = make_outcome(np.ones(n), rng.exponential(np.exp(-risk)))
        effects = SingleEffects(
            Blocked([Slab(z)]), np.arange(n), np.full(500, -np.log(500)), np.ones(500)
        )
        empty = Block(Slab(z[:, :0]), np.empty(0), Hyperprior(1, 1))
        regress(
            FollowUp(y, None, np.zeros(n, int), 0), {"none": empty}, lambda *_: np.zeros(n), effects
        )
        return np.bincount(effects.chosen, effects.mean, 500)

    coefs = effects_for(0.6 * z[:, 0] - 0.5 * z[:, 7])
    assert_allclose(coefs[[0, 1, 7]], [0.3, 0.3, -0.5], atol=0.12)
    assert np.abs(np.delete(coefs, [0, 1, 7])).max() < 0.05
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
