"""What a fitted Weibull hazard says about a patient, and the outcomes that it is fitted to."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammaln

from .._types import Array
from ..cohort.outcome import UNITS_PER_YEAR, as_outcome, check_same_patients, check_time_unit
from ..errors import InputError, counted
from .concordance import harrell_c
from .priors import Priors
from .weibull import Weibull

_LONGEST_PLAUSIBLE_YEARS = 100
_FEW_EVENTS = 10


class WeibullPredictions(ABC):
    """S(t) = exp(-(t/ρ)^ν e^risk), with t and ρ in the unit of the training times."""

    shape_: float
    scale_: float

    @abstractmethod
    def predict(self, X: Any) -> Array:
        """(n,) risk, the log hazard ratio: higher is worse."""

    def predict_survival(self, X: Any, times: Any) -> Array:
        """(n, len(times)) chance of no event by each time."""
        try:
            times = np.atleast_1d(np.asarray(times, dtype=float))
        except (TypeError, ValueError) as error:
            raise InputError("times must be a list of numbers.") from error
        if times.ndim != 1 or not (times >= 0).all():
            raise InputError("times must be a flat list of numbers, none negative or missing.")
        risk = self.predict(X)
        with np.errstate(divide="ignore", over="ignore"):
            return np.exp(-np.exp(risk[:, None] + self.shape_ * np.log(times / self.scale_)))

    def predict_time(self, X: Any) -> Array:
        """(n,) mean event time."""
        return self.predict_summary(X)["mean_time"].to_numpy()

    def predict_summary(self, X: Any) -> pd.DataFrame:
        """Each patient's `risk`, and the `mean_time`, `median_time` and `time_sd` of the event."""
        risk = self.predict(X)
        first, second = gammaln(1 + np.array([1, 2]) / self.shape_)
        scale = self.scale_ * np.exp(-risk / self.shape_)
        mean = scale * np.exp(first)
        return pd.DataFrame(
            {
                "risk": risk,
                "mean_time": mean,
                "median_time": scale * np.log(2) ** (1 / self.shape_),
                "time_sd": mean * np.sqrt(np.expm1(second - 2 * first)),
            },
            index=X.index if isinstance(X, pd.DataFrame) else None,
        )

    def score(self, X: Any, y: Any) -> float:
        """Harrell's C."""
        check_same_patients(X, y)
        risk = self.predict(X)
        return harrell_c(as_outcome(y, len(risk)), risk)


def resolve_time_unit(setting: str | None, X: Any, y: Array, warned: list[str]) -> str:
    """Years unless told otherwise; but times that cannot be years take their cohort's unit."""
    if setting is not None:
        unit = check_time_unit(setting)
    else:
        unit = "years"
        cohort_unit = check_time_unit(getattr(X, "attrs", {}).get("time_unit", unit))
        if y["time"].max() > _LONGEST_PLAUSIBLE_YEARS:
            unit = cohort_unit
        elif cohort_unit != unit:
            warned.append(
                f"Times were taken to be in years, but the cohort was read in {cohort_unit}. "
                "Set time_unit to say which is right."
            )
    if np.quantile(y["time"], 0.9) / UNITS_PER_YEAR[unit] > _LONGEST_PLAUSIBLE_YEARS:
        warned.append(
            f"Follow-up reaches {y['time'].max():,.0f} {unit}, which the priors do not expect, so "
            "survival curves will be distorted. Set time_unit to days, weeks or months."
        )
    return unit


def survival_term(y: Array, unit: str, priors: Priors, notes: list[str]) -> Weibull:
    n_events = int(y["event"].sum())
    if not n_events or not y["time"].any():
        raise InputError(
            f"These patients have no {'follow-up' if n_events else 'events'}, so "
            "survival cannot be "
            "modelled. Check the outcome table, in which 1 marks an event."
        )
    if n_events < _FEW_EVENTS:
        notes.append(
            f"With only {counted(n_events, 'event')}, the hazard rests largely on its priors."
        )
    if at_zero := int(np.sum(y["event"] & (y["time"] == 0))):
        notes.append(
            f"{counted(at_zero, 'event')} at time zero, where the Weibull has no density, moved to "
            "half the shortest follow-up."
        )
    return Weibull.of(y["event"], y["time"] / UNITS_PER_YEAR[unit], priors)
