"""The workspace folder: `cohorts/` is the user's; `jobs/` and `cache/` can always be deleted."""

import json
import os
from functools import lru_cache
from pathlib import Path

from ..cohort.cohort import Cohort
from ..cohort.reader import read_cohort
from ..errors import InputError
from ..files import replacing
from .examples import EXAMPLES, example

FORMAT_VERSION = 1
ENVIRONMENT_VARIABLE = "GPLVM_WPHM_WORKSPACE"
_OWN = "own:"  # keeps a user's cohort apart from an example of the same name


class Workspace:
    def __init__(self, root: str | os.PathLike[str] | None = None) -> None:
        chosen = (
            root or os.environ.get(ENVIRONMENT_VARIABLE) or Path.home() / "gplvm-wphm-workspace"
        )
        self.root = Path(chosen).expanduser().resolve()
        self.cohorts, self.jobs, self.cache = (
            self.root / name for name in ("cohorts", "jobs", "cache")
        )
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
        folders = sorted(p.name for p in self.cohorts.iterdir() if p.is_dir() and p.name[0] != ".")
        return {name: f"{name} (example)" for name in EXAMPLES} | {
            _OWN + name: name for name in folders
        }

    def cohort(self, cohort_id: str) -> Cohort:
        if cohort_id not in self.cohort_labels():
            raise InputError(
                f"There is no cohort called '{cohort_id}'. Choose one on the Cohort page."
            )
        if cohort_id in EXAMPLES:
            return _example(cohort_id)
        folder = self.cohorts / cohort_id.removeprefix(_OWN)
        stats = {path.name: path.stat() for path in folder.iterdir() if path.is_file()}
        return _read(
            folder, frozenset((name, s.st_mtime_ns, s.st_size) for name, s in stats.items())
        )


_example = lru_cache(maxsize=None)(example)


@lru_cache(maxsize=4)
def _read(folder: Path, files: frozenset[tuple[str, int, int]]) -> Cohort:
    """`files` is only a cache key, so that an edited cohort is read again."""
    return read_cohort(folder)
