"""One job. It is a folder: its request, its status, locks that its workers hold, and flags."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

from filelock import FileLock, Timeout

from ...files import patiently, replacing

ATTEMPTS = 3
_LOST = (
    f"The process doing this work stopped before it finished, {ATTEMPTS} times. The server may "
    "have been restarted, or run out of memory. Try again, with fewer dimensions if it recurs."
)
_FULL = (
    "The server's disk is full or cannot be written to, so the result was not kept. Nothing saved "
    "before is harmed. Make room, for instance by removing old runs, and try again."
)


@dataclass(frozen=True)
class Status:
    state: str  # absent, queued, running, done, failed or cancelled
    fraction: float = 0.0
    message: str = ""

    @property
    def active(self) -> bool:
        return self.state in ("queued", "running")


@contextmanager
def if_free(lock: Path, patience: float = 0.0) -> Iterator[bool]:
    """Hold the lock unless another process does. The system frees a dead process's locks."""
    file_lock = FileLock(lock)
    with suppress(Timeout):
        file_lock.acquire(timeout=patience, poll_interval=0.01)
    try:
        yield file_lock.is_locked
    finally:
        file_lock.release()


def is_held(lock: Path) -> bool:
    if not lock.exists():
        return False
    with if_free(lock) as free:
        return not free


@dataclass(frozen=True)
class Job:
    folder: Path  # named by its turn, the time of submission and the result's key

    @property
    def turn(self) -> int:
        return int(self.folder.name.split("-")[0])

    @property
    def key(self) -> str:
        return self.folder.name.split("-")[2]

    @property
    def lock(self) -> Path:
        return self.folder / "worker.lock"

    def has(self, flag: str) -> bool:
        return (self.folder / flag).exists()

    def count(self, pattern: str) -> int:
        try:
            return sum(1 for _ in self.folder.glob(pattern))
        except FileNotFoundError:
            return 0

    def wish_of(self, user: str | None) -> Path:
        """Return the path of the flag that says that this user wants the job done."""
        return self.folder / f"wanted-{quote(user or '', safe='')}"

    @property
    def cancelled(self) -> bool:
        """Whether nobody wants the job any more. Cancelling deletes a flag, so it needs no disk."""
        return not self.count("wanted-*")

    def read(self, name: str) -> dict[str, Any]:
        try:
            return json.loads(patiently((self.folder / f"{name}.json").read_bytes))
        except (OSError, ValueError):
            return {}

    def write(self, name: str, content: dict[str, Any]) -> None:
        with replacing(self.folder / f"{name}.json") as stream:
            stream.write(json.dumps(content).encode())

    def report(self, status: Status) -> None:
        self.write("status", asdict(status))

    def report_full_disk(self) -> None:
        """Mark the job as failed by renaming its status file, which works on a full disk."""
        with suppress(FileNotFoundError):
            patiently((self.folder / "status.json").replace, self.folder / "disk-full")

    def _reported(self) -> Status:
        if reported := self.read("status"):
            return Status(**reported)
        return Status("failed", message=_FULL) if self.has("disk-full") else Status("absent")

    def status(self) -> Status:
        """Return the status last reported, unless the job was cancelled or its worker is gone."""
        status = self._reported()
        if status.active and self.cancelled:
            return Status("cancelled")
        if status.state != "running" or is_held(self.lock):
            return status
        return self.unattended()

    def unattended(self) -> Status:
        """Return the status of a job that no worker holds.

        If it says that it is running, it was interrupted.
        """
        status = self._reported()
        if status.state != "running":
            return status
        if self.count("attempt-*") >= ATTEMPTS:
            return Status("failed", message=_LOST)
        return Status("queued", status.fraction, "Interrupted; it will carry on shortly")
