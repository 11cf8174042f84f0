"""Putting a second cohort's omics on the scale of the cohort that a model was fitted to."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ...cohort.cohort import CLINICAL
from ...errors import InputError, counted
from ...model.estimator import GPLVMWPHM
from ...model.preprocessing.preprocessor import one_view

_FEWEST_PATIENTS, _FEW_VALUES = 20, 10


def rescaled(model: GPLVMWPHM, X: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Turn each measured feature into its normal scores, with the training mean and deviation.

    That undoes any increasing change of scale, logarithms included. Clinical covariates, and
    features with few values such as mutations, stay as they are.
    """
    if len(X) < _FEWEST_PATIENTS:
        raise InputError(
            f"Rescaling needs at least {_FEWEST_PATIENTS} patients, and there are {len(X)}. "
            "Convert their values to the model's units instead."
        )
    tables, counts = {name: one_view(X, name) for name in X.columns.unique(level=0)}, []
    for encoder in model.fitted_.preprocessor.views:
        if encoder.name == CLINICAL or encoder.name not in tables:
            continue
        raw = pd.DataFrame(encoder.raw(table := tables[encoder.name], []))
        measured = ((raw.nunique() > _FEW_VALUES) & (raw.count() >= _FEWEST_PATIENTS)).to_numpy()
        if measured.any():
            encoder, raw = encoder.keep(measured), raw.loc[:, measured]
            scores = ndtri((raw.rank() - 0.5) / raw.count()).to_numpy()
            scores = (scores - np.nanmean(scores, axis=0)) / np.nanstd(scores, axis=0)
            values = encoder.unstandardise(scores * encoder.deviation / encoder.scale)
            new = pd.DataFrame(values, X.index, encoder.features)
            tables[encoder.name] = pd.concat([table.drop(columns=encoder.features), new], axis=1)
            counts.append(f"{counted(len(encoder.features), 'feature')} of {encoder.name}")
    notes.append(
        f"Rescaled {', '.join(counts)} to the training cohort's means and spreads, by rank. This "
        "takes the two cohorts to be alike in them, so it hides any true difference in average "
        "risk, and one new patient could not be predicted this way."
        if counts
        else "Nothing was rescaled, as no omics feature of the model takes many values here."
    )
    return pd.concat(tables, axis=1)
