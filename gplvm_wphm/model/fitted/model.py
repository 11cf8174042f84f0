"""All that a fitted model knows. An estimator keeps it as `fitted_`, and a model file stores it."""

from dataclasses import dataclass

import pandas as pd

from ..._types import Array
from ...cohort.cohort import CLINICAL
from ..preprocessing.encoding import ViewEncoder, column_names, feature_names
from ..preprocessing.preprocessor import Preprocessor
from ..preprocessing.strata import Strata
from ..reporting.omics_value import OmicsValue
from ..views.projection import Projector
from .axes import Axes
from .cross_fit import CrossFit
from .hazard import Hazard
from .novelty import Novelty


@dataclass(frozen=True, kw_only=True)
class FittedModel:
    """A fit's result. Ask it about patients with `assessment.assess`."""

    preprocessor: Preprocessor
    latent_views: list[str]
    covariate_encoder: ViewEncoder | None
    strata: Strata | None
    projector: Projector
    axes: Axes
    latent: Array  # the training patients on those axes, in the caller's row order
    cause: str | None = None
    # With delayed entry: each heading that may hold it, and its values' factor to `time_unit`.
    entry_columns: dict[str, float] | None = None
    hazard: Hazard | None = None
    competing: Hazard | None = None  # of all the other causes together
    effects: pd.DataFrame | None = None  # log hazard ratios and their standard errors
    omics_value: OmicsValue | None = None
    cross_fit: CrossFit | None = None
    times: Array  # the distinct training times
    novelty: Novelty
    covariate_quantiles: Array  # (4, columns): extremes and quartiles, in the original units
    variance_explained: Array  # (views, q + 1): by each dimension, then by all together
    patient_counts: Array | None  # who have each latent column; None if chance was not allowed for
    time_unit: str
    estimate: str
    log_evidence: float
    converged: bool
    selection: pd.DataFrame
    notes: list[str]

    @property
    def encoders(self) -> list[ViewEncoder]:
        """The encoder of each latent view, in the order of the projector's maps."""
        return [view for view in self.preprocessor.views if view.name in self.latent_views]

    @property
    def is_cross_fitted(self) -> bool:
        """Whether the training patients' positions and risks did not see their own outcomes."""
        return self.cross_fit is not None

    @property
    def columns(self) -> pd.MultiIndex:
        """Every (view, feature) that the training data had."""
        return self.preprocessor.columns

    @property
    def used_columns(self) -> pd.MultiIndex:
        """The columns that were not left out as constant, or by screening."""
        used = feature_names(self.preprocessor.views)
        if self.strata is not None:
            used = used.insert(0, (CLINICAL, self.strata.column))
        return used.unique()

    @property
    def loading_names(self) -> pd.MultiIndex:
        """The (view, column) of each row of the loadings."""
        return column_names(self.encoders)

    @property
    def clinical_categories(self) -> dict[str, list[str]]:
        """The levels of each clinical category, the strata's included."""
        known = next((v.categories for v in self.preprocessor.views if v.name == CLINICAL), {})
        return known | ({self.strata.column: self.strata.labels} if self.strata else {})
