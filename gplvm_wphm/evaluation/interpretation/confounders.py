"""How much of each dimension a clinical column or a technical quantity accounts for."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype
from scipy import stats

from ..._types import Array
from ...cohort.cohort import CLINICAL, Cohort
from ...model.estimator import GPLVMWPHM
from .associations import FDR, are_calls, clinical_names, false_discovery_rates, independent_rows
from .positions import assessed, fitted_positions, held_out_positions

# of a dimension's variance; a judgement, as a flag should mean that it is mainly artefact
MOSTLY = 0.5
BROAD = 0.75  # of a view's features; a judgement, midway between chance and all of them
TOTAL, DETECTED, BURDEN, MISSING = "total signal", "detected features", "burden", "share missing"
# Judgements: the most values of a number that is taken for a category, the patients that a test
# needs, and the features that a view's total needs.
_FEW_VALUES, _FEWEST_PATIENTS, _WIDE = 5, 10, 20
_BATCH = re.compile(
    r"batch|plate\b|cent(er|re)\b|hospital|institut|platform|\b(tss|lab|laboratory|run|lane|chip|"
    r"slide|scanner|operator|cohort|study|dataset|flow ?cell)\b|^site( id| code| name)?$|"
    r"(source|study|trial|collection|recruit\w*) site"
)
_QUALITY = re.compile(r"\b(reads|rin|n ?count|total counts|lib(rary)? ?size|seq\w* depth)\b")
_COLUMNS = ["dimension", "view", "variable", "kind", "explained", "p", "patients"]


def find_confounders(model: GPLVMWPHM, cohort: Cohort) -> pd.DataFrame:
    """Set each dimension against every clinical column and each view's technical quantities.

    The technical quantities are a patient's total signal (the mean of their values), the share
    of their values that are not zero, and the share that are missing. A view of calls, such as
    mutations, has a burden (their mean size) in place of the first two.

    Clinical columns can stand in for the outcome, so they are set against positions that did not
    see it. Batches and technical quantities are set against the dimensions as they were fitted.

    Parameters
    ----------
    model : GPLVMWPHM
        Fitted.
    cohort : Cohort
        The patients that it was fitted to, in the same order. It may have more views.

    Returns
    -------
    pandas.DataFrame
        A row for each `dimension` (from 1), `view` and `variable`. `kind` is `technical`,
        `clinical`, or `batch` for a column that is named like a batch or centre or that the model
        adjusts or stratifies for. `explained` is the adjusted R² of the dimension's ranks on the
        variable's ranks or categories, with its F test's `p`, the `fdr` and the `patients` used.
        `flagged` marks a batch or technical quantity that explains at least half of a dimension;
        total signal must also move three quarters of the view's features the same way.
    """
    assessment, rows = assessed(model, cohort), []
    x, held_out = fitted_positions(assessment), held_out_positions(assessment)
    usable = independent_rows(cohort, assessment.placed)
    for view, name, kind, values, is_category in _variables(model, cohort):
        known = values.notna().to_numpy() & usable
        along = (held_out if kind == "clinical" else x)[known]
        if (tests := explained_by(values[known], is_category, along)) is not None:
            rows += [
                (dimension, view, name, kind, share, p, int(known.sum()))
                for dimension, (share, p) in enumerate(zip(*tests, strict=True), start=1)
            ]
    table = pd.DataFrame(rows, columns=_COLUMNS)
    table.insert(len(_COLUMNS) - 1, "fdr", false_discovery_rates(table["p"]))
    mostly = (table["explained"] >= MOSTLY) & (table["fdr"] <= FDR)
    table["flagged"] = mostly & (table["kind"] != "clinical")
    for row in table[table["flagged"] & (table["variable"] == TOTAL)].itertuples():
        if row.view != CLINICAL:
            values, position = cohort.view(row.view)[usable], x[usable, row.dimension - 1]
            table.loc[row.Index, "flagged"] = _moves_most_features(values, position)
    return table


def _moves_most_features(view: pd.DataFrame, position: Array) -> bool:
    """Tell whether most of a view's features move one way with the position.

    Depth moves nearly every feature one way. A strong pathway moves the total, but not most
    features.
    """
    values = view.select_dtypes("number").to_numpy(dtype=float, na_value=np.nan)
    centred = np.nan_to_num(values - pd.DataFrame(values).mean().to_numpy())
    signs = np.sign(position @ centred)
    return bool(max(np.sum(signs > 0), np.sum(signs < 0)) >= BROAD * np.count_nonzero(signs))


def _variables(model: GPLVMWPHM, cohort: Cohort) -> Iterator[tuple[str, str, str, pd.Series, bool]]:
    """Yield each variable's view, name, kind and values, and whether it is a category."""
    strata, adjusted = model.strata, model.adjust_for or ()
    for name in clinical_names(cohort):
        column = cohort.X[CLINICAL, name]
        words = re.sub(r"[\W_]+", " ", re.sub("(?<=[a-z])(?=[A-Z])", " ", name)).lower().strip()
        is_batch = name in (strata, cohort.strata) or bool(_BATCH.search(words))
        few = len(column) / 4 if is_batch else _FEW_VALUES  # batches are often numbered
        is_category = not is_numeric_dtype(column) or column.nunique() <= few
        kind = "batch" if is_batch or (name in adjusted and is_category) else "clinical"
        yield CLINICAL, name, "technical" if _QUALITY.search(words) else kind, column, is_category
    for view in (name for name in cohort.views if name != CLINICAL and name in model.kernel_):
        table = cohort.view(view)
        values = table.select_dtypes("number").to_numpy(dtype=float, na_value=np.nan)
        count = np.count_nonzero(~np.isnan(values), axis=1)
        known = np.where(count > 0, count, np.nan)
        quantities = {}
        if values.shape[1] < _WIDE:
            pass  # the mean of a few features is close to any of their factors
        elif are_calls(values):
            quantities[BURDEN] = np.nansum(np.abs(values), axis=1) / known
        else:
            quantities[TOTAL] = np.nansum(values, axis=1) / known
            quantities[DETECTED] = 1 - np.count_nonzero(values == 0, axis=1) / known
        quantities[MISSING] = table.isna().to_numpy().mean(axis=1)
        for name, quantity in quantities.items():
            yield view, name, "technical", pd.Series(quantity).round(9), False


def explained_by(values: pd.Series, is_category: bool, x: Array) -> tuple[Array, Array] | None:
    """Return the adjusted R² and p-value of each column of x on `values`; None if untestable."""
    n, (codes, levels) = len(values), pd.factorize(values)
    terms = len(levels) - 1 if is_category else 1
    if n < _FEWEST_PATIENTS or len(levels) < 2 or terms > n / 2:
        return None
    ranks = stats.rankdata(x, axis=0) - (n + 1) / 2
    if is_category:
        sums = pd.DataFrame(ranks).groupby(codes).sum().to_numpy()
        between = np.sum(sums**2 / np.bincount(codes)[:, None], axis=0)
    else:
        value_ranks = stats.rankdata(values.to_numpy(dtype=float)) - (n + 1) / 2
        between = (value_ranks @ ranks) ** 2 / (value_ranks @ value_ranks)
    share, spare = between / np.maximum(np.sum(ranks**2, axis=0), 1e-300), n - 1 - terms
    adjusted = np.clip(1 - (1 - share) * (n - 1) / spare, 0, 1)
    return adjusted, stats.beta.sf(share, terms / 2, spare / 2)
