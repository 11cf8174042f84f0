"""Cholesky factors of matrices that should be positive definite, and what follows from them."""

from collections.abc import Iterable

import numpy as np
from scipy.linalg import lapack

from ..._types import Array


def factorise(matrix: Array, additions: Iterable[Array | float] = (0.0,)) -> tuple[Array, bool]:
    """Return a symmetric matrix's lower Cholesky factor, and whether the first try succeeded.

    Each of `additions` in turn is added to the diagonal, until the sum is positive definite.
    """
    for attempt, addition in enumerate(additions):
        damped = matrix.copy().T  # in LAPACK's order, so that it is not copied again
        damped.flat[:: len(matrix) + 1] += addition
        factor, failed = lapack.dpotrf(damped, lower=True, overwrite_a=True)
        if not failed:
            return factor, attempt == 0
    raise np.linalg.LinAlgError("the matrix is not positive definite")


def inverse_and_log_det(matrix: Array) -> tuple[Array, float]:
    factor = factorise(matrix)[0]
    log_det = 2 * float(np.log(np.diag(factor)).sum())
    root = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
    return root.T @ root, log_det
