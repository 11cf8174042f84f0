"""The dimensions that a model shows, which need not be those of its latent position x."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..._types import Array
from ..views.projection import Placement, Projector
from .hazard import Hazard
from .patients import Patients


class Axes(ABC):
    """The way from x and the risk to the q dimensions that are shown."""

    is_prognostic: ClassVar[bool]  # whether dimension 1 is a regression on the outcomes

    @abstractmethod
    def positions(self, x: Array, risk: Array) -> Array:
        """Return (n, q) positions, given x and the risk that `shown_risk` picks."""

    def shown_risk(self, whole: Array, omics: Array) -> Array:
        """Pick the risk, whole or of the omics alone, that the map can show."""
        return omics

    @abstractmethod
    def place(self, patients: Patients, hazard: Hazard | None) -> Placement:
        """Return the patients' positions on these dimensions, with their covariances."""

    @abstractmethod
    def coef(self, hazard: Hazard) -> Array:
        """Return the log hazard ratio of a unit along each dimension."""

    @abstractmethod
    def correlations(self, projector: Projector) -> Array:
        """Return each feature's correlation with each dimension: (all d, q)."""

    @abstractmethod
    def deviations(self) -> Array:
        """Return the training patients' standard deviation along each dimension."""

    @abstractmethod
    def x_moves(self) -> Array:
        """Return how x changes, on average, with a unit of each dimension: (q, q)."""

    @abstractmethod
    def residual_moves(self, view: int) -> Array:
        """Return the same for a view's residuals: (q, d), or (q, 1) if all are zero."""


@dataclass(frozen=True)
class LatentAxes(Axes):
    """The dimensions of x itself, as in the paper."""

    spread: Array  # (q,) the training patients' standard deviations

    is_prognostic = False

    def positions(self, x: Array, risk: Array) -> Array:
        return x

    def place(self, patients: Patients, hazard: Hazard | None) -> Placement:
        return patients.placement

    def coef(self, hazard: Hazard) -> Array:
        return hazard.latent_coef()

    def correlations(self, projector: Projector) -> Array:
        """Return the correlations that the fitted maps and their noise imply."""
        latent, by_view = projector.latent, []
        centred = latent - latent.mean(axis=0)
        for view_map in projector.maps:
            mean = view_map.mean(latent)
            spread = np.sqrt(mean.var(axis=0) + np.exp(view_map.theta[0]))
            covariance = mean.T @ centred / len(latent)
            by_view.append(covariance / np.outer(spread, latent.std(axis=0) + 1e-12))
        return np.vstack(by_view)

    def deviations(self) -> Array:
        return self.spread

    def x_moves(self) -> Array:
        return np.eye(len(self.spread))

    def residual_moves(self, view: int) -> Array:
        return np.zeros((len(self.spread), 1))
