"""What a term of the risk is: a design before the outcomes are seen, and a function after."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from ....._types import Array
from ....fitted.patients import Patients
from ....numerics.blocks import Slab
from ....survival.regression import Block, Hyperprior, Regression
from ....survival.single_effects import SingleEffects
from ..problem import PlacedCohort


class TermUncertainty(NamedTuple):
    """How a term makes some patients' risks uncertain."""

    columns: Array  # (n, size): the risk's slope in each of the term's coefficients
    unknown_variance: Array | float  # (n,) from what is not known about the patients


class Term(ABC):
    """A fitted term. It is a dataclass, whose fields a model file stores in their order."""

    record: ClassVar[str]  # its kind in the model file
    stored: ClassVar[str]  # the names of its fields there

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of its coefficients in the hazard's covariance."""

    @abstractmethod
    def risk(self, patients: Patients) -> Array:
        """Return what the term adds to each patient's risk."""

    @abstractmethod
    def uncertainty(self, patients: Patients, covariance: Array) -> TermUncertainty:
        """Return what the bands need of the term, given its coefficients' `covariance`."""

    # The rest serve the map and the explanations, and are as in `Hazard`.

    def covariate_risks(self, patients: Patients) -> Array | float:
        return 0.0

    def latent_slopes(self, patients: Patients) -> Array | float:
        return 0.0

    def residual_slopes(self, view: int) -> Array | float:
        return 0.0

    def feature_slopes(self, view: int) -> Array | float:
        return 0.0


class TermDesign(ABC):
    """A term's columns and priors. They do not depend on the outcomes, so one design serves
    every cause and every fold.
    """

    name: ClassVar[str]
    position: ClassVar[int] = 50  # among the coefficients, lowest first
    is_omics: ClassVar[bool]  # whether it belongs to dimension 1
    is_quick: ClassVar[bool] = False  # whether every candidate of a search is scored with it

    blocks: dict[str, Block]  # each has a prior variance, and a name that no other term's has

    @abstractmethod
    def __init__(self, cohort: PlacedCohort) -> None: ...

    @abstractmethod
    def fitted(self, fit: Regression) -> Term:
        """Return the term with the coefficients that a fit found."""

    def training_risk(self, fit: Regression) -> Array | float:
        """Return what the term adds to every training patient's risk, seen by the fit or not."""
        return sum(block.columns.times(fit.coefs[name]) for name, block in self.blocks.items())

    def unknown_variance(self, coefs: Mapping[str, Array]) -> Array | float:
        """Return the variance in each training patient's risk from what is unknown about them."""
        return 0.0

    def single_effects(self, rows: Array) -> SingleEffects | None:
        """Return a search for a few large effects among these rows, if the term is one."""
        return None

    def notes(self, view_names: list[str]) -> list[str]:
        """Name any approximation that the term makes."""
        return []


def even_block(columns: Array, prior: Hyperprior) -> Block:
    """Return a block whose coefficients all have the same prior variance."""
    size = max(np.sum(columns**2) / len(columns), 1e-12)
    return Block(Slab(columns), np.full(columns.shape[1], 1 / size), prior)
