import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import kstest

from gplvm_wphm import SimulatedView, circles_and_lines, misalignment, simulate_cohort
from gplvm_wphm.model.kernels import KERNELS


def test_misalignment_ignores_rotation_reflection_and_scale():
    turn = np.array([[np.cos(0.8), np.sin(0.8)], [np.sin(0.8), -np.cos(0.8)]])
    assert_allclose(misalignment(3 * circles_and_lines() @ turn), 0, atol=1e-12)


def test_radial_error_by_hand():
    points = circles_and_lines()
    points[:20] *= np.tile([1.1, 0.9], 10)[:, None]  # the outer circle is 10% off; the inner exact
    assert_allclose(misalignment(points), [0.05, 0, 0], atol=1e-12)


def test_every_error_grows_with_noise():
    noise = np.random.default_rng(0).normal(size=(96, 2))
    small, large = (misalignment(circles_and_lines() + size * noise) for size in (0.01, 0.1))
    assert np.all(np.greater(large, 5 * np.array(small)))


@pytest.mark.parametrize("kernel", KERNELS)
def test_views_have_their_kernels_covariance(kernel):
    latent = np.array([[0.5, 0], [0.2, -0.6], [-0.4, 0.3]])
    y = simulate_cohort(latent, [SimulatedView(20_000, 0.3, kernel)]).X.to_numpy()
    expected = KERNELS[kernel].matrix(latent, latent, np.zeros(2)) + 0.3 * np.eye(3)
    assert_allclose(y @ y.T / 20_000, expected, atol=0.06)


def test_times_are_weibull_and_censoring_is_as_asked():
    latent = np.random.default_rng(1).normal(size=(2000, 1))
    y = simulate_cohort(latent, coef=[0.7], shape=0.8, scale=3, censored=0.25).y
    assert y["event"].mean() == 0.75
    hazard = (y["time"] / 3) ** 0.8 * np.exp(0.7 * latent[:, 0])
    assert kstest(hazard[y["event"]], "expon").pvalue > 0.01
