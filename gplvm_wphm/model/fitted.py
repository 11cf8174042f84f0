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
from .preprocessing.preprocessor import Preprocessor, one_view
from .preprocessing.strata import Strata
from .variants.base import Hazard
from .variants.extended.axes import Axes
from .variants.extended.cross_fitting import CrossFit
from .variants.extended.omics_value import OmicsValue
from .views.projection import Projector


@dataclass(frozen=True)
class FittedModel:
    preprocessor: Preprocessor
    latent_views: list[str]
    covariate_encoder: ViewEncoder | None
    strata: Strata | None
    projector: Projector
    axes: Axes | None  # None where the dimensions shown are those of x itself
    latent: Array  # the training patients on those dimensions, in the caller's row order
    cause: str | None
    hazard: Hazard | None
    competing: Hazard | None  # of all the other causes together
    effects: pd.DataFrame | None  # log hazard ratios and their standard errors
    omics_value: OmicsValue | None
    cross_fit: CrossFit | None
    times: Array  # the distinct training times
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
    def coef(self) -> Array:
        """The log hazard ratio of a unit along each dimension, as predictions use it."""
        assert self.hazard is not None
        if self.axes is None:
            return self.hazard.latent_coef()
        return self.axes.risk_unit * np.eye(self.latent.shape[1])[0]

    @property
    def columns(self) -> pd.MultiIndex:
        """Every (view, feature) that the training data had."""
        return self.preprocessor.columns

    @property
    def used_columns(self) -> pd.MultiIndex:
        """Those that were not left out as constant, or by screening."""
        used = explanation.feature_names(self.preprocessor.views)
        if self.strata is not None:
            used = used.insert(0, (CLINICAL, self.strata.column))
        return used.unique()

    @property
    def loading_names(self) -> pd.MultiIndex:
        """The rows of `loadings`."""
        return explanation.column_names(self.encoders)

    @property
    def clinical_categories(self) -> dict[str, list[str]]:
        known = next((v.categories for v in self.preprocessor.views if v.name == CLINICAL), {})
        return known | ({self.strata.column: self.strata.labels} if self.strata else {})

    def bent_effects(self) -> dict[str, pd.DataFrame]:
        """The curve of each covariate whose effect is clearly not straight."""
        return explanation.bent_effects(self)

    def assess(self, X: Features) -> Assessment:
        """Place these patients. Whatever cannot be used as it was given raises a FitWarning."""
        frame, notes = as_frame(X, self.columns), list[str]()
        names = (view.name for view in self.preprocessor.views)
        encoded = dict(zip(names, self.preprocessor.transform(frame, notes), strict=True))
        covariates = np.empty((len(frame), 0))
        if (encoder := self.covariate_encoder) is not None:
            covariates = encoded[encoder.name]
            if encoder.name in self.latent_views:  # where it has been rescaled by its noise
                covariates = encoder.encode(one_view(frame, encoder.name), [])
        views = [encoded[name] for name in self.latent_views]
        strata = None if self.strata is None else self.strata.codes(frame, notes)
        assessment = Assessment(
            self, frame, Patients.place(self.projector, views, covariates, strata)
        )
        if len(blank := frame.index[~assessment.known]):
            notes.append(
                f"Nothing that the model uses is known about {counted(len(blank), 'patient')} "
                f"({some(blank)}), so they were placed at the cohort's centre."
            )
        warn(notes)
        return assessment
