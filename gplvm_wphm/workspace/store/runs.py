"""Run records: which settings were analysed, when, and on what. They hold no patient values."""

import json
import secrets
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from filelock import FileLock

from ... import __version__
from ...errors import InputError
from ...files import delete, patiently, replacing
from ..analysis import Analysis, result_key
from ..computation import COMPUTATION_VERSION
from ..queue.job import Status
from ..queue.schedule import Jobs
from ..second import Second
from ..settings import Settings
from ..tasks import FIT, RUN_TASKS
from .examples import EXAMPLES
from .folder import Workspace
from .results import Results
from .snapshots import key_of

# Version 2 has settings that version 1 lacked (see `Settings.from_record`), and 3 adds `seconds`.
FORMAT_VERSION = 3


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
    seconds: tuple[Second, ...] = ()  # the cohorts that its model was validated on

    def all_keys(self) -> list[str]:
        return [*self.keys.values(), *(second.key(self.keys[FIT]) for second in self.seconds)]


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
            runs = {(run.user, run.settings, run.data): run for run in self.all()[0]}
            run = recorded = runs.get((user, settings, data))
            if run is None:
                run = Run(
                    secrets.token_hex(8),
                    user,
                    settings,
                    datetime.now(UTC),
                    __version__,
                    COMPUTATION_VERSION,
                    data,
                    self._files(settings.cohort),
                    {task: analysis.key(task) for task in RUN_TASKS},
                )
            if analysis.second is not None and analysis.second not in run.seconds:
                run = replace(run, seconds=(*run.seconds, analysis.second))
            if run != recorded:
                self._write(run)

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
        """Return the runs that the user may see, newest first, and a message for each unreadable
        record.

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
        """Return the release that an earlier computation belonged to; empty for the current one."""
        releases = (run.release for run in self._everyones()[0] if run.code == code)
        return next(releases, "of an unknown release") if code else ""

    def statuses(self, run: Run) -> dict[str, Status]:
        return Jobs(self._workspace).statuses(run.keys)

    def outdated(self, run: Run) -> str | None:
        """Return why the run's results cannot be shown with its cohort as that is now."""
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

    def _forget_unshared(self, runs: list[Run], successors: Iterable[Run] = ()) -> None:
        """Delete these runs' jobs and results, except those that another or a successor has."""
        others = [*successors, *(other for other in self._everyones()[0] if other not in runs)]
        keys = {key for run in runs for key in run.all_keys()}
        keys -= {key for other in others for key in other.all_keys()}
        Jobs(self._workspace).erase(keys)
        for key in keys:
            Results(self._workspace).forget(key)

    def _of(self, cohort: str) -> list[Run]:
        return [run for run in self._everyones()[0] if run.settings.cohort == cohort]

    def _validated_on(self, cohort: str) -> list[Run]:
        return [
            r for r in self._everyones()[0] if any(second.cohort == cohort for second in r.seconds)
        ]

    def remove_all_of(self, cohort: str) -> None:
        """Delete every run of a cohort, and every validation on it, whoever started them."""
        with self._lock():
            self._discard(self._of(cohort))
            runs = self._validated_on(cohort)
            successors = [
                replace(
                    run, seconds=tuple(second for second in run.seconds if second.cohort != cohort)
                )
                for run in runs
            ]
            self._forget_unshared(runs, successors)
            for run in successors:
                self._write(run)

    def follow(self, cohort: str, new_id: str) -> None:
        """Carry a cohort's runs, results and jobs over to its new name or owner."""
        results = Results(self._workspace)
        with self._lock():
            runs = [
                *{run.id: run for run in self._of(cohort) + self._validated_on(cohort)}.values()
            ]
            for run in runs:
                moved = _moved(run, cohort, new_id)
                for key, new_key in zip(run.all_keys(), moved.all_keys(), strict=True):
                    if key != new_key:
                        results.copy(key, new_key)
                self._write(moved)
            Jobs(self._workspace).follow(cohort, new_id)
            self._forget_unshared(runs)

    def _files(self, cohort: str) -> str:
        folder = self._workspace.folder_at(cohort)
        return key_of(folder) if folder else cohort


def _moved(run: Run, cohort: str, new_id: str) -> Run:
    seconds = (
        replace(second, cohort=new_id) if second.cohort == cohort else second
        for second in run.seconds
    )
    run = replace(run, seconds=tuple(seconds))
    if run.settings.cohort != cohort:
        return run
    owner, keys = Workspace.owner_of(new_id), run.keys
    settings = replace(run.settings, cohort=new_id)
    if owner != Workspace.owner_of(cohort):
        keys = {task: result_key(task, settings, run.data) for task in RUN_TASKS}
    return replace(run, settings=settings, user=run.user or owner, keys=keys)


def _read(path: Path) -> Run:
    try:
        record = json.loads(patiently(path.read_bytes))
        if record["version"] <= FORMAT_VERSION:
            earlier = "" if record["code"] == COMPUTATION_VERSION else record["code"]
            settings = Settings.from_record(record["settings"] | {"code": earlier})
            keys = {  # a task may be newer than the record
                task: str(record["keys"].get(task) or result_key(task, settings, record["data"]))
                for task in RUN_TASKS
            }
            return Run(
                path.stem,
                record.get("user"),
                settings,
                datetime.fromisoformat(record["started"]).astimezone(),
                keys=keys,
                seconds=tuple(Second(**second) for second in record.get("seconds", ())),
                **{name: str(record[name]) for name in ("release", "code", "data", "files")},
            )
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"runs/{path.name} is damaged, so it is not listed. Restore it or delete it."
        ) from error
    raise InputError(f"runs/{path.name} was written by a later release. Upgrade gplvm-wphm.")
