"""The small Cox models behind reported hazard ratios, by the method that their events allow."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._types import Array
from ...cohort.outcome import count_events, has_field, stratum_codes
from ..survival.cox import at_risk_after, fit_cox
from .patient_rows import PatientRows

COX, FIRTH = "Cox", "Firth"
# Events for each coefficient. Ten is the usual rule for maximum likelihood. Below five, bias and
# poor coverage are common (Vittinghoff and McCulloch, 2007).
ENOUGH_EVENTS, FEWEST_EVENTS = 10, 5
_LARGEST_FOR_LIFELINES = 5000  # rows; it is 30 times slower, which past this would show in a fit


_TIGHT = {"precision": 1e-10, "r_precision": 1e-13}  # its defaults stop 1e-4 short of R's


class CoxTable(NamedTuple):
    """Log hazard ratios and standard errors, which are NaN where the data cannot tell."""

    coef: Array
    error: Array
    method: str


def cox_table(z: Array, y: Array, rows: PatientRows, offset: Array | None = None) -> CoxTable:
    """Fit a Cox model, with Firth's penalty if events are few or a coefficient has no bound.

    A patient's several rows are weighted in `y`, and the errors are then robust over patients.
    """
    clusters = rows.patient if rows.is_repeated else None
    if count_events(y) >= ENOUGH_EVENTS * z.shape[1]:
        fit = fit_cox(z, y, offset, clusters=clusters)
        if fit.converged and not fit.infinite.any():
            return CoxTable(fit.coef, fit.standard_error, COX)
    fit = fit_cox(z, y, offset, firth=True)  # with few events, a robust error is too small
    return CoxTable(fit.coef, fit.standard_error, FIRTH)


def lifelines_table(z: Array, y: Array, rows: PatientRows) -> CoxTable | None:
    """Fit a Cox model with lifelines, or return None where that cannot match `cox_table`.

    It agrees with R but for its robust errors, which ignore ties, and it has no Firth's penalty.
    """
    is_plain = not rows.is_repeated and count_events(y) >= ENOUGH_EVENTS * z.shape[1]
    if not is_plain or len(y) > _LARGEST_FOR_LIFELINES or np.linalg.matrix_rank(z) < z.shape[1]:
        return None
    from lifelines import CoxPHFitter  # slow to import, and only a whole fit needs it

    # Only the order of the times matters, and ranks keep entry before an event at the same time.
    entry, time = np.unique([at_risk_after(y), y["time"]], return_inverse=True)[1].reshape(2, -1)
    table = pd.DataFrame(z).rename(columns=str).assign(time=time, event=y["event"])
    design = {}
    if has_field(y, "entry"):
        table["entry"], design["entry_col"] = entry, "entry"
    if has_field(y, "stratum"):
        table["stratum"], design["strata"] = stratum_codes(y), "stratum"
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always")
        try:
            fit = CoxPHFitter().fit(table, "time", "event", **design, fit_options=_TIGHT)
        except ValueError:  # its ConvergenceError
            return None
    if any(issubclass(doubt.category, RuntimeWarning) for doubt in doubts):  # of convergence
        return None
    return CoxTable(fit.params_.to_numpy(), fit.standard_errors_.to_numpy(), COX)
