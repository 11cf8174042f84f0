"""Factorised Hessians. Each gives a root R with R Rᵀ = H⁻¹, so w + R z has unit curvature in z."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.linalg import block_diag, solve_triangular

from ..._types import Array
from ..numerics.cholesky import factorise
from .posterior import Posterior, blocks_along
from .rotations import Orbit


class Root(ABC):
    @abstractmethod
    def apply(self, z: Array) -> Array:
        """Return R z."""

    @abstractmethod
    def apply_transpose(self, gradient: Array) -> Array:
        """Return Rᵀ times a gradient."""

    def solve(self, gradient: Array) -> Array:
        return self.apply(self.apply_transpose(gradient))


class PatientRoot(Root):
    """A root with one block for each patient, and one for φ unless φ is held still.

    It is cheap, and good enough to steer a descent.
    """

    def __init__(self, blocks: Array, phi_hessian: Array | None = None) -> None:
        factor = np.linalg.cholesky(blocks)
        self.log_det = 2 * float(np.log(np.einsum("nii->ni", factor)).sum())
        self.blocks = np.linalg.inv(factor).mT
        self._phi = (
            None if phi_hessian is None else np.linalg.inv(np.linalg.cholesky(phi_hessian)).T
        )

    def _multiply(self, vector: Array, transpose: bool) -> Array:
        n, q, _ = self.blocks.shape
        pattern = "nji,jn->in" if transpose else "nij,jn->in"
        latent, phi = (
            np.einsum(pattern, self.blocks, vector[: n * q].reshape(q, n)),
            vector[n * q :],
        )
        if self._phi is None:
            return np.append(latent, 0 * phi)
        return np.append(latent, (self._phi.T if transpose else self._phi) @ phi)

    def apply(self, z: Array) -> Array:
        return self._multiply(z, transpose=False)

    def apply_transpose(self, gradient: Array) -> Array:
        return self._multiply(gradient, transpose=True)


class Curvature(Root):
    """H with the rotations' zero eigenvalues filled in. `log_det` leaves those out.

    Where H is not positive definite it is damped until it is, and `definite` is False.
    """

    orbit: Orbit
    log_det: float
    definite: bool


class DenseCurvature(Curvature):
    def __init__(self, posterior: Posterior, w: Array, theta: Array) -> None:
        self.orbit = Orbit.through(posterior, w)
        self._factor, self.log_det, self.definite = _factor_across_rotations(
            posterior.hessian(w, theta), self.orbit.tangents
        )

    def apply(self, z: Array) -> Array:
        return solve_triangular(self._factor, z, lower=True, trans="T", check_finite=False)

    def apply_transpose(self, gradient: Array) -> Array:
        return solve_triangular(self._factor, gradient, lower=True, check_finite=False)


class SubspaceCurvature(Curvature):
    """An approximate Hessian for linear views and many patients, with no Nq x Nq matrix.

    Patients are coupled mainly through the data's leading principal components. In coordinates
    that make each patient's own block the identity, H is kept exactly for φ and for moves along
    those components and X itself; elsewhere it is the multiple of I that preserves its trace.
    """

    def __init__(self, posterior: Posterior, w: Array, theta: Array, components: Array) -> None:
        n, q = posterior.n, posterior.q
        x, phi = posterior.split(w)
        basis = np.linalg.qr(np.column_stack([x, np.ones(n), components]))[0]
        self._basis, self._size = basis, q * basis.shape[1]
        blocks = posterior.hessian_diagonal(w, theta)
        blocks_definite = bool(np.linalg.eigvalsh(blocks).min() > 0)
        if not blocks_definite:
            blocks = posterior.information(w, theta)
        self._by_patient = PatientRoot(blocks, np.eye(len(phi)))
        self._blocks = block_diag(
            blocks_along(blocks, basis).reshape(self._size, -1), np.eye(len(phi))
        )
        self._blocks_factor = np.linalg.cholesky(self._blocks)
        self._unwhiten = np.linalg.inv(self._by_patient.blocks)
        self.orbit = Orbit.through(posterior, w)
        hessian = posterior.hessian_along(w, theta, basis)
        tangents = np.reshape(
            [self._reduce(t) for t in self.orbit.tangents.T], (-1, len(hessian))
        ).T
        inside = np.trace(np.linalg.solve(self._blocks, hessian)[: self._size, : self._size])
        self._factor, log_det, definite = _factor_across_rotations(hessian, tangents)
        n_outside = n * q - self._size
        self._outside = max((n * q - inside) / n_outside, 1e-3) if n_outside else 1.0
        self.log_det = log_det + self._by_patient.log_det + n_outside * float(np.log(self._outside))
        self.log_det -= 2 * float(np.log(np.diag(self._blocks_factor)).sum())
        self.definite = definite and blocks_definite

    def _reduce(self, vector: Array) -> Array:
        n, q, _ = self._unwhiten.shape
        return np.append(vector[: n * q].reshape(q, n) @ self._basis, vector[n * q :])

    def _expand(self, reduced: Array) -> Array:
        latent = reduced[: self._size].reshape(-1, self._basis.shape[1]) @ self._basis.T
        return np.append(latent, reduced[self._size :])

    def _unwhitened(self, vector: Array, pattern: str) -> Array:
        n, q, _ = self._unwhiten.shape
        latent = np.einsum(pattern, self._unwhiten, vector[: n * q].reshape(q, n))
        return np.append(latent, vector[n * q :])

    def _coordinates(self, z: Array) -> Array:
        """Return Qᵀz, where Q's columns are an orthonormal basis of the whitened subspace."""
        reduced = self._reduce(self._unwhitened(z, "nji,jn->in"))
        return solve_triangular(self._blocks_factor, reduced, lower=True, check_finite=False)

    def _along(self, coordinates: Array) -> Array:
        """Return the move in w that Q times the coordinates stands for."""
        return self._expand(
            solve_triangular(
                self._blocks_factor, coordinates, lower=True, trans="T", check_finite=False
            )
        )

    def apply(self, z: Array) -> Array:
        inside = self._coordinates(z)
        outside = (self._by_patient.apply(z) - self._along(inside)) / np.sqrt(self._outside)
        exact = solve_triangular(self._factor, inside, lower=True, trans="T", check_finite=False)
        return outside + self._expand(exact)

    def apply_transpose(self, gradient: Array) -> Array:
        reduced, shrink = self._reduce(gradient), 1 / np.sqrt(self._outside)
        exact = solve_triangular(self._factor, reduced, lower=True, check_finite=False)
        inside = solve_triangular(self._blocks_factor, reduced, lower=True, check_finite=False)
        correction = self._unwhitened(self._along(exact - shrink * inside), "nij,jn->in")
        return shrink * self._by_patient.apply_transpose(gradient) + correction


def _factor_across_rotations(hessian: Array, tangents: Array) -> tuple[Array, float, bool]:
    """Return the factor of H + c TTᵀ, log|H| across the tangents T, and if H was definite."""
    diagonal = np.abs(np.diag(hessian))
    stiffness = float(np.mean(diagonal))
    hessian += (stiffness * tangents) @ tangents.T
    dampings = (damping * (diagonal + 1e-3 * stiffness) for damping in (0, *np.logspace(-5, 6, 12)))
    factor, definite = factorise(hessian, dampings)
    log_det = 2 * np.log(np.diag(factor)).sum() - tangents.shape[1] * np.log(stiffness)
    return factor, float(log_det), definite
