"""The plain Weibull proportional hazards model on the observed features."""

from typing import Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._types import Array
from ..cohort.leaks.detection import leak_warnings
from ..cohort.outcome import UNITS_PER_YEAR, Outcomes, as_outcome, check_same_patients
from ..errors import warn
from .limits import check_memory, check_size
from .numerics.blocks import Blocked, Slab
from .numerics.spectra import leading
from .numerics.threads import one_thread
from .predictions import SurvivalPredictions
from .preprocessing import outcomes
from .preprocessing.encoding import column_names
from .preprocessing.frames import Features, as_frame, input_names, view_widths
from .preprocessing.preprocessor import Preprocessor, mean_filled
from .settings import check_settings
from .survival.priors import Priors, check_priors
from .survival.prognosis import Prognosis, WeibullPrognosis


class WPHM(SurvivalPredictions, BaseEstimator):
    """The Weibull model with hazard (ν/ρ)(t/ρ)^(ν-1) exp(b·z), for all standardised features z.

    It is the paper's baseline for comparison. Unknown values take the training mean.

    Parameters
    ----------
    time_unit : {"days", "weeks", "months", "years"}, optional
    priors : Priors, optional
    screen : int, optional
        All as for the published variant of `GPLVMWPHM`.

    Attributes
    ----------
    coef_ : ndarray of shape (n_columns,)
        b, for each standardised column.
    coef_names_ : list of (view, feature)
    shape_, scale_ : float
        ν and ρ.
    converged_, notes_, time_unit_, follow_up_, unique_times_, n_features_in_, feature_names_in_
        As for `GPLVMWPHM`.
    """

    def __init__(
        self,
        *,
        time_unit: str | None = None,
        priors: Priors | None = None,
        screen: int | None = None,
    ) -> None:
        self.time_unit = time_unit
        self.priors = priors
        self.screen = screen

    @property
    def feature_names_in_(self) -> Array:
        """The columns of the training X, as for `GPLVMWPHM`."""
        return input_names(self._preprocessor.columns)

    def fit(self, X: Features, y: Outcomes) -> Self:
        """Find the most probable b, ρ and ν.

        Parameters
        ----------
        X : DataFrame, dict of DataFrames or array of shape (n_patients, n_features)
            As for `GPLVMWPHM.fit`.
        y : structured array or DataFrame of length n_patients
            `event` and `time`. Entry times are refused.

        Returns
        -------
        self
        """
        frame = as_frame(X)
        check_same_patients(X, y)
        y = as_outcome(y, len(frame))
        check_settings(self.get_params())
        notes: list[str] = []
        warned: list[str] = []
        of_cohort = getattr(X, "attrs", {})
        unit = outcomes.resolve_time_unit(self.time_unit, of_cohort.get("time_unit"), y, warned)
        outcomes.note_causes(y, None, notes)
        outcomes.refuse_designs(y, None, of_cohort.get("strata"))
        outcomes.check_fittable(y, notes, warned)
        warned += leak_warnings(frame, y)
        survival = outcomes.survival_term(y, unit, check_priors(self.priors))
        check_size(len(frame), view_widths(frame))
        needed = 8 * (6 * frame.size + 8 * min(frame.shape) ** 2)
        check_memory(needed, 1, f"A WPHM of {len(frame):,} patients by {frame.shape[1]:,} features")
        self._preprocessor, views = Preprocessor.fit_transform(frame, notes, y, self.screen)
        with one_thread():
            # The prior on b is spherical, so its mode lies in the span of the patients.
            matrix = Blocked([Slab(mean_filled(views, notes))])
            span = leading(matrix, min(matrix.n, matrix.d)).without_null()
            fit = survival.fit(span.scores)
            self.coef_ = span.axes(fit.phi[:-2])
        if not fit.converged:
            warned.append("The fit did not converge. Try a smaller Priors(coef_sd=...).")
        self.coef_names_ = list(column_names(list(self._preprocessor.views)))
        self.scale_ = float(np.exp(fit.phi[-2]) * UNITS_PER_YEAR[unit])
        self.shape_ = float(np.exp(fit.phi[-1]))
        self.time_unit_, self.converged_, self.notes_ = unit, fit.converged, warned + notes
        self.follow_up_, self.unique_times_ = float(y["time"].max()), np.unique(y["time"])
        self.n_features_in_ = frame.shape[1]
        warn(warned)
        return self

    def _prognosis(self, X: Features) -> Prognosis:
        check_is_fitted(self)
        notes: list[str] = []
        frame = as_frame(X, self._preprocessor.columns)
        z = mean_filled(self._preprocessor.transform(frame, notes), notes)
        warn(notes)
        return WeibullPrognosis(z @ self.coef_, self.shape_, self.scale_, self.follow_up_)
