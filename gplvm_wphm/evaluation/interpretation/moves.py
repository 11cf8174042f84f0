"""Moving a patient along a latent dimension, by changing all the features that vary with it."""

from typing import NamedTuple

import pandas as pd

from ..._types import Array
from ...errors import collected_warnings
from ...model.estimator import GPLVMWPHM
from ...model.fitted.assessment import assess
from .atlas import as_table


class Move(NamedTuple):
    values: Array  # the patient afterwards
    columns: Array  # those that changed; first, those that went furthest on the model's scale
    end: float  # where the step leads, along the dimension


def along(model: GPLVMWPHM, values: Array, columns: pd.Index, dimension: int, sds: float) -> Move:
    """Move a patient `sds` of the cohort's standard deviations along a dimension.

    Categories, covariates and unknown values stay as they are.
    """
    with collected_warnings():
        changes, end = assess(model.fitted_, as_table(values, columns)).moved(dimension, sds)
    changes = changes.sort_values("size", ascending=False, kind="stable")
    moved, changed = values.copy(), columns.get_indexer(changes.index)
    moved[changed] = changes["value"].to_numpy()
    return Move(moved, changed, end)
