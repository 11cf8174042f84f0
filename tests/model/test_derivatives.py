"""Every analytic derivative against finite differences, and every fast path against a plain one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.stats import gamma, multivariate_normal, norm, weibull_min

from gplvm_wphm import Priors
from gplvm_wphm.model.inference.posterior import Posterior
from gplvm_wphm.model.inference.rotations import Orbit
from gplvm_wphm.model.kernels import KERNELS
from gplvm_wphm.model.survival.cox import RiskSets
from gplvm_wphm.model.survival.weibull import Weibull
from gplvm_wphm.model.views.dense import DenseView
from gplvm_wphm.model.views.linear import LinearView
from gplvm_wphm.model.views.projection import Cells, Projector
from tests.helpers import finite_differences, linear_hessian, tied_outcome

N, Q = 9, 3
CLOSE = {"rtol": 1e-5, "atol": 1e-5}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def values(rng, d=5, gaps=False):
    y = rng.normal(size=(N, d))
    y[2] = np.nan
    if gaps:
        y[:, 1:][rng.random((N, d - 1)) < 0.25] = np.nan
    return y


def theta_for(rng, *kernels):
    return rng.normal(-0.5, 0.2, sum(1 + len(KERNELS[name].parameters) for name in kernels))


def weibull(rng):
    time, event = rng.uniform(0.5, 4, N), rng.random(N) < 0.6
    time[:2], event[:2] = 0, (True, False)
    return Weibull.of(event, time, Priors())


def mixed_posterior(rng, latent_sd=2.0):
    views = (
        LinearView(values(rng, gaps=True)),
        DenseView(values(rng, d=12), KERNELS["polynomial"]),
        DenseView(rng.normal(size=(N, 4)), KERNELS["squared_exponential"]),
    )
    posterior = Posterior(views, Q, latent_sd, weibull(rng))
    return posterior, rng.normal(size=N * Q + Q + 2) / 2, theta_for(rng, *KERNELS)


@pytest.mark.parametrize("d", [5, 20])
@pytest.mark.parametrize("kernel", KERNELS)
def test_view_with_gaps_is_the_gaussian_density_of_its_known_cells(rng, kernel, d):
    view = DenseView(values(rng, d, gaps=True), KERNELS[kernel])
    x, theta = rng.normal(size=(N - 1, Q)), theta_for(rng, kernel)
    k = KERNELS[kernel].matrix(x, x, theta[1:]) + np.exp(theta[0]) * np.eye(N - 1)
    expected = -sum(
        multivariate_normal(cov=k[np.ix_(known, known)]).logpdf(column[known])
        for column, known in zip(view.values.T, view.known.T, strict=True)
    )
    value, by_x, by_theta = view.evaluate(x, theta)
    assert value == pytest.approx(expected)
    assert_allclose(by_x, finite_differences(lambda x: view.evaluate(x, theta)[0], x), **CLOSE)
    assert_allclose(by_theta, finite_differences(lambda t: view.evaluate(x, t)[0], theta), **CLOSE)


@pytest.mark.parametrize("gaps", [False, True])
def test_linear_view_equals_the_dense_one(rng, gaps):
    y, x, theta = values(rng, gaps=gaps), rng.normal(size=(N - 1, Q)), np.array([-1.0])
    fast, plain = LinearView(y), DenseView(y, KERNELS["linear"])
    for actual, expected_term in zip(
        fast.evaluate(x, theta), plain.evaluate(x, theta), strict=True
    ):
        assert_allclose(actual, expected_term, atol=1e-9)
    new = rng.normal(size=(4, Q))
    assert_allclose(fast.fitted_map(x, theta).mean(new), plain.fitted_map(x, theta).mean(new))
    if not gaps:
        assert_allclose(linear_hessian(fast, x, theta), plain.hessian(x, theta), atol=1e-9)


@pytest.mark.parametrize("latent_sd", [None, 2.0])
def test_posterior_gradient_and_hessian(rng, latent_sd):
    posterior, w, theta = mixed_posterior(rng, latent_sd)
    _, by_w, by_theta = posterior.evaluate(w, theta)
    assert_allclose(by_w, finite_differences(lambda w: posterior.evaluate(w, theta)[0], w), **CLOSE)
    assert_allclose(
        by_theta, finite_differences(lambda t: posterior.evaluate(w, t)[0], theta), **CLOSE
    )
    expected = finite_differences(lambda w: posterior.evaluate(w, theta)[1], w)
    assert_allclose(posterior.hessian(w, theta), expected, **CLOSE)


def test_parts_of_the_linear_hessian_match_the_whole(rng):
    views = (LinearView(values(rng, gaps=True)), LinearView(rng.normal(size=(N, 4))))
    posterior = Posterior(views, Q, None, weibull(rng))
    w, theta, basis = (
        rng.normal(size=N * Q + Q + 2) / 2,
        np.array([-1.0, 0]),
        rng.normal(size=(N, 4)),
    )
    whole = posterior.hessian(w, theta)
    lift = np.block(
        [
            [np.kron(np.eye(Q), basis), np.zeros((N * Q, Q + 2))],
            [np.zeros((Q + 2, 4 * Q)), np.eye(Q + 2)],
        ]
    )
    assert_allclose(posterior.hessian_along(w, theta, basis), lift.T @ whole @ lift, atol=1e-8)
    blocks = np.einsum("injn->nij", whole[: N * Q, : N * Q].reshape(Q, N, Q, N))
    assert_allclose(posterior.hessian_diagonal(w, theta), blocks, atol=1e-9)


def test_rotations_leave_the_posterior_unchanged(rng):
    posterior, w, theta = mixed_posterior(rng)
    orbit = Orbit.through(posterior, w)
    assert_allclose(orbit.tangents.T @ orbit.tangents, np.eye(Q * (Q - 1) // 2), atol=1e-12)
    assert_allclose(posterior.evaluate(w, theta)[1] @ orbit.tangents, 0, atol=1e-9)
    expected = finite_differences(lambda w: Orbit.through(posterior, w).log_volume, w)
    assert_allclose(orbit.log_volume_gradient, expected, **CLOSE)


def test_weibull_term_is_the_papers_density(rng):
    time, event, x = rng.uniform(1, 5, N), rng.random(N) < 0.6, rng.normal(size=(N, 2))
    b, rho, nu = np.array([0.4, -0.7]), 4.0, 0.8
    law = weibull_min(nu, scale=rho * np.exp(-x @ b / nu))
    expected = np.where(event, law.logpdf(time), law.logsf(time)).sum() + norm(0, 2).logpdf(b).sum()
    expected += gamma(3, scale=6).logpdf(rho) + gamma(3, scale=1).logpdf(nu) + np.log(rho * nu)
    value = Weibull.of(event, time, Priors()).evaluate(x, np.append(b, np.log([rho, nu])))[0]
    assert -value == pytest.approx(expected)


def test_integrated_weibull_derivatives(rng):
    term, x, phi = weibull(rng), rng.normal(size=(N, Q)), rng.normal(size=Q + 2) / 2
    roots = rng.normal(size=(N, Q, Q)) / 3
    covariance = roots @ roots.mT
    _, gradient, hessian = term.integrated(x, covariance, phi)
    assert_allclose(
        gradient, finite_differences(lambda p: term.integrated(x, covariance, p)[0], phi), **CLOSE
    )
    assert_allclose(
        hessian, finite_differences(lambda p: term.integrated(x, covariance, p)[1], phi), **CLOSE
    )
    certain = term.integrated(x, 0 * covariance, phi)
    assert certain[0] == pytest.approx(term.evaluate(x, phi)[0])
    assert_allclose(certain[2], term.hessian(x, phi))


@pytest.mark.parametrize("event", [True, False])
def test_integrated_weibull_equals_quadrature(event):
    term, phi = Weibull.of(np.array([event]), np.array([2.0]), Priors()), np.array([1.5, 1.0, 0.7])
    expected = quad(
        lambda x: norm(0.3, 1.2).pdf(x) * np.exp(-term.evaluate(np.array([[x]]), phi)[0]), -10, 10
    )[0]
    value = term.integrated(np.array([[0.3]]), np.array([[[1.44]]]), phi)[0]
    assert value == pytest.approx(-np.log(expected), abs=1e-5)


def test_projection_gradient(rng):
    posterior, w, theta = mixed_posterior(rng)
    x = posterior.split(w)[0]
    maps = [
        view.fitted_map(x[view.rows], view_theta) for view, view_theta in posterior.each_view(theta)
    ]
    projector, new = Projector.of(maps, x, None), rng.normal(size=(N, Q))
    cells = [Cells.of(values(rng, m.weights.shape[1], gaps=True), m) for m in maps]
    expected = finite_differences(lambda x: projector.evaluate(x, cells)[0].sum(), new)
    assert_allclose(projector.evaluate(new, cells)[1], expected, **CLOSE)


def test_cox_derivatives_with_ties(rng):
    sets, z, coef = RiskSets(tied_outcome(rng, 30)), rng.normal(size=(30, 3)), rng.normal(size=3)
    assert_allclose(
        sets.gradient(z[:, 0]), finite_differences(sets.log_likelihood, z[:, 0]), **CLOSE
    )
    score, information = sets.univariate_derivatives(z, coef)
    assert_allclose(
        np.diag(score), finite_differences(lambda c: sets.log_likelihood(z * c), coef), **CLOSE
    )
    bend = finite_differences(lambda c: sets.univariate_derivatives(z, c)[0], coef)
    assert_allclose(np.diag(information), -bend, **CLOSE)
