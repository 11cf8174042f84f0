"""A workspace of each format version opens whole. The fixtures are never regenerated."""

import json
import shutil
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from gplvm_wphm import InputError
from gplvm_wphm.dashboard import downloads
from gplvm_wphm.workspace import analysis as analysis_module
from gplvm_wphm.workspace.analysis import COMPARE, FIT, HELD_OUT, Analysis
from gplvm_wphm.workspace.queue.schedule import Jobs
from gplvm_wphm.workspace.settings import Settings
from gplvm_wphm.workspace.store import runs
from gplvm_wphm.workspace.store.folder import FORMAT_VERSION, Workspace
from gplvm_wphm.workspace.store.results import MAIN, Results

FIXTURES = Path(__file__).parents[1] / "fixtures"


def opened(version, folder):
    return Workspace(shutil.copytree(FIXTURES / f"workspace-v{version}", folder / "workspace"))


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_its_cohorts_open(tmp_path, version):
    workspace = opened(version, tmp_path)
    assert workspace.cohort("own:study").X.shape == (30, 9)
    assert json.loads((workspace.root / "workspace.json").read_text())["version"] == FORMAT_VERSION


def test_an_earlier_releases_results_open_but_never_pass_for_current(tmp_path, monkeypatch):
    for module in (analysis_module, runs):
        monkeypatch.setattr(module, "CODE_VERSION", "later")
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


def test_a_damaged_result_is_named(tmp_path):
    workspace = opened(2, tmp_path)
    path = next((workspace.root / "results").iterdir())
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(InputError, match=f"{path.name} is damaged"):
        Results(workspace).get(path.stem, MAIN)
