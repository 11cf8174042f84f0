"""Whose turn it is, and what becomes of a job that is cancelled, killed or out of room."""

import errno
import os
import shutil
from dataclasses import replace

import pytest

from gplvm_wphm import InputError
from gplvm_wphm.errors import collected_warnings
from gplvm_wphm.evaluation.validation.plan import Plan
from gplvm_wphm.progress import silent
from gplvm_wphm.workspace.analysis import Analysis
from gplvm_wphm.workspace.config import Config
from gplvm_wphm.workspace.queue import dispatch, processes
from gplvm_wphm.workspace.queue.job import ATTEMPTS
from gplvm_wphm.workspace.queue.schedule import Jobs
from gplvm_wphm.workspace.queue.worker import work
from gplvm_wphm.workspace.settings import Settings
from gplvm_wphm.workspace.store.cohort_changes import delete_cohort, rename_cohort
from gplvm_wphm.workspace.store.folder import Workspace
from gplvm_wphm.workspace.store.runs import Runs
from gplvm_wphm.workspace.tasks import COMPARE, FIT, HELD_OUT
from tests.processes import until
from tests.workspace.queueing import (
    assert_same_comparison,
    finished_folds,
    messy_analysis,
    worker_process,
)

ENDLESS = {"kernel": "squared_exponential", "n_folds": 20, "n_repeats": 20}


def ask(root, user, seed):
    analysis = Analysis(Workspace(root, user), Settings("simulation", n_latent=1, seed=seed))
    Jobs(analysis.workspace).submit(analysis, FIT)
    return analysis


def message(analysis, task=FIT):
    return Jobs(analysis.workspace).status(analysis.key(task)).message


def submitted(analysis, task):
    Runs(analysis.workspace).record(analysis)
    Jobs(analysis.workspace).submit(analysis, task)
    return lambda: Jobs(analysis.workspace).status(analysis.key(task))


def test_people_take_turns_however_much_one_asks_for(tmp_path):
    eager = [ask(tmp_path, "eager", seed) for seed in range(4)]
    work(str(tmp_path))
    late = [ask(tmp_path, "late", seed) for seed in (10, 11)]
    order = [eager[1], late[0], eager[2], late[1], eager[3]]
    assert list(map(message, order)) == [f"Waiting: number {n} in the queue" for n in range(1, 6)]
    for done in range(1, 4):
        work(str(tmp_path))
        assert [analysis.has(FIT) for analysis in order] == [place < done for place in range(5)]


def test_the_queue_is_bounded(tmp_path):
    (tmp_path / "server.toml").write_text("queue_limit = 3\nqueue_limit_each = 2")
    first, _ = ask(tmp_path, "one", 0), ask(tmp_path, "one", 1)
    with pytest.raises(InputError, match="You have 2 jobs"):
        ask(tmp_path, "one", 2)
    ask(tmp_path, "two", 3)
    with pytest.raises(InputError, match="queue is full"):
        ask(tmp_path, "two", 4)
    Jobs(first.workspace).cancel(first.key(FIT))
    assert "number 3" in message(ask(tmp_path, "two", 4))


def test_a_shared_job_goes_on_until_all_who_asked_have_cancelled(tmp_path):
    first, second = ask(tmp_path, "one", 0), ask(tmp_path, "two", 0)
    key, bystander = first.key(FIT), Jobs(Workspace(tmp_path, "three"))
    assert len(bystander.all()) == 1
    bystander.cancel(key)
    Jobs(first.workspace).cancel(key)
    assert message(first).endswith("(for someone else)")
    assert message(second) == "Waiting: number 1 in the queue"
    Jobs(second.workspace).withdraw_all()
    work(str(tmp_path))
    assert bystander.status(key).state == "cancelled"


def test_cancel_ends_the_worker_and_its_helper(tmp_path):
    analysis = messy_analysis(tmp_path, **ENDLESS)
    status, jobs = submitted(analysis, COMPARE), Jobs(analysis.workspace)
    with worker_process(analysis.workspace) as leader:
        until(lambda: "Fold" in status().message)
        with worker_process(analysis.workspace) as helper:
            until(lambda: jobs.all()[0].count("fold-*") > 1 and jobs.all()[0].count("helper-*"))
            jobs.cancel(analysis.key(COMPARE))
            until(lambda: leader.exitcode == helper.exitcode == 0)
    assert (status().state, analysis.result(COMPARE)) == ("cancelled", None)


def test_a_helper_gives_way_to_a_waiting_job(tmp_path):
    analysis = messy_analysis(tmp_path, **ENDLESS)
    status = submitted(analysis, COMPARE)
    with worker_process(analysis.workspace):
        until(lambda: "Fold" in status().message)
        with worker_process(analysis.workspace) as helper:
            until(lambda: Jobs(analysis.workspace).all()[0].count("helper-*"))
            submitted(analysis, FIT)
            until(lambda: helper.exitcode == 0)
        assert status().state == "running"


