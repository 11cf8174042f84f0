"""The reviewers' checks, made on the first repeat's held-out predictions."""

import numpy as np
import pandas as pd

from ..._types import Array
from ...cohort.cohort import CLINICAL
from ...cohort.outcome import stratum_codes
from ...errors import InputError
from ...model.numerics.blocks import zero_filled
from ...model.preprocessing.preprocessor import Preprocessor
from ..comparators.clinical_cox import ClinicalCox
from ..comparators.methods import MODEL
from ..comparators.without_omics import WithoutOmics
from ..scores import checks
from ..scores.decision_curves import compare_benefit, decision_curves
from ..scores.design import within


def clinical_terms(frame: pd.DataFrame, strata: str | None) -> dict[str, Array]:
    """Return each clinical covariate's standardised columns, with unknown values at the mean."""
    columns = frame.columns
    wanted = (columns.get_level_values(0) == CLINICAL) & ~columns.isin([(CLINICAL, strata)])
    if not wanted.any():
        return {}
    try:
        preprocessor, (z,) = Preprocessor.fit_transform(frame.loc[:, wanted], [], robust=True)
    except InputError:  # none of them varies
        return {}
    names = np.array(preprocessor.views[0].features)
    return {name: zero_filled(z[:, names == name]) for name in dict.fromkeys(names.tolist())}


def review(
    y: Array,
    held_out: pd.DataFrame,
    survival: dict[str, Array],
    horizon: float,
    covariates: dict[str, Array],
) -> dict[str, pd.DataFrame]:
    """Return `Comparison`'s `checks`, `residuals` and `decision_curves`.

    `survival` is each method's at the horizon.
    """
    stratum, n_terms = stratum_codes(y), sum(z.shape[1] for z in covariates.values())
    thin = checks.thin_strata(y, stratum) if stratum.any() else 0
    results = {"events": checks.enough_events(y, n_terms, held_out["fold"].nunique(), thin)}
    if MODEL not in survival:
        return {"checks": checks.check_table(results)}
    rows = np.isfinite(survival[MODEL])
    chances = {
        method: 1 - survival[method][rows]
        for method in (MODEL, WithoutOmics.name, ClinicalCox.name)
        if method in survival and np.isfinite(survival[method][rows]).all()
    }
    of_predictions, residuals = checks.check_predictions(
        within(y[rows], held_out["fold"].to_numpy(int)[rows]),  # each fold's risks have an origin
        held_out[MODEL].to_numpy()[rows],
        survival[MODEL][rows],
        horizon,
        {name: z[rows] for name, z in covariates.items()},
        cross_validated=True,
    )
    curves = decision_curves(y[rows], chances, horizon)
    benefit = compare_benefit(curves, MODEL, WithoutOmics.name, chances[MODEL])
    table = checks.check_table(results | of_predictions | {"net_benefit": benefit})
    return {"checks": table, "residuals": residuals, "decision_curves": curves}
