"""Gathering a run's results for its summary and its report."""

from ..figures.report.study import Study
from .analysis import Analysis
from .queue.schedule import Jobs
from .store.results import Results
from .store.runs import Runs
from .tasks import FIT, SCAN, TASKS, VIEWS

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
    )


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
