"""Patients as the model sees them: standardised, and placed in the latent space."""

from typing import NamedTuple

import numpy as np

from .._types import Array
from .views.projection import Placement, Projector


class Patients(NamedTuple):
    """Standardised patients, placed in the latent space."""

    views: list[Array]
    covariates: Array  # (n, 0) if there are none
    placement: Placement
    residuals: list[Array]  # what the latent position leaves unexplained; NaN where unknown
    strata: Array  # each patient's, from 0; one past the last if it is unknown

    @classmethod
    def place(
        cls,
        projector: Projector,
        views: list[Array],
        covariates: Array,
        strata: Array | None = None,
    ) -> "Patients":
        placement = projector.project(views)
        residuals = [v - m.mean(placement.x) for v, m in zip(views, projector.maps, strict=True)]
        strata = np.zeros(len(covariates), int) if strata is None else strata
        return cls(views, covariates, placement, residuals, strata)


def has_values(views: list[Array]) -> Array:
    return np.any([~np.isnan(view).all(axis=1) for view in views], axis=0)
