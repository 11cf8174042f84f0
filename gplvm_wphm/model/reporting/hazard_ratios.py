"""Hazard ratios to report.

Prediction shrinks its coefficients, and intervals around shrunken values do not cover. So the
extended variant's ratios come from ordinary Cox models of the covariates, in their own units, and
of dimensions that did not see each patient's outcome.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import norm

from ..._types import Array
from ...cohort.outcome import count_events, count_patients
from ...errors import counted, some
from ..preprocessing.encoding import ViewEncoder
from ..preprocessing.imputation import Covariates
from ..preprocessing.training_set import TrainingSet
from .corrections import HELD_OUT_ERROR
from .cox_tables import FEWEST_EVENTS, FIRTH, CoxTable, cox_table, lifelines_table
from .patient_rows import PatientRows

WITHHELD = "withheld"
_PER_SD = "per standard deviation"
_UNBOUNDED = 2.5  # a log ratio with this standard error has an interval 18,000-fold wide
_COUNTS = ["patients", "events", "reference_patients", "reference_events"]
_NOT_CROSS_FITTED = (
    "This model was fitted for prediction only: its training patients' dimension 1 saw their "
    "outcomes, and has no hazard ratio."
)
_SCREENED = (
    "The features were screened on these same outcomes, which exaggerates the hazard ratios, so "
    "they are given no intervals. The extended variant allows for screening."
)


def dimension_names(q: int) -> list[str]:
    return [f"latent_{number + 1}" for number in range(q)]


def with_intervals(effects: pd.DataFrame, level: float, full: bool) -> pd.DataFrame:
    """Turn a model's stored `effects` into the table of `GPLVMWPHM.hazard_ratios`."""
    table = effects[["term", "comparison"]].copy()
    for ending in ("", "_alone") if full else ("",):
        stored = effects.reindex(columns=[f"log_ratio{ending}", f"error{ending}"])
        middle, error = stored.to_numpy(float).T
        reach = norm.isf((1 - level) / 2) * error
        with np.errstate(over="ignore"):
            ratios = np.exp([middle, middle - reach, middle + reach]).T
        table[[name + ending for name in ("hazard_ratio", "lower", "upper")]] = ratios
        if full:
            table[f"p{ending}"] = 2 * norm.sf(np.abs(middle / error))
            table[f"method{ending}"] = effects.get(f"method{ending}", "")
    return table.join(effects.reindex(columns=_COUNTS).astype("Int64")) if full else table


def weibull_effects(
    y: Array, coef: Array, covariance: Array, spread: Array, screened: bool, notes: list[str]
) -> pd.DataFrame:
    """Return the published model's effects, given its b and each dimension's `spread`."""
    notes += [_SCREENED] * screened
    error = np.nan if screened else np.sqrt(np.diag(covariance)) * spread
    table = {"term": dimension_names(len(coef)), "comparison": _PER_SD, "log_ratio": coef * spread}
    return pd.DataFrame(table | {"error": error, "method": "Weibull", **_counts(y)})


def cox_effects(
    y: Array,
    rows: PatientRows,
    training: TrainingSet,
    positions: Array,
    reported: Array,
    clinical_risk: Array | None,
    cross_fitted: bool,
    notes: list[str],
) -> pd.DataFrame:
    """Return the effect of each dimension and covariate, alone and adjusted for the rest.

    Only the `reported` dimensions get one. They are also adjusted for the held-out `clinical_risk`
    of the same model without the omics, so that the covariates' bends are not credited to them.
    """
    encoder, raw = training.covariate_encoder, training.raw_covariates
    reported = reported & ((np.arange(len(reported)) > 0) | cross_fitted)
    notes += [] if cross_fitted else [_NOT_CROSS_FITTED]
    x, unit = positions[:, reported], np.nanstd(raw, axis=0)
    standardised = (raw - np.nanmean(raw, axis=0)) / unit
    everything = np.hstack([Covariates.learn(standardised).fill(standardised).values, x])
    n_events, n_terms = count_events(y), everything.shape[1]
    too_many = encoder is not None and n_events < FEWEST_EVENTS * n_terms
    # The dimensions.
    table = pd.DataFrame({"term": dimension_names(len(reported)), "comparison": _PER_SD})
    records: list[dict[str, Any]] = [{} for _ in reported]
    if reported.any():
        if not too_many:
            adjusted = cox_table(everything, y, rows, clinical_risk)
        elif clinical_risk is not None:
            adjusted = cox_table(np.column_stack([clinical_risk, x]), y, rows)
        else:
            adjusted = _withheld(x.shape[1])
        placed = training.placed
        for k, dimension in enumerate(np.flatnonzero(reported)):
            alone = cox_table(x[placed, k, None], y[placed], rows.take(placed))
            widening = HELD_OUT_ERROR if dimension == 0 else 1.0
            records[dimension] = (
                _estimate("", adjusted, k - x.shape[1], 1.0, widening)
                | _estimate("_alone", alone, 0, 1.0, widening)
                | _counts(y[placed])
            )
    table = table.join(pd.DataFrame(records))
    # The covariates.
    if encoder is not None:
        adjusted = _withheld(n_terms)
        if not too_many:
            by_library = lifelines_table(everything, y, rows) if cross_fitted else None
            adjusted = by_library or cox_table(everything, y, rows)
        table = pd.concat([table, _covariate_effects(y, rows, encoder, raw, adjusted, unit)])
    table = _tidied(table)
    notes += _notes(table, n_events, n_terms, bool(np.isnan(raw).any()))
    return table


