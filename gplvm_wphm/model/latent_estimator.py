"""What the latent variable estimators share, and the plain GPLVM that ignores outcomes."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._types import Array
from ..cohort.outcome import entry_times
from ..errors import warn
from ..progress import Progress, silent
from .file.archive import File, read_model, write_model
from .file.version_2 import EARLIER_RELEASE
from .fitted.assessment import Assessment, assess
from .fitted.chance import shrunk_loadings
from .fitted.model import FittedModel
from .limits import check_room
from .numerics.parallel import cores
from .numerics.threads import one_thread
from .preprocessing.frames import Features, as_frame, input_names
from .reporting.hazard_ratios import dimension_names
from .settings import check_settings, variant_of
from .survival.priors import Priors
from .variants.base import WHOLE_FIT, FitRequest

_PASSED_ON = {field.name for field in fields(FitRequest)} - {"n_jobs"}


class LatentEstimator(TransformerMixin, BaseEstimator):
    """Fitting, placing patients, saving and loading, for `GPLVM` and `GPLVMWPHM` alike."""

    _options = WHOLE_FIT  # see `estimator.fit_with`

    def _fit(
        self,
        X: Features,
        y: Array | None,
        settings: dict[str, Any],
        progress: Progress,
        groups: Array | None = None,
    ) -> Self:
        """Check the settings and the size of the data, and run the variant's pipeline."""
        check_settings(settings)
        frame, variant = as_frame(X), variant_of(settings)
        # A linear search is over before a second process could be sent the data.
        n_jobs = cores(settings["n_jobs"]) if settings["kernel"] != "linear" else 1
        check_room(frame, settings, n_jobs)
        request = FitRequest(
            frame=frame,
            y=y,
            groups=groups,
            cohort_time_unit=getattr(X, "attrs", {}).get("time_unit"),
            options=self._options,
            progress=progress,
            **{name: value for name, value in settings.items() if name in _PASSED_ON},
            n_jobs=n_jobs,
        )
        with one_thread():
            fitted = variant.fit(request)
        if y is not None and entry_times(y).any():
            as_read = getattr(X, "attrs", {}).get("entry_columns", {})
            fitted = replace(fitted, entry_columns={"entry": 1.0} | as_read)
        self._adopt(fitted)
        progress(1.0, "done")
        warn(request.warned)
        return self

    def _adopt(self, fitted: FittedModel) -> None:
        """Set the public attributes from a fitted model."""
        self.fitted_ = fitted
        maps = dict(zip(fitted.latent_views, fitted.projector.maps, strict=True))
        self.n_features_in_ = len(fitted.columns)
        self.n_latent_ = fitted.latent.shape[1]
        self.latent_ = fitted.latent
        self.kernel_ = {name: view_map.kernel.name for name, view_map in maps.items()}
        self.hyperparameters_ = {name: view_map.hyperparameters for name, view_map in maps.items()}
        self.log_evidence_ = fitted.log_evidence
        self.converged_ = fitted.converged
        self.selection_ = fitted.selection
        self.notes_ = fitted.notes
        columns = [*dimension_names(self.n_latent_), "total"]
        self.variance_explained_ = pd.DataFrame(
            fitted.variance_explained, fitted.latent_views, columns
        )

    @property
    def feature_names_in_(self) -> Array:
        """The columns of the training X: names, or (view, feature) pairs. As in scikit-learn, a
        model fitted to unnamed columns has no such attribute.
        """
        return input_names(self.fitted_.columns)

    def _assess(self, X: Features) -> Assessment:
        check_is_fitted(self)
        return assess(self.fitted_, X)

    def transform(self, X: Features) -> Array:
        """Place patients in the latent space, from their features alone.

        Parameters
        ----------
        X : DataFrame, dict of DataFrames or array of shape (n_patients, n_features)
            Raw values, as for `fit`. Any cells, features or whole views may be missing.

        Returns
        -------
        ndarray of shape (n_patients, n_latent_)
            In the extended variant the first column is the prognostic dimension: higher is worse.
            It was fitted to the training patients' outcomes, so for those patients use `latent_`.
        """
        return self._assess(X).placement.x

    def loadings(self) -> pd.DataFrame:
        """The features behind each dimension.

        Returns
        -------
        pandas.DataFrame of shape (n_features, n_latent_)
            Each feature's correlation with each dimension, indexed by (view, feature). It is shrunk
            if few patients have the feature and chance could have given it.
        """
        check_is_fitted(self)
        fitted, names = self.fitted_, dimension_names(self.n_latent_)
        correlations = fitted.axes.correlations(fitted.projector)
        if fitted.patient_counts is not None:
            correlations = shrunk_loadings(correlations, fitted.patient_counts)
        return pd.DataFrame(correlations, fitted.loading_names, names)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """The names of `transform`'s columns.

        Parameters
        ----------
        input_features : array-like, optional
            Ignored.

        Returns
        -------
        ndarray of shape (n_latent_,)
            "latent_1", "latent_2" and so on.
        """
        check_is_fitted(self)
        return np.array(dimension_names(self.n_latent_), dtype=object)

    def save(self, path: File) -> None:
        """Write a versioned .npz file. It holds no pickle, but does hold patient-level data.

        Parameters
        ----------
        path : str, path-like or binary stream
            A file is replaced whole or not at all.
        """
        check_is_fitted(self)
        settings = self.get_params()
        del settings["n_jobs"]  # of the machine, not of the model
        write_model(path, type(self).__name__, settings, self.fitted_)

    @classmethod
    def load(cls, path: File) -> Self:
        """Read a model that this or any earlier release saved.

        Parameters
        ----------
        path : str, path-like or binary stream

        Returns
        -------
        The fitted estimator, which gives the numbers that it gave when it was saved. If a refit
        would correct them, a `UserWarning` and the first of its `notes_` say how.
        """
        settings, fitted = read_model(path, cls.__name__)
        model = cls(**settings)
        model._adopt(fitted)
        warn((note for note in fitted.notes if note.startswith(EARLIER_RELEASE)), UserWarning)
        return model

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


