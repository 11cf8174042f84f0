"""Run records: which settings were analysed, when, and on what. They hold no patient values."""

import json
import secrets
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from filelock import FileLock

from ... import __version__
from ...errors import InputError
from ...files import delete, patiently, replacing
from ..analysis import TASKS, Analysis, result_key
from ..computation import COMPUTATION_VERSION
from ..queue.job import Status
from ..queue.schedule import Jobs
from ..settings import Settings
from .examples import EXAMPLES
from .folder import Workspace
from .results import Results
from .snapshots import key_of

FORMAT_VERSION = 2  # has settings that version 1 lacked; see `Settings.from_record`


@dataclass(frozen=True)
class Run:
    id: str
    user: str | None
    settings: Settings  # with `code` set if the computation has changed since
    started: datetime
    release: str
    code: str  # the computation's version; in version 1, a hash of the source
    data: str  # the cohort's fingerprint
    files: str  # a hash of the files' sizes and times: while it holds, the cohort is unchanged
    keys: dict[str, str]  # of each task's job and result


class Runs:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._folder = workspace, workspace.root / "runs"

    def record(self, analysis: Analysis) -> None:
        """Note that the user asked for this analysis, unless they already have."""
        analysis.check_current()
        self._folder.mkdir(mode=0o700, exist_ok=True)
        user, settings, data = (
            self._workspace.user,
            analysis.settings,
            analysis.whole_cohort.fingerprint,
        )
        with self._lock():
            if (user, settings, data) not in [(r.user, r.settings, r.data) for r in self.all()[0]]:
                keys, files = (
                    {task: analysis.key(task) for task in TASKS},
                    self._files(settings.cohort),
                )
                now = datetime.now(UTC)
                self._write(
                    Run(
                        secrets.token_hex(8),
                        user,
                        settings,
                        now,
                        __version__,
                        COMPUTATION_VERSION,
                        data,
                        files,
                        keys,
                    )
                )

    def _lock(self) -> FileLock:
        return FileLock(self._workspace.jobs / "runs.lock")

    def _write(self, run: Run) -> None:
        record: dict[str, Any] = (
            {"version": FORMAT_VERSION} | asdict(run) | {"started": run.started.isoformat()}
        )
        del record["id"], record["settings"]["code"]
        with replacing(self._folder / f"{run.id}.json") as stream:
            stream.write(json.dumps(record, indent=1).encode())

    def _everyones(self) -> tuple[list[Run], list[str]]:
        runs, problems = [], []
        for path in sorted(self._folder.glob("[!.]*.json")):
            try:
                runs.append(_read(path))
            except InputError as error:
                problems += [str(error)] * path.exists()
        return sorted(runs, key=lambda run: run.started, reverse=True), problems

    def all(self) -> tuple[list[Run], list[str]]:
        """The runs that the user may see, newest first, and a message for each unreadable record.

        Whoever may see a cohort sees its runs. A run of an example is private to its starter.
        """
        (runs, problems), workspace = self._everyones(), self._workspace
        labels = workspace.cohort_labels()

        def visible(run: Run) -> bool:
            cohort = run.settings.cohort
            if cohort in EXAMPLES:
                return run.user == workspace.user
            return cohort in labels or workspace.owner_of(cohort) == workspace.user

        return list(filter(visible, runs)), problems

    def find(self, wanted: str | None) -> Run | None:
        return next((run for run in self.all()[0] if run.id == wanted), None)

    def release_of(self, code: str) -> str:
        """The release that an earlier computation belonged to; empty for the current one."""
        releases = (run.release for run in self._everyones()[0] if run.code == code)
        return next(releases, "of an unknown release") if code else ""

    def statuses(self, run: Run) -> dict[str, Status]:
        jobs = Jobs(self._workspace)
        return {task: jobs.status(key) for task, key in run.keys.items()}

    def outdated(self, run: Run) -> str | None:
        """Why the run's results cannot be shown with its cohort as that is now."""
        cohort = run.settings.cohort
        if cohort not in self._workspace.cohort_labels():
            return "Its cohort was deleted"
        try:
            if run.files == self._files(cohort):
                return None
            same = self._workspace.cohort(cohort).fingerprint == run.data
        except (InputError, OSError):
            same = False
        return None if same else "Its cohort has changed since"

    def may_remove(self, run: Run) -> bool:
        return self._workspace.user in (
            run.user,
            self._workspace.owner_of(run.settings.cohort) or run.user,
        )

    def remove(self, run: Run) -> None:
        """Delete a run with its jobs and results, apart from those that another run shares."""
        if not self.may_remove(run):
            raise InputError(
                "Only the person who started a run, or its cohort's owner, can remove it."
            )
        with self._lock():
            self._discard([run])
        self._workspace.log("remove run", cohort=run.settings.cohort)

    def _discard(self, runs: list[Run]) -> None:
        """Delete results before records, so that a crash leaves no result without its run."""
        self._forget_unshared(runs)
        for run in runs:
            delete(self._folder / f"{run.id}.json")

    def _forget_unshared(self, runs: list[Run]) -> None:
        others = [other for other in self._everyones()[0] if other not in runs]
        keys = {key for run in runs for key in run.keys.values()}
        keys -= {key for other in others for key in other.keys.values()}
        Jobs(self._workspace).erase(keys)
        for key in keys:
            Results(self._workspace).forget(key)

    def _of(self, cohort: str) -> list[Run]:
        return [run for run in self._everyones()[0] if run.settings.cohort == cohort]

    def remove_all_of(self, cohort: str) -> None:
        """Delete every run of a cohort, whoever started it."""
        with self._lock():
            self._discard(self._of(cohort))

    def follow(self, cohort: str, new_id: str) -> None:
        """Carry a cohort's runs, results and jobs over to its new name or owner."""
        owner, results = self._workspace.owner_of(new_id), Results(self._workspace)
        with self._lock():
            runs = self._of(cohort)
            for run in runs:
                settings = replace(run.settings, cohort=new_id)
                keys = run.keys
                if owner != self._workspace.owner_of(cohort):
                    keys = {task: result_key(task, settings, run.data) for task in TASKS}
                    for task in TASKS:
                        results.copy(run.keys[task], keys[task])
                self._write(replace(run, settings=settings, user=run.user or owner, keys=keys))
            Jobs(self._workspace).follow(cohort, new_id)
            self._forget_unshared(runs)

    def _files(self, cohort: str) -> str:
        folder = self._workspace.folder_at(cohort)
        return key_of(folder) if folder else cohort


def _read(path: Path) -> Run:
    try:
        record = json.loads(patiently(path.read_bytes))
        if record["version"] <= FORMAT_VERSION:
            earlier = "" if record["code"] == COMPUTATION_VERSION else record["code"]
            settings = Settings.from_record(record["settings"] | {"code": earlier})
            keys = {  # a task may be newer than the record
                task: str(record["keys"].get(task) or result_key(task, settings, record["data"]))
                for task in TASKS
            }
            return Run(
                path.stem,
                record.get("user"),
                settings,
                datetime.fromisoformat(record["started"]).astimezone(),
                keys=keys,
                **{name: str(record[name]) for name in ("release", "code", "data", "files")},
            )
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"runs/{path.name} is damaged, so it is not listed. Restore it or delete it."
        ) from error
    raise InputError(f"runs/{path.name} was written by a later release. Upgrade gplvm-wphm.")
