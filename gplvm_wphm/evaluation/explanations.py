"""What a fitted model makes of its own cohort."""

import numpy as np
import pandas as pd

from .._types import Array
from ..cohort.cohort import Cohort
from ..errors import collected_warnings
from ..model.estimator import GPLVMWPHM
from ..model.frames import as_frame
from ..model.training import has_values


def positions(model: GPLVMWPHM, cohort: Cohort) -> Array:
    """Where the cohort's views alone put each patient; NaN for one with nothing that is used."""
    known = has_values(model._trained.preprocessor.transform(as_frame(cohort.X), []))
    with collected_warnings():
        return np.where(known[:, None], model.transform(cohort.X), np.nan)


def used_features(model: GPLVMWPHM) -> list[tuple[str, str]]:
    encoders = model._trained.preprocessor.views
    return list(dict.fromkeys((view.name, name) for view in encoders for name in view.features))


def influence(model: GPLVMWPHM, cohort: Cohort) -> pd.Series:
    """For ranking features: how far one standard deviation of each moves the risk, largest first,
    when each view's map is replaced by its straight-line fit.
    """
    trained = model._trained
    latent = model.latent_ - model.latent_.mean(axis=0)
    information, pulls = trained.projector.prior_precision.copy(), []
    encoded = trained.preprocessor.transform(as_frame(cohort.X), [])
    for fitted, values in zip(trained.projector.maps, encoded, strict=True):
        loadings = np.linalg.lstsq(latent, fitted.mean(model.latent_))[0]
        information += loadings @ loadings.T / np.exp(fitted.theta[0])
        pulls.append(loadings * np.nanstd(values, axis=0) / np.exp(fitted.theta[0]))
    effect = np.abs(np.linalg.solve(information, model.coef_) @ np.hstack(pulls))
    names = [(view.name, name) for view in trained.preprocessor.views for name in view.features]
    by_column = pd.Series(effect, pd.MultiIndex.from_tuples(names))
    return by_column.groupby(level=[0, 1]).max().sort_values(ascending=False)


def typical_patient(cohort: Cohort) -> pd.Series:
    """The median of each number and the commonest of each category."""
    patient = cohort.X.select_dtypes("number").median().reindex(cohort.X.columns).astype(object)
    for column, values in cohort.X.select_dtypes(exclude="number").items():
        if values.notna().any():
            patient[column] = values.mode().iloc[0]
    return patient
