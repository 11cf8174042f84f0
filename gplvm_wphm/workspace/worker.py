"""The body of a job, run in a process of its own."""

import logging
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from filelock import FileLock, Timeout

from ..errors import InputError, collected_warnings
from .analysis import Analysis
from .jobs import Job, Jobs, Status
from .settings import Settings
from .workspace import Workspace

SLOTS = min(os.cpu_count() or 1, 4)
_POLL_SECONDS = 0.2


def run_job(root: str, job_id: str) -> None:
    workspace = Workspace(root)
    job = Jobs(workspace).find(job_id)
    if job is None or job.status().state != "starting":
        return
    with job.worker_lock():
        if job.reported().state != "starting":  # another worker had it first
            return
        job.report(Status("queued", message="Waiting for a free core"))
        with _exit_if_cancelled(job), _slot(workspace, job):
            job.report(_compute(workspace, job))


def _compute(workspace: Workspace, job: Job) -> Status:
    def progress(fraction: float, message: str) -> None:
        job.report(Status("running", float(fraction), message))

    try:
        progress(0, "Reading the cohort")
        request = job.request()
        analysis = Analysis(workspace, Settings.parse(request["settings"]))
        if analysis.key(request["task"]) != job.key:
            raise InputError(
                "The cohort's files or this program changed after the request was made. "
                "Try again; if the program was updated, restart it first."
            )
        with collected_warnings():  # each result carries them in its notes
            analysis.compute(request["task"], progress)
    except InputError as error:
        return Status("failed", message=str(error))
    except MemoryError:
        return Status(
            "failed", message="There is not enough memory. Use fewer dimensions or screening."
        )
    except Exception as error:
        logging.getLogger(__name__).exception("job %s failed", job.folder.name)
        cause = f"{type(error).__name__}: {error}"
        return Status(
            "failed", message=f"This stopped unexpectedly ({cause}). The server's log has details."
        )
    return Status("done", 1.0)


@contextmanager
def _exit_if_cancelled(job: Job) -> Iterator[None]:
    """Exiting stops even a long factorisation, and the system releases the locks."""
    finished = threading.Event()

    def watch() -> None:
        while not finished.wait(_POLL_SECONDS):
            if job.cancelled:
                os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        finished.set()


@contextmanager
def _slot(workspace: Workspace, job: Job) -> Iterator[None]:
    """Locks bound the work under way but are not fair, so a job also waits for all older ones."""
    while True:
        older = [other for other in Jobs(workspace).all() if other.folder.name < job.folder.name]
        if not any(_holds_up_the_queue(other) for other in older):
            for number in range(SLOTS):
                try:
                    held = FileLock(workspace.jobs / f"slot-{number}.lock").acquire(timeout=0)
                except Timeout:
                    continue
                with held:
                    yield
                return
        time.sleep(_POLL_SECONDS)


def _holds_up_the_queue(job: Job) -> bool:
    return job.status().state in ("starting", "queued")
