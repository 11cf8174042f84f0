"""A nonlinear view's likelihood through m inducing points, in time and memory proportional to n."""

from copy import copy
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from ..._types import Array
from ..kernels import Kernel
from ..numerics.blocks import spans, zero_filled
from ..numerics.cholesky import inverse_and_log_det
from ..numerics.spectra import column_root
from .base import LOG_2PI, ViewLikelihood, ViewMap
from .inducing_points import InducingFrame, cluster_means, quadratic_points

INDUCING_POINTS = 100  # a judgement: the time of a fit grows as the square of their number
_INDUCING_STEPS = 10  # in each round of descent, which then moves them again
_JITTER = 1e-6  # keeps the inducing points' kernel matrix positive definite
_SOLVED, _MOST_STEPS = 1e-11, 200  # of the conjugate gradients


class _LowRankSolution(NamedTuple):
    inducing: Array
    k: Array  # between patients and inducing points
    among: Array  # between inducing points
    whiten: Array  # L⁻¹
    gram: Array  # Φᵀ diag(f) Φ
    covariance: Array  # Σ
    log_det: float  # of Σ⁻¹


class LowRankView(ViewLikelihood):
    """A view through inducing points Z.

    With k(Z, Z) = LLᵀ and Φ = k(X, Z) L⁻ᵀ, each column is y = Φw + noise with w ~ N(0, I).
    F is Titsias's bound, in which f is the share of each patient's cells that are known:

        Σ⁻¹ = I + Φᵀ diag(f) Φ/β²
        2F = cells·log 2πβ² + d log|Σ⁻¹| + Σ_j min(|y_j - Φw|²/β² + |w|²)
             + d Σ_i f_i (k_ii - |φ_i|²)/β²

    For the polynomial kernel with no gaps it is exact. The squared exponential's inducing points
    move with X as a whole, so that F is still unchanged by rotation.
    """

    def __init__(self, values: Array, kernel: Kernel) -> None:
        super().__init__(values, kernel)
        self._share = self.known.mean(axis=1)
        self._root = column_root(self.complete_values)
        self._gappy = np.nan_to_num(self.values[:, ~self.complete])
        self._mask = np.ascontiguousarray(self.known[:, ~self.complete])
        self._sum_of_squares = float(np.vdot(self._root, self._root))
        self.frame: InducingFrame | None = None

    def with_inducing_points(self, x: Array, theta: Array | None) -> ViewLikelihood:
        if not self.kernel.parameters:
            return self
        moved = copy(self)
        if self.frame is None or theta is None:
            moved.frame = InducingFrame.through(cluster_means(x, INDUCING_POINTS), x)
            return moved
        start = self.frame.inducing(x)

        def objective(flat: Array) -> tuple[float, Array]:
            value, _, by_inducing, _ = self._evaluate(x, flat.reshape(start.shape), theta)
            return value, by_inducing.ravel()

        options = {"maxfun": _INDUCING_STEPS}
        optimum = minimize(objective, start.ravel(), jac=True, method="L-BFGS-B", options=options)
        moved.frame = InducingFrame.through(optimum.x.reshape(start.shape), x)
        return moved

    def with_values(self, values: Array) -> ViewLikelihood:
        other = LowRankView(values, self.kernel)
        other.frame = self.frame
        return other

    def _inducing(self, x: Array) -> Array:
        return quadratic_points(x.shape[1]) if self.frame is None else self.frame.inducing(x)

    def _solve(self, x: Array, inducing: Array, theta: Array) -> _LowRankSolution:
        among = self.kernel.matrix(inducing, inducing, theta[1:])
        among.flat[:: len(among) + 1] *= 1 if self.frame is None else 1 + _JITTER
        whiten = lapack.dtrtri(np.linalg.cholesky(among), lower=True)[0]
        k = self.kernel.matrix(x, inducing, theta[1:])
        root = k if self.complete.all() else k * np.sqrt(self._share)[:, None]
        gram = whiten @ (root.T @ root) @ whiten.T
        precision = np.eye(len(among)) + gram / np.exp(theta[0])
        return _LowRankSolution(inducing, k, among, whiten, gram, *inverse_and_log_det(precision))

    def _whole_weights(self, solved: _LowRankSolution, noise: float, projected: Array) -> Array:
        """Return w for columns with no gaps, given Φᵀy."""
        if self.complete.all():
            return solved.covariance @ projected / noise
        gram = solved.whiten @ (solved.k.T @ solved.k) @ solved.whiten.T
        return inverse_and_log_det(gram + noise * np.eye(len(gram)))[0] @ projected

    def _gappy_weights(self, solved: _LowRankSolution, noise: float) -> Array:
        """Return w for columns with gaps, by conjugate gradients.

        Σ is nearly every column's inverse, so it makes a good preconditioner.
        """
        features = solved.k @ solved.whiten.T
        remainder = features.T @ self._gappy / noise
        weights, direction = np.zeros_like(remainder), solved.covariance @ remainder
        size = np.sum(remainder * direction, axis=0)
        enough = _SOLVED * size.sum()
        for _ in range(_MOST_STEPS):
            if size.sum() <= enough:
                break
            image = direction + features.T @ (self._mask * (features @ direction)) / noise
            length = size / (np.sum(direction * image, axis=0) + 1e-300)
            weights += length * direction
            remainder -= length * image
            steered, earlier = solved.covariance @ remainder, size
            size = np.sum(remainder * steered, axis=0)
            direction = steered + size / (earlier + 1e-300) * direction
        return weights

    def evaluate(self, x: Array, theta: Array) -> tuple[float, Array, Array]:
        value, by_latent, by_inducing, by_theta = self._evaluate(x, self._inducing(x), theta)
        if self.frame is not None:
            by_latent += self.frame.pull_back(by_inducing)
        return value, by_latent, by_theta

    def _evaluate(
        self, x: Array, inducing: Array, theta: Array
    ) -> tuple[float, Array, Array, Array]:
        """Return F and its gradients in X, Z and θ."""
        solved, noise, d, p = (
            self._solve(x, inducing, theta),
            np.exp(theta[0]),
            self.n_features,
            theta[1:],
        )
        inducing, k, among, whiten, gram, covariance, log_det = solved
        projected = whiten @ (k.T @ self._root)
        w = self._whole_weights(solved, noise, projected)
        size, weights = np.vdot(w, w), whiten.T @ w
        misfit = (self._sum_of_squares - np.vdot(projected, w)) / noise - size
        unsure = d * whiten.T @ (covariance - np.eye(len(among))) @ whiten
        if self.complete.all():
            by_k = k @ (weights @ weights.T + unsure)
            inner = w @ w.T
        else:
            by_k = k @ (weights @ weights.T) + self._share[:, None] * (k @ unsure)
            gappy = self._gappy_weights(solved, noise)
            residual = self._gappy - self._mask * (k @ (whiten.T @ gappy))
            misfit, size = (
                misfit + np.vdot(residual, residual) / noise,
                size + np.vdot(gappy, gappy),
            )
            by_k -= residual @ (gappy.T @ whiten)
            inner = w @ w.T + gappy @ gappy.T
        by_k -= self._root @ weights.T
        by_k /= noise
        diagonal, diagonal_slope = self.kernel.diagonal(x, p)
        lost = d * (self._share @ diagonal - gram.trace()) / noise
        value = self.n_cells * (LOG_2PI + theta[0]) + d * log_det + misfit + size + lost
        by_noise = self.n_cells - d * (len(among) - covariance.trace()) - misfit - lost

        by_diagonal = d * self._share / (2 * noise)
        by_latent = (
            self.kernel.pull_back(by_k, x, inducing, k, p) + by_diagonal[:, None] * diagonal_slope
        )
        if self.frame is None:
            return float(value) / 2, by_latent, np.zeros_like(inducing), np.array([by_noise / 2])
        inner += d * (gram / noise + covariance - np.eye(len(among)))  # -Φᵀ ∂F/∂Φ
        by_among = whiten.T @ inner @ whiten / 2
        by_inducing = self.kernel.pull_back(by_k.T, inducing, x, k.T, p)
        by_inducing += self.kernel.pull_back(by_among + by_among.T, inducing, inducing, among, p)
        by_amplitude = np.vdot(by_k, k) + np.vdot(by_among, among) + by_diagonal @ diagonal
        # F depends on l only through √l X and √l Z.
        by_length = (np.vdot(by_latent, x) + np.vdot(by_inducing, inducing)) / 2
        return (
            float(value) / 2,
            by_latent,
            by_inducing,
            np.array([by_noise / 2, by_amplitude, by_length]),
        )

    def information(self, x: Array, theta: Array) -> Array:
        """Return f E[JJᵀ]/β², where J is the slope of the view's uncertain map."""
        fitted, d = self.fitted_map(x, theta), self.n_features
        inner = fitted.weights @ fitted.weights.T - d * fitted.precision
        result = d * self.kernel.slope_covariance(x, theta[1:])
        for rows in spans(len(x), len(inner) * x.shape[1]):
            slopes = self.kernel.slopes(x[rows], fitted.inducing, theta[1:])
            result[rows] += (slopes @ inner).transpose(1, 0, 2) @ slopes.transpose(1, 2, 0)
        return result * (self._share / np.exp(theta[0]))[:, None, None]

    def fitted_map(self, x: Array, theta: Array) -> ViewMap:
        solved, noise = self._solve(x, self._inducing(x), theta), np.exp(theta[0])
        w = self._whole_weights(
            solved, noise, solved.whiten @ (solved.k.T @ zero_filled(self.values))
        )
        if not self.complete.all():
            w[:, ~self.complete] = self._gappy_weights(solved, noise)
        precision = solved.whiten.T @ (np.eye(len(w)) - solved.covariance) @ solved.whiten
        return ViewMap(self.kernel, theta, solved.inducing, solved.whiten.T @ w, precision)

    @property
    def gaps_in_hessian(self) -> Array:
        return np.sum(~self.known, axis=1)
