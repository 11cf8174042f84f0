"""Validation on a second cohort, as a job whose result belongs to both cohorts."""

import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from gplvm_wphm import Cohort, InputError
from gplvm_wphm.cli import main
from gplvm_wphm.cohort.outcome import make_outcome
from gplvm_wphm.dashboard import downloads
from gplvm_wphm.evaluation import validate
from gplvm_wphm.progress import silent
from gplvm_wphm.workspace.analysis import Analysis
from gplvm_wphm.workspace.queue.schedule import Jobs
from gplvm_wphm.workspace.queue.worker import work
from gplvm_wphm.workspace.script import script
from gplvm_wphm.workspace.second import Second
from gplvm_wphm.workspace.settings import Settings
from gplvm_wphm.workspace.store.cohort_changes import delete_cohort, rename_cohort
from gplvm_wphm.workspace.store.folder import Workspace
from gplvm_wphm.workspace.store.runs import Runs
from gplvm_wphm.workspace.study import study_of
from gplvm_wphm.workspace.tasks import FIT, SECOND, with_prerequisites
from tests.dashboard.shown import ShownReport, numbers
from tests.helpers import small_cohort, write_cohort
from tests.workspace.analysed import analysed


@pytest.fixture
def asked(tmp_path, monkeypatch):
    """One user's model, to be validated on a cohort that another has shared."""
    monkeypatch.setattr("gplvm_wphm.evaluation.validation.external._RESAMPLES", 10)
    modeller, sharer = Workspace(tmp_path, "one"), Workspace(tmp_path, "two")
    write_cohort(small_cohort(n=30), modeller.cohorts / "first")
    write_cohort(small_cohort(1, n=30), sharer.cohorts / "second")
    sharer.share("second")
    second = Second.chosen(modeller, "own:two/second", True)
    analysis = Analysis(modeller, Settings("own:one/first", n_latent=1, horizon=5), second)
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
    second = asked.workspace.cohort("own:two/second")
    expected = validate(asked.result(FIT), second, horizon=5, rescale=True)
    stored = Analysis.at(asked.workspace, asked.address()).result(SECOND)
    for table in ("scores", "calibration", "checks"):
        assert_frame_equal(getattr(stored, table), getattr(expected, table))
    assert not replace(asked, second=replace(asked.second, rescale=False)).has(SECOND)

    sharer = Workspace(asked.workspace.root, "two")
    with pytest.raises(InputError, match="not shared"):
        Analysis.at(sharer, asked.address()).result(SECOND)
    assert len(study_of(asked).seconds) == 1
    sharer.share("second", False)
    assert not study_of(asked).seconds
    assert Analysis.at(asked.workspace, asked.address()).result(SECOND) is None


@pytest.mark.parametrize(("horizon", "is_reached"), [(3, True), (12, False)])
def test_it_is_scored_to_the_runs_horizon_everywhere(
    tmp_path, monkeypatch, capsys, horizon, is_reached
):
    monkeypatch.setattr("gplvm_wphm.evaluation.validation.external._RESAMPLES", 10)
    later = small_cohort(1, n=40)
    months = 12 * np.minimum(later.y["time"], 10)
    y = make_outcome(later.y["event"] & (months < 120), months)
    first = analysed(tmp_path, "first", [FIT], small_cohort(n=40), horizon=horizon)
    folder = write_cohort(Cohort(later.X, y, "months"), first.workspace.cohorts / "later")
    analysis = replace(first, second=Second.chosen(first.workspace, "own:later", False))
    Runs(first.workspace).record(analysis)
    analysis.compute(SECOND, silent)
    stored = analysis.result(SECOND)
    assert stored.horizon == (12 * horizon if is_reached else np.quantile(months, 0.9))
    assert not replace(analysis, settings=replace(first.settings, horizon=2)).has(SECOND)
    assert analysis.key(SECOND) in Runs(first.workspace).all()[0][0].all_keys()

    report = ShownReport(downloads._report(first))
    scores = [numbers(row[1])[0] for row in report.tables["Scores on later"][1:]]
    assert_allclose(scores, stored.scores["estimate"], atol=5e-4)
    assert ("past this cohort's follow-up" in report.words) != is_reached
    assert "no external validation" not in report.words

    lines, names = script(first).split("\n\n"), {"model": first.result(FIT)}
    exec(f"{lines[0]}\n{lines[-1]}", names)
    assert_frame_equal(names["validation"].scores, stored.scores)

    first.result(FIT).save(saved := tmp_path / "model.npz")
    flags = ["--trained-on", folder.with_name("first"), "--horizon", horizon, "--json"]
    capsys.readouterr()
    assert main(list(map(str, ["validate", saved, folder, *flags]))) == 0
    printed = json.loads(capsys.readouterr().out)["scores"]
    assert_allclose([row["estimate"] for row in printed], stored.scores["estimate"])


def test_a_released_runs_key_does_not_follow_its_horizon():
    second, released = Second("own:later", "data", False), Settings(code="6")
    assert second.key("fit", replace(released, horizon=3)) == second.key("fit", released)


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
