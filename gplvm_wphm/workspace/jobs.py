"""Job records. A job is a folder: its record, a lock that its worker holds, and a cancel flag."""

import json
import re
import shutil
import time
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ..files import replacing
from .analysis import Analysis
from .results import Results
from .workspace import Workspace

FORMAT_VERSION = 1
_ID = re.compile(r"\d{20}-[0-9a-f]{32}")  # the time of submission, then the result's key
_SECONDS_TO_START = 90
_LOST = (
    "The process doing this work stopped before it finished. The server may have been restarted, "
    "or run out of memory. Try again, with fewer dimensions if it recurs."
)


@dataclass(frozen=True)
class Status:
    state: str  # absent, starting, queued, running, done, failed or cancelled
    fraction: float = 0.0
    message: str = ""

    @property
    def active(self) -> bool:
        return self.state in ("starting", "queued", "running")


@dataclass(frozen=True)
class Job:
    folder: Path

    @property
    def key(self) -> str:
        return self.folder.name.split("-")[1]

    @property
    def cancelled(self) -> bool:
        return (self.folder / "cancel").exists()

    def cancel(self) -> None:
        (self.folder / "cancel").touch()

    def worker_lock(self) -> FileLock:
        return FileLock(self.folder / "worker.lock")

    def request(self) -> dict[str, Any]:
        return json.loads((self.folder / "request.json").read_bytes())

    def write(self, name: str, content: dict[str, Any]) -> None:
        with replacing(self.folder / f"{name}.json") as stream:
            stream.write(json.dumps(content).encode())

    def report(self, status: Status) -> None:
        self.write("status", asdict(status))

    def reported(self) -> Status:
        try:
            return Status(**json.loads((self.folder / "status.json").read_bytes()))
        except (OSError, ValueError):
            return Status("absent")

    def status(self) -> Status:
        """What the worker last reported, unless it was cancelled or is gone."""
        status = self.reported()
        if not status.active:
            return status
        if self.cancelled:
            return Status("cancelled")
        if status.state == "starting":
            waited = time.time() - int(self.folder.name[:20]) / 1e9
            return status if waited < _SECONDS_TO_START else Status("failed", message=_LOST)
        try:
            with self.worker_lock().acquire(timeout=0):
                status = self.reported()  # it may have finished since the first look
                return Status("failed", message=_LOST) if status.active else status
        except Timeout:
            return status


class Jobs:
    def __init__(self, workspace: Workspace) -> None:
        self._folder = workspace.jobs
        self._results = Results(workspace)

    def all(self, key: str = "*") -> list[Job]:
        """Oldest first."""
        return [
            Job(path) for path in sorted(self._folder.glob(f"*-{key}")) if _ID.fullmatch(path.name)
        ]

    def find(self, job_id: str) -> Job | None:
        return next((job for job in self.all() if job.folder.name == job_id), None)

    def status(self, key: str) -> Status:
        jobs = self.all(key)
        status = jobs[-1].status() if jobs else Status("absent")
        if key in self._results:
            return Status("done", 1.0)
        return Status("absent") if status.state == "done" else status

    def submit(self, analysis: Analysis, task: str) -> str | None:
        """A new job's id, for a worker; None if the result exists or is on its way."""
        key = analysis.key(task)
        with FileLock(self._folder / "submit.lock"):
            status = self.status(key)
            if status.active or status.state == "done":
                return None
            self._forget_old()
            job = Job(self._folder / f"{time.time_ns():020d}-{key}")
            job.folder.mkdir(parents=True)
            job.write(
                "request",
                {"version": FORMAT_VERSION, "task": task, "settings": asdict(analysis.settings)},
            )
            job.report(Status("starting", message="Starting"))
        return job.folder.name

    def cancel(self, key: str) -> None:
        for job in self.all(key):
            job.cancel()

    def _forget_old(self) -> None:
        for job in self.all():
            if time.time() - job.folder.stat().st_mtime > 24 * 3600 and not job.status().active:
                shutil.rmtree(job.folder, ignore_errors=True)
