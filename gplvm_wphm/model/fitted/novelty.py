"""Telling when a patient is unlike the training cohort, or was in it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.special import chdtri

from ..._types import Array
from ..numerics.blocks import Blocked, Slab, has_values

_RARE = 1e-3  # the chance of calling an ordinary patient unusual; a judgement
# New patients are fitted less closely than those trained on. The factor is a judgement.
_OUT_OF_SAMPLE = 1.5
_SIGNATURE = 6  # numbers
_SAME = 0.01  # standard deviations between signatures, which allows for rounding in a file


@dataclass(frozen=True)
class Novelty:
    misfit: Array  # for each view, a high mean squared residual among the training patients
    centre: Array
    precision: Array
    reach: float  # the largest usual squared distance from the centre
    spread: Array  # the standard deviations of the training patients' projections
    signatures: list[Array]  # for each view, by which its training patients are recognised
    rows: Array | None  # where those patients stood in the training X; None in earlier releases

    @classmethod
    def learn(
        cls,
        x: Array,
        views: Sequence[Array],
        scales: Sequence[Array],
        squares: list[Array],
        rows: Array,
    ) -> "Novelty":
        """Learn what is usual for the training patients, who lie at `x`.

        `squares` are each patient's sums of squared residuals, of the views over `scales`.
        """
        misfit, signatures = [], []
        for view, scale, by_patient in zip(views, scales, squares, strict=True):
            count = view.shape[1] - np.isnan(view).sum(axis=1)
            misfit.append(np.quantile(by_patient[count > 0] / count[count > 0], 0.95))
            signatures.append(_signatures(view, scale)[count > 0])
        covariance = np.atleast_2d(np.cov(x.T))
        precision = np.linalg.pinv(covariance, rcond=1e-6, hermitian=True)
        centre = x.mean(axis=0)
        distance = np.sum((x - centre) @ precision * (x - centre), axis=1)
        reach = max(np.quantile(distance, 0.99), chdtri(x.shape[1], _RARE))
        spread = x.std(axis=0)
        return cls(np.array(misfit), centre, precision, float(reach), spread, signatures, rows)

    def poorly_explained(self, residuals: list[Array]) -> Array:
        """Tell for each patient and view whether the view fits them badly: (n, views).

        With few known cells a mean square is noisy, so the bar is higher.
        """
        columns = []
        for (mean, count), usual in zip(map(_mean_square, residuals), self.misfit, strict=True):
            count = np.maximum(count, 1)
            columns.append(
                mean > usual * np.maximum(chdtri(count, _RARE) / count / 1.5, _OUT_OF_SAMPLE)
            )
        return np.column_stack(columns)

    def remote(self, x: Array) -> Array:
        """Tell for each position whether it lies far from the cohort."""
        return np.sum((x - self.centre) @ self.precision * (x - self.centre), axis=1) > self.reach

    def already_seen(self, views: list[Array]) -> Array:
        """Tell who has a training patient's values, in a view that tells patients apart."""
        seen = np.zeros(len(views[0]), dtype=bool)
        for view, known in zip(views, self.signatures, strict=True):
            if view.shape[1] >= _SIGNATURE and len(np.unique(known, axis=0)) == len(known):
                seen |= KDTree(known).query(_signatures(view))[0] < _SAME
        return seen

    def are_training_rows(self, views: list[Array]) -> bool:
        """Tell whether these are the training patients, in the training order.

        A view that nobody has here is passed over. It needs `rows`, and as many rows as X had.
        """
        for view, known in zip(views, self.signatures, strict=True):
            present = has_values([view])[self.rows]
            given = _signatures(view)[self.rows][present]
            if present.any() and not (
                given.shape == known.shape and np.allclose(given, known, rtol=0, atol=_SAME)
            ):
                return False
        return True


def _signatures(view: Array, scale: Array | float = 1.0) -> Array:
    """Return a few fixed projections of each row, by which a patient can be recognised."""
    d = view.shape[1]
    waves = np.cos(np.outer(np.arange(1, _SIGNATURE + 1), np.arange(1, d + 1) ** 2))
    return Blocked([Slab(view)]).times((waves / scale).T) / np.sqrt(d)


def _mean_square(residuals: Array) -> tuple[Array, Array]:
    count = np.sum(~np.isnan(residuals), axis=1)
    return np.nansum(residuals**2, axis=1) / np.maximum(count, 1), count
