"""Everything that a fitted model knows."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._types import Array
from .encoding import ViewEncoder
from .novelty import Novelty
from .preprocessing import Preprocessor
from .prognosis import Prognosis
from .projection import Placement, Projector


class Patients(NamedTuple):
    """Standardised patients, placed in the latent space."""

    views: list[Array]
    covariates: Array  # (n, 0) if there are none
    placement: Placement
    residuals: list[Array]  # what the latent position leaves unexplained; NaN where unknown

    @classmethod
    def place(cls, projector: Projector, views: list[Array], covariates: Array) -> "Patients":
        placement = projector.project(views)
        residuals = [v - m.mean(placement.x) for v, m in zip(views, projector.maps, strict=True)]
        return cls(views, covariates, placement, residuals)


class Hazard(ABC):
    coef: Array  # b
    shape: float
    scale: float
    follow_up: float

    @abstractmethod
    def prognosis(self, patients: Patients) -> Prognosis: ...

    @abstractmethod
    def linear_terms(self) -> tuple[Array, Array]:
        """The coefficients of the latent position and then the covariates, and their covariance."""

    def residual_coefs(self) -> list[Array] | None:
        return None

    def filled(self, covariates: Array) -> Array:
        return covariates


class Solution(NamedTuple):
    """What a variant makes of its chosen candidate."""

    projector: Projector
    scales: tuple[Array, ...]  # by which each latent view's columns were further divided
    latent: Array
    hazard: Hazard | None
    converged: bool
    notes: list[str]


@dataclass(frozen=True)
class Trained:
    preprocessor: Preprocessor
    latent_views: list[str]  # any other view is the covariates
    projector: Projector
    latent: Array  # in the caller's row order
    hazard: Hazard | None
    novelty: Novelty
    covariate_quantiles: Array  # (4, columns): extremes and quartiles, in the original units
    variance_explained: Array  # (views, q + 1): by each dimension, then by all together
    time_unit: str
    estimate: str
    log_evidence: float
    converged: bool
    selection: pd.DataFrame
    notes: list[str]

    @property
    def encoders(self) -> list[ViewEncoder]:
        """One for each of the projector's maps."""
        return [view for view in self.preprocessor.views if view.name in self.latent_views]

    @property
    def covariate_encoder(self) -> ViewEncoder | None:
        return next((v for v in self.preprocessor.views if v.name not in self.latent_views), None)

    def patients(self, frame: pd.DataFrame, notes: list[str]) -> Patients:
        return Patients.place(
            self.projector, *split(self.preprocessor, self.latent_views, frame, notes)
        )


def split(
    preprocessor: Preprocessor, latent_views: list[str], frame: pd.DataFrame, notes: list[str]
) -> tuple[list[Array], Array]:
    """The latent space's views, and the covariates."""
    return split_encoded(preprocessor, latent_views, preprocessor.transform(frame, notes))


def split_encoded(
    preprocessor: Preprocessor, latent_views: list[str], encoded: list[Array]
) -> tuple[list[Array], Array]:
    by_name = dict(zip((view.name for view in preprocessor.views), encoded, strict=True))
    views = [by_name.pop(name) for name in latent_views]
    return views, next(iter(by_name.values()), np.empty((len(encoded[0]), 0)))


def has_values(views: list[Array]) -> Array:
    return np.any([~np.isnan(view).all(axis=1) for view in views], axis=0)
