"""The negative log joint density F(w, θ) of all views and, optionally, the outcomes.

It is N times the paper's 𝓛, from equations 6 and 8. θ holds each view's log hyperparameters, and
φ = (b, log ρ, log ν). w holds the latent positions, dimension by dimension, and then φ if
there are outcomes.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._types import Array
from ..survival.weibull import Weibull
from ..views.base import LOG_2PI, ViewLikelihood
from ..views.dense import DenseView
from ..views.linear import LinearView, summed_hessian


@dataclass(frozen=True)
class Posterior:
    views: tuple[ViewLikelihood, ...]
    q: int
    latent_sd: float | None  # None: flat
    survival: Weibull | None = None

    @property
    def n(self) -> int:
        return self.views[0].n_patients

    @property
    def is_linear(self) -> bool:
        return all(isinstance(view, LinearView) for view in self.views)

    def split(self, w: Array) -> tuple[Array, Array]:
        """Split w into X, of shape (n, q), and φ."""
        size = self.n * self.q
        return w[:size].reshape(self.q, self.n).T, w[size:]

    @staticmethod
    def join(x: Array, phi: Array | None = None) -> Array:
        return x.T.ravel() if phi is None else np.concatenate([x.T.ravel(), phi])

    def each_view(self, theta: Array) -> Iterator[tuple[ViewLikelihood, Array]]:
        start = 0
        for view in self.views:
            stop = start + 1 + len(view.kernel.parameters)
            yield view, theta[start:stop]
            start = stop

    def evaluate(self, w: Array, theta: Array) -> tuple[float, Array, Array]:
        """Return F and its gradients in w and θ."""
        x, phi = self.split(w)
        value, by_latent = self.latent_prior(x), self._prior_precision * x
        by_theta = []
        for view, view_theta in self.each_view(theta):
            view_value, view_by_latent, view_by_theta = view.evaluate(x[view.rows], view_theta)
            value += view_value
            by_latent[view.rows] += view_by_latent
            by_theta.append(view_by_theta)
        by_phi = None
        if self.survival is not None:
            survival_value, survival_by_latent, by_phi = self.survival.evaluate(x, phi)
            value += survival_value
            by_latent += survival_by_latent
        return value, self.join(by_latent, by_phi), np.concatenate(by_theta)

    def latent_prior(self, x: Array) -> float:
        """Return -log p(X).

        The flat prior's height moves no mode but decides between values of q. It is that of a
        standard normal at its centre, which suits data of unit variance.
        """
        normaliser = x.size * (LOG_2PI / 2 + np.log(self.latent_sd or 1.0))
        return float(self._prior_precision * np.sum(x**2) / 2 + normaliser)

    @property
    def _prior_precision(self) -> float:
        return 0.0 if self.latent_sd is None else self.latent_sd**-2

    def _uncoupled_blocks(self, w: Array) -> Array:
        """Return the Hessian of the terms that couple no two patients: (n, q, q)."""
        blocks = np.tile(self._prior_precision * np.eye(self.q), (self.n, 1, 1))
        if self.survival is not None:
            blocks += self.survival.latent_hessian(*self.split(w))
        return blocks

    def information(
        self, w: Array, theta: Array, view_information: list[Array] | None = None
    ) -> Array:
        """Return each patient's positive definite precision, with everything else held fixed.

        The caller may give each view's term of the sum, to save working that out again.
        """
        x, blocks = self.split(w)[0], self._uncoupled_blocks(w)
        for index, (view, view_theta) in enumerate(self.each_view(theta)):
            blocks[view.rows] += (
                view_information[index]
                if view_information
                else view.information(x[view.rows], view_theta)
            )
        return blocks + 1e-6 * np.trace(blocks.mean(axis=0)) * np.eye(self.q)

    def hessian(self, w: Array, theta: Array) -> Array:
        """Return F's dense Hessian in w."""
        n, q = self.n, self.q
        x = self.split(w)[0]
        latent = self._linear_hessian(x, theta, np.eye(n))
        for view, view_theta in self.each_view(theta):
            if isinstance(view, LinearView):
                continue
            assert isinstance(view, DenseView)  # a low-rank view has only its `information`
            of_view = view.hessian(x[view.rows], view_theta)
            if len(view.rows) == n:
                latent += of_view
            else:
                flat = (n * np.arange(q)[:, None] + view.rows).ravel()
                latent.reshape(q * n, -1)[np.ix_(flat, flat)] += of_view.reshape(len(flat), -1)
        latent[:, range(n), :, range(n)] += self._uncoupled_blocks(w)
        return self._bordered(latent, w, None)

    def hessian_along(self, w: Array, theta: Array, basis: Array) -> Array:
        """Return the Hessian in φ and in moves of X along the columns of `basis`. Linear only."""
        x = self.split(w)[0]
        latent = blocks_along(self._uncoupled_blocks(w), basis) + self._linear_hessian(
            x, theta, basis
        )
        return self._bordered(latent, w, basis)

    def _linear_hessian(self, x: Array, theta: Array, basis: Array) -> Array:
        terms = (
            term
            for view, view_theta in self.each_view(theta)
            if isinstance(view, LinearView)
            for term in view.hessian_terms(x[view.rows], view_theta, basis[view.rows])
        )
        return summed_hessian(terms, self.q, basis.shape[1])

    def hessian_diagonal(self, w: Array, theta: Array) -> Array:
        """Return each patient's diagonal block of the Hessian. All views must be linear."""
        x, blocks = self.split(w)[0], self._uncoupled_blocks(w)
        for view, view_theta in self.each_view(theta):
            assert isinstance(view, LinearView)
            blocks[view.rows] += view.hessian_diagonal(x[view.rows], view_theta)
        return blocks

    def _bordered(self, latent: Array, w: Array, basis: Array | None) -> Array:
        """Flatten the Hessian in X to a matrix, and add the rows and columns of any φ."""
        square = latent.reshape(latent.shape[0] * latent.shape[1], -1)
        if self.survival is None:
            return square
        mixed = self.survival.mixed_hessian(*self.split(w))
        mixed = (mixed if basis is None else basis.T @ mixed).reshape(len(square), -1)
        return np.block([[square, mixed], [mixed.T, self.survival.hessian(*self.split(w))]])


def blocks_along(blocks: Array, basis: Array) -> Array:
    """Restrict a block diagonal matrix (n, q, q) to the columns of `basis`: (q, r, q, r)."""
    return np.stack(
        [
            np.stack([(basis.T * diagonal) @ basis for diagonal in row], axis=1)
            for row in blocks.transpose(1, 2, 0)
        ]
    )
