"""The predictions that every survival estimator gives."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._types import Array
from ..cohort.outcome import Outcomes, as_outcome, check_same_patients, row_labels
from ..errors import InputError
from .preprocessing.frames import Features
from .survival.concordance import harrell_c
from .survival.prognosis import Prognosis, check_times


class Curve:
    """One patient's curve, which can be used as scikit-survival's `StepFunction` is.

    Calling it gives the exact value at any times, past the training follow-up too.

    Attributes
    ----------
    x : ndarray of shape (n_times,)
        The model's `unique_times_`.
    y : ndarray of shape (n_times,)
        The curve at those times.
    domain : tuple of float
    """

    domain = (0.0, np.inf)

    def __init__(self, x: Array, everyone: Callable[[bytes], Array], row: int) -> None:
        self.x, self._everyone, self._row = x, everyone, row

    @property
    def y(self) -> Array:
        return self(self.x)

    def __call__(self, times: ArrayLike) -> Array:
        values = self._everyone(check_times(times).tobytes())[self._row]
        return values.copy() if np.ndim(times) else values[0]


class SurvivalPredictions(ABC):
    """The prediction methods of an estimator. Times are in the unit of the training outcomes."""

    unique_times_: Array

    @abstractmethod
    def _prognosis(self, X: Features) -> Prognosis: ...

    def _since(self, X: Features, entry: ArrayLike | None) -> Prognosis:
        prognosis = self._prognosis(X)
        if entry is None:
            return prognosis
        if len(checked := check_times(entry)) not in (1, len(prognosis.risk)):
            raise InputError("Give one entry time, or one for each patient.")
        return prognosis.given_entry(np.broadcast_to(checked, prognosis.risk.shape))

    def predict(self, X: Features) -> Array:
        """Predict each patient's risk.

        Parameters
        ----------
        X : DataFrame, dict of DataFrames or array of shape (n_patients, n_features)
            Raw values, as for `fit`. Any cells, features or whole views may be missing.

        Returns
        -------
        ndarray of shape (n_patients,)
            The log hazard ratio against a patient with the cohort's mean values: higher is worse.
            With a `cause`, it is that cause's.
        """
        return self._prognosis(X).risk

    def predict_survival(
        self, X: Features, times: ArrayLike, *, entry: ArrayLike | None = None
    ) -> Array:
        """Predict the chance of no event, of any cause, by each time.

        Parameters
        ----------
        X : DataFrame, dict of DataFrames or array of shape (n_patients, n_features)
            As for `predict`.
        times : array-like of shape (n_times,)
            On the clock of the training outcomes. Past `follow_up_` the curves are extrapolated.
        entry : float or array-like of shape (n_patients,), optional
            A time until which each patient is known to be free of the event, such as their
            present age. By default it is zero. Extended variant only.

        Returns
        -------
        ndarray of shape (n_patients, n_times)
        """
        return self._since(X, entry).survival(check_times(times))

    def predict_survival_function(self, X: Features, return_array: bool = False) -> Array:
        """Return `predict_survival` in scikit-survival's form, for its scorers and pipelines.

        Parameters
        ----------
        X : DataFrame, dict of DataFrames or array of shape (n_patients, n_features)
            As for `predict`.
        return_array : bool, default=False
            Give the values at `unique_times_` in place of functions.

        Returns
        -------
        ndarray of shape (n_patients,) of callables, or of shape (n_patients, n_unique_times)
            Each callable takes times, and has them and its values as `x` and `y`.
        """
        return self._curves(self._prognosis(X).survival, return_array)

    def predict_cumulative_hazard_function(self, X: Features, return_array: bool = False) -> Array:
        """Return minus the logarithm of `predict_survival_function`.

        Parameters
        ----------
        X : DataFrame, dict of DataFrames or array of shape (n_patients, n_features)
            As for `predict`.
        return_array : bool, default=False
            Give the values at `unique_times_` in place of functions.

        Returns
        -------
        ndarray of shape (n_patients,) of callables, or of shape (n_patients, n_unique_times)
        """
        survival = self._prognosis(X).survival
        return self._curves(lambda t: -np.log(np.maximum(survival(t), 1e-300)), return_array)

    def _curves(self, at: Callable[[Array], Array], as_array: bool) -> Array:
        if as_array:
            return at(self.unique_times_)
        # Callers ask every patient's curve for the same times, so all are worked out together.
        everyone = lru_cache(2)(lambda times: at(np.frombuffer(times)))
        rows = range(len(at(np.empty(0))))
        return np.array([Curve(self.unique_times_, everyone, row) for row in rows], dtype=object)

    def predict_time(self, X: Features) -> Array:
        """Predict the mean time of the event.

        Parameters
        ----------
        X : DataFrame, dict of DataFrames or array of shape (n_patients, n_features)
            As for `predict`.

        Returns
        -------
        ndarray of shape (n_patients,)
            It often rests on times past the follow-up: `predict_summary` says when.
        """
        return self._prognosis(X).event_time()[0]

    def predict_summary(self, X: Features) -> pd.DataFrame:
        """Predict each patient's risk and event time.

        Parameters
        ----------
        X : DataFrame, dict of DataFrames or array of shape (n_patients, n_features)
            As for `predict`.

        Returns
        -------
        pandas.DataFrame with a row for each patient
            `risk`; the event's `mean_time`, `median_time` and `time_sd`; and `mean_extrapolated`
            and `median_extrapolated`, true where these rest on times past `follow_up_`.
        """
        return labelled(self._prognosis(X).summary(), X)

    def score(self, X: Features, y: Outcomes) -> float:
        """Return Harrell's C of `predict`, within any strata and for any `cause`.

        Parameters
        ----------
        X : DataFrame, dict of DataFrames or array of shape (n_patients, n_features)
            As for `predict`.
        y : structured array or DataFrame of length n_patients
            As for `fit`.

        Returns
        -------
        float
            0.5 is chance and 1 is perfect. Tied risks count a half.
        """
        check_same_patients(X, y)
        risk = self.predict(X)
        return self._concordance(X, as_outcome(y, len(risk)), risk)

    def _concordance(self, X: Features, y: Array, risk: Array) -> float:
        return harrell_c(y, risk)


def labelled(table: pd.DataFrame, X: Features) -> pd.DataFrame:
    """Give a table of patients the row labels of X, if it has any."""
    labels = row_labels(X)
    return table if labels is None else table.set_axis(labels)