def test_a_killed_job_resumes_without_redoing_a_fold(tmp_path, monkeypatch):
    settings = {"n_folds": 6, "kernel": "polynomial", "n_starts": 1}
    analysis, plain = (messy_analysis(tmp_path / name, **settings) for name in ("killed", "plain"))
    with collected_warnings():
        plain.compute(HELD_OUT, silent)
    status = submitted(analysis, HELD_OUT)
    with worker_process(analysis.workspace):
        until(lambda: len(finished_folds(analysis)) > 1)
    assert "Interrupted" in status().message
    left, done, fold = 6 - len(finished_folds(analysis)), [], Plan.fold_of
    monkeypatch.setattr(Plan, "fold_of", lambda *given: done.append(1) or fold(*given))
    work(str(analysis.workspace.root))
    assert len(done) == left
    assert_same_comparison(analysis.result(HELD_OUT), plain.result(HELD_OUT))
    assert analysis.held_out_predictor(0).model.converged_
    assert [path.name for path in (analysis.workspace.root / "results").iterdir()] == [
        f"{analysis.key(HELD_OUT)}.zip"
    ]


def test_a_job_that_keeps_dying_fails_in_words(tmp_path):
    analysis = messy_analysis(tmp_path, **ENDLESS)
    status = submitted(analysis, COMPARE)
    (job,) = Jobs(analysis.workspace).all()
    for attempt in range(ATTEMPTS):
        assert status().state == "queued"
        with worker_process(analysis.workspace):
            until(lambda: job.has(f"attempt-{attempt}") and not job.has("waiting"))  # noqa: B023
    assert status().state == "failed"
    assert "stopped before it finished" in status().message


@pytest.mark.parametrize(("setting", "unit"), [("job_hours", "hours"), ("job_memory_gb", "GB")])
def test_limits(tmp_path, setting, unit):
    analysis = messy_analysis(tmp_path, **ENDLESS)
    (tmp_path / "server.toml").write_text(f"{setting} = 0.0001")
    status = submitted(analysis, COMPARE)
    with worker_process(analysis.workspace) as process:
        until(lambda: process.exitcode == 0)
    assert status().state == "failed"
    assert f"limit of 0.0001 {unit}" in status().message


@pytest.mark.parametrize("room", [0, 3, 12])
def test_a_full_disk_is_named_and_harms_nothing(tmp_path, monkeypatch, room):
    analysis, writes = messy_analysis(tmp_path), []
    submitted(analysis, FIT)
    work(str(tmp_path))
    status, before = submitted(analysis, HELD_OUT), analysis.result(FIT).latent_

    def fsync(_):
        writes.append(1)
        if len(writes) > room:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        work(str(tmp_path))
    assert status().state == "failed"
    assert "disk is full" in status().message
    assert not list(tmp_path.glob("results/.*"))
    assert (analysis.result(FIT).latent_ == before).all()
    submitted(analysis, HELD_OUT)
    work(str(tmp_path))
    assert status().state == "done"


def test_a_restarted_server_takes_up_the_queue_with_no_browser(tmp_path):
    analysis = messy_analysis(tmp_path / "workspace")
    statuses = [submitted(analysis, task) for task in (FIT, HELD_OUT, "linear")]
    rename_cohort(analysis.workspace, "mine", "ours")
    processes.prepare()
    dispatch.keep_going(analysis.workspace)
    until(lambda: not any(status().active for status in statuses))
    assert [status().state for status in statuses] == ["done"] * 3
    assert dispatch.trouble(analysis.workspace) == ""
    analysis.workspace.root.rename(tmp_path / "gone")  # which ends the dispatcher


def test_emptying_the_cache_loses_nothing(tmp_path):
    analysis = messy_analysis(tmp_path)
    submitted(analysis, FIT)
    work(str(tmp_path))
    for name in ("cache", "jobs"):
        shutil.rmtree(tmp_path / name)
    again = Analysis(Workspace(tmp_path), analysis.settings)
    assert again.result(FIT).n_latent_ == 2
    assert Runs(again.workspace).statuses(Runs(again.workspace).all()[0][0])[FIT].state == "done"


def test_deleting_a_cohort_stops_its_work_and_leaves_none_of_its_data(tmp_path):
    analysis = messy_analysis(tmp_path)
    submitted(analysis, FIT)
    work(str(tmp_path))
    endless = Analysis(analysis.workspace, replace(analysis.settings, n_folds=20, n_repeats=20))
    submitted(endless, COMPARE)
    with worker_process(analysis.workspace) as process:
        until(lambda: finished_folds(analysis))
        delete_cohort(analysis.workspace, "mine")
        until(lambda: process.exitcode is not None)
    left = [path.name for path in tmp_path.rglob("*") if path.is_file() and path.stat().st_size]
    assert left == ["workspace.json"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("slots = 0", "whole number above zero"),
        ("slots = 1.5", "whole number above zero"),
        ('broker = "amqp://user:secret@host"', r"redis://:PASSWORD@HOST:6379/0\.$"),
        ("job_hour = 1", "no setting called job_hour"),
        ("version = 2", "Upgrade"),
        ("slots =", "cannot be read"),
    ],
)
def test_bad_settings(tmp_path, text, message):
    (tmp_path / "server.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        Config.of(tmp_path)


def test_the_environment_overrides_the_file(tmp_path, monkeypatch):
    (tmp_path / "server.toml").write_text("version = 1\nslots = 3\njob_hours = 2")
    monkeypatch.setenv("GPLVM_WPHM_SLOTS", "7")
    assert (Config.of(tmp_path).slots, Config.of(tmp_path).job_hours) == (7, 2.0)
