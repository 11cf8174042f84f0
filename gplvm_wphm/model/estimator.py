"""The scikit-learn estimators: the GPLVM-WPHM, and the plain GPLVM that ignores outcomes."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._types import Array
from ..cohort.outcome import as_outcome, check_same_patients
from ..errors import counted, some, warn
from ..progress import Progress, silent
from .frames import as_frame
from .hazard import WeibullPredictions
from .priors import Priors
from .storage import File, read_model, write_model
from .threads import one_thread
from .training import Trained, has_values, train


class _LatentModel(TransformerMixin, BaseEstimator):
    def _fit(self, X: Any, y: Array | None, progress: Progress) -> Self:
        warned: list[str] = []
        with one_thread():
            self._adopt(train(X, y, self.get_params(), progress, warned))
        warn(warned)
        return self

    def _adopt(self, trained: Trained) -> None:
        self._trained = trained
        names = [view.name for view in trained.preprocessor.views]
        maps = dict(zip(names, trained.projector.maps, strict=True))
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

    def transform(self, X: Any) -> Array:
        """(n, q) latent positions, from whichever views and cells each patient has."""
        check_is_fitted(self)
        preprocessor, notes = self._trained.preprocessor, list[str]()
        frame = as_frame(X, preprocessor.columns)
        views = preprocessor.transform(frame, notes)
        if len(blank := frame.index[~has_values(views)]):
            notes.append(
                f"Nothing that the model uses is known about {counted(len(blank), 'patient')} "
                f"({some(blank)}), so they were placed at the cohort's centre."
            )
        warn(notes)
        return self._trained.projector.project(views)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        check_is_fitted(self)
        return np.array([f"latent_{number + 1}" for number in range(self.n_latent_)], dtype=object)

    def save(self, path: File) -> None:
        """Write a versioned .npz file. It holds no pickle, but does hold patient-level data."""
        check_is_fitted(self)
        write_model(path, type(self).__name__, self.get_params(), self._trained)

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
    ) -> None:
        self.n_latent = n_latent
        self.kernel = kernel
        self.n_starts = n_starts
        self.random_state = random_state
        self.priors = priors
        self.criterion = criterion
        self.max_latent = max_latent

    def fit(self, X: Any, y: Any = None, *, progress: Progress = silent) -> Self:
        """Fit to raw features; `y` is ignored."""
        return self._fit(X, None, progress)


class GPLVMWPHM(WeibullPredictions, _LatentModel):
    """Views and Weibull proportional hazards, joined through one latent space.

    n_latent: q, or "auto" for the best of 1 to `max_latent` by `criterion` ("evidence" or "bic").
    kernel: "linear", "polynomial", "squared_exponential", "auto" for the best of the three, or a
        mapping from view to kernel.
    variant: "published", the paper's model.
    n_starts: arrangements tried for a nonlinear kernel; `random_state` seeds the noisy ones.
    time_unit: "days", "weeks", "months" or "years", since the priors are in years. Left unset it
        is years, or the unit of the cohort that X came from if the times are too long for that.
    screen: keep only this many features, by univariate Cox models, and all clinical ones.

    docs/library.md lists the fitted attributes. Read `notes_` and `converged_` after every fit.
    """

    def __init__(
        self,
        n_latent: int | str = "auto",
        kernel: str | Mapping[str, str] = "linear",
        variant: str = "published",
        n_starts: int = 3,
        random_state: int | None = 0,
        *,
        time_unit: str | None = None,
        priors: Priors | None = None,
        screen: int | None = None,
        criterion: str = "evidence",
        max_latent: int = 10,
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

    def fit(self, X: Any, y: Any, *, progress: Progress = silent) -> Self:
        """Fit to raw features and outcomes. `progress` gets the fraction done and a message."""
        check_same_patients(X, y)
        return self._fit(X, as_outcome(y, len(as_frame(X))), progress)

    def _adopt(self, trained: Trained) -> None:
        super()._adopt(trained)
        assert trained.hazard is not None
        self.coef_ = trained.hazard.coef
        self.shape_, self.scale_ = trained.hazard.shape, trained.hazard.scale
        self.time_unit_ = trained.hazard.time_unit
        self.estimate_ = trained.estimate

    def predict(self, X: Any) -> Array:
        """(n,) risk, b·x: higher is worse."""
        return np.asarray(self.transform(X)) @ self.coef_
