"""A workspace of each format version opens whole. The fixtures are never regenerated."""

import json
import shutil
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gplvm_wphm import InputError
from gplvm_wphm.dashboard import downloads
from gplvm_wphm.workspace import settings as settings_module
from gplvm_wphm.workspace.analysis import Analysis, result_key
from gplvm_wphm.workspace.queue.schedule import Jobs
from gplvm_wphm.workspace.settings import UNSTATED, Settings
from gplvm_wphm.workspace.store import result_versions, runs
from gplvm_wphm.workspace.store.folder import FORMAT_VERSION, Workspace
from gplvm_wphm.workspace.store.gmt_files import GmtFiles
from gplvm_wphm.workspace.store.results import MAIN, Results
from gplvm_wphm.workspace.tasks import COMPARE, FIT, HELD_OUT, SCAN, SECOND

FIXTURES = Path(__file__).parents[1] / "fixtures"


def opened(version, folder):
    return Workspace(shutil.copytree(FIXTURES / f"workspace-v{version}", folder / "workspace"))


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_its_cohorts_open(tmp_path, version):
    workspace = opened(version, tmp_path)
    assert workspace.cohort("own:study").X.shape == (30, 9)
    assert json.loads((workspace.root / "workspace.json").read_text())["version"] == FORMAT_VERSION


def test_an_earlier_releases_results_open_but_never_pass_for_current(tmp_path):
    workspace, expected = (
        opened(2, tmp_path),
        json.loads((FIXTURES / "workspace-v2.json").read_text()),
    )
    (run,), _ = runs.Runs(workspace).all()
    earlier = Analysis(workspace, Settings.from_query(run.settings.query()))
    assert runs.Runs(workspace).outdated(run) is None
    assert_allclose(earlier.result(FIT).predict(earlier.cohort.X), expected["risk"], atol=1e-8)
    assert earlier.result(COMPARE).summary()["uno_c"].to_dict() == pytest.approx(expected["uno_c"])
    assert_allclose(earlier.selection().table["log_evidence"], expected["evidence"])
    held_out = earlier.held_out_predictor(0).model.predict(earlier.cohort.X.iloc[:1])
    assert_allclose(held_out, earlier.result(HELD_OUT).held_out["gplvm_wphm"].iloc[0], atol=1e-8)
    assert b"this report was written later" in downloads._report(earlier)
    with pytest.raises(InputError, match="earlier release"):
        Jobs(workspace).submit(earlier, "polynomial")
    assert not Analysis(workspace, Settings.parse(vars(run.settings) | {"code": ""})).has(FIT)


def test_results_and_runs_of_version_2_open_with_their_gene_sets(tmp_path):
    workspace = Workspace(shutil.copytree(FIXTURES / "results-v2", tmp_path / "workspace"))
    (run,), _ = runs.Runs(workspace).all()
    stored = Analysis(workspace, run.settings)
    meaning = stored.interpretation()
    values = {
        "risk": stored.result(FIT).predict(stored.cohort.X)[:10].tolist(),
        "uno_c": stored.result(COMPARE).summary()["uno_c"].to_dict(),
        "reproducibility": stored.selection().table["reproducibility"].tolist(),
        "pathway_p": meaning.pathways.table["p"].tolist(),
        "subtypes": list(meaning.subtypes.labels),
        "scan_p": stored.result(SCAN).table["p"][:10].tolist(),
    }
    for name, expected in json.loads((FIXTURES / "results-v2.json").read_text()).items():
        assert values[name] == pytest.approx(expected), name
    assert GmtFiles(workspace).read(run.settings.gene_sets) is not None
    assert b"Three sets" in downloads._report(stored)


def test_version_3_opens_with_its_first_verdict_and_second_cohort(tmp_path):
    workspace = Workspace(shutil.copytree(FIXTURES / "results-v3", tmp_path / "workspace"))
    expected = json.loads((FIXTURES / "results-v3.json").read_text())
    (run,), _ = runs.Runs(workspace).all()
    stored = Analysis.at(workspace, f"{run.settings.query()}#second=own:later&rescale=1")
    assert run.seconds == (stored.second,)
    assert stored.so_far().pending == expected["pending"]
    assert stored.so_far().summary()["uno_c"].to_dict() == pytest.approx(expected["uno_c"])
    assert stored.result(SECOND).scores["estimate"].to_dict() == pytest.approx(expected["second"])


def test_released_keys_and_addresses_do_not_depend_on_todays_defaults(monkeypatch):
    @dataclass(frozen=True)
    class LaterSettings(Settings):
        criterion: str = "bic"
        max_latent: int = 7
        n_repeats: int = 3

    monkeypatch.setattr(settings_module, "Settings", LaterSettings)
    assert LaterSettings.from_query("?cohort=tcga_acc").max_latent == 7
    for released in json.loads((FIXTURES / "v1-keys.json").read_text()):
        settings = LaterSettings.from_query(released["address"])
        assert settings.query() == released["address"]
        keys = {task: result_key(task, settings, released["data"]) for task in released["keys"]}
        assert keys == released["keys"]


def test_every_setting_says_what_it_was_before_it_existed():
    assert set(UNSTATED) == set(vars(Settings())) - {"cohort", "code"}


def test_a_result_is_migrated_from_its_own_version_only(tmp_path, monkeypatch):
    workspace = opened(2, tmp_path)
    (run,), _ = runs.Runs(workspace).all()
    results, first = Results(workspace), result_versions.MIGRATIONS[0]

    def marking(kind, fields):
        return first(kind, fields) | ({"notes": ["migrated"]} if kind == "Selection" else {})

    monkeypatch.setattr(result_versions, "MIGRATIONS", (marking, *result_versions.MIGRATIONS[1:]))
    earlier = results.get(run.keys["linear"])
    with results.writing("new") as keep:
        keep(MAIN, replace(earlier, notes=[]))
    assert (earlier.notes, results.get("new").notes) == (["migrated"], [])
    assert results.libraries(run.keys["linear"]) == {}
    assert results.libraries("new")["numpy"] == np.__version__


def test_a_damaged_result_is_named(tmp_path):
    workspace = opened(2, tmp_path)
    path = next((workspace.root / "results").iterdir())
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(InputError, match=f"{path.name} is damaged"):
        Results(workspace).get(path.stem, MAIN)
