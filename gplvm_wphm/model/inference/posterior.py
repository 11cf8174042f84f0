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
        """X (n, q) and φ."""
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
        """F and its gradients in w and θ."""
        x, phi = self.split(w)
        value, by_latent = self.latent_prior(x), self._prior_precision * x
        by_theta = []
        for view, own in self.each_view(theta):
            view_value, view_by_latent, view_by_theta = view.evaluate(x[view.rows], own)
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
        """-log p(X). The flat prior's height moves no mode but decides between values of q; it is
        that of a standard normal at its centre, which suits data of unit variance.
        """
        normaliser = x.size * (LOG_2PI / 2 + np.log(self.latent_sd or 1.0))
        return float(self._prior_precision * np.sum(x**2) / 2 + normaliser)

    @property
    def _prior_precision(self) -> float:
        return 0.0 if self.latent_sd is None else self.latent_sd**-2

    def _own_blocks(self, w: Array) -> Array:
        """The Hessian of the terms that couple no two patients: (n, q, q)."""
        blocks = np.tile(self._prior_precision * np.eye(self.q), (self.n, 1, 1))
        if self.survival is not None:
            blocks += self.survival.latent_hessian(*self.split(w))
        return blocks

    def information(
        self, w: Array, theta: Array, view_information: list[Array] | None = None
    ) -> Array:
        """Each patient's positive definite precision with everything else held fixed. The caller
        may give each view's part of it, to save working that out again.
        """
        x, blocks = self.split(w)[0], self._own_blocks(w)
        for index, (view, own) in enumerate(self.each_view(theta)):
            blocks[view.rows] += (
                view_information[index] if view_information else view.information(x[view.rows], own)
            )
        return blocks + 1e-6 * np.trace(blocks.mean(axis=0)) * np.eye(self.q)

    def hessian(self, w: Array, theta: Array) -> Array:
        n, q = self.n, self.q
        x = self.split(w)[0]
        latent = self._linear_hessian(x, theta, np.eye(n))
        for view, own in self.each_view(theta):
            if isinstance(view, LinearView):
                continue
            part = view.hessian(x[view.rows], own)
            if len(view.rows) == n:
                latent += part
            else:
                flat = (n * np.arange(q)[:, None] + view.rows).ravel()
                latent.reshape(q * n, -1)[np.ix_(flat, flat)] += part.reshape(len(flat), -1)
        latent[:, range(n), :, range(n)] += self._own_blocks(w)
        return self._bordered(latent, w, None)

    def hessian_along(self, w: Array, theta: Array, basis: Array) -> Array:
        """For linear views, the Hessian in moves of X along the columns of `basis`, and in φ."""
        x = self.split(w)[0]
        latent = blocks_along(self._own_blocks(w), basis) + self._linear_hessian(x, theta, basis)
        return self._bordered(latent, w, basis)

    def _linear_hessian(self, x: Array, theta: Array, basis: Array) -> Array:
        parts = (
            part
            for view, own in self.each_view(theta)
            if isinstance(view, LinearView)
            for part in view.hessian_parts(x[view.rows], own, basis[view.rows])
        )
        return summed_hessian(parts, self.q, basis.shape[1])

    def hessian_diagonal(self, w: Array, theta: Array) -> Array:
        """For linear views, each patient's own block of the Hessian."""
        x, blocks = self.split(w)[0], self._own_blocks(w)
        for view, own in self.each_view(theta):
            assert isinstance(view, LinearView)
            blocks[view.rows] += view.hessian_diagonal(x[view.rows], own)
        return blocks

    def _bordered(self, latent: Array, w: Array, basis: Array | None) -> Array:
        square = latent.reshape(latent.shape[0] * latent.shape[1], -1)
        if self.survival is None:
            return square
        mixed = self.survival.mixed_hessian(*self.split(w))
        mixed = (mixed if basis is None else basis.T @ mixed).reshape(len(square), -1)
        return np.block([[square, mixed], [mixed.T, self.survival.hessian(*self.split(w))]])


def blocks_along(blocks: Array, basis: Array) -> Array:
    """A block diagonal matrix (n, q, q) restricted to the columns of `basis`: (q, r, q, r)."""
    return np.stack(
        [
            np.stack([(basis.T * entry) @ basis for entry in row], axis=1)
            for row in blocks.transpose(1, 2, 0)
        ]
    )
