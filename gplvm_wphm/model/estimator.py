"""The scikit-learn estimators: the GPLVM-WPHM, and the plain GPLVM that ignores outcomes."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._types import Array
from ..cohort.outcome import as_outcome, check_same_patients
from ..errors import InputError, warn
from ..progress import Progress, silent
from . import explanation
from .assessment import Assessment
from .file.archive import File, read_model, write_model
from .fit import train
from .fitted import FittedModel
from .numerics.threads import one_thread
from .preprocessing.frames import as_frame
from .survival.priors import Priors
from .survival.prognosis import Prognosis, SurvivalPredictions, check_times, labelled


class _LatentModel(TransformerMixin, BaseEstimator):
    def _fit(self, X: Any, y: Array | None, progress: Progress) -> Self:
        warned: list[str] = []
        with one_thread():
            self._adopt(train(X, y, self.get_params(), progress, warned))
        warn(warned)
        return self

    def _adopt(self, trained: FittedModel) -> None:
        self.fitted_ = trained
        maps = dict(zip(trained.latent_views, trained.projector.maps, strict=True))
        self.n_features_in_ = len(trained.preprocessor.columns)
        self.n_latent_ = trained.latent.shape[1]
        self.latent_ = trained.latent
        self.kernel_ = {name: fitted.kernel.name for name, fitted in maps.items()}
        self.hyperparameters_ = {
            name: dict(
                zip(
                    ("noise_variance", *fitted.kernel.parameters),
                    np.exp(fitted.theta).tolist(),
                    strict=True,
                )
            )
            for name, fitted in maps.items()
        }
        self.log_evidence_ = trained.log_evidence
        self.converged_ = trained.converged
        self.selection_ = trained.selection
        self.notes_ = trained.notes
        columns = [*explanation.dimension_names(self.n_latent_), "total"]
        self.variance_explained_ = pd.DataFrame(
            trained.variance_explained, trained.latent_views, columns
        )

    def _assess(self, X: Any) -> Assessment:
        check_is_fitted(self)
        return self.fitted_.assess(X)

    def transform(self, X: Any) -> Array:
        """(n, q) latent positions, from whichever views and cells each patient has."""
        return self._assess(X).placement.x

    def loadings(self) -> pd.DataFrame:
        """The features behind each dimension: their correlations with it, by (view, feature)."""
        check_is_fitted(self)
        return explanation.loadings(self.fitted_)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        check_is_fitted(self)
        return np.array(explanation.dimension_names(self.n_latent_), dtype=object)

    def save(self, path: File) -> None:
        """Write a versioned .npz file. It holds no pickle, but does hold patient-level data."""
        check_is_fitted(self)
        settings = self.get_params()
        del settings["n_jobs"]  # of the machine, not of the model
        write_model(path, type(self).__name__, settings, self.fitted_)

    @classmethod
    def load(cls, path: File) -> Self:
        settings, trained = read_model(path, cls.__name__)
        model = cls(**settings)
        model._adopt(trained)
        return model

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


class GPLVM(_LatentModel):
    """The latent space of the views alone. Arguments are as for `GPLVMWPHM`."""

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

    def fit(self, X: Any, y: Any = None, *, progress: Progress = silent) -> Self:
        """Fit to raw features; `y` is ignored."""
        return self._fit(X, None, progress)


class GPLVMWPHM(SurvivalPredictions, _LatentModel):
    """Views and Weibull proportional hazards, joined through one latent space.

    n_latent: q, or "auto" for the best of 1 to `max_latent` by `criterion` ("evidence" or "bic").
    kernel: "linear", "polynomial", "squared_exponential", "auto" for the best of the three, or a
        mapping from view to kernel.
    variant: "extended", ours, or "published", the paper's. docs/model.md describes both.
    n_starts: arrangements tried for a nonlinear kernel; `random_state` seeds the noisy ones.
    time_unit: "days", "weeks", "months" or "years". It matters only to the published variant,
        whose `priors` are in years. Left unset it is years, or the unit of the cohort that X came
        from if the times are too long for that.
    screen: keep only this many features, by univariate Cox models, and all clinical ones.
    n_jobs: cores for the dimensions or starts of a search, or -1 for all. It changes no result.

    docs/library.md lists the fitted attributes. Read `notes_` and `converged_` after every fit.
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
        criterion: str = "evidence",
        max_latent: int = 10,
        n_jobs: int | None = 1,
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

    def fit(self, X: Any, y: Any, *, progress: Progress = silent) -> Self:
        """Fit to raw features and outcomes. `progress` gets the fraction done and a message."""
        check_same_patients(X, y)
        return self._fit(X, as_outcome(y, len(as_frame(X))), progress)

    def _adopt(self, trained: FittedModel) -> None:
        super()._adopt(trained)
        assert trained.hazard is not None
        self.coef_ = trained.hazard.coef
        self.shape_, self.scale_ = trained.hazard.shape, trained.hazard.scale
        self.follow_up_ = trained.hazard.follow_up
        self.time_unit_, self.estimate_ = trained.time_unit, trained.estimate

    def _prognosis(self, X: Any) -> Prognosis:
        return self._assess(X).prognosis

    def predict_band(self, X: Any, times: Any, level: float = 0.9) -> tuple[Array, Array]:
        """The lower and upper edges of a pointwise credible band around `predict_survival`."""
        band = self._prognosis(X).band(check_times(times), _check_level(level))
        if band is None:
            raise InputError("The published model gives no band. Fit with variant='extended'.")
        return band

    def predict_summary(self, X: Any) -> pd.DataFrame:
        """Each patient's `risk`; the `mean_time`, `median_time` and `time_sd` of the event; whether
        the mean or median rests on times past `follow_up_`; and `unusual`, which says why a patient
        is unlike the cohort and is otherwise empty.
        """
        return labelled(self._assess(X).summary(), X)

    def explain(self, X: Any) -> pd.DataFrame:
        """What each (view, feature) adds to each patient's risk. A row sums to the risk."""
        return labelled(self._assess(X).contributions(), X)

    def hazard_ratios(self, level: float = 0.95) -> pd.DataFrame:
        """For each dimension and clinical covariate, with credible intervals. They are shrunken
        towards 1, and each holds the others fixed.
        """
        check_is_fitted(self)
        return explanation.hazard_ratios(self.fitted_, _check_level(level))


def _check_level(level: float) -> float:
    if not isinstance(level, float) or not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.9, not {level!r}.")
    return level
