"""The schema of the model file: every record that it can hold, and each record's fields.

The names here are the format, and docs/formats.md says what each means. A class may be renamed or
moved freely. To change a record or its fields, add a migration to `migrations.py`.
"""

from typing import Any, NamedTuple

from ..fitted.axes import LatentAxes
from ..fitted.cross_fit import CrossFit
from ..fitted.model import FittedModel
from ..fitted.novelty import Novelty
from ..preprocessing.adjustment import Adjustment
from ..preprocessing.encoding import ViewEncoder
from ..preprocessing.imputation import Covariates
from ..preprocessing.preprocessor import Preprocessor
from ..preprocessing.strata import Strata
from ..reporting.omics_value import OmicsValue
from ..survival.baseline import Baseline
from ..survival.priors import Priors
from ..variants.extended.axes import RiskAxes
from ..variants.extended.hazard import ExtendedHazard
from ..variants.extended.risk import TERMS, RiskFunction
from ..variants.extended.terms.bends import Ramps
from ..variants.extended.terms.residuals import ResidualSpace
from ..variants.extended.time_effects import TimeEffects
from ..variants.published.hazard import WeibullHazard
from ..views.base import ViewMap
from ..views.projection import Projector


class Record(NamedTuple):
    """A dataclass, and the names under which its fields are stored, in their order.

    So an attribute of the class may be renamed too, as long as it keeps its place.
    """

    build: type[Any]
    fields: str


RECORDS = {
    "priors": Record(Priors, "shape scale coef_sd latent_sd"),
    "model": Record(
        FittedModel,
        "preprocessor latent_views covariate_encoder strata projector axes latent cause "
        "entry_columns hazard competing effects omics_value cross_fit times novelty "
        "covariate_quantiles variance_explained patient_counts time_unit estimate log_evidence "
        "converged selection notes",
    ),
    "preprocessor": Record(Preprocessor, "columns views adjustment screened"),
    "encoder": Record(
        ViewEncoder, "name features levels categories floor offset lower upper centre scale"
    ),
    "adjustment": Record(Adjustment, "encoder coefs"),
    "strata": Record(Strata, "column labels"),
    "axes": Record(
        RiskAxes,
        "risk_unit is_whole_risk origin others latent_slopes residual_slopes view_variances "
        "loadings",
    ),
    "latent_axes": Record(LatentAxes, "spread"),
    "omics_value": Record(OmicsValue, "p_alone p_added"),
    "cross_fit": Record(CrossFit, "folds risk stretches functions"),
    "projector": Record(Projector, "maps latent prior_mean prior_precision"),
    "view_map": Record(ViewMap, "kernel theta inducing_points weights precision tempering"),
    "novelty": Record(Novelty, "misfit centre precision reach spread signatures rows"),
    "published_hazard": Record(WeibullHazard, "coef shape scale follow_up"),
    "extended_hazard": Record(
        ExtendedHazard, "baseline n_strata time_effects theta risk covariance follow_up"
    ),
    "time_effects": Record(TimeEffects, "source low high centre scale"),
    "risk": Record(RiskFunction, "terms"),
    **{term.record: Record(term, term.stored) for term in TERMS},
    "ramps": Record(Ramps, "source low high mean is_smooth"),
    "baseline": Record(Baseline, "centre knots first_event"),
    "covariates": Record(Covariates, "precision"),
    "residual_space": Record(ResidualSpace, "axes size"),
}
