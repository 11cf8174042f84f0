"""The workspace folder as one user sees it: the examples, their cohorts, and those shared."""

import os
import secrets
import tempfile
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from filelock import FileLock

from ...cohort.cohort import Cohort
from ...cohort.formats.parsing.unpacking import check_name
from ...errors import InputError, some
from ...files import delete, patiently, sync_folder
from ..access import audit, sharing
from ..access.accounts import check_user_name
from . import snapshots
from .examples import EXAMPLES, example
from .privacy import make_private
from .records import read_record, write_record

FORMAT_VERSION = 2
ENVIRONMENT_VARIABLE = "GPLVM_WPHM_WORKSPACE"
_OWN = "own:"  # keeps a user's cohort apart from an example of the same name
_DELETED = ".deleted-"


class Workspace:
    def __init__(self, root: str | os.PathLike[str] | None = None, user: str | None = None) -> None:
        """Open the folder as `user` sees it. The user is None on a server with no sign-in."""
        self.user = None if user is None else check_user_name(user)
        chosen = (
            root or os.environ.get(ENVIRONMENT_VARIABLE) or Path.home() / "gplvm-wphm-workspace"
        )
        self.root = Path(chosen).expanduser().resolve()
        self.jobs, self.cache = self.root / "jobs", self.root / "cache"
        self._home, self.snapshots = self._home_of(user), self._snapshots_of(user)
        self.cohorts, self.imports = self._home / "cohorts", self._home / "imports"
        marker = self.root / "workspace.json"
        try:
            record = read_record(marker, FORMAT_VERSION)
            for folder in (self.root, self._home, self.cohorts, self.jobs, self.cache):
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            make_private(self.cache)  # diskcache unpickles what it finds there
            if record is None or record["version"] < FORMAT_VERSION:  # version 2 only adds files
                write_record(marker, FORMAT_VERSION)
        except OSError as error:
            raise InputError(
                f"The workspace {self.root} cannot be used ({error.strerror}). "
                f"Choose another folder with --workspace or {ENVIRONMENT_VARIABLE}."
            ) from error

    def _home_of(self, owner: str | None) -> Path:
        return self.root if owner is None else self.root / "people" / owner

    def _snapshots_of(self, owner: str | None) -> Path:
        return self.cache / "cohorts" if owner is None else self.cache / "people" / owner

    def _people(self) -> list[str]:
        return sorted(path.parent.name for path in self.root.glob("people/*/cohorts"))

    def check_writable(self) -> None:
        with tempfile.TemporaryFile(dir=self.root, buffering=0) as probe:
            probe.write(bytes(4096))

    def log(self, action: str, **about: str) -> None:
        """Add to the audit log, which only a server with sign-in keeps."""
        if self.user is not None:
            audit.record(self.root, self.user, action, **about)

    def cohort_labels(self) -> dict[str, str]:
        """Return the id of each cohort that the user may see, and the name to show."""
        labels = {name: f"{name} (example)" for name in EXAMPLES}
        labels |= {self.id_of(name): name for name in self.own_cohorts()}
        for owner in self._people() if self.user else ():
            for name in sharing.shared(self._home_of(owner)) if owner != self.user else ():
                labels[f"{_OWN}{owner}/{name}"] = f"{name} (shared by {owner})"
        return labels

    def cohort(self, cohort_id: str) -> Cohort:
        if (folder := self.folder_at(cohort_id)) is None:
            return _example(cohort_id)
        return snapshots.cohort(folder, self._snapshots_of(self.owner_of(cohort_id)))

    @staticmethod
    def owner_of(cohort_id: str) -> str | None:
        """Return the account that owns a cohort; None for an example or on a server with no
        sign-in.
        """
        owner, slash, _ = cohort_id.removeprefix(_OWN).partition("/")
        return owner if slash else None

    def folder_at(self, cohort_id: str) -> Path | None:
        """Return the folder of any cohort that the user may see; None for an example."""
        if cohort_id in EXAMPLES:
            return None
        if cohort_id not in self.cohort_labels():  # the same words whether or not it exists
            unshared = ", or it is not shared with you" if self.user else ""
            raise InputError(
                f"There is no cohort called '{cohort_id}'{unshared}. Choose one on the Cohort page."
            )
        name = cohort_id.removeprefix(_OWN).rpartition("/")[2]
        return self._home_of(self.owner_of(cohort_id)) / "cohorts" / name

    def id_of(self, name: str) -> str:
        """Return the id of one of the user's own cohorts."""
        return _OWN + name if self.user is None else f"{_OWN}{self.user}/{name}"

    def own_cohorts(self) -> list[str]:
        return sorted(p.name for p in self.cohorts.iterdir() if p.is_dir() and p.name[0] != ".")

    def folder_of(self, name: str) -> Path:
        """Return the folder of one of the user's cohorts, the only ones that they may change."""
        if name not in self.own_cohorts():
            raise InputError(f"There is no cohort called '{name}'. Reload the page.")
        return self.cohorts / name

    def shared_cohorts(self) -> list[str]:
        """Return the user's cohorts that everyone with an account may see."""
        return sharing.shared(self._home)

    def share(self, name: str, shared: bool = True) -> None:
        if self.user is None:
            raise InputError("Sharing needs accounts. Add one with: gplvm-wphm users add NAME")
        with self._lock():
            sharing.mark(self._home, self.folder_of(name).name, shared)
        self.log("share" if shared else "unshare", cohort=self.id_of(name))

    def check_free(self, name: str, but: Path | None = None) -> None:
        check_name(name, "a cohort")
        if name.casefold() in {p.name.casefold() for p in self.cohorts.iterdir() if p != but}:
            raise InputError(f"There is already a cohort called '{name}'. Choose another name.")

    def _lock(self) -> FileLock:
        return FileLock(self.root / ".cohorts.lock")

    def adopt(self, folder: Path, name: str) -> None:
        """Make a folder a cohort, in one step that either happens or does not."""
        with self._lock():
            self.check_free(name, but=folder)
            renamed = folder.parent == self.cohorts
            sharing.mark(self._home, name, renamed and folder.name in self.shared_cohorts())
            patiently(folder.rename, self.cohorts / name)
            sync_folder(self.cohorts)
            with suppress(OSError):
                sharing.prune(self._home)

    def rename_cohort(self, name: str, new_name: str) -> None:
        self.adopt(self.folder_of(name), new_name)
        snapshots.move(self.snapshots, name, new_name)
        self.log("rename", cohort=self.id_of(name), to=self.id_of(new_name))

    def give_cohort(self, name: str, receiver: "Workspace") -> None:
        """Move a cohort to another account, where it is not shared."""
        receiver.adopt(self.folder_of(name), name)
        self._forget(name)

    def delete_cohort(self, name: str) -> None:
        with self._lock():
            doomed = self.cohorts / (_DELETED + secrets.token_hex(4))
            patiently(self.folder_of(name).rename, doomed)
        try:
            delete(doomed)
        finally:
            self._forget(name)
            self.log("delete", cohort=self.id_of(name))

    def _forget(self, name: str) -> None:
        snapshots.forget(self.snapshots, name)
        with suppress(OSError), self._lock():
            sharing.prune(self._home)

    def hidden_by_sign_in(self) -> str:
        """Say which cohorts sign-in hides for want of an owner, or return "" if there are none."""
        names = Workspace(self.root).own_cohorts()
        remedy = "Give each to an account with: gplvm-wphm users give NAME COHORT"
        return f"Hidden, as they have no owner: {some(names)}. {remedy}" if names else ""

    def finish_deletions(self) -> None:
        """Finish deleting any cohort, whoever owned it, whose deletion a crash cut short."""
        for owner in (None, *self._people()):
            cohorts, kept = self._home_of(owner) / "cohorts", self._snapshots_of(owner)
            for doomed in cohorts.glob(f"{_DELETED}*"):
                with suppress(OSError):
                    delete(doomed)
            for place in kept.glob("*"):
                if not (cohorts / place.name).is_dir():
                    snapshots.forget(kept, place.name)


_example = lru_cache(maxsize=None)(example)
