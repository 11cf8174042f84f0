"""Hazard ratios to report.

Prediction shrinks its coefficients, and intervals around shrunken values do not cover. So the
extended variant's effects come from an ordinary Cox model of the covariates, in their own units,
together with dimensions that did not see each patient's outcome.
"""

import numpy as np
import pandas as pd
from scipy.stats import norm

from .._types import Array
from ..errors import counted, some
from .preprocessing.encoding import ViewEncoder
from .survival.cox import fit_cox
from .variants.extended.terms import Covariates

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


def cox_effects(
    y: Array,
    positions: Array,
    spread: Array,
    encoder: ViewEncoder | None,
    raw: Array,
    notes: list[str],
) -> pd.DataFrame:
    """`raw` are the covariates in their own units. An unknown one takes its conditional mean."""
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


def hazard_ratios(effects: pd.DataFrame, level: float) -> pd.DataFrame:
    middle, reach = effects["log_ratio"], norm.isf((1 - level) / 2) * effects["error"]
    with np.errstate(over="ignore"):
        ratio, lower, upper = np.exp(np.array([middle, middle - reach, middle + reach], float))
    return effects[["term", "comparison"]].assign(hazard_ratio=ratio, lower=lower, upper=upper)
