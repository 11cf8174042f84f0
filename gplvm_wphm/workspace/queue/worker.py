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
from pathlib import Path

import multiprocess
import psutil

from ...errors import InputError, collected_warnings
from ...files import delete
from ...model.numerics.threads import one_thread
from ..analysis import Analysis
from ..config import Config
from ..second import Second
from ..settings import Settings
from ..store.folder import Workspace
from ..store.memory import forget_all
from ..store.results import Results
from ..tasks import TASKS
from .folds import Folds, wants_help
from .job import Job, Status, if_free
from .schedule import Jobs

_POLL_SECONDS = 0.2
_SECONDS_TO_YIELD = _SECONDS_TO_LINGER = 2.0
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)
_log = logging.getLogger(__name__)


def slots(workspace: Workspace, config: Config) -> list[Path]:
    """Return the locks that bound this machine's work."""
    return [workspace.jobs / f"slot-{socket.gethostname()}-{n}.lock" for n in range(config.slots)]


def work_here(root: str) -> None:
    """Take work, if this machine has a free slot and no broker hands jobs to other machines."""
    workspace = Workspace(root)
    config = Config.of(workspace.root)
    for slot in [] if config.broker else slots(workspace, config):
        with if_free(slot, 0.03) as free:
            if free:
                work_politely(root)
                return


def work_politely(root: str) -> None:
    """Work until there is none left, since a new process spends seconds on its imports."""
    if hasattr(os, "nice"):
        os.nice(10)  # the pages stay responsive
    jobs, parent, busy = Jobs(Workspace(root)), multiprocess.parent_process(), time.monotonic()
    with suppress(KeyboardInterrupt):
        while parent is None or parent.is_alive():  # its successor may be a later release
            if work(root):
                forget_all()  # or one job's cohort would count against the next one's memory
                busy = time.monotonic()
                continue
            more_may_come = any(job.status().active for job in jobs.all())
            if not more_may_come or time.monotonic() - busy > _SECONDS_TO_LINGER:
                return
            time.sleep(_POLL_SECONDS / 2)


def work(root: str) -> bool:
    """Do the job whose turn it is, or else help with another's folds.

    Return whether there was work.
    """
    workspace = Workspace(root)
    # Each result has the warnings in its notes. A second thread would take another slot's core.
    with collected_warnings(), one_thread():
        running = _running(workspace)
        # One that has not laid out its folds yet is about to want help.
        wanting = [
            o for o in running if not o.has("folds.json") or wants_help(o, Results(workspace))
        ]
        for job in Jobs(workspace).waiting():
            if any(_goes_before(other, job) for other in wanting):
                continue
            with if_free(job.lock, 0.05) as free:
                if free and not job.cancelled and job.unattended().state == "queued":
                    _lead(workspace, job)
                    return True
        for job in needing_help(workspace)[:1]:
            _help(workspace, job)
            return True
    return False


def _running(workspace: Workspace) -> list[Job]:
    begun = (job for job in Jobs(workspace).all() if job.has("attempt-0"))
    return [job for job in begun if job.status().state == "running"]


def needing_help(workspace: Workspace) -> list[Job]:
    """Return the running cross-validations that have a free fold: first repeats, then the least
    helped.
    """
    wanting = [job for job in _running(workspace) if wants_help(job, Results(workspace))]
    return sorted(
        wanting, key=lambda job: (not job.read("folds").get("first"), job.count("helper-*"))
    )


def _goes_before(running: Job, waiting: Job) -> bool:
    """Return whether a free worker should help the running job before it starts the waiting one.

    Only a first repeat does, and only before the later tasks of its own analysis.
    """
    running_request, waiting_request = running.read("request"), waiting.read("request")
    task, order = running_request.get("task"), list(TASKS)
    return (
        task in TASKS
        and TASKS[task].plan is not None
        and running_request["settings"] == waiting_request.get("settings")
        and waiting_request["task"] in order[order.index(task) + 1 :]
        and running.read("folds").get("first", True)
    )


def _asked(workspace: Workspace, job: Job) -> tuple[Analysis, str]:
    request = job.read("request")
    settings = Settings.from_record(request["settings"])
    owners = Workspace(workspace.root, workspace.owner_of(settings.cohort))
    analysis = Analysis(
        owners, settings, Second(**request["second"]) if "second" in request else None
    )
    if analysis.key(request["task"]) != job.key:
        raise InputError(
            "The cohort's files or this program changed after the request was made. "
            "Try again; if the program was updated, restart it on every machine first."
        )
    return analysis, request["task"]


class _Reporter:
    """Holds the latest progress for the watcher to send, as each write waits for the disk."""

    def __init__(self, job: Job) -> None:
        self._job, self._latest, self._sent = job, Status("running"), Status("absent")

    def note(self, fraction: float, message: str) -> None:
        self._latest = Status("running", float(fraction), message)

    def send(self) -> None:
        if (latest := self._latest) != self._sent:
            with suppress(PermissionError):  # Windows, if something keeps the file open
                self._job.report(latest)
                self._sent = latest


def _lead(workspace: Workspace, job: Job) -> None:
    reporter = _Reporter(job)
    try:
        (job.folder / f"attempt-{job.count('attempt-*')}").touch()
        reporter.note(0, "Reading the cohort")
        reporter.send()
        delete(job.folder / "waiting")
        with _watched(workspace, job, reporter):
            analysis, task = _asked(workspace, job)
            if job.key in Results(workspace):
                pass  # the last worker was killed just after it finished
            elif TASKS[task].plan is not None:
                Folds(job, analysis, task).lead(reporter.note)
            else:
                analysis.compute(task, reporter.note)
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
            Folds(job, *_asked(workspace, job)).help()
    except Exception as error:  # the job's own worker will meet the same, and report it
        _log.warning("a helper stopped: %s", type(error).__name__)


@contextmanager
def _watched(workspace: Workspace, job: Job, reporter: _Reporter | None = None) -> Iterator[None]:
    """End the process if the job is cancelled or passes its limit of time or memory.

    Exiting stops even a long factorisation. The job's own worker passes its reporter. A worker
    that only helps with folds passes none, and also exits for a waiting job.
    """
    finished, config, start = threading.Event(), Config.of(workspace.root), time.monotonic()

    def watch() -> None:
        last_clear = start
        while not finished.wait(_POLL_SECONDS):
            now = time.monotonic()
            excess = _excess(config, now - start)
            if reporter is None:
                waiting = (other for other in Jobs(workspace).all() if other.has("waiting"))
                if all(_goes_before(job, other) for other in waiting):
                    last_clear = now
                if excess or now - last_clear > _SECONDS_TO_YIELD or not job.status().active:
                    os._exit(0)
            elif job.cancelled:
                os._exit(0)
            elif excess:
                _end(job, Status("failed", message=excess))
                os._exit(0)
            else:
                with suppress(OSError):  # the job meets a full disk itself, and says so
                    reporter.send()

    (watcher := threading.Thread(target=watch, daemon=True)).start()
    try:
        yield
    finally:
        finished.set()
        watcher.join()  # or a late report would overwrite the job's last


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
