"""The schema of the model file: every record that it can hold, and each record's fields.

The names here are the format, and docs/formats.md says what each means. A class may be renamed or
moved freely. To change a record or its fields, add a migration to `migrations.py`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from ..fitted import FittedModel
from ..novelty import Novelty
from ..preprocessing.encoding import ViewEncoder
from ..preprocessing.preprocessor import Preprocessor
from ..survival.baseline import Baseline
from ..survival.priors import Priors
from ..variants.extended.hazard import ExtendedHazard
from ..variants.extended.terms import Covariates, ResidualSpace
from ..variants.published import WeibullHazard
from ..views.base import ViewMap
from ..views.projection import Projector


class Record(NamedTuple):
    """`fields` are stored under these names, and passed to `build` in this order. So an attribute
    of the class may be renamed too, as long as it keeps its place.
    """

    build: Callable[..., Any]
    fields: str


RECORDS = {
    "priors": Record(Priors, "shape scale coef_sd latent_sd"),
    "model": Record(
        FittedModel,
        "preprocessor latent_views projector latent hazard novelty covariate_quantiles "
        "variance_explained time_unit estimate log_evidence converged selection notes",
    ),
    "preprocessor": Record(Preprocessor, "columns views"),
    "encoder": Record(
        ViewEncoder, "name features levels categories offset lower upper centre scale"
    ),
    "projector": Record(Projector, "maps latent prior_mean prior_precision"),
    "view_map": Record(ViewMap, "kernel theta inducing_points weights precision tempering"),
    "novelty": Record(Novelty, "misfit centre precision reach spread signatures"),
    "published_hazard": Record(
        WeibullHazard, "coef staged_coef staged_covariance shape scale follow_up"
    ),
    "extended_hazard": Record(
        ExtendedHazard,
        "baseline parameters covariance q covariates residuals residual_variances marker_coefs "
        "follow_up",
    ),
    "baseline": Record(Baseline, "centre knots first_event"),
    "covariates": Record(Covariates, "precision"),
    "residual_space": Record(ResidualSpace, "axes size"),
}
