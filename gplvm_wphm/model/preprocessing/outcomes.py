"""Checks on the outcomes that a hazard is fitted to."""

import numpy as np

from ..._types import Array
from ...cohort.outcome import (
    UNITS_PER_YEAR,
    causes,
    check_time_unit,
    count_events,
    entry_times,
    has_field,
    row_weights,
)
from ...errors import InputError, counted, some
from ..survival.grid import find_grid
from ..survival.priors import Priors
from ..survival.weibull import Weibull

_LONGEST_PLAUSIBLE_YEARS = 100  # a lifetime
_FEW_EVENTS = 10  # the usual least for one coefficient


def unit_name(setting: str | None, cohort_unit: str | None) -> str:
    """Return the name of the time unit, for a model whose numbers do not depend on it."""
    unit = setting or cohort_unit
    return "time units" if unit is None else check_time_unit(unit)


def resolve_time_unit(
    setting: str | None, cohort_unit: str | None, y: Array, warned: list[str]
) -> str:
    """Return the time unit for the paper's priors.

    It is years unless a `setting` says otherwise, but times that cannot be years take the unit of
    their cohort.
    """
    if setting is not None:
        unit = check_time_unit(setting)
    else:
        unit = "years"
        cohort_unit = check_time_unit(cohort_unit or unit)
        if y["time"].max() > _LONGEST_PLAUSIBLE_YEARS:
            unit = cohort_unit
        elif cohort_unit != unit:
            warned.append(
                f"Times were taken to be in years, but the cohort was read in {cohort_unit}. "
                "Set time_unit to say which is right."
            )
    if np.quantile(y["time"], 0.9) / UNITS_PER_YEAR[unit] > _LONGEST_PLAUSIBLE_YEARS:
        warned.append(
            f"Follow-up reaches {y['time'].max():,.0f} {unit}, which the priors do not expect, so "
            "survival curves will be distorted. Set time_unit to days, weeks or months."
        )
    return unit


def note_causes(y: Array, cause: str | None, notes: list[str]) -> None:
    """Say so if events have several causes and none was chosen."""
    if len(causes(y)) > 1 and cause is None:
        notes.append(
            f"Events of every cause count alike. To model one, set cause to one of: "
            f"{some(causes(y), 6)}."
        )


def note_entry(y: Array, notes: list[str]) -> None:
    """Say so if patients entered late, and whether anyone was seen from time zero."""
    if (first := entry_times(y).min()) > 0:
        notes.append(
            f"Patients count from their entry times. Nobody entered before {first:.4g}, so "
            "survival from time zero is an extrapolation: give each patient's entry."
        )
    elif entry_times(y).any():
        notes.append("Patients count from their entry times.")


def refuse_designs(y: Array, cause: str | None, strata: str | None) -> None:
    """Refuse all but the paper's design: one kind of event, one baseline, entry at time zero."""
    designs = {
        "delayed entry": entry_times(y).any(),
        "competing risks": cause is not None,
        "strata": strata is not None or has_field(y, "stratum"),
    }
    if asked := [name for name, used in designs.items() if used]:
        raise InputError(
            f"The published model has no likelihood for {' or '.join(asked)}. "
            "Use GPLVMWPHM with variant='extended'."
        )


def check_fittable(
    y: Array, notes: list[str], warned: list[str], takes_grids: bool = False
) -> None:
    """Refuse outcomes that no hazard can be fitted to, and note ties and other trouble."""
    n_events = int(y["event"].sum())
    if not n_events or not y["time"].any():
        raise InputError(
            f"These patients have no {'follow-up' if n_events else 'events'}, so "
            "survival cannot be "
            "modelled. Check the outcome table, in which 1 marks an event."
        )
    if np.ptp(y["time"]) == 0:
        raise InputError(
            "Every patient has the same follow-up time. Check the outcome table's time column."
        )
    n_events = count_events(y)  # a patient's several rows are one event, and no tie
    tie = np.unique(y["time"][y["event"]], return_inverse=True)[1]
    most_tied = round(np.bincount(tie, row_weights(y)[y["event"]]).max())
    if (grid := find_grid(y)) is not None and takes_grids:
        y = y[~grid.holds(y["time"])]  # the others are interval-censored
    elif most_tied >= max(_FEW_EVENTS, n_events / 5) or (
        grid and grid.step > np.median(y["time"]) / 10
    ):
        warned.append(
            f"{most_tied} of {n_events} events share one time. The model takes times to be exact, "
            "so its curves will be off near tied times. Use a finer time scale if there is one; "
            "the extended variant allows for whole years or months."
        )
    if n_events < _FEW_EVENTS:
        notes.append(
            f"With only {counted(n_events, 'event')}, the hazard rests largely on its priors."
        )
    if at_zero := int(np.sum(y["event"] & (y["time"] == 0))):
        notes.append(
            f"{counted(at_zero, 'event')} at time zero, where the Weibull has no density, moved to "
            "half the shortest follow-up."
        )


def survival_term(y: Array, unit: str, priors: Priors) -> Weibull:
    """Return the paper's likelihood and priors for outcomes whose times are in this `unit`."""
    return Weibull.of(y["event"], y["time"] / UNITS_PER_YEAR[unit], priors)
