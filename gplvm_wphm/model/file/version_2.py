"""From version 2 of the model file to version 3, with every number kept."""

from typing import Any

import numpy as np

from ..._types import Array
from .stored import Stored

Fields = dict[str, Any]
EARLIER_RELEASE = "This model was fitted by an earlier release, and keeps its numbers."


def from_version_2(record: Stored) -> Stored:
    """Give the risk named terms, and every model its axes."""
    kind, fields = record.kind, dict(record.fields)
    if kind == "extended_hazard":
        fields["risk"] = _risk(fields["risk"].fields, fields)
        none = dict.fromkeys(["low", "high", "centre", "scale"], np.empty(0))
        fields["time_effects"] = Stored("time_effects", none | {"source": np.empty(0, int)})
    elif kind == "cross_fit":
        fields["functions"] = [fold and _risk(fold.fields, {}) for fold in fields["functions"]]
    elif kind == "novelty":
        fields["rows"] = None
    elif kind == "model":
        fields["patient_counts"] = None
        if fields["axes"] is None:
            fields["axes"] = Stored("latent_axes", {"spread": fields["novelty"].fields["spread"]})
        if fields["hazard"] is not None and fields["hazard"].kind == "extended_hazard":
            fields["notes"] = [_what_a_refit_brings(fields), *fields["notes"]]
        has_entry = "count from their entry times" in " ".join(fields["notes"])
        fields["entry_columns"] = {"entry": 1.0} if has_entry else None
    return Stored(kind, fields)


def _what_a_refit_brings(model: Fields) -> str:
    """Name the corrections since version 2 that apply to an extended model."""
    terms, notes = model["hazard"].fields["risk"].fields["terms"], " ".join(model["notes"])
    applies = {
        "correct its absolute risks, which run about a fifth too high": True,
        "let effects change over time": True,
        "smooth its covariates' bends": len(terms["covariate_bends"].fields["coef"]),
        "shrink more where values are missing": "integrated out" in notes,
        "count a patient's several rows once": "several rows" in notes,
        "guard its hazard ratios against too few events": True,
        "keep single patients and chance out of its dimensions and variance explained": True,
    }
    corrections = "; ".join(correction for correction, holds in applies.items() if holds)
    return f"{EARLIER_RELEASE} A refit would {corrections}."


def _risk(old: Fields, hazard: Fields) -> Stored:
    """Split a risk into terms. A fold's has no `hazard`, and is never asked for its uncertainty."""
    q, ramps = len(old["coef"]), old["ramps"].fields
    of_x = ramps["source"] < q

    def bends(chosen: Array, first_source: int) -> Fields:
        kept = {name: values[chosen] for name, values in ramps.items()}
        kept["source"] = kept["source"] - first_source
        return {
            "ramps": Stored("ramps", kept | {"is_smooth": False}),
            "coef": old["ramp_coef"][chosen],
        }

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
