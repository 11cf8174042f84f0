"""What single pages say in particular designs. `test_pairs.py` checks that they all agree."""

import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from gplvm_wphm import Cohort, InputError
from gplvm_wphm.cli import main
from gplvm_wphm.cohort.outcome import make_outcome
from gplvm_wphm.dashboard import downloads
from gplvm_wphm.dashboard.latent import group
from gplvm_wphm.dashboard.lookup import Names
from gplvm_wphm.dashboard.patient import batch, horizons, result
from gplvm_wphm.dashboard.patient.given import Given, read_pasted
from gplvm_wphm.dashboard.patient.scenario import Scenario, _start, outlook
from gplvm_wphm.errors import collected_warnings
from gplvm_wphm.evaluation import Selection
from gplvm_wphm.figures.report import prose
from gplvm_wphm.figures.report.summary import statements
from gplvm_wphm.progress import silent
from gplvm_wphm.workspace.analysis import Analysis
from gplvm_wphm.workspace.queue.job import Status
from gplvm_wphm.workspace.queue.schedule import Jobs
from gplvm_wphm.workspace.store.folder import Workspace
from gplvm_wphm.workspace.store.results import MAIN, Results
from gplvm_wphm.workspace.store.runs import Runs
from gplvm_wphm.workspace.study import study_of
from gplvm_wphm.workspace.tasks import COMPARE, FIT, HELD_OUT, INTERPRETATION, SCAN, TASKS
from tests.dashboard.shown import ShownPage, ShownReport, numbers, pinned
from tests.helpers import designed_cohort, messy_cohort, small_cohort
from tests.workspace.analysed import analysed

pytestmark = pytest.mark.usefixtures("quiet_library")
FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(scope="module")
def competing(root):
    """An analysis of the rarer of two causes."""
    return analysed(root, "causes", [FIT], designed_cohort(), cause="other")


@pytest.fixture(scope="module")
def aged(root):
    """An analysis on the age scale, of clinical columns alone."""
    cohort, entry = small_cohort(), np.random.default_rng(0).uniform(50, 80, 60)
    X = pd.concat({"clinical": cohort.view("view_1")}, axis=1)
    y = make_outcome(cohort.y["event"], entry + cohort.y["time"], entry)
    return analysed(root, "aged", [FIT], Cohort(X, y))


@pytest.fixture(scope="module")
def messy(root):
    """An analysis with gaps."""
    return analysed(root, "messy", [FIT, HELD_OUT], messy_cohort())


def test_a_patients_panels_curve_and_pins_give_the_causes_incidence(competing):
    model, patient = competing.result(FIT), competing.cohort.X.iloc[[3]]
    scenario, at = Scenario("row-3", held_out=False), horizons.parse("9", "years", competing.cohort)
    incidence, now = model.predict_incidence(patient, [9])[0, 0], outlook(competing, scenario)
    assert 1 - model.predict_survival(patient, [9])[0, 0] > incidence + 0.05
    rows, exact = pinned(competing, [scenario], "9")
    assert_allclose(exact["incidence of other at 9 years"], incidence)
    assert numbers(rows[0][2])[0] == round(100 * incidence)
    headline = result.arrays(competing, now, None, at)[0].children[0].children[0].children[0]
    assert numbers(headline.children) == [round(100 * incidence)]
    lines = {line.name: line for line in result.curve(competing, now, None, {"Pin": now})[0].data}
    for name in ("This patient", "Pin"):
        assert_allclose(lines[name].y, model.predict_incidence(patient, lines[name].x)[0])


def test_on_the_age_scale_the_methods_name_the_clock(aged):
    y = aged.cohort.y
    ages = [float(f"{age:.3g}") for age in np.quantile(y["entry"], [0, 1, 0.5])]
    assert numbers(prose.methods(study_of(aged))[0])[2:5] == ages


def test_each_pin_keeps_and_shows_its_entry(aged):
    scenarios = [
        Scenario("row-1", False),
        Scenario("row-2", False),
        Scenario("row-2", False, entry=55),
    ]
    entries = [*aged.cohort.y["entry"][1:3], 55]
    rows, exact = pinned(aged, scenarios, "5")
    assert_allclose(exact["times count from"], entries)
    assert_allclose([numbers(row[2])[0] for row in rows], entries, atol=0.05)
    expected = [
        aged.result(FIT).predict_survival(aged.cohort.X.iloc[[row]], [age + 5], entry=age)[0, 0]
        for row, age in zip([1, 2, 2], entries, strict=True)
    ]
    assert_allclose(exact["survival at 5 years"], expected)


