"""Run records: which settings were analysed, when, and on what. They hold no patient values."""

import json
import secrets
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock

from .. import __version__
from ..errors import InputError
from ..files import replacing
from .analysis import CODE_VERSION, TASKS, Analysis
from .examples import EXAMPLES
from .jobs import Jobs, Status
from .results import Results
from .settings import Settings
from .snapshots import key_of
from .workspace import Workspace

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Run:
    id: str
    settings: Settings
    started: datetime
    release: str
    code: str
    data: str  # the cohort's fingerprint
    files: str  # while this holds, the cohort need not be read to know that it is unchanged
    keys: dict[str, str]  # of each task's job and result


class Runs:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._folder = workspace, workspace.root / "runs"

    def record(self, analysis: Analysis) -> None:
        """Asking again for the same analysis keeps its first record."""
        self._folder.mkdir(mode=0o700, exist_ok=True)
        wanted = (analysis.settings, analysis.whole_cohort._fingerprint, CODE_VERSION)
        with FileLock(self._workspace.jobs / "runs.lock"):
            if wanted not in [(run.settings, run.data, run.code) for run in self.all()[0]]:
                self._write(analysis)

    def _write(self, analysis: Analysis) -> None:
        record = {
            "version": FORMAT_VERSION,
            "settings": asdict(analysis.settings),
            "started": datetime.now(UTC).isoformat(),
            "release": __version__,
            "code": CODE_VERSION,
            "data": analysis.whole_cohort._fingerprint,
            "files": self._files(analysis.settings.cohort),
            "keys": {task: analysis.key(task) for task in TASKS},
        }
        with replacing(self._folder / f"{secrets.token_hex(8)}.json") as stream:
            stream.write(json.dumps(record, indent=1).encode())

    def all(self) -> tuple[list[Run], list[str]]:
        """Newest first, and what is wrong with any record that cannot be read."""
        runs, problems = [], []
        for path in sorted(self._folder.glob("[!.]*.json")):
            try:
                runs.append(self._following_renames(_read(path)))
            except InputError as error:
                problems.append(str(error))
        return sorted(runs, key=lambda run: run.started, reverse=True), problems

    def _following_renames(self, run: Run) -> Run:
        labels = self._workspace.cohort_labels()
        for cohort in labels if run.settings.cohort not in labels else ():
            with suppress(OSError, InputError):
                if self._files(cohort) == run.files:
                    return replace(run, settings=replace(run.settings, cohort=cohort))
        return run

    def find(self, wanted: str | None) -> Run | None:
        return next((run for run in self.all()[0] if run.id == wanted), None)

    def statuses(self, run: Run) -> dict[str, Status]:
        jobs = Jobs(self._workspace)
        return {task: jobs.status(key) for task, key in run.keys.items()}

    def outdated(self, run: Run) -> str | None:
        """Why the run's results are not those that its settings would give now."""
        cohort = run.settings.cohort
        if cohort not in self._workspace.cohort_labels():
            return "Its cohort was deleted"
        if run.code != CODE_VERSION:
            return "The program has changed since"
        try:
            if run.files == self._files(cohort):
                return None
            same = self._workspace.cohort(cohort)._fingerprint == run.data
        except (InputError, OSError):
            same = False
        return None if same else "Its cohort has changed since"

    def remove(self, run: Run) -> None:
        """With its jobs and results, apart from those that another run shares."""
        shared = {
            key for other in self.all()[0] if other.id != run.id for key in other.keys.values()
        }
        for key in set(run.keys.values()) - shared:
            Jobs(self._workspace).cancel(key)
            Results(self._workspace).forget(key)
        (self._folder / f"{run.id}.json").unlink(missing_ok=True)

    def _files(self, cohort: str) -> str:
        folder = cohort_folder(self._workspace, cohort)
        return key_of(folder) if folder else cohort


def cohort_folder(workspace: Workspace, cohort: str) -> Path | None:
    """Where one of the user's own cohorts is; None for an example."""
    return None if cohort in EXAMPLES else workspace.folder_of(cohort.partition(":")[2])


def _read(path: Path) -> Run:
    try:
        record = json.loads(path.read_bytes())
        if record["version"] <= FORMAT_VERSION:
            return Run(
                path.stem,
                Settings.parse(record["settings"]),
                datetime.fromisoformat(record["started"]).astimezone(),
                keys={task: str(record["keys"].get(task, "none")) for task in TASKS},
                **{name: str(record[name]) for name in ("release", "code", "data", "files")},
            )
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"runs/{path.name} is damaged, so it is not listed. Restore it or delete it."
        ) from error
    raise InputError(f"runs/{path.name} was written by a later release. Upgrade gplvm-wphm.")
