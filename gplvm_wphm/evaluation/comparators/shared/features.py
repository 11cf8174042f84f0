"""A fold's standardised features, and the Gram matrices that make wide views cheap."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...._types import Array

_NEGLIGIBLE = 1e-11  # an eigenvalue, as a share of the largest


@dataclass(frozen=True, eq=False)
class Features:
    z: Array  # (training patients, d), with no gaps
    z_test: Array  # (held-out patients, d)
    views: dict[str, slice]  # each view's columns

    @cached_property
    def compressed(self) -> tuple[Array | None, Array]:
        """The factors of z = QR, where Q has orthonormal columns and R has min(n, d) rows.

        Q is None where it is the identity, as it is with more features than patients.
        """
        return np.linalg.qr(self.z) if self.z.shape[1] < len(self.z) else (None, self.z)

    @cached_property
    def grams(self) -> Array:
        """RRᵀ over each view's columns: (views, m, m). Work on these does not grow with d."""
        rows = self.compressed[1]
        return np.array([rows[:, columns] @ rows[:, columns].T for columns in self.views.values()])

    @cached_property
    def rotated(self) -> "Features":
        """The features as at most n columns with the same inner products between patients.

        Ridge regression and principal components then give the same predictions as on all d.
        """
        if self.compressed[0] is not None:
            return self
        vectors, lengths = principal_axes(self.grams.sum(axis=0))
        return Features(vectors * lengths, self.z_test @ self.z.T @ (vectors / lengths), {})


def principal_axes(gram: Array) -> tuple[Array, Array]:
    """Return a Gram matrix's eigenvectors and the roots of its non-zero eigenvalues, descending."""
    values, vectors = np.linalg.eigh(gram)
    kept = np.flatnonzero(values > _NEGLIGIBLE * values[-1])[::-1]
    return vectors[:, kept], np.sqrt(values[kept])