class GPLVM(LatentEstimator):
    """The paper's latent space of the views alone, with no outcomes.

    Parameters
    ----------
    n_latent : int or "auto", default="auto"
    kernel : str or dict, default="linear"
    n_starts : int, default=3
    random_state : int or None, default=0
    priors : Priors, optional
        Only `latent_sd` applies.
    criterion : {"evidence", "bic"}, default="evidence"
    max_latent : int, default=10
    n_jobs : int, default=1
        All as for `GPLVMWPHM`.

    Attributes
    ----------
    n_latent_, latent_, kernel_, hyperparameters_, variance_explained_
    log_evidence_, selection_, converged_, notes_, n_features_in_, feature_names_in_
        As for `GPLVMWPHM`.
    """

    def __init__(
        self,
        n_latent: int | str = "auto",
        kernel: str | Mapping[str, str] = "linear",
        n_starts: int = 3,
        random_state: int | None = 0,
        *,
        priors: Priors | None = None,
        criterion: str = "evidence",
        max_latent: int = 10,
        n_jobs: int | None = 1,
    ) -> None:
        self.n_latent = n_latent
        self.kernel = kernel
        self.n_starts = n_starts
        self.random_state = random_state
        self.priors = priors
        self.criterion = criterion
        self.max_latent = max_latent
        self.n_jobs = n_jobs

    def fit(self, X: Features, y: object = None, *, progress: Progress = silent) -> Self:
        """Fit the latent space.

        Parameters
        ----------
        X : DataFrame, dict of DataFrames or array of shape (n_patients, n_features)
            As for `GPLVMWPHM.fit`.
        y : object, optional
            Ignored.
        progress : callable, optional
            Called with the fraction done and a message.

        Returns
        -------
        self
        """
        return self._fit(X, None, self.get_params(), progress)
