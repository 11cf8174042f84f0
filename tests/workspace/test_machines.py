"""Jobs on Celery, against a real Redis."""

import os
import signal
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil

from gplvm_wphm.cli import main
from gplvm_wphm.errors import collected_warnings
from gplvm_wphm.progress import silent
from gplvm_wphm.workspace.queue import dispatch
from gplvm_wphm.workspace.queue.broker import call_for_a_worker
from gplvm_wphm.workspace.queue.job import is_held
from gplvm_wphm.workspace.queue.schedule import Jobs
from gplvm_wphm.workspace.queue.worker import work_here
from gplvm_wphm.workspace.store.folder import Workspace
from gplvm_wphm.workspace.tasks import COMPARE, FIT
from tests.processes import forked, run_command, until
from tests.services import redis_server
from tests.workspace.queueing import assert_same_comparison, finished_folds, messy_analysis


def machine(root):
    return forked(run_command, ["worker", "--workspace", root, "--slots", 1])


def holds(process, name):
    for child in psutil.Process(process.pid).children(recursive=True):
        with suppress(psutil.Error):
            if any(name in Path(file.path).name for file in child.open_files()):
                return True
    return False


def test_two_workers_share_the_folds_and_one_may_die(tmp_path):
    local, analysis = (messy_analysis(tmp_path / name, n_folds=5) for name in ("local", "lab"))
    workspace, jobs = analysis.workspace, Jobs(analysis.workspace)

    def finished():
        return {path.name.split("-")[0] for path in finished_folds(analysis)}

    with ExitStack() as stack:
        url = stack.enter_context(redis_server(tmp_path / "redis"))
        (workspace.root / "server.toml").write_text(f'broker = "{url}"')
        jobs.submit(analysis, FIT)
        dispatch.keep_going(workspace)
        work_here(str(workspace.root))
        until(lambda: "no worker is running" in jobs.status(analysis.key(FIT)).message)

        machines = [stack.enter_context(machine(workspace.root)) for _ in range(2)]
        until(
            lambda: analysis.has(FIT) and sum(map(is_held, workspace.jobs.glob("machine-*"))) == 2
        )
        jobs.submit(analysis, COMPARE)
        leader = until(
            lambda: next(
                (
                    worker
                    for worker in machines
                    if holds(worker, "worker.lock") and holds(worker, "fold-")
                ),
                None,
            )
        )
        os.killpg(leader.pid, signal.SIGSTOP)  # so that any further fold is the other's work
        frozen = len(finished())
        until(lambda: len(finished()) > frozen + 1)
        assert not analysis.has(COMPARE)
        os.killpg(leader.pid, signal.SIGKILL)
        with collected_warnings():
            local.compute(COMPARE, silent)
        until(lambda: not jobs.status(analysis.key(COMPARE)).active)
    assert_same_comparison(analysis.result(COMPARE), local.result(COMPARE))
    assert "Waiting for Redis" in call_for_a_worker(workspace, url, True)
    workspace.root.rename(tmp_path / "gone")  # which ends the dispatcher


def test_the_certificate_of_redis_is_checked(tmp_path):
    workspace = Workspace(tmp_path / "workspace")
    with redis_server(tmp_path, tls=True) as url:
        trusting = f"{url}?ssl_ca_certs={tmp_path / 'certificate.pem'}"
        for refused in (
            url,
            f"{url}?ssl_cert_reqs=mistyped",
            f"{url}?ssl_check_hostname=true",
            trusting.replace("127.0.0.1", "localhost"),
        ):
            assert "certificate is not trusted" in call_for_a_worker(workspace, refused, True)
        for accepted in (trusting, f"{url}?ssl_cert_reqs=none"):
            assert "no worker is running" in call_for_a_worker(workspace, accepted, True)


def test_a_worker_needs_a_broker(tmp_path, capsys):
    assert main(["worker", "--workspace", str(tmp_path)]) == 2
    assert "has no broker" in capsys.readouterr().err
