"""From version 2 of the model file to version 3, with every number kept."""

from typing import Any

import numpy as np

from ..._types import Array
from .stored import Stored

Fields = dict[str, Any]


def from_version_2(record: Stored) -> Stored:
    """Give the risk named terms, and every model its axes."""
    kind, fields = record.kind, dict(record.fields)
    if kind == "extended_hazard":
        fields["risk"] = _risk(fields["risk"].fields, fields)
    elif kind == "cross_fit":
        fields["functions"] = [fold and _risk(fold.fields, {}) for fold in fields["functions"]]
    elif kind == "model" and fields["axes"] is None:
        fields["axes"] = Stored("latent_axes", {"spread": fields["novelty"].fields["spread"]})
    fields |= {"model": {"patient_counts": None}, "novelty": {"rows": None}}.get(kind, {})
    return Stored(kind, fields)


def _risk(old: Fields, hazard: Fields) -> Stored:
    """Split a risk into terms. A fold's has no `hazard`, and is never asked for its uncertainty."""
    q, ramps = len(old["coef"]), old["ramps"].fields
    of_x = ramps["source"] < q

    def bends(chosen: Array, first_source: int) -> Fields:
        kept = {name: values[chosen] for name, values in ramps.items()}
        kept["source"] = kept["source"] - first_source
        return {"ramps": Stored("ramps", kept), "coef": old["ramp_coef"][chosen]}

    # A fold kept only the sum of its single effects, which serves as one effect.
    weights = hazard.get("effect_weights", [coef[:, None] for coef in old["feature_coefs"]])
    features = {
        "widths": [len(matrix) for matrix in weights],
        "entries": [np.array(np.nonzero(matrix)) for matrix in weights],
        "weights": [matrix[np.nonzero(matrix)] for matrix in weights],
        "coef": hazard.get("effect_coef", np.ones(1)),
    }
    residuals = {
        "coefs": old["residual_coefs"],
        "spaces": hazard.get("residuals", []),
        "variances": hazard.get("residual_variances"),
    }
    covariates = {"covariates": old["covariates"], "coef": old["covariate_coef"]}
    covariate_bends = bends(~of_x, q) | {"variances": hazard.get("bend_variances")}
    terms = {
        "latent": Stored("latent_term", {"coef": old["coef"]}),
        "covariates": Stored("covariate_term", covariates),
        "latent_bends": Stored("latent_bends", bends(of_x, 0)),
        "covariate_bends": Stored("covariate_bends", covariate_bends),
        "residuals": Stored("residual_term", residuals),
        "single_effects": Stored("feature_term", features),
    }
    return Stored("risk", {"terms": terms})
