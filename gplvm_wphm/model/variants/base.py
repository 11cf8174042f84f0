"""What a variant is asked to do, and what it says of itself."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import pandas as pd

from ..._types import Array
from ...progress import Progress
from ..fitted.model import FittedModel
from ..survival.priors import Priors


@dataclass(frozen=True)
class FitOptions:
    """The steps of a fit that a caller can spare or add. None of them changes a prediction."""

    look_for_leaks: bool = True
    look_for_same_patient: bool = True  # among rows that no given group joins
    cross_fit: bool = True  # for the training patients' positions, and dimension 1's hazard ratio
    skip_hopeless: bool = False  # candidates that could not win
    score_every_candidate: bool = False  # on reproducibility and held-out C, whatever the criterion


WHOLE_FIT = FitOptions()
FOR_PREDICTION = FitOptions(
    look_for_leaks=False, look_for_same_patient=False, cross_fit=False, skip_hopeless=True
)
FOR_SELECTION = FitOptions(look_for_leaks=False, cross_fit=False, score_every_candidate=True)


@dataclass(frozen=True, kw_only=True)
class FitRequest:
    """One fit's data and checked settings, and the lists in which its notes gather.

    The settings are the estimators' parameters; those that `GPLVM` lacks have defaults.
    """

    frame: pd.DataFrame
    y: Array | None
    groups: Array | None
    cohort_time_unit: str | None  # of the cohort that the features came from, if any
    options: FitOptions
    progress: Progress
    n_latent: int | str
    kernel: str | Mapping[str, str]
    n_starts: int
    random_state: int | None
    priors: Priors | None
    criterion: str
    max_latent: int
    n_jobs: int
    time_unit: str | None = None
    screen: int | None = None
    cause: str | None = None
    strata: str | None = None
    adjust_for: Sequence[str] | None = None
    notes: list[str] = field(default_factory=list)
    warned: list[str] = field(default_factory=list)  # the gravest notes, which are also raised


class Variant(ABC):
    """A way of fitting the model. Code outside its package asks it, and never tests its name."""

    is_robust: ClassVar[bool]  # it takes logarithms of skewed features, and pulls outliers in
    takes_coarse_times: ClassVar[bool]  # as interval-censored, and not as exact
    has_bands: ClassVar[bool]
    has_covariates: ClassVar[bool]  # the clinical view enters the risk, and is no latent view

    @abstractmethod
    def check_design(
        self, y: Array, cause: str | None, strata: str | None, notes: list[str]
    ) -> None:
        """Refuse a study design that the variant cannot take, and note how it treats the rest."""

    @abstractmethod
    def criterion(self, asked: str) -> str:
        """Return the criterion that chooses q and the kernel, given the one in the settings."""

    @abstractmethod
    def working_cells(self, n: int, d: int, q: int, nonlinear: bool) -> int:
        """Estimate, generously, the numbers that a fit holds beyond those that any variant does."""

    @abstractmethod
    def fit(self, request: FitRequest) -> FittedModel:
        """Run the variant's pipeline."""
