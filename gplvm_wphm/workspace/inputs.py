"""What a task is computed from: a cohort, the settings, and any second cohort."""

from dataclasses import dataclass
from functools import cached_property

from ..cohort.cohort import Cohort
from ..evaluation.outcome import AnalysedOutcome
from .second import Second
from .settings import Settings
from .store.folder import Workspace
from .store.memory import remembered


@dataclass(frozen=True)
class Inputs:
    workspace: Workspace
    settings: Settings
    second: Second | None = None

    @cached_property
    def whole_cohort(self) -> Cohort:
        """The cohort with all its views."""
        return self.workspace.cohort(self.settings.cohort)

    @cached_property
    def cohort(self) -> Cohort:
        """The cohort with only the views that the model is given."""
        whole, without = self.whole_cohort, self.settings.without
        return _without(whole, without) if without else whole

    @property
    def outcome(self) -> AnalysedOutcome:
        return _outcome(self.whole_cohort, self.settings.cause, self.settings.strata)


_outcome = remembered(3)(AnalysedOutcome.of)


@remembered(2)
def _without(whole: Cohort, views: tuple[str, ...]) -> Cohort:
    return whole.with_views(view for view in whole.views if view not in views)
