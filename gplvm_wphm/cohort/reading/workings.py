"""What became of a cohort's files: the cohort, and all that was learned on the way."""

from dataclasses import dataclass, field

import numpy as np

from ...errors import some
from ..cohort import Cohort
from ..findings import Finding
from ..outcome import make_outcome
from .follow_up.choosing import OutcomeTable, endpoint_label
from .follow_up.times import PatientOutcomes
from .ids.any_column import ColumnFinder, LinedColumn
from .ids.matching import IdTally
from .ids.roster import Roster
from .ids.several_rows import CohortRows
from .layout.panels import Panel
from .old_recipes import Rules
from .predictors.assembly import ViewPlan
from .predictors.screening import ScreenedTable, SecondEndpoint
from .recipe import Recipe
from .sources import Source


@dataclass(eq=False)
class Reading:
    """As much as could be read. `recipe` gains each guess, so that reading by it repeats them."""

    name: str
    recipe: Recipe
    findings: list[Finding]
    rules: Rules = field(default_factory=Rules)
    descriptions: list[str] = field(default_factory=list)  # files such as a README
    sources: list[Source] = field(default_factory=list)
    outcome: OutcomeTable | None = None
    outcome_columns: dict[str, int] = field(default_factory=dict)
    roster: Roster | None = None
    finder: ColumnFinder | None = None
    follow_up: PatientOutcomes | None = None
    rows: CohortRows | None = None
    grouping: dict[str, LinedColumn] = field(default_factory=dict)  # strata and groups
    panels: dict[str, Panel] = field(default_factory=dict)
    predictors: dict[str, ScreenedTable] = field(default_factory=dict)
    second_endpoints: list[SecondEndpoint] = field(default_factory=list)
    accounts: list[IdTally] = field(default_factory=list)
    assumed_unit: str = "years"  # where neither the files nor the settings give one
    id_rule: str = "Ids are matched as text."
    views: list[ViewPlan] = field(default_factory=list)
    cohort: Cohort | None = None

    @property
    def failed(self) -> bool:
        return any(finding.level == "error" for finding in self.findings)

    @property
    def patients(self) -> PatientOutcomes | None:
        """Return whom to match other tables to: everyone, while the outcome is in doubt."""
        if self.follow_up is not None:
            return self.follow_up if self.follow_up.kept.any() else None
        if self.roster is None or not self.outcome_columns:
            return None
        zeros = np.zeros(len(self.roster.ids), int)
        return PatientOutcomes(make_outcome(zeros, zeros), zeros == 0, zeros, {}, {})

    @property
    def endpoints(self) -> dict[str, str]:
        """Return the values that `endpoint` can be set to, with labels."""
        named = self.outcome.endpoints if self.outcome else {}
        labels = {name.upper(): endpoint_label(name, named[name]) for name in named if name}
        return labels | {pair.name: f"{pair.event} ({pair.time})" for pair in self.second_endpoints}

    @property
    def time_unit(self) -> str:
        """Return the cohort's unit, which on an age scale need not be that of the time column."""
        return self.follow_up.unit if self.follow_up else self.column_unit

    @property
    def column_unit(self) -> str:
        return self.recipe.get("time_unit", self.assumed_unit)


def describe_outcome(reading: Reading) -> str:
    """Return in words how the time, event, causes and entry were read."""
    chosen = reading.recipe["outcome"]
    time = f"is '{chosen['time']}'" if "time" in chosen else ""
    time = time or f"runs from '{chosen['start']}' to '{chosen['end']}'"
    fallback = f", or '{chosen['last_seen']}' if censored" if "last_seen" in chosen else ""
    event = f"'{chosen.get('time', chosen.get('end'))}' is filled in"
    if "event" in chosen:
        event = f"'{chosen['event']}' is {some(chosen['event_values'] or ['1'], 12)}"
    clauses = [
        f"follow-up {time}{fallback}, in {reading.column_unit}",
        f"an event is where {event}",
    ]
    design = reading.follow_up.design if reading.follow_up else {}
    if "cause" in design:
        clauses.append(f"its cause is '{chosen['cause']}'")
    if "competing_time" in design:
        flag, when = chosen["competing_event"], chosen["competing_time"]
        clauses.append(f"the event '{flag}', at '{when}', competes with it")
    if "entry" in design:
        is_added = chosen.get("time_from") == "entry"
        added = f", in {reading.time_unit}, and follow-up is added to that" if is_added else ""
        clauses.append(f"patients enter at '{chosen['entry']}'{added}")
    return "; ".join(clauses)
