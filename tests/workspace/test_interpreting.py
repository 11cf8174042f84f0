from dataclasses import replace

import pytest

from gplvm_wphm import InputError
from gplvm_wphm.workspace.analysis import Analysis
from gplvm_wphm.workspace.queue.schedule import Jobs
from gplvm_wphm.workspace.queue.worker import work
from gplvm_wphm.workspace.settings import Settings
from gplvm_wphm.workspace.store.folder import Workspace
from gplvm_wphm.workspace.store.gmt_files import GmtFiles
from gplvm_wphm.workspace.tasks import FIT, INTERPRETATION, RUN_TASKS, SCAN
from tests.helpers import small_cohort
from tests.workspace.analysed import analysed


def test_the_interpretation_waits_for_its_fit_and_fails_without_it(tmp_path):
    analysis = analysed(tmp_path, "mine", [], small_cohort())
    jobs, key = Jobs(analysis.workspace), analysis.key(INTERPRETATION)
    for task in (FIT, INTERPRETATION):
        jobs.submit(analysis, task)
    assert [job.key for job in jobs.waiting()] == [analysis.key(FIT)]
    assert jobs.status(key).message == "Waiting for the model fit"
    jobs.cancel(analysis.key(FIT))
    work(str(tmp_path))
    assert "needs the model fit" in jobs.status(key).message
    for task in (INTERPRETATION, FIT):
        jobs.submit(analysis, task)
    for _ in range(2):
        work(str(tmp_path))
    assert analysis.interpretation().pathways.matching["features"].tolist() == [8, 15]


def test_gene_sets_and_covariates_change_only_their_own_results(tmp_path):
    first = Analysis(Workspace(tmp_path), Settings("simulation"))

    def changed(**settings):
        other = Analysis(first.workspace, replace(first.settings, **settings))
        assert Settings.from_query(other.settings.query()) == other.settings
        return {task for task in RUN_TASKS if other.key(task) != first.key(task)}

    assert changed(gene_sets="a" * 24) == {INTERPRETATION}
    assert changed(scan_adjust_for=("a&b", "c")) == {SCAN}
    assert changed(seed=3) == set(RUN_TASKS) - {SCAN}


def test_a_gmt_file_is_listed_for_those_who_added_it_and_goes_with_the_last(tmp_path):
    first, other = (GmtFiles(Workspace(tmp_path, user)) for user in ("one", "other"))
    gmt_id = first.add("../own.gmt", b"A\t\tTP53\n")
    assert (first.added(), other.added()) == ({gmt_id: "../own.gmt"}, {})
    with pytest.raises(InputError, match="Only the person"):
        other.remove(gmt_id)
    assert other.add("../own.gmt", b"A\t\tTP53\n") == gmt_id
    first.remove(gmt_id)
    assert other.read(gmt_id).members == {"A": {"TP53"}}
    other.remove(gmt_id)
    assert list((tmp_path / "gene_sets").glob("[!.]*")) == []
    for missing in (gmt_id, "../workspace"):
        with pytest.raises(InputError, match="were removed"):
            first.read(missing)
