"""What macOS and Windows do differently, imitated."""

import errno
import io
import mimetypes
import os
import re
import runpy
import sys
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from gplvm_wphm import files
from gplvm_wphm.cli import main
from gplvm_wphm.cli.printing import progress_bar
from gplvm_wphm.dashboard.server import create_app
from gplvm_wphm.workspace.access.accounts import Accounts
from gplvm_wphm.workspace.queue import dispatch
from gplvm_wphm.workspace.queue.schedule import Jobs
from gplvm_wphm.workspace.queue.worker import work
from gplvm_wphm.workspace.store import snapshots
from gplvm_wphm.workspace.store.folder import ENVIRONMENT_VARIABLE, Workspace
from gplvm_wphm.workspace.store.imports import Draft
from gplvm_wphm.workspace.store.memory import forget_all
from gplvm_wphm.workspace.store.results import Results
from gplvm_wphm.workspace.tasks import FIT
from tests.deployment.running import ROOT
from tests.helpers import small_cohort, write_cohort
from tests.workspace.queueing import messy_analysis


def refuse(monkeypatch, is_in_use, calls=("replace", "rename", "unlink")):
    """Have these calls fail as on Windows whenever `is_in_use(call, file name)`."""

    def guard(owner, call):
        plain = getattr(owner, call)

        def guarded(*paths, **options):
            if is_in_use(call, Path(paths[-1 if call == "replace" else 0]).name):
                raise PermissionError(errno.EACCES, "The file is being used by another process")
            return plain(*paths, **options)

        monkeypatch.setattr(owner, call, guarded)

    for call in calls:
        guard(os if hasattr(os, call) else Path, call)


@pytest.fixture
def briefly_in_use(monkeypatch):
    """Each record, result and cohort is in use at every other attempt to touch it."""
    attempts = Counter()

    def is_in_use(call, name):
        if not re.fullmatch(r"\w+(\.json|\.zip|\.csv)|waiting|wanted-.*|mine|ours", name):
            return False
        attempts[call, name] += 1
        return attempts[call, name] % 2

    monkeypatch.setattr(files, "_PAUSE_SECONDS", 0)
    return lambda *calls: refuse(monkeypatch, is_in_use, calls)


def test_scripts_and_styles_keep_their_types_whatever_the_registry_says(tmp_path, monkeypatch):
    monkeypatch.setattr(dispatch, "keep_going", lambda workspace: None)
    mimetypes.init()
    for suffix in (".js", ".css"):
        monkeypatch.setitem(mimetypes.types_map, suffix, "text/plain")
    client = create_app(tmp_path).server.test_client()
    linked = re.findall(r'(?:src|href)="(/[^"]+\.(js|css)\b[^"]*)"', client.get("/").text)
    assert {path.split("/")[1] for path, _ in linked} == {"assets", "_dash-component-suites"}
    types = {(kind, client.get(path, buffered=True).mimetype) for path, kind in linked}
    assert types == {("js", "text/javascript"), ("css", "text/css")}


def test_a_job_waits_for_files_that_a_page_is_reading(tmp_path, briefly_in_use):
    analysis = messy_analysis(tmp_path)
    jobs, key, results = Jobs(analysis.workspace), analysis.key(FIT), Results(analysis.workspace)
    briefly_in_use("replace", "unlink")
    jobs.submit(analysis, FIT)
    jobs.cancel(key)
    assert jobs.status(key).state == "cancelled"
    jobs.submit(analysis, FIT)
    work(str(tmp_path))
    assert jobs.status(key).state == "done"
    results.forget(key)
    assert key not in results


def test_a_page_waits_for_files_that_are_being_replaced(tmp_path, briefly_in_use):
    analysis = messy_analysis(tmp_path)
    jobs, key = Jobs(analysis.workspace), analysis.key(FIT)
    jobs.submit(analysis, FIT)
    Accounts(tmp_path).add("owner", None)
    briefly_in_use("read_bytes")
    assert jobs.status(key).state == "queued"
    assert Accounts(tmp_path).find("owner")


def test_a_status_that_stays_open_does_not_fail_the_job(tmp_path, monkeypatch):
    analysis = messy_analysis(tmp_path)
    Jobs(analysis.workspace).submit(analysis, FIT)
    monkeypatch.setattr(files, "_PATIENCE_SECONDS", 0)
    refuse(monkeypatch, lambda call, name: name == "status.json")
    work(str(tmp_path))
    assert analysis.has(FIT)
    with pytest.raises(PermissionError), files.replacing(tmp_path / "status.json"):
        pass
    assert not list(tmp_path.glob(".status.json*"))


def test_cohorts_wait_for_files_in_use(tmp_path, briefly_in_use):
    workspace = Workspace(tmp_path)
    write_cohort(small_cohort(n=20), workspace.cohorts / "mine")
    draft = Draft.start(workspace)
    briefly_in_use("replace", "rename", "unlink")
    draft.receive("notes.csv", io.BytesIO(b"id\n"), 0, 3)
    assert list(draft.files()) == ["notes.csv"]
    draft.remove("notes.csv")
    workspace.rename_cohort("mine", "ours")
    workspace.delete_cohort("ours")
    assert not list(tmp_path.rglob("*.csv"))


def test_deleting_a_cohort_that_a_page_still_holds_leaves_no_copy(tmp_path, monkeypatch):
    def is_mapped(call, name):
        return any(mapping.path.endswith(f"/{name}") for mapping in psutil.Process().memory_maps())

    monkeypatch.setattr(snapshots, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(files, "_PATIENCE_SECONDS", 0)
    workspace = Workspace(tmp_path)
    write_cohort(small_cohort(n=20), workspace.cohorts / "mine")
    read = workspace.cohort("own:mine")
    forget_all()
    held = workspace.cohort("own:mine")
    assert list(tmp_path.rglob("*.npy"))
    refuse(monkeypatch, is_mapped, ["unlink"])
    workspace.delete_cohort("mine")
    assert not list(tmp_path.rglob("*.npy")) and held.X.equals(read.X)


def test_a_job_that_imports_app_py_leaves_the_server_alone(tmp_path, monkeypatch):
    monkeypatch.setenv(ENVIRONMENT_VARIABLE, str(tmp_path))
    (being_read := Workspace(tmp_path).cache / "given-1").mkdir()
    runpy.run_path(str(ROOT / "app.py"), run_name="__mp_main__")  # as a new process does
    assert being_read.exists()
    assert callable(runpy.run_path(str(ROOT / "app.py"), run_name="app")["server"])
    assert not being_read.exists()


def test_output_redirected_in_a_windows_code_page(tmp_path, monkeypatch):
    folder = write_cohort(small_cohort(n=20), tmp_path / "study")
    (folder / "view_1.csv").rename(folder / "TGF-β.csv")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
    assert main(["check", str(folder)]) == 0
    assert rb"TGF-\u03b2" in sys.stdout.buffer.getvalue()


def test_progress_is_a_few_lines_in_a_log_and_a_bar_in_a_terminal(capsys, monkeypatch):
    def shown():
        with progress_bar() as progress:
            for step in [*range(600), *range(1001)]:
                progress(step / 1000, f"Step {step}")
        return capsys.readouterr().err

    assert [line.split()[0] for line in shown().splitlines()] == ["0%", "25%", "50%", "75%", "100%"]
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "\r" in shown()
