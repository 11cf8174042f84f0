"""The outcome as it is analysed: what counts as the event, how many there are, and the words."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from .._types import Array
from ..cohort.cohort import Cohort
from ..cohort.outcome import causes, count_patients, entry_times, has_field
from ..errors import counted
from ..model.estimator import GPLVMWPHM
from ..model.reporting.patient_rows import PatientRows
from ..model.survival.kaplan_meier import KaplanMeier, competing_events, is_censored, since_entry
from .scores.design import scored_outcome, strata_column
from .validation.risk_groups import median_follow_up


def _exactly(length: float, unit: str) -> str:
    return f"{length:,.5g} {unit}"


@dataclass(frozen=True, eq=False)
class AnalysedOutcome:
    """What the pages, the report and the command line ask about a cohort's outcome.

    y         as `scored_outcome` gives it: `event` marks only the event of interest
    recorded  the cohort's own `y`, in which `event` marks every cause
    unit      of every time here
    is_death  whether every event is a death
    cause     the event of interest; None if every cause counts
    strata    the clinical column whose levels each have a baseline hazard
    horizon   the length of follow-up at which scores stop, if any were computed
    groups    the cohort's own, where a patient can have several rows

    A patient's several rows share one patient's weight in every count and curve.
    """

    y: Array
    recorded: Array
    unit: str
    is_death: bool = False
    cause: str | None = None
    strata: str | None = None
    horizon: float | None = None
    groups: Array | None = None

    @classmethod
    def of(
        cls,
        cohort: Cohort,
        cause: str | None = None,
        strata: str | None = None,
        horizon: float | None = None,
    ) -> Self:
        """Describe a cohort's outcome. With no `strata`, any that it was imported with apply."""
        return cls(
            scored_outcome(cohort, cause, strata),
            cohort.y,
            cohort.time_unit,
            cohort.event_is_death,
            cause,
            strata or cohort.strata,
            horizon,
            cohort.groups,
        )

    @classmethod
    def for_model(cls, model: GPLVMWPHM, cohort: Cohort, horizon: float | None = None) -> Self:
        """Describe a cohort's outcome under a model's cause and strata."""
        return cls.of(cohort, model.cause, strata_column(model, cohort.X), horizon)

    def up_to(self, horizon: float) -> Self:
        """Return the same outcome, scored up to this horizon."""
        return replace(self, horizon=horizon)

    def among(self, rows: Array) -> Self:
        """Return the outcome of the rows that a mask marks."""
        groups = None if self.groups is None else self.groups[rows]
        return replace(self, y=self.y[rows], recorded=self.recorded[rows], groups=groups)

    # Counts

    @cached_property
    def first_rows(self) -> Array:
        """A mask of each patient's first row, for tables that can take no weights."""
        return PatientRows.of(self.groups, self.y).first

    @property
    def n_rows(self) -> int:
        return len(self.y)

    @property
    def n_patients(self) -> int:
        return int(self.first_rows.sum())

    @property
    def n_events(self) -> int:
        """The number of events of interest."""
        return self.count(self.y["event"])

    @property
    def n_competing(self) -> int:
        return self.count(competing_events(self.y))

    @property
    def n_censored(self) -> int:
        return self.count(is_censored(self.y))

    def count(self, rows: Array) -> int:
        """Count the patients in the rows that a mask marks."""
        return count_patients(self.y, rows)

    @property
    def has_competing(self) -> bool:
        return has_field(self.y, "competing")

    @cached_property
    def events_by_cause(self) -> dict[str, int]:
        """Each cause's number of events, the commonest first. Empty unless there are several."""
        labels = causes(self.recorded)
        counts = {label: self.count(self.recorded["cause"] == label) for label in labels}
        return counts if len(labels) > 1 else {}

    # Time

    @property
    def has_delayed_entry(self) -> bool:
        """Whether the clock is a scale, such as age, on which patients enter after zero."""
        return has_field(self.y, "entry")

    @property
    def entry(self) -> Array:
        """When each row came under observation; zero without delayed entry."""
        return entry_times(self.y)

    @cached_property
    def time_observed(self) -> Array:
        """How long each row was under observation, from its entry."""
        return self.y["time"] - self.entry

    @cached_property
    def median_follow_up(self) -> float:
        """From entry, by the reverse Kaplan-Meier method. Infinite if too few were censored."""
        return median_follow_up(self.y)

    @cached_property
    def curve(self) -> KaplanMeier:
        """Everyone's observed curve of the event of interest, on the study's clock."""
        return KaplanMeier.of(self.y)

    @cached_property
    def curve_since_entry(self) -> KaplanMeier:
        """Everyone's observed curve of the event of interest, against the time since entry."""
        return KaplanMeier.of(since_entry(self.y))

    def curves(self, groups: Mapping[str, Array]) -> dict[str, KaplanMeier]:
        """Return the observed curve of each named mask of rows."""
        return {name: self.among(rows).curve for name, rows in groups.items()}

    # Words

    @property
    def event_free(self) -> str:
        """What a patient is while they have had no event of any cause, such as "alive"."""
        if self.is_death:
            return "alive"
        return "free of any event" if self.has_competing else "free of the event"

    @property
    def had_event(self) -> str:
        """What a patient with the event of interest did, such as "died"."""
        if self.has_competing:
            return f"{'died of' if self.is_death else 'had'} “{self.cause}”"
        return "died" if self.is_death else "had the event"

    @property
    def had_competing(self) -> str:
        """What a patient with a competing event did."""
        return "died of another cause" if self.is_death else "had an event of another cause"

    @property
    def event_name(self) -> str:
        """The event of interest as a noun, as in "the chance of death"."""
        if self.has_competing:
            return f"{'death from ' * self.is_death}“{self.cause}”"
        return "death" if self.is_death else "the event"

    @property
    def by_status(self) -> dict[str, Array]:
        """A mask of rows for each way in which follow-up ended, under its words."""
        competing = {self.had_competing: competing_events(self.y)} if self.has_competing else {}
        return {self.had_event: self.y["event"], **competing, "censored": is_censored(self.y)}

    @property
    def median_name(self) -> str:
        """What the median of a patient's time without any event is called."""
        of_any = self.has_competing and not self.is_death
        return "median time to any event" if of_any else "median survival"

    @property
    def on_clock(self) -> str:
        """What follows a time that counts from the clock's zero, and not from a patient's entry."""
        return " on the study's clock" * self.has_delayed_entry

    @property
    def from_entry(self) -> str:
        """What follows a time that counts from a patient's entry."""
        return " after entry" * self.has_delayed_entry

    def describe_patients(self) -> str:
        """Return the count of patients in words, with that of their rows if it differs."""
        rows = f" ({counted(self.n_rows, 'row')})" if self.n_rows != self.n_patients else ""
        return counted(self.n_patients, "patient") + rows

    def describe_clock(self, duration: Callable[[float, str], str] = _exactly) -> str:
        """Say in a sentence what time is measured from. `duration` writes a length in a unit."""
        if not self.has_delayed_entry:
            return "Time counts from the start of each patient's follow-up."
        first, median, last = (
            duration(time, self.unit) for time in np.quantile(self.entry, [0, 0.5, 1])
        )
        return (
            "The study's clock is not the time since entry but a scale, such as age, on which "
            f"patients entered between {first} and {last} (median {median})."
        )

    def describe_events(self) -> str:
        """Return the count of events in words, such as "186 events, 161 of them “death”"."""
        every = counted(self.n_events + self.n_competing, "death" if self.is_death else "event")
        if not self.has_competing:
            return every
        return f"{every}, {self.n_events:,} of them {'from ' * self.is_death}“{self.cause}”"

    def describe_row(self, row: int) -> str:
        """Return how a row's follow-up ended, such as "died (cancer)" or "was censored"."""
        if not self.recorded["event"][row]:
            return "was censored"
        cause = f" ({self.recorded['cause'][row]})" if has_field(self.recorded, "cause") else ""
        return ("died" if self.is_death else "had the event") + cause

    def describe_horizon(self, duration: Callable[[float, str], str] = _exactly) -> str:
        """Return the horizon in words. `duration` writes a length of time in a unit."""
        assert self.horizon is not None
        return duration(self.horizon, self.unit) + self.from_entry


def within_follow_up(summary: pd.DataFrame) -> pd.DataFrame:
    """Return a prognosis's summary with NaN for each time that would be an extrapolation.

    A curve that levels off can put a median or a mean centuries past the last patient.
    """
    median_known, mean_known = ~summary["median_extrapolated"], ~summary["mean_extrapolated"]
    return summary.assign(
        median_time=summary["median_time"].where(median_known),
        mean_time=summary["mean_time"].where(mean_known),
        time_sd=summary["time_sd"].where(mean_known),
    )
