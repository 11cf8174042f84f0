from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp
from scipy.stats import chi, multivariate_t, norm

from gplvm_wphm import Priors, SimulatedView, simulate_cohort
from gplvm_wphm.model.inference.curvature import DenseCurvature, SubspaceCurvature
from gplvm_wphm.model.inference.embedding import embed
from gplvm_wphm.model.inference.evidence import Laplace
from gplvm_wphm.model.inference.posterior import Posterior
from gplvm_wphm.model.inference.stages import add_survival, fit_staged_hazard, fit_views
from gplvm_wphm.model.inference.starts import Observations
from gplvm_wphm.model.kernels import KERNELS
from gplvm_wphm.model.survival.weibull import Weibull
from gplvm_wphm.model.views.dense import DenseView
from gplvm_wphm.model.views.linear import LinearView
from tests.helpers import finite_differences, small_cohort

LOG_2PI = np.log(2 * np.pi)


def observations(cohort):
    views = [cohort.view(name) for name in cohort.views]
    return Observations(tuple(((v - v.mean()) / v.std()).to_numpy() for v in views), 5)


def survival(cohort):
    return Weibull.of(cohort.y["event"], cohort.y["time"], Priors())


def start(cohort, kernel, q):
    data = observations(cohort)
    return data, embed(data, [kernel] * len(data.views), q, None, 1, 0)


def linear_log_likelihood(x, y, noise):
    """Return the likelihood of many arrangements x (m, n, q) at once, from the definition."""
    k = x @ x.mT + noise * np.eye(len(y))
    quadratic = np.einsum("mij,ij->m", np.linalg.inv(k), y @ y.T)
    return -(y.shape[1] * np.linalg.slogdet(k)[1] + quadratic + y.size * LOG_2PI) / 2


def test_evidence_against_a_grid_in_one_dimension():
    rng = np.random.default_rng(0)
    x = np.array([[1.0], [-0.6], [0.3]])
    y = x @ rng.normal(size=(1, 150)) + 0.5 * rng.normal(size=(3, 150))
    axis = np.linspace(-1.6, 1.6, 101)
    grid = np.stack(np.meshgrid(axis, axis, axis), axis=-1).reshape(-1, 3, 1)
    density = (
        linear_log_likelihood(grid, y, 0.25) - (np.sum(grid**2, axis=(1, 2)) + 3 * LOG_2PI) / 2
    )
    mode = Laplace(Posterior((LinearView(y),), 1, 1.0)).settle(x.ravel(), np.log([0.25]))
    assert mode.log_evidence == pytest.approx(logsumexp(density) + 3 * np.log(0.032), abs=0.05)


@pytest.mark.parametrize("q", [2, 3])
def test_evidence_integrates_over_rotations(q):
    """The reference uses no orbit formula. Under a spherical prior X is L times a uniform
    rotation, and the density of the triangular L is Bartlett's; L is integrated by sampling.
    """
    rng, n = np.random.default_rng(1), 4
    x = np.eye(n, q) + np.tril(rng.normal(size=(n, q)), -1) / 2
    y = x @ rng.normal(size=(q, 400)) + 0.4 * rng.normal(size=(n, 400))
    posterior = Posterior((LinearView(y),), q, 1.0)
    mode = Laplace(posterior).settle(posterior.join(x), np.log([0.16]))
    rows, columns = np.tril_indices(n, m=q)
    triangle = np.linalg.qr(posterior.split(mode.w)[0].T, mode="r").T
    centre = (triangle * np.sign(np.diag(triangle)))[rows, columns]
    proposal = multivariate_t(centre, 0.05**2 * np.eye(len(rows)), df=6, seed=0)
    draws = proposal.rvs(200_000)
    arrangements = np.zeros((len(draws), n, q))
    arrangements[:, rows, columns] = draws
    prior = np.where(rows == columns, chi(q - columns).logpdf(draws), norm.logpdf(draws)).sum(
        axis=1
    )
    weights = linear_log_likelihood(arrangements, y, 0.16) + prior - proposal.logpdf(draws)
    assert mode.log_evidence == pytest.approx(logsumexp(weights) - np.log(len(draws)), abs=0.1)


