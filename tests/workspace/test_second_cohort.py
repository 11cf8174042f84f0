"""Validation on a second cohort, as a job whose result belongs to both cohorts."""

from dataclasses import replace

import pytest
from pandas.testing import assert_frame_equal

from gplvm_wphm import InputError
from gplvm_wphm.evaluation import validate
from gplvm_wphm.workspace.analysis import Analysis
from gplvm_wphm.workspace.queue.schedule import Jobs
from gplvm_wphm.workspace.queue.worker import work
from gplvm_wphm.workspace.second import Second
from gplvm_wphm.workspace.settings import Settings
from gplvm_wphm.workspace.store.cohort_changes import delete_cohort, rename_cohort
from gplvm_wphm.workspace.store.folder import Workspace
from gplvm_wphm.workspace.store.runs import Runs
from gplvm_wphm.workspace.tasks import FIT, SECOND, with_prerequisites
from tests.helpers import small_cohort, write_cohort


@pytest.fixture
def asked(tmp_path, monkeypatch):
    """One user's model, to be validated on a cohort that another has shared."""
    monkeypatch.setattr("gplvm_wphm.evaluation.validation.external._RESAMPLES", 10)
    modeller, sharer = Workspace(tmp_path, "one"), Workspace(tmp_path, "two")
    write_cohort(small_cohort(n=30), modeller.cohorts / "first")
    write_cohort(small_cohort(1, n=30), sharer.cohorts / "second")
    sharer.share("second")
    second = Second.chosen(modeller, "own:two/second", True)
    analysis = Analysis(modeller, Settings("own:one/first", n_latent=1), second)
    Runs(modeller).record(analysis)
    for task in with_prerequisites([SECOND]):
        Jobs(modeller).submit(analysis, task)
    return analysis


def finish(analysis):
    while work(str(analysis.workspace.root)):
        pass


def results(analysis):
    return {path.stem for path in analysis.workspace.root.glob("results/*")}


def test_it_is_the_librarys_result_and_needs_access_to_both(asked):
    finish(asked)
    expected = validate(asked.result(FIT), asked.workspace.cohort("own:two/second"), rescale=True)
    stored = Analysis.at(asked.workspace, asked.address()).result(SECOND)
    for table in ("scores", "calibration", "checks"):
        assert_frame_equal(getattr(stored, table), getattr(expected, table))
    assert not replace(asked, second=replace(asked.second, rescale=False)).has(SECOND)

    sharer = Workspace(asked.workspace.root, "two")
    with pytest.raises(InputError, match="not shared"):
        Analysis.at(sharer, asked.address()).result(SECOND)
    sharer.share("second", False)
    assert Analysis.at(asked.workspace, asked.address()).result(SECOND) is None


@pytest.mark.parametrize(("owner", "name"), [("one", "first"), ("two", "second")])
def test_it_follows_a_rename_and_goes_with_either_cohort(asked, owner, name):
    owners, keys = Workspace(asked.workspace.root, owner), asked.keys()
    rename_cohort(owners, name, "renamed")
    finish(asked)
    assert results(asked) == {keys[FIT], keys[SECOND]}
    delete_cohort(owners, "renamed")
    assert results(asked) == ({keys[FIT]} if name == "second" else set())
    assert not any("renamed" in path.read_text() for path in owners.root.rglob("*/**/*.json"))


def test_a_second_cohort_edited_after_the_request_is_not_scored(asked):
    write_cohort(small_cohort(2, n=30), Workspace(asked.workspace.root, "two").cohorts / "second")
    finish(asked)
    assert "changed after the request" in Jobs(asked.workspace).status(asked.key(SECOND)).message
