"""What a fitted hazard says about some patients."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import gammaln

from ..._types import Array
from ...errors import InputError


class Prognosis(ABC):
    risk: Array
    follow_up: float  # the longest in training
    takes_entry: ClassVar[bool] = True  # whether it has `given_entry`

    @abstractmethod
    def survival(self, times: Array) -> Array:
        """Return the chance of no event by each time: (n, times)."""

    @abstractmethod
    def event_time(self) -> tuple[Array, Array, Array]:
        """Return the mean, median and standard deviation of each patient's event time."""

    def band(self, times: Array, level: float) -> tuple[Array, Array] | None:
        """Return survival's lower and upper limits; None if the model gives no uncertainty."""
        return None

    def incidence(self, times: Array) -> Array:
        """Return the chance of an event of the model's cause by each time: (n, times)."""
        return 1 - self.survival(times)

    def incidence_band(self, times: Array, level: float) -> tuple[Array, Array] | None:
        band = self.band(times, level)
        return None if band is None else (1 - band[1], 1 - band[0])

    def given_entry(self, entry: Array) -> "Prognosis":
        """Return the prognosis of patients known to be free of events until their `entry` times."""
        raise InputError("Only the extended variant takes entry times.")

    def against(self, competing: "Prognosis") -> "Prognosis":
        """Return the prognosis when events of another cause may come first."""
        raise InputError("Only the extended variant takes competing causes.")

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
    """S(t) = exp(-(t/ρ)^ν e^risk). The mean event time is the paper's equation 13."""

    risk: Array
    shape: float
    scale: float
    follow_up: float

    takes_entry = False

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


def check_times(times: ArrayLike) -> Array:
    try:
        checked = np.atleast_1d(np.asarray(times, dtype=float))
    except (TypeError, ValueError) as error:
        raise InputError("times must be a list of numbers.") from error
    if checked.ndim != 1 or not (checked >= 0).all():
        raise InputError("times must be a flat list of numbers, none negative or missing.")
    return checked
