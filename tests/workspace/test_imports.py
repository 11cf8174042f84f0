import io
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from dash import Dash
from flask import Flask

from gplvm_wphm import InputError, read_cohort
from gplvm_wphm.cohort.reading import read_cohort as reader
from gplvm_wphm.dashboard import uploads
from gplvm_wphm.dashboard.access import guard
from gplvm_wphm.workspace.store import snapshots
from gplvm_wphm.workspace.store.folder import Workspace
from gplvm_wphm.workspace.store.imports import Draft
from tests.helpers import messy_cohort, write_cohort

STUDY = b"id,time,censored,sex,rna_A,rna_B,rna_C\na,1,0,m,1,3,7\nb,2,1,f,0,1,3\n"
ANSWERS = [(("outcome", "event_values"), ["0"]), (("time_unit",), "months")]
OURS = {"X-Cohort-Upload": "1"}


@pytest.fixture
def workspace(tmp_path):
    return Workspace(tmp_path / "workspace")


@pytest.fixture
def draft(workspace):
    draft = Draft.start(workspace)
    draft.receive("study.csv", io.BytesIO(STUDY), 0, len(STUDY))
    return draft


@pytest.fixture
def client(workspace):
    server = Flask(__name__)
    guard.register(server, workspace)
    app = Dash(__name__, server=server)
    app.layout = []
    uploads.register(app)
    return server.test_client()


def test_saved_choices_repeat_on_the_command_line(workspace, draft):
    with pytest.raises(InputError, match="event_values"):
        draft.save("mine")
    draft.choose(ANSWERS[:1])
    with pytest.raises(InputError, match="what unit"):
        draft.save("mine")
    draft.choose([ANSWERS[1], (("views", "rna", "transform"), "log2"), (("leave_out",), ["sex"])])
    draft.save("mine")
    cohort, again = workspace.cohort("own:mine"), read_cohort(workspace.cohorts / "mine")
    assert cohort.X["log2(rna+1)"].to_numpy().tolist() == [[1, 2, 3], [0, 1, 2]]
    assert (cohort.views, cohort.y.tolist()) == (["log2(rna+1)"], [(True, 1), (False, 2)])
    assert (cohort.fingerprint, cohort.notes) == (again.fingerprint, again.notes)
    assert not list(workspace.imports.iterdir())


def test_an_answer_about_one_event_column_is_not_applied_to_another(draft):
    draft.choose(ANSWERS)
    draft.choose([(("outcome", "event"), "rna_A")])
    assert draft.examine()[0].cohort.y["event"].tolist() == [True, False]


def test_a_failed_save_leaves_nothing_and_keeps_the_choices(workspace, draft, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    draft.choose(ANSWERS)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "rename", fail)
        with pytest.raises(OSError, match="No space"):
            draft.save("mine")
    assert not list(workspace.cohorts.iterdir())
    Draft.unfinished(workspace)[0].save("mine")
    assert workspace.cohort("own:mine").time_unit == "months"


@pytest.mark.parametrize(
    "name", ["../x", "a/b", "..", ".hidden", "a\\b", "", "nul", "x\ny", "x" * 300]
)
def test_names_cannot_leave_the_workspace(workspace, draft, name):
    write_cohort(messy_cohort(), workspace.cohorts / "mine")
    for attempt in (
        lambda: draft.receive(name, io.BytesIO(b"x"), 0, 1),
        lambda: draft.save(name),
        lambda: workspace.rename_cohort("mine", name),
        lambda: workspace.delete_cohort(name),
        lambda: Draft(workspace, name),
    ):
        with pytest.raises(InputError, match=r"cannot name|no cohort called|saved or discarded"):
            attempt()


def test_upload_in_slices_export_and_import_again(workspace, client):
    def send(name, data, offset, size):
        query = {"name": name, "offset": offset, "size": size}
        return client.put(f"/files/imports/{token}", query_string=query, data=data, headers=OURS)

    assert client.post("/files/imports").status_code == 403
    token = client.post("/files/imports", headers=OURS).json["draft"]
    assert "limit of 2 GB" in send("huge.csv", b"x", 0, 10**11).json["error"]
    send("study.csv", STUDY[:20], 0, len(STUDY))
    assert Draft(workspace, token).files() == {}
    assert "went missing" in send("study.csv", STUDY[30:], 30, len(STUDY)).json["error"]
    send("study.csv", STUDY[20:], 20, len(STUDY))
    Draft(workspace, token).choose(ANSWERS)
    Draft(workspace, token).save("étude; 1")
    export = client.get(uploads.export_address("étude; 1"))
    assert export.headers["Content-Disposition"].endswith("%C3%A9tude%3B%201.zip")
    assert zipfile.ZipFile(io.BytesIO(export.data)).read("study.csv") == STUDY
    token = client.post("/files/imports", headers=OURS).json["draft"]
    assert "cannot be unpacked" in send("cut.zip", export.data[:50], 0, 50).json["error"]
    send("copy.zip", export.data, 0, len(export.data))
    Draft(workspace, token).save("copy")
    first, second = (workspace.cohort(f"own:{name}") for name in ("étude; 1", "copy"))
    assert first.fingerprint == second.fingerprint


def test_a_cohort_is_read_once_even_across_restarts_and_renames(workspace, monkeypatch):
    read = read_cohort(write_cohort(messy_cohort(), workspace.cohorts / "mine"))
    workspace.cohort("own:mine")
    workspace.rename_cohort("mine", "ours")
    snapshots._cohort.cache_clear()
    with monkeypatch.context() as patch:
        patch.delattr(reader, "read_cohort")
        kept = workspace.cohort("own:ours")
    pd.testing.assert_frame_equal(kept.X, read.X, check_exact=True)
    pd.testing.assert_frame_equal(kept.describe_views(), read.describe_views())
    assert (kept.name, kept.y.tolist()) == ("ours", read.y.tolist())
    assert kept.fingerprint == read.fingerprint == kept.with_views(kept.views).fingerprint
    del kept
    snapshots._cohort.cache_clear()
    next(workspace.snapshots.glob("ours/*.npy")).write_bytes(b"damaged")
    assert workspace.cohort("own:ours").fingerprint == read.fingerprint


def test_rename_never_overwrites_and_delete_leaves_no_copy(workspace, tmp_path):
    outside = write_cohort(messy_cohort(), tmp_path / "outside")
    write_cohort(messy_cohort(), workspace.cohorts / "mine")
    (workspace.cohorts / "linked").symlink_to(outside)
    workspace.cohort("own:mine")
    with pytest.raises(InputError, match="already a cohort"):
        workspace.rename_cohort("mine", "Linked")
    for name in ("mine", "linked"):
        workspace.delete_cohort(name)
    assert [*workspace.cohorts.iterdir(), *workspace.snapshots.iterdir()] == []
    assert (outside / "outcome.csv").exists()
