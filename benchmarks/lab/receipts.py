"""All that the server has reported saved, to be checked against what it holds later."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

from gplvm_wphm.workspace.settings import Settings
from gplvm_wphm.workspace.store.folder import Workspace
from gplvm_wphm.workspace.store.imports import Draft

from .person import NotAsShown, Person
from .server import Lab

# The file that shows each task's result, and a sign in it that the result is there.
RESULTS = {"fit": ("model.npz", b"PK"), "held_out": ("patients.csv", b"held_out_risk_percentile")}


@dataclass
class Import:
    name: str
    draft: str
    files: dict[str, bytes] = field(default_factory=dict)  # those whose upload was acknowledged
    saved: bool = False


def digest(person: Person, task: str, settings: Settings) -> str:
    file, sign = RESULTS[task]
    if sign not in (content := person.download(file, settings)):
        raise NotAsShown(f"{file} lacks the result of {task}")
    return hashlib.sha256(content).hexdigest()


@dataclass
class Receipts:
    lab: Lab
    importer: Person
    analyst: Person
    accounts: list[str]
    imports: list[Import] = field(default_factory=list)
    asked: list[Settings] = field(default_factory=list)
    results: dict[tuple[str, Settings], str | None] = field(default_factory=dict)

    def losses(self) -> Iterator[str]:
        checks: dict[str, Callable[[], bool]] = {
            f"account {name}": partial(self._signs_in, name) for name in self.accounts
        }
        checks |= {
            f"import {upload.name}": partial(self._has_files, upload) for upload in self.imports
        }
        for task, settings in self.results:
            checks[f"{task} of {settings.query()}"] = partial(self._has_result, task, settings)
        for what, check in checks.items():
            try:
                if not check():
                    yield f"{what} has changed"
            except Exception as error:  # whatever it is, it is counted and shown
                yield f"{what}: {error!r}"

    def _signs_in(self, name: str) -> bool:
        (person := Person(self.lab.address, name)).sign_in(self.lab.password)
        return "props" in person.request("GET", "_dash-layout").json()

    def _has_files(self, upload: Import) -> bool:
        workspace = Workspace(self.lab.root, self.importer.name)
        if (
            upload.saved or upload.name in workspace.own_cohorts()
        ):  # saved, but killed before saying so
            held = self.importer.export(upload.name)
            if len(workspace.cohort(f"own:{self.importer.name}/{upload.name}").y) != 92:
                return False
        else:
            folder = Draft(workspace, upload.draft).folder
            held = {path.name: path.read_bytes() for path in folder.iterdir()}
        tables = upload.files.keys() - {"cohort.toml"}  # which saving rewrites
        return all(held.get(name) == upload.files[name] for name in tables)

    def _has_result(self, task: str, settings: Settings) -> bool:
        """Return whether a result downloads as it did before.

        If a kill prevented the first download, it need only open.
        """
        now, before = digest(self.analyst, task, settings), self.results[task, settings]
        self.results[task, settings] = before or now
        return before in (None, now)
