"""The queue: job records in `jobs/`, which any process on any machine can read and take from."""

import re
import shutil
import time
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cache

from filelock import FileLock

from ...errors import InputError
from ...files import delete
from ..analysis import Analysis
from ..config import Config
from ..store.folder import Workspace
from ..store.results import Results
from ..tasks import FIT, SECOND, TASKS
from .job import Job, Status, if_free

FORMAT_VERSION = 3  # adds `second`
_ID = re.compile(r"\d{12}-\d{20}-[0-9a-f]{32}")
_KEPT_SECONDS = {"done": 60, "absent": 600}  # and a day for the rest, which say what went wrong
_SECONDS_TO_STOP = 10


class Jobs:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._folder = workspace, workspace.jobs
        self._results, self.trouble_file = Results(workspace), workspace.jobs / "trouble.txt"

    def all(self, key: str = "") -> list[Job]:
        """Return every job, or those for one result, in the order in which they are served."""
        names = sorted(path.name for path in self._folder.glob(f"*{key}"))
        return [Job(self._folder / name) for name in names if _ID.fullmatch(name)]

    def waiting(self) -> list[Job]:
        """Return the jobs that a worker could start now."""
        queued = [job for job in self.all() if job.status().state == "queued"]
        return [job for job in queued if not self._is_held_up(job)]

    def _is_held_up(self, job: Job) -> bool:
        """Return whether the result that a job starts from is still on its way."""
        needed = job.read("request").get("after", "")
        return bool(needed) and any(other.status().active for other in self.all(needed))

    def trouble(self) -> str:
        """Return what the dispatcher last found to be stopping work from starting."""
        try:
            return self.trouble_file.read_text()
        except OSError:
            return ""

    def status(self, key: str) -> Status:
        return self.statuses({key: key})[key]

    def statuses(self, keys: Mapping[str, str]) -> dict[str, Status]:
        """Return the status of each named key, from one listing of the queue."""
        jobs = self.all()
        latest = {job.key: job for job in sorted(jobs, key=lambda job: job.folder.name[13:])}
        waiting = cache(lambda: [job.folder.name for job in jobs if job.has("waiting")])
        return {name: self._status(key, latest.get(key), waiting) for name, key in keys.items()}

    def _status(self, key: str, job: Job | None, waiting: Callable[[], list[str]]) -> Status:
        status = job.status() if job else Status("absent")
        if key in self._results:  # asked second, or a job that ends just now would seem absent
            return Status("done", 1.0)
        if job is None or not status.active:
            return Status("absent") if status.state == "done" else status
        message = status.message
        if status.state == "queued" and self._is_held_up(job):
            needed = TASKS[job.read("request").get("task", FIT)].needs or FIT
            message = self.trouble() or f"Waiting for the {TASKS[needed].label.lower()}"
        elif status.state == "queued":
            place = 1 + sum(name < job.folder.name for name in waiting())
            message = self.trouble() or message or f"Waiting: number {place} in the queue"
        if not job.wish_of(self._workspace.user).exists():
            message += " (for someone else)"
        return replace(status, message=message)

    def submit(self, analysis: Analysis, task: str) -> str | None:
        """Queue a task, and return the job's id; None if the result exists or is on its way.

        Each job takes the turn after its asker's last one, or else the turn now being served. So
        people alternate, however many jobs one of them asks for.
        """
        analysis.check_current()
        key, user, config = (
            analysis.key(task),
            self._workspace.user,
            Config.of(self._workspace.root),
        )
        with FileLock(self._folder / "submit.lock"):
            active = [job for job in self.all() if job.status().active]
            for job in active:
                if job.key == key:
                    job.wish_of(user).touch()
                    return None
            if key in self._results:
                return None
            users_turns = [job.turn for job in active if job.wish_of(user).exists()]
            _check_room(len(users_turns), len(active), config)
            turn = (
                users_turns[-1] + 1 if users_turns else min((job.turn for job in active), default=0)
            )
            job = Job(self._folder / f"{turn:012d}-{time.time_ns():020d}-{key}")
            job.folder.mkdir()
            settings = asdict(analysis.settings)
            request = {"version": FORMAT_VERSION, "task": task, "settings": settings}
            if task == SECOND and analysis.second is not None:
                request["second"] = asdict(analysis.second)
            needed = TASKS[task].needs
            job.write("request", request | {"after": needed is not None and analysis.key(needed)})
            job.wish_of(user).touch()
            if not self._is_held_up(job):  # or workers would leave their folds for it in vain
                (job.folder / "waiting").touch()
            job.report(Status("queued"))  # last, as it is what makes the folder a job
        return job.folder.name

    def cancel(self, key: str = "") -> None:
        """Withdraw this user's request. The work goes on if someone else asked for it too."""
        with FileLock(self._folder / "submit.lock"):
            for job in self.all(key):
                delete(job.wish_of(self._workspace.user))
                if job.cancelled:
                    delete(job.folder / "waiting")

    def withdraw_all(self) -> None:
        self.cancel()

    def erase(self, keys: Collection[str]) -> None:
        """Stop these jobs whoever asked for them, and wait until they can write no more."""
        jobs = [job for job in self.all() if job.key in keys]
        for job in jobs:
            for wish in job.folder.glob("wanted-*"):
                delete(wish)
        for job in jobs:
            for lock in job.folder.glob("*.lock"):
                with if_free(lock, _SECONDS_TO_STOP):
                    pass
            with suppress(OSError):
                delete(job.folder)

    def follow(self, cohort: str, new_id: str) -> None:
        """Point the jobs of a cohort at its new id."""
        for job in self.all():
            request = job.read("request")
            for field in ("settings", "second"):
                if request.get(field, {}).get("cohort") == cohort:
                    request[field]["cohort"] = new_id
                    job.write("request", request)

    def forget_old(self) -> None:
        for job in self.all():
            with suppress(OSError):
                status, age = job.status(), time.time() - job.folder.stat().st_mtime
                if not status.active and age > _KEPT_SECONDS.get(status.state, 24 * 3600):
                    shutil.rmtree(job.folder)


def _check_room(users_jobs: int, all_jobs: int, config: Config) -> None:
    if users_jobs >= config.queue_limit_each:
        raise InputError(
            f"You have {users_jobs} jobs waiting or running, which is the limit. Let some "
            "finish, or cancel some; then ask for the rest."
        )
    if all_jobs >= config.queue_limit:
        raise InputError(f"The queue is full, with {all_jobs} jobs. Try again when it is shorter.")
