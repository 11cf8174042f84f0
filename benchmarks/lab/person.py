"""What a user does on the dashboard, by the requests that its pages send."""

import io
import re
import time
import zipfile

import numpy as np
import pandas as pd

from gplvm_wphm.dashboard.importing.controls import packed
from gplvm_wphm.files import bundled
from gplvm_wphm.workspace.settings import Settings

from .tab import PATIENCE, Tab

ACTIVE = ("queued", "running")


class NotAsShown(Exception):
    """A page did not show what it should have."""


def study(number: int) -> dict[str, bytes]:
    """Return the files of tcga_acc with later times, so that no two numbers share a result."""
    folder = bundled("data") / "tcga_acc"
    files = {path.name: path.read_bytes() for path in folder.glob("*.csv.gz")}
    outcome = pd.read_csv(folder / "outcome.csv")
    outcome["time"] += number
    return files | {
        "outcome.csv": outcome.to_csv(index=False).encode(),
        "cohort.toml": (folder / "cohort.toml").read_bytes(),
    }


class Person(Tab):
    def __init__(self, address: str, name: str = "") -> None:
        super().__init__(address)
        self.name = name

    def _settle(self) -> None:
        """Run the due callbacks, and raise NotAsShown if the page then shows a problem."""
        super()._settle()
        if problem := self.text("problem"):
            self.props_of["problem"]["children"] = None
            raise NotAsShown(problem)

    def sign_in(self, password: str) -> None:
        (token,) = re.findall(r'"csrf_token" value="(\w+)"', self.request("GET", "sign-in").text)
        form = {"name": self.name, "password": password, "csrf_token": token}
        if not self.request("POST", "sign-in", data=form, allow_redirects=False).is_redirect:
            raise NotAsShown(f"{self.name} could not sign in.")
        self.request("GET", "./")  # for the session's CSRF cookie

    def start_import(self) -> str:
        return self._send("POST", "files/imports")["draft"]

    def upload(self, draft: str, name: str, content: bytes) -> None:
        query = {"name": name, "offset": 0, "size": len(content)}
        self._send("PUT", f"files/imports/{draft}", params=query, data=content)

    def _send(self, method: str, path: str, **more: object) -> dict[str, str]:
        return self.request(method, path, headers={"X-Cohort-Upload": "1"}, **more).json()

    def save(self, draft: str, name: str) -> None:
        self.open("import")
        self.change("import-draft", data=draft)
        self.change({"import-entry": packed("name", "")}, value=name)
        self.click({"import-action": packed("save", "")})
        if f"Saved {name}." not in (message := self.text("import-message")):
            raise NotAsShown(f"{name} was not saved: {message}")

    def bring(self, name: str, files: dict[str, bytes]) -> str:
        """Import a cohort, and give its id."""
        draft = self.start_import()
        for file, content in files.items():
            self.upload(draft, file, content)
        self.save(draft, name)
        return f"own:{self.name}/{name}"

    def export(self, name: str) -> dict[str, bytes]:
        content = self.request("GET", "files/export", params={"cohort": name}).content
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return {file: archive.read(file) for file in archive.namelist()}

    def download(self, file: str, settings: Settings) -> bytes:
        return self.request("GET", f"download/{file}{settings.query()}").content

    def fit(self, settings: Settings) -> None:
        """Ask for the model and its held-out predictions, and do not wait."""
        self.open(f"patient{settings.query()}")
        self._ask({"run": "fit,held_out", "for": "A patient's outlook"})

    def cross_validate(self, settings: Settings) -> None:
        self.open(f"compare{settings.query()}")
        self._ask({"run": "compare", "for": "The comparison of methods"})

    def row(self, task: str) -> dict[str, str]:
        """Return a job's row as the page shows it, from the latest snapshot, as assets/work.js
        does.
        """
        names = ("work-seen", "work-progress", "work-result")
        seen, *others = (self.props_of[name].get("data", {}) for name in names)
        current = [
            seen,
            *(snapshot for snapshot in others if snapshot and snapshot["of"] == seen["of"]),
        ]
        return max(current, key=lambda snapshot: snapshot["at"])["rows"][task]

    def state(self, task: str) -> str:
        return self.row(task)["state"]

    def _ask(self, button: dict[str, str]) -> None:
        """Press a button, and wait until the page shows that the server has taken the request."""
        self.click(button)
        while self.background and any(self.state(t) == "absent" for t in button["run"].split(",")):
            time.sleep(0.05)
            self.tick()

    def wait(self, *tasks: str, patience: float = PATIENCE) -> list[str]:
        """Wait until the tasks have ended or patience runs out, and return their states."""
        deadline = time.monotonic() + patience
        self.tick()
        while any(self.state(task) in ACTIVE for task in tasks) and time.monotonic() < deadline:
            time.sleep(0.3)
            self.tick()
        return [self.state(task) for task in tasks]

    def what_if(self, rng: np.random.Generator) -> None:
        """On the Patient page, give a numeric feature a value that it has not had."""
        boxes = [
            props
            for key, props in self.props_of.items()
            if key.startswith('{"feature"') and "options" not in props and props.get("value")
        ]
        box, before = boxes[rng.integers(len(boxes))], self.props_of["patient-scenario"].get("data")
        value = float(box["value"]) * rng.uniform(0.9, 1.1) + rng.uniform(0, 0.01)
        self.change(box["id"], value=f"{value:.6f}")
        if self.props_of["patient-scenario"]["data"] in (None, before):
            raise NotAsShown(f"No new prediction: {self.text('patient-words')}")
