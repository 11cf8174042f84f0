"""The GPLVM-WPHM as a scikit-learn estimator."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._types import Array
from ..cohort.outcome import Outcomes, as_outcome, check_same_patients, with_fields
from ..errors import InputError
from ..progress import Progress, silent
from .fitted.model import FittedModel
from .latent_estimator import LatentEstimator
from .predictions import SurvivalPredictions, labelled
from .preprocessing.frames import Features, as_frame
from .reporting.hazard_ratios import with_intervals
from .survival.concordance import harrell_c
from .survival.priors import Priors
from .survival.prognosis import Prognosis, check_times
from .variants.base import FitOptions


class GPLVMWPHM(SurvivalPredictions, LatentEstimator):
    """Several views of a cohort and its survival, joined through a few latent dimensions.

    Read `notes_` and `converged_` after every fit. docs/model.md describes the mathematics.

    Parameters
    ----------
    n_latent : int or "auto", default="auto"
        The number of dimensions, q. "auto" chooses from 1 to `max_latent` by `criterion`.
    kernel : {"linear", "polynomial", "squared_exponential", "auto"} or dict, default="linear"
        How features depend on the dimensions. A dict gives a kernel for each view.
    variant : {"extended", "published"}, default="extended"
        Our model, or the paper's.
    n_starts : int, default=3
        The arrangements from which a nonlinear kernel's fit starts.
    random_state : int or None, default=0
        Seeds the noisy starts, the split halves and the folds of cross-fitting.
    time_unit : {"days", "weeks", "months", "years"}, optional
        It changes only the published variant, whose priors are in years. Unset means years, or
        the unit of the cohort that X came from if the times are too long for that.
    priors : Priors, optional
        For the published variant.
    screen : int, optional
        Keep only this many features, by univariate Cox models, and all clinical ones.
    criterion : {"reproducibility", "evidence", "bic"}, default="reproducibility"
        How q and an "auto" kernel are chosen. "reproducibility" counts the dimensions that
        reproduce in other patients, and takes a nonlinear kernel only if it predicts held-out
        patients better. For the published variant it means "evidence", as in the paper.
    max_latent : int, default=10
    n_jobs : int, default=1
        Cores for the dimensions or starts of a nonlinear search; -1 for all. No result changes.
    cause : str, optional
        One of `y["cause"]`. Risks, the map and hazard ratios are then for this cause, and the
        others compete with it. By default every event counts alike.
    strata : str, optional
        A clinical column, such as the centre, whose levels each get a baseline hazard. By default
        it is that of the cohort that X came from.
    adjust_for : list of str, optional
        Clinical columns, such as the batch, whose effect is taken out of the other views.

    Attributes
    ----------
    n_latent_ : int
    latent_ : ndarray of shape (n_patients, n_latent_)
        The training patients' positions. In the extended variant, each one's dimension 1 comes
        from a fit that did not see their outcome. In the published variant outcomes shape them.
    coef_ : ndarray of shape (n_latent_,)
        The log hazard ratio of a unit of each dimension. In the extended variant, dimension 1
        carries all of the omics risk, and the other entries are zero.
    shape_, scale_ : float
        The Weibull's ν and ρ. The extended variant's baseline bends around it.
    kernel_, hyperparameters_ : dict
        By view.
    variance_explained_ : pandas.DataFrame of shape (n_views, n_latent_ + 1)
        The share of each view's variance, by dimension and in `total`.
    log_evidence_ : float
        Comparable only within one variant and data set.
    selection_ : pandas.DataFrame
        A row for each q and kernel tried.
    converged_ : bool
    estimate_ : {"joint", "staged"}
    notes_ : list of str
        All that was left out, transformed or approximated. The gravest also raise `FitWarning`.
    time_unit_ : str
    follow_up_ : float
        The longest time in training.
    unique_times_ : ndarray
        The distinct training times; for a model file of version 1, an even grid.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features_in_,)

    References
    ----------
    Barrett and Coolen, "Covariate dimension reduction for survival data via the Gaussian process
    latent variable model".
    """

    def __init__(
        self,
        n_latent: int | str = "auto",
        kernel: str | Mapping[str, str] = "linear",
        variant: str = "extended",
        n_starts: int = 3,
        random_state: int | None = 0,
        *,
        time_unit: str | None = None,
        priors: Priors | None = None,
        screen: int | None = None,
        criterion: str = "reproducibility",
        max_latent: int = 10,
        n_jobs: int | None = 1,
        cause: str | None = None,
        strata: str | None = None,
        adjust_for: Sequence[str] | None = None,
    ) -> None:
        self.n_latent = n_latent
        self.kernel = kernel
        self.variant = variant
        self.n_starts = n_starts
        self.random_state = random_state
        self.time_unit = time_unit
        self.priors = priors
        self.screen = screen
        self.criterion = criterion
        self.max_latent = max_latent
        self.n_jobs = n_jobs
        self.cause = cause
        self.strata = strata
        self.adjust_for = adjust_for

    def fit(
        self,
        X: Features,
        y: Outcomes,
        *,
        progress: Progress = silent,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit the latent space and the hazard.

        Parameters
        ----------
        X : DataFrame, dict of DataFrames or array of shape (n_patients, n_features)
            Raw values, NaN where unknown: do not scale or impute them first. Views are named by
            (view, feature) columns, by a dict's keys, or by columns that all read `view__feature`.
            Anything else is one view. The view named `clinical` holds covariates.
        y : structured array or DataFrame of length n_patients
            `event` and `time`, or a boolean field and then a time. Optionally `entry`, when the
            patient came under observation, and `cause`, a label for each event.
        progress : callable, optional
            Called with the fraction done and a message.
        groups : array-like of shape (n_patients,), optional
            The patient of each row, where a patient has several. Rows with one id, or with nearly
            the same values, are taken to be one patient in any case. In the extended variant a
            patient's rows share one patient's weight.

        Returns
        -------
        self
        """
        check_same_patients(X, y)
        n, settings = len(as_frame(X)), self.get_params()
        if self.strata is None:
            settings["strata"] = getattr(X, "attrs", {}).get("strata")
        if groups is not None and np.shape(groups) != (n,):
            raise InputError("Give exactly one group for each row of X.")
        labels = None if groups is None else np.asarray(groups).astype(str)
        return self._fit(X, as_outcome(y, n), settings, progress, labels)

    def _adopt(self, fitted: FittedModel) -> None:
        super()._adopt(fitted)
        assert fitted.hazard is not None
        self.coef_ = fitted.axes.coef(fitted.hazard)
        self.shape_, self.scale_ = fitted.hazard.weibull()
        self.follow_up_, self.unique_times_ = fitted.hazard.follow_up, fitted.times
        self.time_unit_, self.estimate_ = fitted.time_unit, fitted.estimate

    def _prognosis(self, X: Features) -> Prognosis:
        return self._assess(X).prognosis

    def _concordance(self, X: Features, y: Array, risk: Array) -> float:
        if (strata := self.fitted_.strata) is not None:
            y = with_fields(y, stratum=strata.codes(as_frame(X, self.fitted_.columns), []))
        return harrell_c(y, risk, cause=self.fitted_.cause)

    def predict_band(
        self, X: Features, times: ArrayLike, level: float = 0.9, *, entry: ArrayLike | None = None
    ) -> tuple[Array, Array]:
        """Give a pointwise credible band around `predict_survival`. Extended variant only.

        Parameters
        ----------
        X, times, entry
            As for `predict_survival`.
        level : float, default=0.9

        Returns
        -------
        lower, upper : ndarray of shape (n_patients, n_times)
        """
        return _given(self._since(X, entry).band(check_times(times), _check_level(level)))

    def predict_incidence(
        self, X: Features, times: ArrayLike, *, entry: ArrayLike | None = None
    ) -> Array:
        """Predict the chance of an event of the model's `cause` by each time.

        Parameters
        ----------
        X, times, entry
            As for `predict_survival`.

        Returns
        -------
        ndarray of shape (n_patients, n_times)
            The cumulative incidence, which allows for the other causes coming first. Theirs is
            what this and `predict_survival` leave of 1.
        """
        return self._since(X, entry).incidence(check_times(times))

    def predict_incidence_band(
        self, X: Features, times: ArrayLike, level: float = 0.9, *, entry: ArrayLike | None = None
    ) -> tuple[Array, Array]:
        """Give a pointwise credible band around `predict_incidence`. Extended variant only.

        Parameters
        ----------
        X, times, entry
            As for `predict_survival`.
        level : float, default=0.9

        Returns
        -------
        lower, upper : ndarray of shape (n_patients, n_times)
        """
        return _given(self._since(X, entry).incidence_band(check_times(times), _check_level(level)))

    def predict_summary(self, X: Features) -> pd.DataFrame:
        """Predict each patient's risk and event time, and say who is unlike the cohort.

        Parameters
        ----------
        X : DataFrame, dict of DataFrames or array of shape (n_patients, n_features)
            As for `predict`.

        Returns
        -------
        pandas.DataFrame with a row for each patient
            `risk`; the `mean_time`, `median_time` and `time_sd` of the first event of any cause;
            `mean_extrapolated` and `median_extrapolated`, true where these rest on times past
            `follow_up_`; and `unusual`, which says why a patient is unlike the cohort, or is empty.
        """
        return labelled(self._assess(X).summary(), X)

    def explain(self, X: Features) -> pd.DataFrame:
        """Say what each feature adds to each patient's risk, against the cohort's mean.

        Parameters
        ----------
        X : DataFrame, dict of DataFrames or array of shape (n_patients, n_features)
            As for `predict`.

        Returns
        -------
        pandas.DataFrame with a row for each patient and (view, feature) columns
            A row sums to `predict`. Except for the extended linear model, a last column holds
            what the features' slopes leave over.
        """
        return labelled(self._assess(X).contributions(), X)

    def hazard_ratios(self, level: float = 0.95, *, full: bool = False) -> pd.DataFrame:
        """Give the effect of each dimension and clinical covariate, with the others held fixed.

        In the extended variant they come from an ordinary Cox model on `latent_` and the
        covariates, and are not shrunk as predictions are. With under 10 events a term they have
        Firth's penalty, and with under 5 the covariates' adjusted ratios are withheld.

        Parameters
        ----------
        level : float, default=0.95
        full : bool, default=False
            Add each ratio's `p` and `method`; the same columns ending in `_alone`, for the term by
            itself; and the `patients` and `events` behind it. For a category those are of its
            level, beside `reference_patients` and `reference_events`.

        Returns
        -------
        pandas.DataFrame with a row for each dimension, and then for each covariate
            `term`, `comparison`, `hazard_ratio`, `lower` and `upper`. Dimensions are per standard
            deviation, numbers compare their quartiles, and categories are against the lowest level
            if they are ordered and otherwise the commonest. NaN where the data cannot tell.
        """
        check_is_fitted(self)
        return with_intervals(self.fitted_.effects, _check_level(level), full)


def fit_with(
    options: FitOptions,
    model: GPLVMWPHM,
    X: Features,
    y: Outcomes,
    groups: ArrayLike | None = None,
    progress: Progress = silent,
) -> GPLVMWPHM:
    """Fit a model with some steps spared or added, as cross-validation and selection need.

    The options go by way of the model, so that a subclass's `fit` is called as its author wrote it.
    """
    model._options = options
    try:
        return model.fit(X, y, groups=groups, progress=progress)
    finally:
        del model._options


def _given(band: tuple[Array, Array] | None) -> tuple[Array, Array]:
    if band is None:
        raise InputError("The published model gives no band. Fit with variant='extended'.")
    return band


def _check_level(level: float) -> float:
    if not isinstance(level, float) or not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.9, not {level!r}.")
    return level