def test_new_patients_count_from_their_entry_or_else_the_cohorts_median(aged, tmp_path):
    model, median = aged.result(FIT), np.median(aged.cohort.y["entry"])
    patients = read_pasted(model, "id,feature_1,entry\nA,1,55\nB,1,\nC,-1,75\n", tmp_path)
    for typed, entries in (("", [55, median, 75]), ("60", [60] * 3)):
        table = batch.predictions(aged, patients, horizons.parse("5", "years", aged.cohort, typed))
        assert_allclose(table["times count from"], entries)
        expected = model.predict_survival(patients.X, np.add(entries, 5), entry=entries)
        assert_allclose(table["survival at 5 years"], expected.diagonal())
        assert table["warnings"].str.contains("median").tolist() == [False, not typed, False]
    given = Given(patients, Names(["A", "B", "C"], "given-"))
    starts = [_start(aged.cohort, aged.atlas(), f"given-{row}", given) for row in range(3)]
    assert [start.entry for start in starts] == [55, None, 75]


def test_an_earlier_releases_run_says_so_and_keeps_its_own_methods(root, tab, tmp_path, capsys):
    for folder in ("cohorts", "results", "runs"):
        shutil.copytree(FIXTURES / "workspace-f1c0c92" / folder, root / folder, dirs_exist_ok=True)
    (run,) = (run for run in Runs(Workspace(root)).all()[0] if run.settings.code)
    earlier = Analysis(Workspace(root), run.settings)
    with collected_warnings() as logged:
        note = earlier.result(FIT).notes_[0]
    assert "A refit would" in note and not logged
    pages = {
        path: ShownPage(tab, path + earlier.settings.query())
        for path in ("summary", "latent", "patient", "compare", "dimensions")
    }
    report = ShownReport(downloads._report(earlier))
    assert all(note in pages[path].words for path in ("summary", "latent", "patient"))
    assert note in report.words
    for words in (report.words, *(page.words for page in pages.values())):
        assert not re.search("Firth|withheld|refitted under|paired for|without the omics", words)
    assert "Clinical-only Cox" in pages["compare"].traces("decision-curves")
    gain = earlier.result(COMPARE).differences()["difference"]["clinical_cox"]
    assert f"the covariates alone, Uno's C changes by {gain:+.3f}" in pages["summary"].words
    assert pages["latent"].table("ratio-table")[0] == ["Term", "Adjusted (95% interval)"]
    (saved := tmp_path / "model.npz").write_bytes(downloads._model(earlier))
    for command in ("predict", "validate"):
        assert (
            main([command, str(saved), str(earlier.workspace.folder_at(run.settings.cohort))]) == 0
        )
        assert note in capsys.readouterr().out


def test_a_median_past_the_follow_up_is_not_reached(tmp_path, capsys):
    cohort = small_cohort()
    end = np.quantile(cohort.y["time"], 0.3)
    y = make_outcome(
        cohort.y["event"] & (cohort.y["time"] < end), np.minimum(cohort.y["time"], end)
    )
    analysis = analysed(tmp_path, "brief", [FIT], Cohort(cohort.X, y))
    medians = analysis.result(FIT).predict_summary(analysis.cohort.X)["median_time"].to_numpy()
    assert medians.min() < end < medians.max()
    scenarios = [Scenario(f"row-{row}", False) for row in (medians.argmax(), medians.argmin())]
    rows, exact = pinned(analysis, scenarios, "1")
    assert rows[0][-1] == "Not reached"
    assert_allclose(exact["median_time"], [np.nan, medians.min()])
    analysis.result(FIT).save(saved := tmp_path / "model.npz")
    folder, written = analysis.workspace.cohorts / "brief", tmp_path / "out.csv"
    assert main(["predict", str(saved), str(folder), "-o", str(written)]) == 0
    lines = [line for line in capsys.readouterr().out.splitlines() if re.match(r"P\d", line)]
    assert ["not reached" in line for line in lines] == list(medians > end)
    assert_allclose(pd.read_csv(written)["median_time"], medians, rtol=1e-6)


