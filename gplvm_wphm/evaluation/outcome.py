"""The outcome as it is analysed: what counts as the event, how many there are, and the words."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .._types import Array
from ..cohort.cohort import Cohort
from ..cohort.outcome import causes, entry_times, has_field
from ..errors import counted
from ..model.estimator import GPLVMWPHM
from ..model.survival.kaplan_meier import KaplanMeier, competing_events, is_censored, since_entry
from .scores.curves import median_follow_up
from .scores.design import scored_outcome, strata_column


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
    """

    y: Array
    recorded: Array
    unit: str
    is_death: bool = False
    cause: str | None = None
    strata: str | None = None
    horizon: float | None = None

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
        return replace(self, y=self.y[rows], recorded=self.recorded[rows])

    # Counts

    @property
    def n_rows(self) -> int:
        return len(self.y)

    @property
    def n_patients(self) -> int:
        return len(self.y)

    @property
    def n_events(self) -> int:
        """The number of events of interest."""
        return int(self.y["event"].sum())

    @property
    def n_competing(self) -> int:
        return int(competing_events(self.y).sum())

    @property
    def n_censored(self) -> int:
        return int(is_censored(self.y).sum())

    @property
    def has_competing(self) -> bool:
        return has_field(self.y, "competing")

    @cached_property
    def events_by_cause(self) -> dict[str, int]:
        """Each cause's number of events, the commonest first. Empty unless there are several."""
        labels = causes(self.recorded)
        counts = {label: int(np.sum(self.recorded["cause"] == label)) for label in labels}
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
    def event_free_curve(self) -> KaplanMeier:
        """Everyone's observed chance of no event of any cause, against the time since entry."""
        return KaplanMeier.of(since_entry(self.recorded))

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
        return duration(self.horizon, self.unit) + " after entry" * self.has_delayed_entry
