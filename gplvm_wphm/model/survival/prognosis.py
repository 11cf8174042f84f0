"""What a fitted hazard says about some patients, and the methods that give it to callers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammaln

from ..._types import Array
from ...cohort.outcome import as_outcome, check_same_patients, row_labels
from ...errors import InputError
from .concordance import harrell_c


class Prognosis(ABC):
    risk: Array
    follow_up: float  # the longest in training

    @abstractmethod
    def survival(self, times: Array) -> Array:
        """(n, times)"""

    @abstractmethod
    def event_time(self) -> tuple[Array, Array, Array]:
        """Mean, median and standard deviation."""

    def band(self, times: Array, level: float) -> tuple[Array, Array] | None:
        """None where the model gives a best estimate only."""
        return None

    def summary(self) -> pd.DataFrame:
        mean, median, sd = self.event_time()
        return pd.DataFrame(
            {
                "risk": self.risk,
                "mean_time": mean,
                "median_time": median,
                "time_sd": sd,
                "mean_extrapolated": self.survival(np.array([self.follow_up]))[:, 0] > 0.05,
                "median_extrapolated": median > self.follow_up,
            }
        )


@dataclass
class WeibullPrognosis(Prognosis):
    """S(t) = exp(-(t/ρ)^ν e^risk)"""

    risk: Array
    shape: float
    scale: float
    follow_up: float

    def survival(self, times: Array) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            return np.exp(-np.exp(self.risk[:, None] + self.shape * np.log(times / self.scale)))

    def event_time(self) -> tuple[Array, Array, Array]:
        first, second = gammaln(1 + np.array([1, 2]) / self.shape)
        scale = self.scale * np.exp(-self.risk / self.shape)
        mean = scale * np.exp(first)
        return (
            mean,
            scale * np.log(2) ** (1 / self.shape),
            mean * np.sqrt(np.expm1(second - 2 * first)),
        )


def check_times(times: Any) -> Array:
    try:
        checked = np.atleast_1d(np.asarray(times, dtype=float))
    except (TypeError, ValueError) as error:
        raise InputError("times must be a list of numbers.") from error
    if checked.ndim != 1 or not (checked >= 0).all():
        raise InputError("times must be a flat list of numbers, none negative or missing.")
    return checked


def labelled(table: pd.DataFrame, X: Any) -> pd.DataFrame:
    labels = row_labels(X)
    return table if labels is None else table.set_axis(labels)


class SurvivalPredictions(ABC):
    """Times are in the unit of the training outcomes."""

    @abstractmethod
    def _prognosis(self, X: Any) -> Prognosis: ...

    def predict(self, X: Any) -> Array:
        """(n,) risk, the log hazard ratio: higher is worse."""
        return self._prognosis(X).risk

    def predict_survival(self, X: Any, times: Any) -> Array:
        """(n, len(times)) chance of no event by each time; extrapolated past `follow_up_`."""
        return self._prognosis(X).survival(check_times(times))

    def predict_time(self, X: Any) -> Array:
        """(n,) mean event time."""
        return self._prognosis(X).event_time()[0]

    def predict_summary(self, X: Any) -> pd.DataFrame:
        """Each patient's `risk`; the `mean_time`, `median_time` and `time_sd` of the event; and
        whether the mean or median rests on times past the training follow-up.
        """
        return labelled(self._prognosis(X).summary(), X)

    def score(self, X: Any, y: Any) -> float:
        """Harrell's C."""
        check_same_patients(X, y)
        risk = self.predict(X)
        return harrell_c(as_outcome(y, len(risk)), risk)