def test_a_picked_groups_rest_has_only_patients_with_a_value(messy):
    cohort, model = messy.cohort, messy.result(FIT)
    stage, feature = cohort.X["clinical", "stage"], cohort.X["view_2", "feature_1"]
    rest = stage.isin(["II", "III"]).to_numpy()
    assert stage.isna().any()
    picked = group.Group.load(cohort, group.ready_made(messy, model)["Stage: I"].stored())
    figure = group.survival(messy.outcome, model, picked)[0]["group-survival"].figure
    (name,) = (line.name for line in figure.data if (line.name or "").startswith("The rest"))
    assert numbers(name) == [cohort.y["event"][rest].sum(), rest.sum()]
    means = group.file(cohort, picked, "features").set_index(["view", "feature"])["mean_in_rest"]
    assert means["view_2", "feature_1"] == pytest.approx(feature[rest].mean())


def test_the_risk_groups_say_when_they_include_the_covariates(messy):
    arguments = messy.outcome, messy.result(HELD_OUT), 2
    omics = messy.cohort.with_views(["view_1", "view_2"])
    assert "covariates included" in group.by_risk(messy.cohort, *arguments)[0].reading
    assert "covariates" not in group.by_risk(omics, *arguments)[0].reading


def test_summary_and_dimensions_name_the_same_kernel_and_the_fitted_one(root, tab):
    analysis = analysed(
        root, "kernels", [FIT, "linear"], small_cohort(), n_latent=None, criterion="evidence"
    )
    linear = analysis.result("linear")
    better = linear.table.assign(kernel="polynomial", log_evidence=linear.table["log_evidence"] + 9)
    with Results(analysis.workspace).writing(analysis.key("polynomial")) as keep:
        keep(MAIN, replace(linear, table=better))
    (claim,) = (s.text for s in statements(study_of(analysis)) if "kernel" in s.text)
    assert re.findall(r"the (\w+) kernel", claim) == ["polynomial", "linear"]
    tab.open("dimensions" + analysis.settings.query())
    assert all(sentence in tab.text("dimensions-body") for sentence in claim.split(". "))


@pytest.mark.parametrize("curve", [[0.9, 0.9, 0.8], [0.9, 0.4, 0.8], [0.3]])
def test_all_are_said_to_reproduce_only_if_they_do(curve):
    q = np.arange(len(curve)) + 1
    table = pd.DataFrame({"n_latent": q, "log_evidence": q, "reproducibility": curve})
    table = table.assign(kernel="linear", reproducible=True, converged=True)
    assert ("all that" in Selection(table, "reproducibility", []).advice()) == (min(curve) > 0.7)


def test_the_report_names_what_failed(aged, tmp_path):
    # In a copy, where no server will take the job up.
    aged = Analysis(
        Workspace(shutil.copytree(aged.workspace.root, tmp_path / "copy")), aged.settings
    )
    jobs = Jobs(aged.workspace)
    jobs.submit(aged, INTERPRETATION)
    jobs.all(aged.key(INTERPRETATION))[0].report(Status("failed", message="Patient P007 is amiss."))
    report = downloads._report(aged).decode().partition("</main>")[0]
    assert f"{TASKS[INTERPRETATION].label}: failed" in report
    assert f"{TASKS[SCAN].label}: not computed" in report
    assert "P007" not in report


@pytest.mark.parametrize(
    ("settings", "refused"),
    [
        ({}, set()),
        ({"n_latent": 2, "screen": 3}, set()),
        ({"n_latent": 3, "screen": 3}, {FIT, HELD_OUT, COMPARE}),
        ({"variant": "published"}, {FIT, HELD_OUT, COMPARE}),  # with a cause
        ({"cause": "absent"}, {FIT, HELD_OUT, COMPARE, SCAN}),
        ({"strata": "centre", "without": ("clinical",)}, {FIT, HELD_OUT, COMPARE}),
        ({"n_folds": 46}, {HELD_OUT, COMPARE}),
        ({"leave_out": "absent"}, {HELD_OUT, COMPARE}),
        ({"horizon": 9999}, {COMPARE}),
    ],
)
def test_settings_are_refused_for_just_the_tasks_that_they_would_fail(competing, settings, refused):
    analysis = Analysis(competing.workspace, replace(competing.settings, **settings))
    for task in {FIT, HELD_OUT, COMPARE, SCAN} - refused:
        analysis.check_feasible([task])
    for task in refused:
        with pytest.raises(InputError):
            analysis.check_feasible([task])
    if FIT in refused:
        with pytest.raises(InputError):
            analysis.compute(FIT, silent)
