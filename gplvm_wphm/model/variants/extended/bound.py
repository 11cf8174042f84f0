"""What the variational bound lacks of the evidence."""

import numpy as np

from ...._types import Array
from ...inference.rotations import log_orthogonal_group
from ...inference.starts import Observations
from ...numerics.blocks import Blocked, Slab
from ...numerics.spectra import is_exact, spectral_density
from ...views.base import LOG_2PI
from .loadings import FactorView, Loadings, Positions

_TIGHTEST_COUPLING = 0.9  # nearer 1, the posterior is no longer Gaussian and the term would diverge


def missed_by_the_bound(
    data: Observations, views: list[FactorView], loadings: list[Loadings], positions: Positions
) -> float:
    """Return the two terms of Laplace's log evidence that the variational bound lacks.

    The bound treats X and W as independent and at one rotation, so it loses weak dimensions. The
    terms are the volume of the rotations, and the coupling of dimension k with each singular value
    s of the residuals, -log(1 - s² var(x_k) var(w_k))/2.
    """
    axes = np.linalg.eigh(positions.moment())[1]

    def along(covariance: Array) -> Array:
        return np.sum(axes * (covariance @ axes), axis=0)

    x, of_x = positions.x @ axes, along(positions.uncertainty()) / data.n
    strength = np.sum(x**2, axis=0)
    live = strength > 1e-3 * data.n * of_x
    if not live.any():
        return 0.0
    x, of_x, strength, axes = x[:, live], of_x[live], strength[live], axes[:, live]
    of_w = np.array(
        [
            along(np.average(fitted.covariance, axis=0, weights=view.sizes))
            for view, fitted in zip(views, loadings, strict=True)
        ]
    )
    # The views share one decomposition, weighted as for the weakest dimension, which matters most.
    weakest = of_w[:, np.argmin(strength)]
    weights = [
        np.sqrt(variance / fitted.noise) for fitted, variance in zip(loadings, weakest, strict=True)
    ]
    squares, counts = _residual_spectrum(data, weights, np.linalg.qr(x)[0])
    relative = of_w.max(axis=0) / weakest.max()
    coupling = np.minimum(np.outer(of_x * relative, squares), _TIGHTEST_COUPLING)

    stiffness = np.outer(strength, 1 / of_x)
    for fitted, variance in zip(loadings, of_w, strict=True):
        stiffness += np.outer((axes.T @ fitted.mean) ** 2 @ (1 / fitted.noise), 1 / variance)
    by_plane = (stiffness + stiffness.T)[np.triu_indices(len(of_x), 1)]
    rotations = log_orthogonal_group(len(of_x)) + np.sum(np.log(by_plane) - LOG_2PI - 1) / 2
    return float(max(rotations, 0) - np.sum(np.log1p(-coupling) @ counts) / 2)


def _residual_spectrum(
    data: Observations, weights: list[Array], basis: Array
) -> tuple[Array, Array]:
    """Return the weighted residuals' squared singular values, and how many each stands for.

    The residuals are the views with `basis` taken out of their columns.
    """
    matrix = Blocked(list(map(Slab, data.views, weights)))

    def without_basis(columns: Array) -> Array:
        return columns - basis @ (basis.T @ columns)

    if not is_exact(matrix.n, matrix.d):
        return spectral_density(
            lambda probes: without_basis(
                matrix.times(matrix.transposed_times(without_basis(probes)))
            ),
            matrix.n,
        )
    if matrix.is_wide:
        # Most of a search's work is here. Single precision halves it, and with the strong
        # directions taken out first it moves the evidence by under a thousandth of a nat.
        gram, single = np.zeros((matrix.n, matrix.n)), basis.astype(np.float32)
        for *_, block in matrix.blocks():
            block = block.astype(np.float32)
            block -= single @ (single.T @ block)
            gram += block @ block.T
    else:  # every q shares YᵀY
        joined, inside = np.concatenate(weights), matrix.transposed_times(basis)
        gram = data.gram * np.outer(joined, joined) - inside @ inside.T
    return np.linalg.eigvalsh(gram), np.ones(len(gram))
