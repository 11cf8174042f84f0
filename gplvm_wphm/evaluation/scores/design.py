"""How a study's design shapes the outcomes that are scored, and the curves that they are scored on.

Curves are scored from each patient's own entry: the chance of not having had the event within each
length of follow-up, given that they were free of all events on entering.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ..._types import Array
from ...cohort.cohort import CLINICAL, Cohort
from ...cohort.outcome import with_fields
from ...errors import InputError
from ...model.estimator import GPLVMWPHM
from ...model.survival.kaplan_meier import for_cause
from ...model.survival.prognosis import Prognosis

_GRID = 256  # times at which curves are computed, when each patient needs times of their own

# From times to two (n, times) arrays: the chance of no event of any cause, and the cumulative
# incidence of the event of interest.
Curves = Callable[[Array], tuple[Array, Array]]


def strata_column(model: GPLVMWPHM, X: pd.DataFrame) -> str | None:
    """The clinical column that defines strata: the model's choice, or else the cohort's."""
    return getattr(model, "strata", None) or X.attrs.get("strata")


def scored_outcome(model: GPLVMWPHM, cohort: Cohort) -> Array:
    """The cohort's outcomes with the model's strata, and events of other causes as competing."""
    y = cohort.y
    if (strata := strata_column(model, cohort.X)) is not None:
        if (CLINICAL, strata) not in cohort.X.columns:
            raise InputError(f"strata is {strata!r}. Name a column of the clinical view.")
        y = with_fields(y, stratum=cohort.X[CLINICAL, strata].astype(object).fillna("unknown"))
    return for_cause(y, getattr(model, "cause", None))


def model_curves(prognosis: Prognosis, to_model_unit: float = 1.0) -> Curves:
    def curves(times: Array) -> tuple[Array, Array]:
        survival = prognosis.survival(times * to_model_unit)
        return survival, 1 - survival

    return curves


def from_entry(curves: Curves, entry: Array | None, follow_up: Array) -> Array:
    """(n, follow_up): 1 - (F(entry + u) - F(entry)) / S(entry), for each length of follow-up u."""
    if entry is None:
        return 1 - curves(follow_up)[1]
    grid = np.linspace(entry.min(), entry.max() + follow_up[-1], _GRID)
    event_free, incidence = curves(grid)
    event_free[:, grid == 0], incidence[:, grid == 0] = (
        1,
        0,
    )  # entry precedes events at zero
    position = (entry[:, None] + np.append(0, follow_up) - grid[0]) / (grid[1] - grid[0])
    left = np.minimum(position.astype(int), _GRID - 2)

    def interpolated(values: Array) -> Array:
        low, high = (np.take_along_axis(values, left + side, axis=1) for side in (0, 1))
        return low + (position - left) * (high - low)

    at_entry, incidence = interpolated(event_free)[:, :1], interpolated(incidence)
    # A patient whom the curves give no chance of reaching their entry is given none after it.
    chance = np.ones((len(entry), len(follow_up)))
    np.divide(incidence[:, 1:] - incidence[:, :1], at_entry, out=chance, where=at_entry > 1e-12)
    return 1 - np.clip(chance, 0, 1)
