import json

import pytest

from gplvm_wphm.workspace.computation import COMPUTATION_VERSION
from tests.reference.results import FILE, REMEDY, computed, moved, renew


def test_results_move_only_with_the_version_of_the_computation(tmp_path):
    stored = json.loads(FILE.read_text())
    assert stored["version"] == COMPUTATION_VERSION, "Run: make reference"
    assert moved(stored["results"], computed(tmp_path)) == [], REMEDY


def test_renewing_cannot_hide_a_change(tmp_path):
    file = tmp_path / "results.json"
    renew({"risk": [1.0, 2.0]}, file)
    renew({"risk": [1.0, 2.0001]}, file)
    with pytest.raises(SystemExit, match="moved: risk"):
        renew({"risk": [1.0, 2.02]}, file)
