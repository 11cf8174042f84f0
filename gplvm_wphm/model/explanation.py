"""A fitted model in the user's terms: views, features, hazard ratios, and one patient's risk."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.linalg import null_space
from scipy.stats import norm

from .._types import Array
from .effects import dimension_names
from .patients import Patients
from .preprocessing.encoding import ViewEncoder
from .preprocessing.preprocessor import one_view
from .variants.extended.hazard import ExtendedHazard

if TYPE_CHECKING:
    from .fitted import FittedModel

_CLEARLY_BENT = 3  # posterior standard deviations from the nearest straight line
REMAINDER = ("(other)", "curvature of the map")


def feature_names(encoders: Sequence[ViewEncoder]) -> pd.MultiIndex:
    """(view, feature) for each encoded column, so a category's name is repeated."""
    views = np.repeat([view.name for view in encoders], [len(view.features) for view in encoders])
    features = [feature for view in encoders for feature in view.features]
    return pd.MultiIndex.from_arrays([views, features], names=["view", "feature"])


def column_names(encoders: list[ViewEncoder]) -> pd.MultiIndex:
    """(view, feature) for each encoded column; a category reads `feature=level`."""
    names = [(view.name, label) for view in encoders for label in view.column_labels]
    return pd.MultiIndex.from_tuples(names, names=["view", "feature"])


def loadings(model: "FittedModel") -> pd.DataFrame:
    """Each feature's correlation with each dimension: as the model implies it, or with `axes` as
    the training patients show it.
    """
    latent, parts = model.projector.latent, []
    if model.axes is not None:
        return pd.DataFrame(
            model.axes.loadings, model.loading_names, dimension_names(latent.shape[1])
        )
    centred = latent - latent.mean(axis=0)
    for fitted in model.projector.maps:
        mean = fitted.mean(latent)
        spread = np.sqrt(mean.var(axis=0) + np.exp(fitted.theta[0]))
        parts.append(mean.T @ centred / len(latent) / np.outer(spread, latent.std(axis=0) + 1e-12))
    return pd.DataFrame(
        np.vstack(parts), column_names(model.encoders), dimension_names(latent.shape[1])
    )


def sensitivities(model: "FittedModel", patients: Patients) -> list[Array]:
    """∂risk/∂value for each latent view's standardised cells: (n, d) each, zero where unknown.

    A value acts directly, through its residual, and by moving the latent position.
    """
    assert model.hazard is not None
    (x, covariance), maps = patients.placement, model.projector.maps
    known = [~np.isnan(view) for view in patients.views]
    direct = model.hazard.direct_coefs() or [(np.zeros(view.shape[1]),) * 2 for view in known]
    jacobians = [own.jacobian(x) * mask[:, None, :] for own, mask in zip(maps, known, strict=True)]
    by_position = model.hazard.latent_slopes(patients) - sum(
        jacobian @ u for jacobian, (u, _) in zip(jacobians, direct, strict=True)
    )
    pull = np.einsum("nij,nj->ni", covariance, by_position)
    return [
        mask * (u + c)
        + np.einsum("ni,nid->nd", pull, jacobian) * own.tempering / np.exp(own.theta[0])
        for own, jacobian, (u, c), mask in zip(maps, jacobians, direct, known, strict=True)
    ]


def contributions(model: "FittedModel", patients: Patients) -> pd.DataFrame:
    """A feature's is its slope times its distance from the cohort's mean, and a covariate's is its
    own term. For the extended linear model these sum to the risk exactly; otherwise a last column
    holds the remainder.
    """
    assert model.hazard is not None
    pairs = zip(model.encoders, sensitivities(model, patients), patients.views, strict=True)
    parts = {own.name: (own, slope * np.nan_to_num(view)) for own, slope, view in pairs}
    if (encoder := model.covariate_encoder) is not None:
        parts[encoder.name] = encoder, model.hazard.covariate_risks(patients)
    sums, features = [], []
    for view, part in parts.values():
        names = np.array(view.features, dtype=object)  # a category's columns are neighbours
        firsts = np.flatnonzero(np.append(True, names[1:] != names[:-1]))
        sums.append(np.add.reduceat(part, firsts, axis=1))
        features.append(names[firsts])
    views = np.repeat(list(parts), [len(own) for own in features])
    columns = pd.MultiIndex.from_arrays([views, np.hstack(features)], names=["view", "feature"])
    table = pd.DataFrame(np.hstack(sums), columns=columns)
    is_linear = all(fitted.kernel.name == "linear" for fitted in model.projector.maps)
    if not (is_linear and model.hazard.direct_coefs()):
        table[REMAINDER] = model.hazard.prognosis(patients).risk - table.sum(axis=1)
    return table


def bent_effects(model: "FittedModel", level: float = 0.95) -> dict[str, pd.DataFrame]:
    """For each covariate whose effect is clearly not a straight line: the `hazard_ratio` of each
    `value` against the cohort's average, with `lower` and `upper` limits.
    """
    hazard, encoder, curves = model.hazard, model.covariate_encoder, dict[str, pd.DataFrame]()
    if encoder is None or not isinstance(hazard, ExtendedHazard):
        return curves
    q, ramps = len(hazard.risk.coef), hazard.risk.ramps
    for column in np.unique(ramps.source[ramps.source >= q]) - q:
        own = ramps.source == q + column
        knots = np.union1d(ramps.low[own], ramps.high[own])
        mean, covariance = hazard.covariate_curve(column, knots)
        line = np.column_stack([np.ones(len(knots)), knots])
        off_line = null_space(line.T)
        departure = mean @ off_line
        if (
            departure @ np.linalg.solve(off_line.T @ covariance @ off_line, departure)
            > _CLEARLY_BENT**2
        ):
            reach = norm.isf((1 - level) / 2) * np.sqrt(np.diag(covariance))
            values = encoder.unstandardise(
                np.outer(knots, np.arange(len(encoder.features)) == column)
            )
            curves[encoder.features[column]] = pd.DataFrame(
                np.column_stack([values[:, column], np.exp([mean, mean - reach, mean + reach]).T]),
                columns=["value", "hazard_ratio", "lower", "upper"],
            )
    return curves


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
