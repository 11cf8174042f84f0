"""A view's likelihood for any kernel, through the n x n kernel matrix."""

from typing import NamedTuple

import numpy as np

from ..._types import Array
from ..kernels import Kernel
from ..numerics.cholesky import inverse_and_log_det
from ..numerics.spectra import column_root
from .base import LOG_2PI, ViewLikelihood, ViewMap


class _DenseSolution(NamedTuple):
    value: float
    k: Array  # without the noise
    a: Array  # K⁻¹
    b: Array  # K⁻¹ E[YYᵀ] K⁻¹
    filled: Array  # the columns with gaps, each gap at its conditional mean


class DenseView(ViewLikelihood):
    """A view with the likelihood F = (d/2) log|K| + tr(K⁻¹ YYᵀ)/2, with K = k(X, X) + β²I.

    A column that lacks the cells m is integrated over them: with A = K⁻¹ they are Gaussian with
    precision A_mm, which adds log|A_mm|/2 to F. Value and gradient are exact. The Hessian is that
    of the expected complete data, and the evidence allows for the difference.
    """

    def __init__(self, values: Array, kernel: Kernel) -> None:
        super().__init__(values, kernel)
        self._root = column_root(self.complete_values)
        self._gappy = np.nan_to_num(self.values[:, ~self.complete])
        unknown = ~self.known[:, ~self.complete].T
        n_gaps = unknown.sum(axis=1)
        self._gaps = [
            (np.flatnonzero(n_gaps == n), np.nonzero(unknown[n_gaps == n])[1].reshape(-1, n))
            for n in np.unique(n_gaps)
        ]

    def with_values(self, values: Array) -> ViewLikelihood:
        return DenseView(values, self.kernel)

    def _solve(self, x: Array, theta: Array) -> _DenseSolution:
        k = self.kernel.matrix(x, x, theta[1:])
        noisy = k.copy()
        noisy.flat[:: len(x) + 1] += np.exp(theta[0])
        a, log_det = inverse_and_log_det(noisy)
        value = self.n_features * log_det + self.n_cells * LOG_2PI
        filled, solved_gappy = self._gappy.copy(), a @ self._gappy
        spread = np.zeros(a.shape if self._gaps else 0)
        for columns, rows in self._gaps:
            cells, block = (rows, columns[:, None]), (rows[:, :, None], rows[:, None, :])
            covariance = np.linalg.inv(a[block])
            filled[cells] = -np.einsum("cij,cj->ci", covariance, solved_gappy[cells])
            value -= np.linalg.slogdet(covariance)[1].sum()
            np.add.at(spread, block, covariance)
        data = np.hstack([self._root, filled]) if self._gaps else self._root
        solved = a @ data
        b = solved @ solved.T
        if self._gaps:
            b += a @ spread @ a
        return _DenseSolution(float(value + np.vdot(data, solved)) / 2, k, a, b, filled)

    def evaluate(self, x: Array, theta: Array) -> tuple[float, Array, Array]:
        value, k, a, b, _ = self._solve(x, theta)
        weight = (self.n_features * a - b) / 2
        by_noise = np.exp(theta[0]) * np.trace(weight)
        by_kernel = self.kernel.parameter_gradient(weight, x, k, theta[1:])
        by_latent = 2 * self.kernel.pull_back(weight, x, x, k, theta[1:])
        return value, by_latent, np.append(by_noise, by_kernel)

    def hessian(self, x: Array, theta: Array) -> Array:
        """Return the Hessian in x, (q, n, q, n).

        With B = A YYᵀ A, C = B - dA/2 and W = (dA - B)/2, block (μ, ν) is

        (D_μ A D_νᵀ)∘C + (D_μ C D_νᵀ)∘A + (D_μ A)∘(D_ν C)ᵀ + (D_μ C)∘(D_ν A)ᵀ + Σ W∘∂²K
        """
        q = x.shape[1]
        _, _, a, b, _ = self._solve(x, theta)
        c = b - self.n_features * a / 2
        slopes = self.kernel.slopes(x, x, theta[1:])
        da, dc = slopes @ a, slopes @ c
        result = self.kernel.second_derivatives((self.n_features * a - b) / 2, x, theta[1:])
        for mu in range(q):
            for nu in range(mu + 1):
                block = (da[mu] @ slopes[nu].T) * c + (dc[mu] @ slopes[nu].T) * a
                block += da[mu] * dc[nu].T + dc[mu] * da[nu].T
                result[mu, :, nu] += block
                if nu < mu:
                    result[nu, :, mu] += block.T
        return result

    def information(self, x: Array, theta: Array) -> Array:
        _, _, a, b, _ = self._solve(x, theta)
        slopes = self.kernel.slopes(x, x, theta[1:])
        jacobian_squared = (slopes @ b).transpose(1, 0, 2) @ slopes.transpose(1, 2, 0)
        return jacobian_squared * (np.diag(a) * self.known.mean(axis=1))[:, None, None]

    def fitted_map(self, x: Array, theta: Array) -> ViewMap:
        solved = self._solve(x, theta)
        values = self.values.copy()
        values[:, ~self.complete] = solved.filled
        return ViewMap(self.kernel, theta, x, solved.a @ values, solved.a)

    @property
    def gaps_in_hessian(self) -> Array:
        return np.sum(~self.known, axis=1)
