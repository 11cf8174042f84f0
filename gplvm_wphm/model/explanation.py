"""A fitted model in the user's terms: views, features, hazard ratios, and one patient's risk."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.stats import norm

from .._types import Array
from .patients import Patients
from .preprocessing.encoding import ViewEncoder
from .preprocessing.preprocessor import one_view

if TYPE_CHECKING:
    from .fitted import FittedModel

REMAINDER = ("(other)", "curvature of the map")


def dimension_names(q: int) -> list[str]:
    return [f"latent_{number + 1}" for number in range(q)]


def feature_names(encoders: Sequence[ViewEncoder]) -> pd.MultiIndex:
    """(view, feature) for each encoded column, so a category's name is repeated."""
    views = np.repeat([view.name for view in encoders], [len(view.features) for view in encoders])
    features = [feature for view in encoders for feature in view.features]
    return pd.MultiIndex.from_arrays([views, features], names=["view", "feature"])


def column_names(encoders: list[ViewEncoder]) -> pd.MultiIndex:
    """(view, feature) for each encoded column; a category reads `feature=level`."""
    names = [
        (view.name, feature if level is None else f"{feature}={level}")
        for view in encoders
        for feature, level in zip(view.features, view.levels, strict=True)
    ]
    return pd.MultiIndex.from_tuples(names, names=["view", "feature"])


def idle_dimensions(explained: Array) -> Array:
    return explained[:, :-1].max(axis=0) < 1e-4


def loadings(model: "FittedModel") -> pd.DataFrame:
    """The correlation that the model implies between each feature and each dimension."""
    latent, parts = model.projector.latent, []
    centred = latent - latent.mean(axis=0)
    for fitted in model.projector.maps:
        mean = fitted.mean(latent)
        spread = np.sqrt(mean.var(axis=0) + np.exp(fitted.theta[0]))
        parts.append(mean.T @ centred / len(latent) / np.outer(spread, latent.std(axis=0) + 1e-12))
    return pd.DataFrame(
        np.vstack(parts), column_names(model.encoders), dimension_names(latent.shape[1])
    )


def hazard_ratios(model: "FittedModel", level: float) -> pd.DataFrame:
    assert model.hazard is not None
    coef, covariance = model.hazard.linear_terms()
    steps = list(np.where(idle_dimensions(model.variance_explained), np.nan, model.novelty.spread))
    terms = [(name, "per standard deviation") for name in dimension_names(len(steps))]
    if (encoder := model.covariate_encoder) is not None:
        lowest, low, high, highest = np.clip(model.covariate_quantiles, *encoder.limits())
        low, high = np.where(low < high, [low, high], [lowest, highest])
        steps += list(np.diff(encoder.standardise(np.array([low, high])), axis=0)[0])
        for j, (feature, own) in enumerate(zip(encoder.features, encoder.levels, strict=True)):
            numeric = f"{high[j]:.4g} against {low[j]:.4g}"
            terms.append(
                (
                    feature,
                    numeric if own is None else f"{own} against {encoder.categories[feature][0]}",
                )
            )
    half_width = norm.isf((1 - level) / 2) * np.sqrt(np.diag(covariance))
    ratio, lower, upper = np.exp(np.array(steps) * [coef, coef - half_width, coef + half_width])
    table = pd.DataFrame(terms, columns=["term", "comparison"])
    return table.assign(hazard_ratio=ratio, lower=lower, upper=upper)


def sensitivities(model: "FittedModel", patients: Patients) -> list[Array]:
    """∂risk/∂value for each latent view's standardised cells: (n, d) each, zero where unknown.

    A value acts directly, through its residual, and by moving the latent position.
    """
    assert model.hazard is not None
    x, covariance = patients.placement
    maps, known = model.projector.maps, [~np.isnan(view) for view in patients.views]
    direct = model.hazard.residual_coefs() or [np.zeros(view.shape[1]) for view in known]
    jacobians = [
        fitted.jacobian(x) * mask[:, None, :] for fitted, mask in zip(maps, known, strict=True)
    ]
    by_position = model.hazard.coef - sum(j @ u for j, u in zip(jacobians, direct, strict=True))
    pull = np.einsum("nij,nj->ni", covariance, by_position)
    return [
        mask * u
        + np.einsum("ni,nid->nd", pull, jacobian) * fitted.tempering / np.exp(fitted.theta[0])
        for fitted, jacobian, u, mask in zip(maps, jacobians, direct, known, strict=True)
    ]


def contributions(model: "FittedModel", patients: Patients) -> pd.DataFrame:
    """Each feature's slope times its distance from the cohort's mean. For the extended linear
    model these sum to the risk exactly; otherwise a last column holds the remainder.
    """
    assert model.hazard is not None
    encoders = model.encoders
    slopes = sensitivities(model, patients)
    parts = [
        slope * np.nan_to_num(view) for slope, view in zip(slopes, patients.views, strict=True)
    ]
    if (encoder := model.covariate_encoder) is not None:
        coef = model.hazard.linear_terms()[0][len(model.hazard.coef) :]
        encoders, parts = (
            [*encoders, encoder],
            [*parts, model.hazard.filled(patients.covariates) * coef],
        )
    sums, features = [], []
    for view, part in zip(encoders, parts, strict=True):
        names = np.array(view.features, dtype=object)  # a category's columns are neighbours
        firsts = np.flatnonzero(np.append(True, names[1:] != names[:-1]))
        sums.append(np.add.reduceat(part, firsts, axis=1))
        features.append(names[firsts])
    views = np.repeat([view.name for view in encoders], [len(own) for own in features])
    columns = pd.MultiIndex.from_arrays([views, np.hstack(features)], names=["view", "feature"])
    table = pd.DataFrame(np.hstack(sums), columns=columns)
    if (
        any(fitted.kernel.name != "linear" for fitted in model.projector.maps)
        or not model.hazard.residual_coefs()
    ):
        table[REMAINDER] = model.hazard.prognosis(patients).risk - table.sum(axis=1)
    return table


def unusual(model: "FittedModel", patients: Patients, frame: pd.DataFrame) -> list[str]:
    """For each patient, why they are unlike the cohort; empty if they are not."""
    novelty, encoder = model.novelty, model.covariate_encoder
    reasons = [f"{name} is unlike the cohort's" for name in model.latent_views]
    reasons.append("far from the cohort in the latent space")
    raw = np.empty((len(frame), 0))
    if encoder is not None:
        reasons += [f"{name} is outside the cohort's range" for name in encoder.features]
        raw = encoder.raw(one_view(frame, encoder.name), [])
    lowest, highest = model.covariate_quantiles[[0, -1]]
    found = np.column_stack(
        [
            novelty.poorly_explained(patients.residuals),
            novelty.remote(patients.placement.x),
            np.abs(raw - (lowest + highest) / 2) > 0.6 * (highest - lowest),
        ]
    )
    return ["; ".join(reasons[index] for index in np.flatnonzero(row)) for row in found]