def test_joint_evidence_against_importance_sampling():
    cohort = simulate_cohort(np.linspace(-1, 1, 6)[:, None], [SimulatedView(200, 0.3)], shape=2)
    posterior = Posterior((LinearView(cohort.X.to_numpy()),), 1, 1.0, survival(cohort))
    theta = np.log([0.3])
    mode = Laplace(posterior).settle(np.append(np.linspace(-1, 1, 6), [1, 2, 0.5]), theta)
    proposal = multivariate_t(mode.w, np.linalg.inv(posterior.hessian(mode.w, theta)), df=6, seed=0)
    draws = proposal.rvs(6000)
    weights = [-posterior.evaluate(w, theta)[0] for w in draws] - proposal.logpdf(draws)
    mirrored = np.log(2)
    assert mode.log_evidence == pytest.approx(logsumexp(weights) - np.log(6000) + mirrored, abs=0.2)


@pytest.mark.parametrize("kernel", KERNELS)
def test_slope_of_the_evidence_in_the_hyperparameters(kernel, monkeypatch):
    monkeypatch.setattr("gplvm_wphm.model.inference.evidence._AT_MODE", 1e-11)
    cohort = small_cohort(n=20, views=((20, 0.2), (15, 0.5)))
    data, first = start(cohort, kernel, 2)
    joint = add_survival(data, fit_views(data, first), survival(cohort)).embedding
    laplace = Laplace(joint.posterior)
    mode = laplace.settle(joint.w, joint.theta)
    every_direction = np.sqrt(len(mode.w)) * np.eye(len(mode.w))
    slope = (
        laplace.occam_slope(mode, every_direction) + joint.posterior.evaluate(mode.w, mode.theta)[2]
    )
    expected = finite_differences(
        lambda t: -laplace.settle(mode.w, t).log_evidence, mode.theta, 2e-3
    )
    assert_allclose(slope, expected, atol=0.05)


@pytest.mark.parametrize("kernel", KERNELS)
def test_chosen_hyperparameters_maximise_the_evidence(kernel):
    data, first = start(small_cohort(n=40), kernel, 2)
    chosen = fit_views(data, first).embedding
    laplace = Laplace(chosen.posterior)
    best = laplace.settle(chosen.w, chosen.theta).log_evidence
    for move in np.vstack([np.eye(len(chosen.theta)), -np.eye(len(chosen.theta))]):
        assert laplace.settle(chosen.w, chosen.theta + 0.2 * move).log_evidence < best + 0.05


def test_staged_and_joint_evidence_agree_when_positions_are_well_known():
    cohort = small_cohort(views=((200, 0.5),))
    data, first = start(cohort, "linear", 2)
    views = fit_views(data, first)
    joint = add_survival(data, views, survival(cohort))
    staged = views.log_evidence + fit_staged_hazard(views.embedding, survival(cohort)).log_evidence
    assert joint.estimate == "joint"
    assert joint.log_evidence == pytest.approx(staged, abs=0.5)


def test_subspace_curvature_against_the_dense_one():
    cohort = small_cohort(n=250, views=((60, 1.0), (90, 2.0)))
    cohort.X.iloc[:30, :60] = np.nan
    data, first = start(cohort, "linear", 3)
    joint = add_survival(data, fit_views(data, first), survival(cohort)).embedding
    at = joint.posterior, joint.w, joint.theta
    fast, plain = SubspaceCurvature(*at, data.principal_scores), DenseCurvature(*at)
    assert fast.definite
    assert fast.log_det == pytest.approx(plain.log_det, abs=6)  # 3 nats of evidence
    z, g = np.random.default_rng(0).normal(size=(2, len(joint.w)))
    assert g @ fast.apply(z) == pytest.approx(z @ fast.apply_transpose(g))
    move = fast.orbit.across(fast.apply(z))
    assert move @ joint.posterior.hessian(*at[1:]) @ move == pytest.approx(z @ z, rel=0.05)


def test_gap_allowance_brings_the_dense_evidence_near_the_exact_one():
    cohort = small_cohort(views=((30, 0.3),))
    gappy = replace(cohort, X=cohort.X.mask(np.random.default_rng(0).random((60, 30)) < 0.15))
    _, first = start(gappy, "linear", 2)
    exact = Laplace(first.posterior).settle(first.w, first.theta)
    dense = (DenseView(first.posterior.views[0].values, KERNELS["linear"]),)
    approximate = Laplace(replace(first.posterior, views=dense)).settle(exact.w, exact.theta)
    assert abs(approximate.curvature.log_det - exact.curvature.log_det) / 2 > 8
    assert approximate.log_evidence == pytest.approx(exact.log_evidence, abs=2)
