"""Moving a patient along a latent dimension, by changing all the features that vary with it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._types import Array
from ..errors import collected_warnings
from ..model.estimator import GPLVMWPHM
from .explanations import as_table


class Move(NamedTuple):
    values: Array  # the patient afterwards
    columns: Array  # those that changed; first, those that went furthest on the model's scale
    end: float  # where the step leads, along the dimension


def along(model: GPLVMWPHM, values: Array, columns: pd.Index, dimension: int, sds: float) -> Move:
    """Each known number gains m(x + step) - m(x) on the model's scale, so what is peculiar to the
    patient is kept. The step is `sds` of the cohort's standard deviations along the dimension.
    Categories, covariates and unknown values stay as they are.
    """
    trained = model._trained
    with collected_warnings():
        patient = model._assess(as_table(values, columns))[0]
    x = np.repeat(patient.placement.x, 2, axis=0)
    x[1, dimension] += sds * trained.novelty.spread[dimension]
    moved, changed, sizes = values.copy(), [], []
    for encoder, fitted, view in zip(
        trained.encoders, trained.projector.maps, patient.views, strict=True
    ):
        step = np.diff(fitted.mean(x), axis=0)[0]
        free = ~np.isnan(view[0]) & np.array([level is None for level in encoder.levels])
        own = np.flatnonzero(columns.get_level_values(0) == encoder.name)
        own = own[columns[own].get_level_values(1).get_indexer(encoder.features)][free]
        raw, offset = values[own].astype(float), encoder.offset[free]
        gain = (step * encoder.scale)[free]
        logged = np.maximum((np.maximum(raw, 0) + offset) * np.exp(gain) - offset, 0)
        moved[own] = np.where(np.isfinite(offset), logged, raw + gain)
        changed.append(own)
        sizes.append(np.abs(step[free]))
    order = np.argsort(-np.concatenate(sizes), kind="stable")
    return Move(moved, np.concatenate(changed)[order], float(x[1, dimension]))
