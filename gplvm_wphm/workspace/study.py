"""Gathering a run's results for its summary and its report."""

from ..figures.report.study import Study
from .analysis import Analysis
from .store.results import Results
from .store.runs import Runs
from .tasks import FIT, SCAN, VIEWS


def study_of(analysis: Analysis) -> Study:
    """Gather the results of an analysis that has its fit. Whatever is not computed is left out."""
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
    )
