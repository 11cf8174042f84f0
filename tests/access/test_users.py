"""The `users` command, who sees which cohort, and the formats that keep both."""

import io
import json
import shutil
from pathlib import Path

import pytest

from gplvm_wphm import InputError
from gplvm_wphm.cli import main
from gplvm_wphm.workspace.access import audit
from gplvm_wphm.workspace.access.accounts import Accounts
from gplvm_wphm.workspace.access.sessions import Sessions
from gplvm_wphm.workspace.analysis import Analysis
from gplvm_wphm.workspace.queue.schedule import Jobs
from gplvm_wphm.workspace.settings import Settings
from gplvm_wphm.workspace.store.examples import EXAMPLES
from gplvm_wphm.workspace.store.folder import Workspace
from gplvm_wphm.workspace.store.imports import Draft
from gplvm_wphm.workspace.store.runs import Runs
from gplvm_wphm.workspace.tasks import FIT, HELD_OUT
from tests.access.visitors import PASSWORD
from tests.helpers import small_cohort, write_cohort
from tests.workspace.analysed import analysed

FIXTURE = Path(__file__).parents[1] / "fixtures" / "access-v1"


@pytest.fixture
def users(root, monkeypatch, capsys):
    def run(*words, typed="", status=0):
        monkeypatch.setattr("sys.stdin", io.StringIO(typed))
        assert main(["users", *words, "--workspace", str(root)]) == status
        return "".join(capsys.readouterr())

    return run


def seen_by(root, user):
    return sorted(Workspace(root, user).cohort_labels().keys() - EXAMPLES.keys())


def test_adding_and_changing_accounts(root, users):
    users("add", "Third", "--password-stdin", typed=" spaces count \r\n")
    users("add", "fourth@example.org", "--no-password")
    accounts = Accounts(root)
    assert accounts.verify("third", " spaces count ").password.startswith("$argon2id$")
    users("password", "third", "--password-stdin", typed=PASSWORD)
    assert accounts.verify("third", PASSWORD) and not accounts.verify("third", " spaces count ")
    assert "fourth@example.org\tsingle sign-on\t0 cohorts" in users("list")
    for words, message in (
        (["add", "owner", "--no-password"], "already an account"),
        (["add", "../owner", "--no-password"], "cannot name an account"),
        (["add", "fifth", "--password-stdin"], "8 to 1,024 characters"),
        (["add", "fifth"], "Use --password-stdin"),
        (["remove", "fifth"], "no account called"),
        (["give", "owner", "absent"], "no cohort called"),
        (["give", "owner", "study", "--from", "other"], "not a removed account"),
    ):
        assert message in users(*words, typed="short", status=2)


def test_removal_withdraws_jobs_and_keeps_cohorts_from_a_namesake(root, users):
    owner = Workspace(root, "owner")
    for name in ("first", "second"):
        write_cohort(small_cohort(), owner.cohorts / name)
    analysis = Analysis(owner, Settings(owner.id_of("first")))
    Jobs(owner).submit(analysis, HELD_OUT)
    assert "Kept: first, second" in users("remove", "owner")
    assert not Jobs(owner).status(analysis.key(HELD_OUT)).active
    assert "--restore" in users("add", "owner", "--no-password", status=2)
    users("give", "other", "second", "--from", "owner")
    users("add", "owner", "--no-password", "--restore")
    assert seen_by(root, "owner") == ["own:owner/first"]
    assert "second\tprivate" in users("list", "other")


def test_a_cohort_with_no_owner_is_hidden_until_given_with_its_results(root, users):
    analysed(root, "old", [FIT], small_cohort())
    assert seen_by(root, "owner") == []
    users("give", "owner", "old")
    assert (seen_by(root, "owner"), seen_by(root, "other")) == (["own:owner/old"], [])
    owner = Workspace(root, "owner")
    (run,) = Runs(owner).all()[0]
    assert Analysis(owner, run.settings).has(FIT)
    assert list(root.glob("cache/cohorts/*")) == []


def test_sharing_follows_a_rename_but_not_a_copy_or_a_namesake(root):
    owner, other = Workspace(root, "owner"), Workspace(root, "other")
    for workspace, n in ((owner, 60), (other, 50)):
        write_cohort(small_cohort(n=n), workspace.cohorts / "study")
    owner.share("study")
    assert [len(other.cohort(cohort).y) for cohort in seen_by(root, "other")] == [50, 60]
    Draft.start(owner, like="study").save("copy")
    owner.rename_cohort("study", "trial")
    assert seen_by(root, "other") == ["own:other/study", "own:owner/trial"]
    owner.delete_cohort("trial")
    owner.rename_cohort("copy", "trial")
    for wanted in ("own:owner/trial", "own:other/../../owner/cohorts/trial", "own:trial"):
        with pytest.raises(InputError, match="not shared with you"):
            other.folder_at(wanted)


def test_a_deletion_cut_short_is_finished(root):
    owner = Workspace(root, "owner")
    for name in ("kept", "doomed"):
        write_cohort(small_cohort(), owner.cohorts / name)
        owner.cohort(owner.id_of(name))
    (owner.cohorts / "doomed").rename(owner.cohorts / ".deleted-0")
    Workspace(root).finish_deletions()
    assert [p.name for p in (*owner.cohorts.iterdir(), *owner.snapshots.iterdir())] == ["kept"] * 2


def test_version_1_of_the_workspace_is_upgraded_and_a_later_one_refused(tmp_path):
    marker = tmp_path / "workspace.json"
    marker.write_text('{"version": 1}')
    write_cohort(small_cohort(), tmp_path / "cohorts" / "old")
    assert len(Workspace(tmp_path).cohort("own:old").y) == 60
    assert json.loads(marker.read_text()) == {"version": 2}
    marker.write_text('{"version": 3}')
    with pytest.raises(InputError, match="later release"):
        Workspace(tmp_path)


def test_version_1_of_accounts_sessions_sharing_and_the_log(tmp_path):
    root = shutil.copytree(FIXTURE, tmp_path / "workspace")
    assert Accounts(root).verify("owner", PASSWORD)
    assert Accounts(root).all()["former"].removed
    assert Sessions(root, hours=1e9).account("fixture").name == "owner"
    assert seen_by(root, "other") == ["own:owner/study"]
    audit.record(root, "owner", "share", cohort="own:owner/study")
    old, new = map(json.loads, (root / audit.FILE).read_text().splitlines())
    assert old | {"time": new["time"]} == new
