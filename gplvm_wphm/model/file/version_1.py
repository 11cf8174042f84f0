"""From version 1 of the model file to version 2, with every number kept."""

from typing import Any

import numpy as np
import pandas as pd

from .stored import Stored

Fields = dict[str, Any]
_KINDS = {
    "Baseline": "baseline",
    "Covariates": "covariates",
    "ExtendedHazard": "extended_hazard",
    "Novelty": "novelty",
    "Preprocessor": "preprocessor",
    "Priors": "priors",
    "Projector": "projector",
    "ResidualSpace": "residual_space",
    "Trained": "model",
    "ViewEncoder": "encoder",
    "ViewMap": "view_map",
    "WeibullHazard": "published_hazard",
}


def from_version_1(record: Stored) -> Stored:
    """Rename a record and its fields, and add those that version 1 lacked."""
    kind, fields = _KINDS[record.kind], dict(record.fields)
    if kind == "view_map":
        fields["inducing_points"], fields["tempering"] = fields["anchors"], fields["trust"]
    elif kind == "encoder":
        fields["floor"] = np.zeros(len(fields["offset"]))
    elif kind == "preprocessor":
        fields |= {"adjustment": None, "screened": False}
    elif kind == "extended_hazard":
        fields |= _hazard(fields)
    elif kind == "model":
        fields |= _model(fields)
    return Stored(kind, fields)


def _hazard(old: Fields) -> Fields:
    """Split an extended hazard's one vector of parameters into version 2's fields.

    Version 1 had no strata, bends or single effects.
    """
    n_covariates, axes = (
        len(old["covariates"].fields["precision"]),
        [space.fields["axes"] for space in old["residuals"]],
    )
    sizes = [2 + len(old["baseline"].fields["knots"]), old["q"], n_covariates]
    theta, b, gamma, *along = np.split(
        old["parameters"], np.cumsum([*sizes, *(view_axes.shape[1] for view_axes in axes[:-1])])
    )
    none = np.empty(0)
    risk = {
        "coef": b,
        "residual_coefs": [
            v @ u + more for v, u, more in zip(axes, along, old["marker_coefs"], strict=True)
        ],
        "feature_coefs": [np.zeros(len(view_axes)) for view_axes in axes],
        "covariates": old["covariates"],
        "covariate_coef": gamma,
        "ramps": Stored(
            "ramps", {"source": none.astype(int), "low": none, "high": none, "mean": none}
        ),
        "ramp_coef": none,
    }
    linear = slice(sizes[0], sum(sizes))
    return {
        "n_strata": 0,
        "theta": theta,
        "risk": Stored("risk", risk),
        "bend_variances": np.zeros(n_covariates),
        "effect_weights": [np.empty((len(view_axes), 0)) for view_axes in axes],
        "effect_coef": none,
        # For `_effects`, under the published hazard's names.
        "staged_coef": old["parameters"][linear],
        "staged_covariance": old["covariance"][linear, linear],
    }


def _model(old: Fields) -> Fields:
    views = old["preprocessor"].fields["views"]
    encoder = next((view for view in views if view.fields["name"] not in old["latent_views"]), None)
    new: Fields = dict.fromkeys(
        ["strata", "axes", "cause", "competing", "effects", "omics_value", "cross_fit"]
    )
    new |= {"covariate_encoder": encoder, "times": np.empty(0)}
    if old["hazard"] is not None:
        new["times"] = np.linspace(0, old["hazard"].fields["follow_up"], 101)[1:]
        new["effects"] = _effects(old, encoder and encoder.fields)
    return new


def _effects(model: Fields, encoder: Fields | None) -> pd.DataFrame:
    """Return version 1's log hazard ratios: each coefficient times a step in its term."""
    idle = model["variance_explained"][:, :-1].max(axis=0) < 1e-4
    steps = list(np.where(idle, np.nan, model["novelty"].fields["spread"]))
    terms = [(f"latent_{k + 1}", "per standard deviation") for k in range(len(steps))]
    for j, feature in enumerate(encoder["features"] if encoder else []):
        assert encoder is not None
        offset, limits = encoder["offset"][j], np.array([encoder["lower"][j], encoder["upper"][j]])
        logged = np.isfinite(offset)
        lowest, low, high, highest = np.clip(
            model["covariate_quantiles"][:, j], *(np.exp(limits) - offset if logged else limits)
        )
        ends = np.array([low, high] if low < high else [lowest, highest])
        words = f"{ends[1]:.4g} against {ends[0]:.4g}"
        if (level := encoder["levels"][j]) is not None:
            words = f"{level} against {encoder['categories'][feature][0]}"
        ends = np.log(np.maximum(ends, 0) + offset) if logged else ends
        steps.append((ends[1] - ends[0]) / encoder["scale"][j])
        terms.append((feature, words))
    hazard = model["hazard"].fields
    return pd.DataFrame(terms, columns=["term", "comparison"]).assign(
        log_ratio=steps * hazard["staged_coef"],
        error=steps * np.sqrt(np.diag(hazard["staged_covariance"])),
    )