def compared_values(quantiles: Array) -> Array:
    """Return the (2, columns) values that ratios compare, given the extremes and quartiles: the
    quartiles, or the extremes if those are equal.
    """
    lowest, low, high, highest = quantiles
    return np.where(low < high, [low, high], [lowest, highest])


def comparison_words(encoder: ViewEncoder, column: int, low: float, high: float) -> str:
    """Say what a covariate column's ratio compares, as in "III against I" or "70 against 55"."""
    if (level := encoder.levels[column]) is None:
        return f"{high:.4g} against {low:.4g}"
    return f"{level} against {encoder.categories[encoder.features[column]][0]}"


def _covariate_effects(
    y: Array, rows: PatientRows, encoder: ViewEncoder, raw: Array, adjusted: CoxTable, unit: Array
) -> pd.DataFrame:
    """Return a row for each column. Alone, a covariate is fitted to the patients who have it."""
    quantiles = np.nanquantile(raw, [0, 0.25, 0.75, 1], axis=0, method="nearest")
    (low, high), features, records = compared_values(quantiles), np.array(encoder.features), []
    for feature in dict.fromkeys(encoder.features):
        columns = np.flatnonzero(features == feature).tolist()
        known = np.flatnonzero(~np.isnan(raw[:, columns]).any(axis=1))
        values, outcomes = raw[known][:, columns], y[known]
        alone, is_reference = cox_table(values, outcomes, rows.take(known)), values == low[columns]
        for k, column in enumerate(columns):
            step, is_level = high[column] - low[column], values[:, k] == high[column]
            counts = _counts(outcomes)
            if (is_level | is_reference[:, k]).all():  # a category, or a number with two values
                counts = _counts(outcomes[is_level])
                counts |= _counts(outcomes[is_reference.all(axis=1)], "reference_")
            words = comparison_words(encoder, column, low[column], high[column])
            records.append(
                {"term": feature, "comparison": words}
                | _estimate("", adjusted, column, step / unit[column])
                | _estimate("_alone", alone, k, step)
                | counts
            )
    return pd.DataFrame(records)


def _withheld(n_terms: int) -> CoxTable:
    return CoxTable(np.full(n_terms, np.nan), np.full(n_terms, np.nan), WITHHELD)


def _estimate(
    ending: str, fit: CoxTable, index: int, step: float, widening: float = 1.0
) -> dict[str, Any]:
    """Return one coefficient's cells, for a `step` in its column; NaN if it has no useful bound."""
    coef, error = fit.coef[index] * step, fit.error[index] * step * widening
    if not error < _UNBOUNDED:
        coef = error = np.nan
    return {f"log_ratio{ending}": coef, f"error{ending}": error, f"method{ending}": fit.method}


def _counts(y: Array, prefix: str = "") -> dict[str, int]:
    return {f"{prefix}patients": count_patients(y), f"{prefix}events": count_events(y)}


def _tidied(table: pd.DataFrame) -> pd.DataFrame:
    """Give the table every column, whichever rows it has."""
    words = ["term", "comparison", "method", "method_alone"]
    numbers = ["log_ratio", "error", "log_ratio_alone", "error_alone", *_COUNTS]
    table = table.reset_index(drop=True).reindex(columns=words + numbers)
    return table[words].astype(object).fillna("").join(table[numbers].astype(float))


def _notes(table: pd.DataFrame, n_events: int, n_terms: int, has_gaps: bool) -> list[str]:
    notes, events = [], counted(n_events, "event")
    if withheld := (table["method"] == WITHHELD).any():
        notes.append(
            f"{events} are too few to adjust {n_terms} terms for each other, so the covariates' "
            "adjusted hazard ratios are withheld, and the dimensions are adjusted for the "
            "covariates' joint risk. The full table gives each term alone. Fewer covariates, or "
            "merged levels, would help. Predictions are shrunk, and do not suffer from this."
        )
    if (table[["method", "method_alone"]] == FIRTH).any(axis=None):
        notes.append(
            "Some hazard ratios rest on few events, and have Firth's penalty against the bias "
            "that this brings. The full table says which."
        )
    lost = table[table["log_ratio"].isna() & ~table["method"].isin(["", WITHHELD])]
    if len(lost):
        notes.append(
            f"No hazard ratio for {some(lost['term'] + ' (' + lost['comparison'] + ')')}: too "
            "few events fall on one side, or other covariates say the same. Merging rare "
            "levels, or another reference level, may help."
        )
    if has_gaps and not withheld:
        notes.append(
            "In the adjusted hazard ratios, an unknown covariate takes its mean given the others."
        )
    return notes
