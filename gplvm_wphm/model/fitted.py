"""A fitted model: all that it knows, and the interface through which the rest of the package asks.

An estimator keeps it as `fitted_`. Evaluation, figures and pages use its properties and `assess`.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._types import Array
from ..cohort.cohort import CLINICAL
from ..errors import counted, some, warn
from . import explanation
from .assessment import Assessment
from .novelty import Novelty
from .patients import Patients
from .preprocessing.encoding import ViewEncoder
from .preprocessing.frames import Features, as_frame
from .preprocessing.preprocessor import Preprocessor
from .variants.base import Hazard
from .views.projection import Projector


@dataclass(frozen=True)
class FittedModel:
    preprocessor: Preprocessor
    latent_views: list[str]  # any other view is the covariates
    projector: Projector
    latent: Array  # in the caller's row order
    hazard: Hazard | None
    novelty: Novelty
    covariate_quantiles: Array  # (4, columns): extremes and quartiles, in the original units
    variance_explained: Array  # (views, q + 1): by each dimension, then by all together
    time_unit: str
    estimate: str
    log_evidence: float
    converged: bool
    selection: pd.DataFrame
    notes: list[str]

    @property
    def encoders(self) -> list[ViewEncoder]:
        """One for each of the projector's maps."""
        return [view for view in self.preprocessor.views if view.name in self.latent_views]

    @property
    def covariate_encoder(self) -> ViewEncoder | None:
        return next((v for v in self.preprocessor.views if v.name not in self.latent_views), None)

    @property
    def columns(self) -> pd.MultiIndex:
        """Every (view, feature) that the training data had."""
        return self.preprocessor.columns

    @property
    def used_columns(self) -> pd.MultiIndex:
        """Those that were not left out as constant, or by screening."""
        return explanation.feature_names(self.preprocessor.views).unique()

    @property
    def loading_names(self) -> pd.MultiIndex:
        """The rows of `loadings`."""
        return explanation.column_names(self.encoders)

    @property
    def clinical_categories(self) -> dict[str, list[str]]:
        return next((v.categories for v in self.preprocessor.views if v.name == CLINICAL), {})

    def assess(self, X: Features) -> Assessment:
        """Place these patients. Whatever cannot be used as it was given raises a FitWarning."""
        frame, notes = as_frame(X, self.columns), list[str]()
        encoded = self.preprocessor.transform(frame, notes)
        views, covariates = split_encoded(self.preprocessor, self.latent_views, encoded)
        assessment = Assessment(self, frame, Patients.place(self.projector, views, covariates))
        if len(blank := frame.index[~assessment.known]):
            notes.append(
                f"Nothing that the model uses is known about {counted(len(blank), 'patient')} "
                f"({some(blank)}), so they were placed at the cohort's centre."
            )
        warn(notes)
        return assessment


def split_encoded(
    preprocessor: Preprocessor, latent_views: list[str], encoded: list[Array]
) -> tuple[list[Array], Array]:
    by_name = dict(zip((view.name for view in preprocessor.views), encoded, strict=True))
    views = [by_name.pop(name) for name in latent_views]
    return views, next(iter(by_name.values()), np.empty((len(encoded[0]), 0)))
