"""The workspace folder: `cohorts/` and `imports/` are the user's; the rest can be deleted."""

import json
import os
import secrets
import shutil
from functools import lru_cache
from pathlib import Path

from filelock import FileLock

from ..cohort.archives import check_name
from ..cohort.cohort import Cohort
from ..errors import InputError
from ..files import replacing
from . import snapshots
from .examples import EXAMPLES, example

FORMAT_VERSION = 1
ENVIRONMENT_VARIABLE = "GPLVM_WPHM_WORKSPACE"
_OWN = "own:"  # keeps a user's cohort apart from an example of the same name


class Workspace:
    def __init__(self, root: str | os.PathLike[str] | None = None, user: str | None = None) -> None:
        """As `user` sees it; None is the one person at a server with no sign-in."""
        self.user = user
        chosen = (
            root or os.environ.get(ENVIRONMENT_VARIABLE) or Path.home() / "gplvm-wphm-workspace"
        )
        self.root = Path(chosen).expanduser().resolve()
        self.cohorts, self.jobs, self.cache = (
            self.root / name for name in ("cohorts", "jobs", "cache")
        )
        self.imports, self.snapshots = self.root / "imports", self.cache / "cohorts"
        marker = self.root / "workspace.json"
        try:
            if marker.exists():
                self._check_version(marker)
            self.root.mkdir(mode=0o700, parents=True, exist_ok=True)
            for folder in (self.cohorts, self.jobs, self.cache):
                folder.mkdir(mode=0o700, exist_ok=True)
            self.cache.chmod(0o700)  # diskcache unpickles what it finds there
            if not marker.exists():
                with replacing(marker) as stream:
                    stream.write(json.dumps({"version": FORMAT_VERSION}).encode())
        except OSError as error:
            raise InputError(
                f"The workspace {self.root} cannot be used ({error.strerror}). "
                f"Choose another folder with --workspace or {ENVIRONMENT_VARIABLE}."
            ) from error

    @staticmethod
    def _check_version(marker: Path) -> None:
        try:
            newer = json.loads(marker.read_bytes())["version"] > FORMAT_VERSION
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"{marker} is damaged. Restore it, or choose another workspace."
            ) from error
        if newer:
            raise InputError(f"{marker.parent} was written by a later release. Upgrade gplvm-wphm.")

    def cohort_labels(self) -> dict[str, str]:
        """Each cohort's id, and the name to show."""
        return {name: f"{name} (example)" for name in EXAMPLES} | {
            _OWN + name: name for name in self.own_cohorts()
        }

    def cohort(self, cohort_id: str) -> Cohort:
        if cohort_id not in self.cohort_labels():
            raise InputError(
                f"There is no cohort called '{cohort_id}'. Choose one on the Cohort page."
            )
        if cohort_id in EXAMPLES:
            return _example(cohort_id)
        return snapshots.cohort(self.folder_of(cohort_id.removeprefix(_OWN)), self.snapshots)

    @staticmethod
    def owner_of(cohort_id: str) -> str | None:
        """None for an example, and for a cohort in the workspace's own `cohorts/`."""
        owner, slash, _ = cohort_id.removeprefix(_OWN).partition("/")
        return owner if slash else None

    def folder_at(self, cohort_id: str) -> Path | None:
        """Of any cohort that the user may see; None for an example."""
        return None if cohort_id in EXAMPLES else self.folder_of(cohort_id.removeprefix(_OWN))

    @staticmethod
    def id_of(name: str) -> str:
        return _OWN + name

    def own_cohorts(self) -> list[str]:
        return sorted(p.name for p in self.cohorts.iterdir() if p.is_dir() and p.name[0] != ".")

    def folder_of(self, name: str) -> Path:
        if name not in self.own_cohorts():
            raise InputError(f"There is no cohort called '{name}'. Reload the page.")
        return self.cohorts / name

    def check_free(self, name: str, but: Path | None = None) -> None:
        check_name(name, "a cohort")
        if name.casefold() in {p.name.casefold() for p in self.cohorts.iterdir() if p != but}:
            raise InputError(f"There is already a cohort called '{name}'. Choose another name.")

    def adopt(self, folder: Path, name: str) -> None:
        """Make a folder a cohort, in one step that either happens or does not."""
        with FileLock(self.cache / "cohorts.lock"):
            self.check_free(name, but=folder)
            folder.rename(self.cohorts / name)

    def rename_cohort(self, name: str, new_name: str) -> None:
        self.adopt(self.folder_of(name), new_name)
        snapshots.move(self.snapshots, name, new_name)

    def delete_cohort(self, name: str) -> None:
        doomed = self.folder_of(name).rename(self.cohorts / f".deleted-{secrets.token_hex(4)}")
        if doomed.is_symlink():  # what it points to is not the workspace's
            doomed.unlink()
        else:
            shutil.rmtree(doomed)
        snapshots.forget(self.snapshots, name)


_example = lru_cache(maxsize=None)(example)
