"""What a comparator is."""

from abc import ABC, abstractmethod
from typing import ClassVar

from ...cohort.cohort import Cohort
from ...model.estimator import GPLVMWPHM
from ...progress import Progress
from .shared.fold import Fold, Prediction


class Comparator(ABC):
    """A method that learns from a fold's training patients and predicts for the others."""

    name: ClassVar[str]  # in `methods=` and in tables
    label: ClassVar[str]  # for people
    position: ClassVar[int] = 50  # in the default comparison, lowest first
    early: ClassVar[bool] = False  # so often the strongest that the first verdict waits for it
    designs: ClassVar[tuple[str, ...]] = ()  # those of `design.DESIGNS` that it handles rightly
    fills_gaps: ClassVar[bool] = True  # it takes the training mean for an unknown value

    def pointless(self, cohort: Cohort, model: GPLVMWPHM) -> bool:
        """Tell whether the method would only repeat another, and so runs only if asked for."""
        return False

    def lacks(self, cohort: Cohort, model: GPLVMWPHM) -> str:
        """Name anything that the method needs and the cohort lacks, as "a table named clinical"."""
        return ""

    @abstractmethod
    def predict(self, fold: Fold, progress: Progress) -> Prediction: ...
