import shutil

import pytest
import requests

from benchmarks.lab.person import Person
from gplvm_wphm.workspace.settings import Settings
from tests.deployment.running import PASSWORD, add_user, run_documented
from tests.helpers import small_cohort, write_cohort
from tests.processes import serving

DOWNLOADS = ("model.npz", "patients.csv")


def test_the_manuals_backup_restores_accounts_cohorts_and_results(tmp_path):
    old, new, archive = tmp_path / "old", tmp_path / "new", {"/var/backups": tmp_path}
    add_user(old, "user01")
    with serving(old) as server:
        person = Person(server.address + "/", "user01")
        person.sign_in(PASSWORD)
        folder = write_cohort(small_cohort(n=30), tmp_path / "study")
        files = {path.name: path.read_bytes() for path in folder.iterdir()}
        cohort = person.bring("cache", files)  # named like a folder that is left out
        person.fit(settings := Settings(cohort, n_latent=2, n_folds=2))
        assert person.wait("fit", "held_out") == ["done", "done"]
        before = [person.download(file, settings) for file in DOWNLOADS], person.export("cache")
    run_documented("--create", archive | {"/srv/gplvm-wphm": old})
    assert (tmp_path / "gplvm-wphm.tar.gz").stat().st_mode & 0o077 == 0
    shutil.rmtree(old)

    new.mkdir()
    run_documented("--extract", archive | {"/srv/gplvm-wphm": new})
    assert not {"cache", "jobs"} & {path.name for path in new.iterdir()}
    with serving(new) as server:
        person.address = server.address + "/"
        with pytest.raises(requests.HTTPError, match="401"):  # no session comes back to life
            person.request("GET", "_dash-layout")
        person.sign_in(PASSWORD)
        after = [person.download(file, settings) for file in DOWNLOADS], person.export("cache")
        assert after == before
        person.open("runs")
        assert "cache" in person.text("runs-body")
        assert "changed" not in person.text("runs-body")
