"""A fitted model in the user's terms: what features and covariates do to a patient's risk."""

import numpy as np
import pandas as pd
from scipy.linalg import null_space
from scipy.stats import norm

from ..._types import Array
from ..preprocessing.preprocessor import one_view
from ..reporting.hazard_ratios import compared_values, comparison_words
from .model import FittedModel
from .patients import Patients

REMAINDER = ("(other)", "curvature of the map")
# Posterior standard deviations from the nearest straight line. A judgement: it only decides which
# curves are drawn, and a lower bar would draw noise.
_CLEARLY_BENT = 3
_DRAWN_TIMES = (0.02, 0.9)  # quantiles of the training times; outside them a curve rests on few
_BEYOND_THE_RANGE = 0.1  # of a covariate's range in training; a judgement


def sensitivities(model: FittedModel, patients: Patients) -> list[Array]:
    """Return ∂risk/∂value for each latent view's standardised cells: (n, d), zero where unknown.

    A value acts directly, through its residual, and by moving the latent position.
    """
    hazard, (x, covariance) = model.hazard, patients.placement
    assert hazard is not None
    by_position, direct, jacobians = hazard.latent_slopes(patients), [], []
    for index, view_map in enumerate(model.projector.maps):
        known = ~np.isnan(patients.views[index])
        by_residual = np.zeros(known.shape[1]) + hazard.residual_slopes(index)
        jacobians.append(view_map.jacobian(x) * known[:, None, :])
        direct.append(known * (by_residual + hazard.feature_slopes(index)))
        by_position = by_position - jacobians[index] @ by_residual
    pull = np.einsum("nij,nj->ni", covariance, by_position)
    return [
        slopes
        + np.einsum("ni,nid->nd", pull, jacobian) * view_map.tempering / np.exp(view_map.theta[0])
        for view_map, jacobian, slopes in zip(model.projector.maps, jacobians, direct, strict=True)
    ]


def contributions(model: FittedModel, patients: Patients) -> pd.DataFrame:
    """Return what each (view, feature) adds to each patient's risk.

    A feature adds its slope times its distance from the cohort's mean, and a covariate adds its
    term. Unless these sum to the risk exactly, a last column holds the remainder.
    """
    assert model.hazard is not None
    slopes, encoders = sensitivities(model, patients), {view.name: view for view in model.encoders}
    by_column = {
        name: slope * np.nan_to_num(view)
        for name, slope, view in zip(encoders, slopes, patients.views, strict=True)
    }
    if (clinical := model.covariate_encoder) is not None:
        encoders[clinical.name] = clinical
        by_column[clinical.name] = model.hazard.covariate_risks(patients)
    sums, features = [], []
    for name, encoder in encoders.items():
        names = np.array(encoder.features, dtype=object)  # a category's columns are neighbours
        firsts = np.flatnonzero(np.append(True, names[1:] != names[:-1]))
        sums.append(np.add.reduceat(by_column[name], firsts, axis=1))
        features.append(names[firsts])
    views = np.repeat(list(encoders), list(map(len, features)))
    columns = pd.MultiIndex.from_arrays([views, np.hstack(features)], names=["view", "feature"])
    table = pd.DataFrame(np.hstack(sums), columns=columns)
    if not (model.projector.is_linear and model.hazard.is_additive):
        table[REMAINDER] = model.hazard.risk(patients) - table.sum(axis=1)
    return table


def bent_effects(model: FittedModel, level: float = 0.95) -> dict[str, pd.DataFrame]:
    """Return the curve of each covariate whose effect is clearly not a straight line.

    A curve has the `hazard_ratio` of each `value` against the cohort's average, with `lower` and
    `upper` limits.
    """
    encoder, curves = model.covariate_encoder, dict[str, pd.DataFrame]()
    if encoder is None or model.hazard is None:
        return curves
    for column, (knots, mean, covariance) in model.hazard.bent_covariates().items():
        off_line = null_space([np.ones(len(knots)), knots])
        departure, its_covariance = mean @ off_line, off_line.T @ covariance @ off_line
        if departure @ np.linalg.pinv(its_covariance, 1e-9) @ departure > _CLEARLY_BENT**2:
            reach = norm.isf((1 - level) / 2) * np.sqrt(np.diag(covariance))
            standardised = np.outer(knots, np.arange(len(encoder.features)) == column)
            values = encoder.unstandardise(standardised)[:, column]
            curves[encoder.features[column]] = pd.DataFrame(
                np.column_stack([values, np.exp([mean, mean - reach, mean + reach]).T]),
                columns=["value", "hazard_ratio", "lower", "upper"],
            )
    return curves


def changing_effects(model: FittedModel, level: float = 0.95) -> dict[str, pd.DataFrame]:
    """Return the curve of each effect that changes over time, under the words for what it compares.

    A curve has the model's `hazard_ratio` at each `time`, with `lower` and `upper` limits.
    """
    hazard, encoder, curves = model.hazard, model.covariate_encoder, dict[str, pd.DataFrame]()
    if hazard is None or not (sources := hazard.changing_sources()):
        return curves
    first, last = np.quantile(model.times[model.times > 0], _DRAWN_TIMES)
    times = np.linspace(first, last, 100)
    raw_ends = compared_values(model.covariate_quantiles)
    for source in sources:
        if encoder is None or source == len(encoder.features):
            name = "Dimension 1, per standard deviation"
            ends = np.array([-0.5, 0.5]) * model.axes.coef(hazard)[0]
        else:
            words = comparison_words(encoder, source, *raw_ends[:, source])
            name = f"{encoder.features[source]}, {words}"
            # A category's other columns stay at zero, which is their average.
            ends = encoder.standardise(raw_ends)[:, source]
        middle, error = hazard.log_ratio_over_time(source, ends, times)
        reach = norm.isf((1 - level) / 2) * error
        ratio, lower, upper = np.exp([middle, middle - reach, middle + reach])
        curves[name] = pd.DataFrame(
            {"time": times, "hazard_ratio": ratio, "lower": lower, "upper": upper}
        )
    return curves


def unusual(model: FittedModel, patients: Patients, frame: pd.DataFrame) -> list[str]:
    """Say why each patient is unlike the cohort; an empty string if they are not."""
    novelty, encoder = model.novelty, model.covariate_encoder
    reasons = [f"{name} is unlike the cohort's" for name in model.latent_views]
    reasons.append("far from the cohort in the latent space")
    raw = np.empty((len(frame), 0))
    if encoder is not None:
        reasons += [f"{name} is outside the cohort's range" for name in encoder.features]
        raw = encoder.raw(one_view(frame, encoder.name), [])
    lowest, highest = model.covariate_quantiles[[0, -1]]
    applies = np.column_stack(
        [
            novelty.poorly_explained(patients.residuals),
            novelty.remote(patients.placement.x),
            np.abs(raw - (lowest + highest) / 2) > (0.5 + _BEYOND_THE_RANGE) * (highest - lowest),
        ]
    )
    return ["; ".join(reasons[index] for index in np.flatnonzero(row)) for row in applies]
