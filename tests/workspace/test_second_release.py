"""A workspace that the second release wrote opens whole, with every number that it had."""

import json
import shutil
from pathlib import Path

from numpy.testing import assert_allclose

from gplvm_wphm.dashboard import downloads
from gplvm_wphm.workspace.analysis import Analysis
from gplvm_wphm.workspace.store.folder import Workspace
from gplvm_wphm.workspace.store.runs import Runs

FIXTURES = Path(__file__).parents[1] / "fixtures"


def test_its_run_keeps_its_numbers_and_gives_a_report(tmp_path):
    workspace = Workspace(shutil.copytree(FIXTURES / "workspace-f1c0c92", tmp_path / "workspace"))
    (run,), problems = Runs(workspace).all()
    stored = Analysis(workspace, run.settings)
    X, comparison = stored.cohort.X, stored.result("compare")
    numbers = {
        "risk": stored.result("fit").predict(X[:10]),
        "uno_c": comparison.summary()["uno_c"],
        "differences": comparison.differences(),
        "intervals": comparison.intervals(),
        "held_out": stored.held_out_predictor(0).model.predict_incidence(X[:1], [2]),
        "evidence": stored.selection().table["log_evidence"],
        "scan_p": stored.result("scan").table["p"],
    }
    expected = json.loads((FIXTURES / "f1c0c92-answers.json").read_text())["workspace"]
    assert not problems
    for name, values in expected.items():
        assert_allclose(numbers[name], values, atol=1e-8, err_msg=name)
    assert stored.interpretation() is not None
    assert b"cancer" in downloads._report(stored)
