"""What a fitted model makes of its own cohort."""

import numpy as np
import pandas as pd

from .._types import Array
from ..cohort.cohort import Cohort
from ..errors import collected_warnings
from ..model.estimator import GPLVMWPHM
from ..model.explanation import sensitivities
from ..model.frames import as_frame
from ..model.trained import has_values, split


def positions(model: GPLVMWPHM, cohort: Cohort) -> Array:
    """Where the cohort's views alone put each patient; NaN for one with nothing that is used."""
    known = has_values(model._trained.preprocessor.transform(as_frame(cohort.X), []))
    with collected_warnings():
        return np.where(known[:, None], model.transform(cohort.X), np.nan)


def fitted_risk(model: GPLVMWPHM, cohort: Cohort) -> pd.Series:
    with collected_warnings():  # the fit's notes have them already
        return pd.Series(model.predict(cohort.X), cohort.X.index, name="Risk (log hazard ratio)")


def used_features(model: GPLVMWPHM) -> list[tuple[str, str]]:
    encoders = model._trained.preprocessor.views
    return list(dict.fromkeys((view.name, name) for view in encoders for name in view.features))


def influence(model: GPLVMWPHM, cohort: Cohort) -> pd.Series:
    """How far one standard deviation of each feature moves a typical patient's risk, largest
    first. Clinical covariates that go straight into the hazard are not among them.
    """
    trained = model._trained
    slopes = sensitivities(
        trained, trained.patients(as_frame(pd.DataFrame([typical_patient(cohort)])), [])
    )
    views, _ = split(trained.preprocessor, trained.latent_views, as_frame(cohort.X), [])
    effect = np.abs(np.hstack(slopes)[0]) * np.nanstd(np.hstack(views), axis=0)
    names = [(view.name, name) for view in trained.encoders for name in view.features]
    by_column = pd.Series(effect, pd.MultiIndex.from_tuples(names))
    return by_column.groupby(level=[0, 1]).max().sort_values(ascending=False)


def typical_patient(cohort: Cohort) -> pd.Series:
    """The median of each number and the commonest of each category."""
    patient = cohort.X.select_dtypes("number").median().reindex(cohort.X.columns).astype(object)
    for column, values in cohort.X.select_dtypes(exclude="number").items():
        if values.notna().any():
            patient[column] = values.mode().iloc[0]
    return patient
