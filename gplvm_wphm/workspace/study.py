"""Gathering a run's results for its summary and its report."""

from contextlib import suppress
from dataclasses import replace

from ..errors import InputError
from ..evaluation.outcome import AnalysedOutcome
from ..figures.report.study import SecondCohort, Study
from .analysis import Analysis
from .queue.schedule import Jobs
from .second import Second
from .store.results import Results
from .store.runs import Runs
from .tasks import FIT, SCAN, SECOND, TASKS, VIEWS

_STATES = {
    "absent": "not computed",
    "queued": "not finished yet",
    "running": "not finished yet",
    "failed": "failed",
    "cancelled": "cancelled",
}


def study_of(analysis: Analysis) -> Study:
    """Gather the results of an analysis that has its fit. The others are named as missing."""
    return Study(
        analysis.cohort,
        analysis.result(FIT),
        analysis.atlas(),
        analysis.validation(),
        analysis.selection(),
        analysis.result(VIEWS),
        analysis.settings.without,
        Runs(analysis.workspace).release_of(analysis.settings.code),
        Results(analysis.workspace).libraries(analysis.key(FIT)),
        analysis.interpretation(),
        analysis.result(SCAN),
        analysis.fit_warnings(),
        missing_work(analysis),
        list(second_cohorts(analysis).values()),
    )


def second_cohort(analysis: Analysis) -> SecondCohort | None:
    """Gather the validation on the analysis's second cohort; None if it has no result."""
    second, workspace = analysis.second, analysis.workspace
    if second is None or (result := analysis.result(SECOND)) is None:
        return None
    cohort = workspace.cohort(second.cohort)
    outcome = AnalysedOutcome.of(cohort, analysis.settings.cause, horizon=result.horizon)
    run = analysis.outcome.scored_to(analysis.settings.horizon)
    return SecondCohort(cohort.name, result, outcome, run, second.rescale, second.fragment())


def second_cohorts(analysis: Analysis) -> dict[Second, SecondCohort]:
    """Gather every validation that this run has, on cohorts that the user may see as they are."""
    runs, found = Runs(analysis.workspace).all()[0], {}
    asked = (second for run in runs if run.settings == analysis.settings for second in run.seconds)
    for second in dict.fromkeys(asked):
        with suppress(InputError):  # deleted, or no longer shared
            is_current = second == Second.chosen(analysis.workspace, second.cohort, second.rescale)
            if is_current and (gathered := second_cohort(replace(analysis, second=second))):
                found[second] = gathered
    return found


def missing_work(analysis: Analysis) -> list[str]:
    """Say of each usual task that has no result what became of it.

    Why one failed is left to its row on the page, as the reason may name patients.
    """
    keys = {task: analysis.key(task) for task in analysis.usual_tasks()}
    return [
        f"{TASKS[task].label}: {_STATES[status.state]}."
        for task, status in Jobs(analysis.workspace).statuses(keys).items()
        if status.state != "done"
    ]
