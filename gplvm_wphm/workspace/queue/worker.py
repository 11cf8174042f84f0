"""Taking work from the queue. Each call is meant for a process of its own, which it may end."""

import errno
import logging
import os
import secrets
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import psutil

from ...errors import InputError, collected_warnings
from ...files import delete
from ...progress import silent
from ..analysis import CROSS_VALIDATIONS, HELD_OUT, Analysis
from ..config import Config
from ..settings import Settings
from ..store.folder import Workspace
from ..store.results import Results
from .folds import Folds
from .job import Job, Status, if_free
from .schedule import Jobs

_POLL_SECONDS = 0.2
_SECONDS_TO_YIELD = 2.0
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)
_log = logging.getLogger(__name__)


def slots(workspace: Workspace, config: Config) -> list[Path]:
    """The locks that bound this machine's work."""
    return [workspace.jobs / f"slot-{socket.gethostname()}-{n}.lock" for n in range(config.slots)]


def work_here(root: str) -> None:
    """Take one job, if this machine has a free slot and no broker hands jobs to other machines."""
    workspace = Workspace(root)
    config = Config.of(workspace.root)
    for slot in [] if config.broker else slots(workspace, config):
        with if_free(slot, 0.03) as free:
            if free:
                work_politely(root)
                return


def work_politely(root: str) -> None:
    if hasattr(os, "nice"):
        os.nice(10)  # the pages stay responsive
    work(root)


def work(root: str) -> None:
    """Do the job whose turn it is; or, if none is waiting, help with the folds of another."""
    workspace = Workspace(root)
    with suppress(KeyboardInterrupt), collected_warnings():  # each result has them in its notes
        for job in Jobs(workspace).waiting():
            with if_free(job.lock, 0.05) as free:
                if free and not job.cancelled and job.unattended().state == "queued":
                    _lead(workspace, job)
                    return
        for job in needing_help(workspace)[:1]:
            _help(workspace, job)


def needing_help(workspace: Workspace) -> list[Job]:
    """The running cross-validations that have a free fold, those with the fewest helpers first."""
    begun = [job for job in Jobs(workspace).all() if job.has("folds.json")]
    running = [job for job in begun if job.status().state == "running"]
    wanting = [job for job in running if Folds(job, Results(workspace)).wants_help()]
    return sorted(wanting, key=lambda job: job.count("helper-*"))


def _asked(workspace: Workspace, job: Job) -> tuple[Analysis, str]:
    request = job.read("request")
    settings = Settings.from_record(request["settings"])
    analysis = Analysis(Workspace(workspace.root, workspace.owner_of(settings.cohort)), settings)
    if analysis.key(request["task"]) != job.key:
        raise InputError(
            "The cohort's files or this program changed after the request was made. "
            "Try again; if the program was updated, restart it on every machine first."
        )
    return analysis, request["task"]


def _lead(workspace: Workspace, job: Job) -> None:
    reporting, results = threading.Lock(), Results(workspace)

    def progress(fraction: float, message: str) -> None:
        with reporting, suppress(PermissionError):  # Windows, if something keeps the file open
            job.report(Status("running", float(fraction), message))

    try:
        (job.folder / f"attempt-{job.count('attempt-*')}").touch()
        progress(0, "Reading the cohort")
        delete(job.folder / "waiting")
        with _watched(workspace, job, reporting):
            analysis, task = _asked(workspace, job)
            if job.key in results:
                pass  # the last worker was killed just after it finished
            elif task in CROSS_VALIDATIONS:
                plan = analysis.plan(task)
                lead = partial(Folds(job, results).lead, plan, task == HELD_OUT)
                analysis.cross_validate(task, plan, lead, progress)
            else:
                analysis.compute(task, progress)
        _end(job, Status("done", 1.0))
    except Exception as error:
        if isinstance(error, OSError) and error.errno in _NO_ROOM:
            _end(job, None)
        else:
            _end(job, Status("failed", message=_in_words(error)))


def _in_words(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory. Use fewer dimensions or screening."
    _log.exception("a job failed")
    return (
        f"This stopped unexpectedly ({type(error).__name__}: {error}). The server's log "
        "has details."
    )


def _end(job: Job, status: Status | None) -> None:
    """Record how the job ended. A status of None, or one that cannot be written, is a full disk."""
    delete(job.folder / "waiting")
    with suppress(OSError):
        if status is not None:
            job.report(status)
            return
    with suppress(PermissionError):
        job.report_full_disk()


def _help(workspace: Workspace, job: Job) -> None:
    try:
        with if_free(job.folder / f"helper-{secrets.token_hex(4)}.lock"), _watched(workspace, job):
            analysis, task = _asked(workspace, job)
            Folds(job, Results(workspace)).work(analysis.plan(task), task == HELD_OUT, silent)
    except Exception as error:  # the job's own worker will meet the same, and report it
        _log.warning("a helper stopped: %s", type(error).__name__)


@contextmanager
def _watched(
    workspace: Workspace, job: Job, reporting: "threading.Lock | None" = None
) -> Iterator[None]:
    """End the process if the job is cancelled or passes its limit of time or memory.

    Exiting stops even a long factorisation. The job's own worker passes the lock that guards its
    reports. A worker that only helps with folds passes none, and also exits for any waiting job.
    """
    finished, config, start = threading.Event(), Config.of(workspace.root), time.monotonic()

    def watch() -> None:
        last_clear = start
        while not finished.wait(_POLL_SECONDS):
            now = time.monotonic()
            excess = _excess(config, now - start)
            if reporting is None:
                if not any(other.has("waiting") for other in Jobs(workspace).all()):
                    last_clear = now
                if excess or now - last_clear > _SECONDS_TO_YIELD or not job.status().active:
                    os._exit(0)
            elif job.cancelled:
                os._exit(0)
            elif excess:
                with reporting:
                    _end(job, Status("failed", message=excess))
                    os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        finished.set()


def _excess(config: Config, seconds: float) -> str:
    if seconds > 3600 * config.job_hours:
        return (
            f"This ran past the limit of {config.job_hours:g} hours. Try again, which keeps any "
            "finished folds; or use fewer dimensions, or ask for the setting job_hours "
            "to be raised."
        )
    if psutil.Process().memory_info().rss > 1e9 * config.job_memory_gb:
        return (
            f"This needed more than the limit of {config.job_memory_gb:g} GB of memory. Use fewer "
            "views or dimensions, or ask for the setting job_memory_gb to be raised."
        )
    return ""
