"""Cox's partial likelihood with Breslow's ties, for many columns of risks at once."""

import numpy as np

from ..._types import Array
from ..numerics.blocks import spans, zero_filled


class RiskSets:
    """Methods take rows already sorted by `order`, the longest follow-up first."""

    def __init__(self, y: Array) -> None:
        self.order = np.argsort(-y["time"], kind="stable")
        time, self.event = -y["time"][self.order], y["event"][self.order]
        self._last_at_risk = np.searchsorted(time, time[self.event], side="right") - 1

    def sums(self, values: Array) -> Array:
        """For each event, the sum over the patients still at risk."""
        return np.cumsum(values, axis=0)[self._last_at_risk]

    def weights(self, risk: Array) -> tuple[Array, Array]:
        """The risks with their largest at zero, and their exponentials, which stay above zero."""
        shifted = np.maximum(risk - risk.max(axis=0), -600)
        return shifted, np.exp(shifted)

    def log_likelihood(self, risk: Array) -> Array:
        shifted, weight = self.weights(risk)
        return np.sum(shifted[self.event] - np.log(self.sums(weight)), axis=0)

    def gradient(self, risk: Array) -> Array:
        """Of the log likelihood, in one column of risks."""
        weight = self.weights(risk)[1]
        jumps = np.bincount(self._last_at_risk, 1 / self.sums(weight), len(risk))
        return self.event - weight * np.cumsum(jumps[::-1])[::-1]

    def at_zero(self, z: Array) -> tuple[Array, Array]:
        """`univariate_derivatives` where every coefficient is zero, and so every weight equal."""
        slope = self.gradient(np.zeros(len(z)))
        mean = self.sums(z) / (self._last_at_risk[:, None] + 1)
        information = (self.event - slope) @ (z * z) - np.einsum("ij,ij->j", mean, mean)
        return slope @ z, np.maximum(information, 1e-12)

    def univariate_derivatives(self, z: Array, coef: Array) -> tuple[Array, Array]:
        """Score and information of each column's own Cox model."""
        weight = self.weights(z * coef)[1]
        total = self.sums(weight)
        mean = self.sums(weight * z) / total
        information = np.sum(self.sums(weight * z * z) / total - mean**2, axis=0)
        return np.sum(z[self.event] - mean, axis=0), np.maximum(information, 1e-12)

    def univariate_coefficients(
        self, z: Array, lasso: float = 0.0, start: Array | None = None
    ) -> Array:
        """Each standardised column's own coefficient, less a lasso penalty, by Newton's method."""
        coef = np.zeros(z.shape[1]) if start is None else start.copy()
        active, reach = np.arange(len(coef)), np.full(len(coef), 0.5)
        previous = np.zeros_like(coef)
        for _ in range(30):
            score, information = self.univariate_derivatives(z[:, active], coef[active])
            target = coef[active] * information + score
            step = np.sign(target) * np.maximum(np.abs(target) - lasso, 0) / information
            step -= coef[active]
            reach[active] *= np.where(step * previous[active] < 0, 0.5, 1)  # overshot
            previous[active] = np.clip(step, -reach[active], reach[active])
            coef[active] += previous[active]
            active = active[step**2 * information > 1e-8]
            if not len(active):
                break
        return coef


def univariate_strength(z: Array, y: Array) -> Array:
    """The likelihood ratio statistic of each standardised column's own Cox model."""
    sets = RiskSets(y)
    result, null = np.empty(z.shape[1]), sets.log_likelihood(np.zeros(len(z)))
    for columns in spans(z.shape[1], len(z), 8):
        block = zero_filled(z[sets.order, columns])
        result[columns] = sets.log_likelihood(block * sets.univariate_coefficients(block))
    return 2 * (result - null)
