import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from gplvm_wphm.errors import collected_warnings
from gplvm_wphm.evaluation.validation import plan
from gplvm_wphm.workspace.analysis import Analysis
from gplvm_wphm.workspace.script import script
from gplvm_wphm.workspace.settings import UNSTATED, Settings
from gplvm_wphm.workspace.store.cohort_changes import rename_cohort
from gplvm_wphm.workspace.store.examples import example
from gplvm_wphm.workspace.store.folder import Workspace
from gplvm_wphm.workspace.store.results import MAIN, Results
from gplvm_wphm.workspace.store.runs import Runs
from gplvm_wphm.workspace.tasks import FIT, HELD_OUT, SCAN
from tests.helpers import designed_cohort, small_cohort, write_cohort
from tests.workspace.analysed import analysed

FIXTURE = Path(__file__).parents[1] / "fixtures" / "v1-run.json"


def test_a_record_of_format_1_is_read_and_others_are_explained(tmp_path):
    workspace, folder = Workspace(tmp_path), tmp_path / "runs"
    folder.mkdir()
    shutil.copy(FIXTURE, folder)
    (folder / "later.json").write_text(json.dumps({"version": 99}))
    (folder / "cut.json").write_text(FIXTURE.read_text()[:50])
    (run,), problems = Runs(workspace).all()
    stated = json.loads(FIXTURE.read_text())["settings"] | {"without": ("rppa",), "code": run.code}
    assert {name: getattr(run.settings, name) for name in stated} == stated
    assert (
        run.started.timestamp()
        == pd.Timestamp(json.loads(FIXTURE.read_text())["started"]).timestamp()
    )
    assert "cut.json is damaged" in problems[0]
    assert "later release" in problems[1]


def test_a_run_is_recorded_once_follows_a_rename_and_knows_when_it_is_outdated(tmp_path):
    analysis = analysed(tmp_path, "mine", [], small_cohort())
    workspace, runs = analysis.workspace, Runs(analysis.workspace)
    rename_cohort(workspace, "mine", "ours")
    runs.record(Analysis(workspace, replace(analysis.settings, cohort="own:ours")))
    (run,), _ = runs.all()
    assert (run.settings.cohort, runs.outdated(run)) == ("own:ours", None)
    write_cohort(small_cohort(), workspace.cohorts / "ours")  # saved again, with the same values
    assert runs.outdated(run) is None
    write_cohort(small_cohort(seed=1), workspace.cohorts / "ours")
    assert "has changed" in runs.outdated(run)
    workspace.delete_cohort("ours")
    assert "deleted" in runs.outdated(run)


def test_removing_a_run_spares_the_results_that_another_shares(tmp_path):
    first = analysed(tmp_path, "mine", [FIT, HELD_OUT], small_cohort())
    second = analysed(tmp_path, "mine", [], n_folds=4)
    runs = Runs(first.workspace)
    runs.remove(runs.all()[0][-1])
    assert [run.settings for run in runs.all()[0]] == [second.settings]
    assert (second.has(FIT), first.has(HELD_OUT)) == (True, False)


def test_a_task_that_stops_halfway_leaves_nothing(tmp_path):
    results = Results(Workspace(tmp_path))
    with pytest.raises(MemoryError), results.writing("key") as keep:
        keep(MAIN, np.arange(3))
        raise MemoryError
    assert results.get("key") is None


def test_each_patients_held_out_model_gave_their_held_out_risk(tmp_path, monkeypatch):
    real, calls = plan.predict, []

    def first_fold_fails(*arguments):
        calls.append(None)
        if len(calls) == 1:
            raise ValueError("no fit")
        return real(*arguments)

    monkeypatch.setattr(plan, "predict", first_fold_fails)
    analysis = analysed(tmp_path, "mine", [HELD_OUT], small_cohort())
    for row, patient in enumerate(analysis.result(HELD_OUT).held_out.itertuples()):
        predictor = analysis.held_out_predictor(row)
        assert (predictor is None) == (patient.fold == 1)
        if predictor:
            risk = predictor.model.predict(analysis.cohort.X.iloc[[row]])[0]
            assert risk == pytest.approx(patient.gplvm_wphm, abs=1e-6)
            assert np.mean(predictor.training_risk < risk) == pytest.approx(patient.percentile)


def test_the_python_lines_reproduce_the_run(tmp_path):
    settings = {"without": ("view_1",), "seed": 5, "screen": 6, "n_folds": 2, "max_latent": 2}
    analysis, names = analysed(tmp_path, "it's mine", [FIT, HELD_OUT], **settings), {}
    with collected_warnings():
        exec(script(analysis), names)
        assert_allclose(names["model"].latent_, analysis.atlas().x)
    assert_allclose(
        names["comparison"].summary().iloc[0], analysis.result(HELD_OUT).summary().iloc[0]
    )


def test_the_design_reaches_every_result_and_the_python_lines(tmp_path):
    design = {"cause": "cancer", "strata": "centre", "adjust_for": ("batch",)}
    analysis, names = analysed(tmp_path, "mine", [FIT, SCAN], designed_cohort(), **design), {}
    assert Settings.from_query(analysis.settings.query()) == analysis.settings
    for name, value in design.items():
        other = Analysis(analysis.workspace, replace(analysis.settings, **{name: UNSTATED[name]}))
        assert (other.has(FIT), other.has(SCAN)) == (False, value == ("batch",))
    with collected_warnings():
        exec(script(analysis).partition("selection = ")[0], names)
    assert_allclose(names["model"].latent_, analysis.result(FIT).latent_)
    assert_allclose(names["scan"]["p"], analysis.result(SCAN).table["p"])
    assert names["scan"]["events"].max() == np.sum(analysis.cohort.y["cause"] == "cancer")


@pytest.mark.parametrize("name", ["simulation", "tcga_acc"])
def test_the_python_lines_load_the_same_example(tmp_path, name):
    names = {}
    exec(script(Analysis(Workspace(tmp_path), Settings(name))).partition("model = ")[0], names)
    assert names["cohort"].fingerprint == example(name).fingerprint
