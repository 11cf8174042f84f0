"""Patients as the model sees them: standardised, and placed in the latent space."""

from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from ..._types import Array
from ..preprocessing.encoding import ViewEncoder
from ..preprocessing.preprocessor import Preprocessor, one_view
from ..preprocessing.strata import Strata
from ..views.projection import Placement, Projector


class Encoding(Protocol):
    """All that turns raw features into a model's views, covariates and strata."""

    @property
    def preprocessor(self) -> Preprocessor: ...

    @property
    def latent_views(self) -> list[str]: ...

    @property
    def covariate_encoder(self) -> ViewEncoder | None: ...

    @property
    def strata(self) -> Strata | None: ...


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
        """Place patients whose values are already standardised."""
        placement = projector.project(views)
        residuals = [v - m.mean(placement.x) for v, m in zip(views, projector.maps, strict=True)]
        strata = np.zeros(len(covariates), int) if strata is None else strata
        return cls(views, covariates, placement, residuals, strata)

    @classmethod
    def from_raw(
        cls, frame: pd.DataFrame, encoding: Encoding, projector: Projector, notes: list[str]
    ) -> "Patients":
        """Standardise raw features as the training patients' were, and place the patients."""
        preprocessor, covariates = encoding.preprocessor, np.empty((len(frame), 0))
        names = (view.name for view in preprocessor.views)
        encoded = dict(zip(names, preprocessor.transform(frame, notes), strict=True))
        if (encoder := encoding.covariate_encoder) is not None:
            covariates = encoded[encoder.name]
            if encoder.name in encoding.latent_views:  # where it has been rescaled by its noise
                covariates = encoder.encode(one_view(frame, encoder.name), [])
        strata = None if encoding.strata is None else encoding.strata.codes(frame, notes)
        views = [encoded[name] for name in encoding.latent_views]
        return cls.place(projector, views, covariates, strata)
