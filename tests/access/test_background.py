"""The background callback's requests, from their own user and from another."""

import multiprocess
import pytest

from gplvm_wphm.dashboard import background, work
from gplvm_wphm.workspace.access.accounts import Accounts
from gplvm_wphm.workspace.analysis import Analysis
from gplvm_wphm.workspace.queue import dispatch, worker
from gplvm_wphm.workspace.queue.job import Status
from gplvm_wphm.workspace.queue.schedule import Jobs
from gplvm_wphm.workspace.settings import Settings
from gplvm_wphm.workspace.store.folder import Workspace
from gplvm_wphm.workspace.tasks import FIT
from tests.access.visitors import PASSWORD, callbacks, calls_of, request_for, signed_in
from tests.helpers import small_cohort, write_cohort
from tests.processes import until

ADDRESS = Settings("own:owner/study", n_latent=1).query()


@pytest.fixture
def owner(app, root, monkeypatch):
    monkeypatch.setattr(work, "_SHARED_PACE_SECONDS", 0.02)
    write_cohort(small_cohort(n=30), Workspace(root, "owner").cohorts / "study")
    return signed_in(app, "owner")


def states(root):
    return [job.status().state for job in Jobs(Workspace(root)).all()]


def result(visitor, body, handles):
    return visitor.hear(body, handles, "response")["work-result"]["data"]["rows"][FIT]


def test_it_starts_follows_and_delivers_and_then_answers_from_the_store(root, owner):
    call = owner.start(ADDRESS, FIT)
    row = owner.hear(*call, "progress")["work-progress.data"]["rows"][FIT]
    assert row["message"] == "Waiting: number 1 in the queue"
    worker.work(str(root))
    assert result(owner, *call)["state"] == "done"
    assert result(owner, *owner.start(ADDRESS, FIT))["state"] == "done"
    assert states(root) == ["done"]


@pytest.mark.parametrize("is_shared", [False, True])
def test_anothers_handles_read_nothing_and_stop_nothing(app, root, owner, is_shared):
    Workspace(root, "owner").share("study", is_shared)
    other, (body, handles) = signed_in(app, "other"), owner.start(ADDRESS, FIT)
    owner.hear(body, handles, "progress")
    assert other.call(body, **handles, oldJob=handles["job"]).status_code == 204
    other.cancel(FIT, handles["job"])
    other.cancel(FIT, other.start(ADDRESS)[1]["job"])
    assert states(root) == ["queued"]
    assert not calls_of(app)[0].replaced.is_set()

    owner.cancel(FIT, handles["job"])
    until(lambda: calls_of(app)[0].over)
    assert other.call(body, **handles).status_code == 204
    assert result(owner, body, handles)["state"] == "cancelled"


def test_a_private_cohort_cannot_be_started_by_another(app, root, owner):
    other = signed_in(app, "other")
    assert "no longer be opened" in str(other.hear(*other.start(ADDRESS, FIT), "response"))
    assert states(root) == []


def test_a_call_that_is_replaced_or_abandoned_ends_but_its_job_stays(app, root, owner, monkeypatch):
    body, handles = owner.start(ADDRESS, FIT)
    owner.hear(body, handles, "progress")
    owner.call(body, oldJob=handles["job"])
    until(lambda: [call.over for call in calls_of(app)] == [True, False])
    monkeypatch.setattr(background, "_SECONDS_UNASKED", 0)
    until(lambda: all(call.over for call in calls_of(app)))
    assert states(root) == ["queued"]


def test_why_a_job_failed_stays_out_of_dashs_cache_and_it_is_tried_anew(root, owner):
    call = owner.start(ADDRESS, FIT)
    owner.hear(*call, "progress")
    Jobs(Workspace(root)).all()[0].report(Status("failed", message="Patient P007 is amiss."))
    assert result(owner, *call)["state"] == "failed"
    assert not any(b"P007" in path.read_bytes() for path in root.glob("cache/callbacks/*"))
    look = next(callback for callback in callbacks(owner) if callback["output"] == "work-seen.data")
    assert "P007" in owner.call(request_for(look, {("url", "search"): ADDRESS})).text
    owner.hear(*owner.start(ADDRESS, FIT), "progress")
    assert sorted(states(root)) == ["failed", "queued"]


def test_a_full_queue_or_disk_is_a_notice(owner, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setenv("GPLVM_WPHM_QUEUE_LIMIT", "1")
    assert "The queue is full" in str(owner.hear(*owner.start(ADDRESS, FIT, "scan"), "response"))
    monkeypatch.setattr(Jobs, "submit", full)
    assert "No space left" in str(owner.hear(*owner.start(ADDRESS, "scan"), "response"))
    monkeypatch.setattr(Workspace, "check_writable", full)
    pressed = owner.press({"run": FIT, "for": "test"}, {("url", "search"): ADDRESS})
    assert "No space left" in str(pressed.json["sideUpdate"]["problem"])


def test_twenty_users_whole_analyses_take_no_more_processes_than_slots(app, root, monkeypatch):
    started = []
    monkeypatch.setenv("GPLVM_WPHM_SLOTS", "2")
    monkeypatch.setattr(multiprocess.Process, "start", lambda process: started.append(process))
    monkeypatch.setattr(multiprocess.Process, "is_alive", lambda process: True)
    for number in range(20):
        Accounts(root).add(name := f"user{number}", PASSWORD)
        analysis = Analysis(Workspace(root, name), Settings("simulation", seed=number))
        visitor = signed_in(app, name)
        visitor.hear(*visitor.start(analysis.address(), *analysis.usual_tasks()), "progress")
    assert len(states(root)) >= 20 * 9 and started == []
    dispatcher = dispatch._Dispatcher(Workspace(root), dispatch.Config.of(root))
    for _ in range(3):
        dispatcher._tick(chores=False)
    assert len(started) == 2
