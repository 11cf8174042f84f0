"""Many small minimisations at once."""

from collections.abc import Callable

import numpy as np

from ..._types import Array
from .blocks import outer_rows


def minimise_each(
    objective: Callable[[Array, Array], tuple[Array, Array]], x: Array, inverse: Array
) -> tuple[Array, Array]:
    """Minimise many small problems at once by BFGS, and return their optima and values.

    Each problem takes separate steps and stops by itself, so a patient's answer does not depend on
    who else is in the batch.
    """
    x, active = x.copy(), np.arange(len(x))
    value, gradient = objective(x, active)
    length = np.ones(len(x))
    for _ in range(500):
        step = -length[active, None] * np.einsum("nij,nj->ni", inverse[active], gradient[active])
        expected = -np.sum(step * gradient[active], axis=1)
        going = expected > 1e-11
        active, step, expected = active[going], step[going], expected[going]
        if not len(active):
            break
        new_value, new_gradient = objective(x[active] + step, active)
        better = new_value <= value[active] - 1e-4 * expected
        length[active] = np.where(better, 1.0, length[active] / 4)
        moved, step = active[better], step[better]
        change = new_gradient[better] - gradient[moved]
        x[moved] += step
        value[moved], gradient[moved] = new_value[better], new_gradient[better]
        bend = np.sum(step * change, axis=1)
        weight = np.divide(1, bend, out=np.zeros_like(bend), where=bend > 0)[:, None, None]
        mixer = np.eye(x.shape[1]) - weight * step[:, :, None] * change[:, None, :]
        inverse[moved] = mixer @ inverse[moved] @ mixer.mT + weight * outer_rows(step)
    return x, value
