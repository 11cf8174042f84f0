"""Hazard ratios to report.

Prediction shrinks its coefficients, and intervals around shrunken values do not cover. So the
extended variant's effects come from an ordinary Cox model of the covariates, in their own units,
together with dimensions that did not see each patient's outcome.
"""

import numpy as np
import pandas as pd
from scipy.stats import norm

from ..._types import Array
from ...errors import counted, some
from ..preprocessing.encoding import ViewEncoder
from ..preprocessing.imputation import Covariates
from ..preprocessing.training_set import TrainingSet
from ..survival.cox import fit_cox

_NOT_CROSS_FITTED = (
    "This model was fitted for prediction only: its training patients' dimension 1 saw their "
    "outcomes, and has no hazard ratio."
)
_REPEATED = (
    "Some patients have several rows. The hazard ratios' intervals are widened to count each "
    "patient once, but predictions count each row, so their bands are somewhat too narrow."
)
_SCREENED = (
    "The features were screened on these same outcomes, which exaggerates the hazard ratios, so "
    "they are given no intervals. The extended variant allows for screening."
)
# Each outcome helps to place the other folds' patients, so every pair of patients enters the
# score of dimension 1 twice. Where it has no effect, that doubles the score's variance.
CROSS_FITTED_ERROR = np.sqrt(2)
_EVENTS_A_TERM = 5
_UNBOUNDED = 2.5  # a log ratio with this standard error has an interval 18,000-fold wide


def dimension_names(q: int) -> list[str]:
    return [f"latent_{number + 1}" for number in range(q)]


def dimension_effects(coef: Array, error: Array, spread: Array) -> pd.DataFrame:
    """`spread` is each dimension's standard deviation, and NaN where it is unused."""
    names = dimension_names(len(coef))
    return _table(names, ["per standard deviation"] * len(coef), coef * spread, error * spread)


def weibull_effects(
    coef: Array, covariance: Array, spread: Array, screened: bool, notes: list[str]
) -> pd.DataFrame:
    """Return the published model's effects, from its b and the dimensions' `spread`."""
    table = dimension_effects(coef, np.sqrt(np.diag(covariance)), spread)
    if screened:
        table["error"] = np.nan
        notes.append(_SCREENED)
    return table


def cox_effects(
    y: Array,
    positions: Array,
    reported: Array,
    cross_fitted: bool,
    training: TrainingSet,
    patient: Array,
    notes: list[str],
) -> pd.DataFrame:
    """Return the effects of the `reported` dimensions and of the covariates."""
    encoder, raw = training.covariate_encoder, training.raw_covariates
    spread = np.where(reported, 1.0, np.nan)
    if not cross_fitted:
        spread[0] = np.nan
        notes.append(_NOT_CROSS_FITTED)
    q, unit = positions.shape[1], np.nanstd(raw, axis=0)
    standardised = (raw - np.nanmean(raw, axis=0)) / unit
    filled = Covariates.learn(standardised).fill(standardised).values
    fit = fit_cox(np.hstack([filled, np.where(np.isnan(spread), 0, positions)]), y)
    coef, error = (np.where(fit.infinite, np.nan, own) for own in (fit.coef, fit.standard_error))
    # Where the folds' effects cancel, each is predicted by the opposite of its own. So an estimate
    # that points the wrong way is all error, however sharp it looks.
    error[-q] = np.maximum(CROSS_FITTED_ERROR * error[-q], -coef[-q])
    table = dimension_effects(coef[-q:], error[-q:], spread)
    if encoder is not None:
        comparisons, steps = _comparisons(encoder, raw)
        own = _table(encoder.features, comparisons, *(v[:-q] * steps / unit for v in (coef, error)))
        own.loc[own["error"] > _UNBOUNDED, ["log_ratio", "error"]] = np.nan
        if len(lost := own[own["log_ratio"].isna()]):
            notes.append(
                f"No hazard ratio for {some(lost['term'] + ' (' + lost['comparison'] + ')')}: too "
                "few events fall on one side, or other covariates say the same. Merging rare "
                "levels, or another reference level, may help."
            )
        table = pd.concat([table, own], ignore_index=True)
    n_terms, n_events = int(np.isfinite(fit.coef).sum()), int(y["event"].sum())
    if n_events < _EVENTS_A_TERM * n_terms:
        notes.append(
            f"{counted(n_events, 'event')} are too few for {counted(n_terms, 'hazard ratio')}, "
            "which may be exaggerated. Predictions are shrunk, and do not suffer from this."
        )
    if (repetition := np.bincount(patient)[patient].mean()) > 1:
        table["error"] *= np.sqrt(repetition)
        notes.append(_REPEATED)
    return table


def _comparisons(encoder: ViewEncoder, raw: Array) -> tuple[list[str], Array]:
    """Numbers compare their quartiles, or their extremes if those are equal."""
    lowest, low, high, highest = np.nanquantile(raw, [0, 0.25, 0.75, 1], axis=0, method="nearest")
    low, high = np.where(low < high, [low, high], [lowest, highest])
    words = [
        f"{b:.4g} against {a:.4g}"
        if level is None
        else f"{level} against {encoder.categories[name][0]}"
        for name, level, a, b in zip(encoder.features, encoder.levels, low, high, strict=True)
    ]
    return words, high - low


def _table(terms: list[str], comparisons: list[str], coef: Array, error: Array) -> pd.DataFrame:
    return pd.DataFrame(
        {"term": terms, "comparison": comparisons, "log_ratio": coef, "error": error}
    )


def with_intervals(effects: pd.DataFrame, level: float) -> pd.DataFrame:
    middle, reach = effects["log_ratio"], norm.isf((1 - level) / 2) * effects["error"]
    with np.errstate(over="ignore"):
        ratio, lower, upper = np.exp(np.array([middle, middle - reach, middle + reach], float))
    return effects[["term", "comparison"]].assign(hazard_ratio=ratio, lower=lower, upper=upper)
