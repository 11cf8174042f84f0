"""The pages, the report and the command line agree with each other and with a plain count."""

import io
import json
import re
import shutil
from base64 import b64decode
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.lab.tab import Tab
from gplvm_wphm import Cohort, InputError
from gplvm_wphm.cli import main
from gplvm_wphm.cohort.outcome import make_outcome
from gplvm_wphm.dashboard import downloads
from gplvm_wphm.dashboard.latent import group
from gplvm_wphm.dashboard.patient import horizons, pins, result
from gplvm_wphm.dashboard.patient.scenario import Scenario, outlook
from gplvm_wphm.errors import collected_warnings
from gplvm_wphm.evaluation import Selection
from gplvm_wphm.evaluation.outcome import AnalysedOutcome
from gplvm_wphm.figures import tables
from gplvm_wphm.figures.report import prose
from gplvm_wphm.figures.report.summary import statements
from gplvm_wphm.progress import silent
from gplvm_wphm.workspace.analysis import Analysis
from gplvm_wphm.workspace.queue.job import Status
from gplvm_wphm.workspace.queue.schedule import Jobs
from gplvm_wphm.workspace.store.folder import Workspace
from gplvm_wphm.workspace.store.results import MAIN, Results
from gplvm_wphm.workspace.study import study_of
from gplvm_wphm.workspace.tasks import (
    COMPARE,
    FIT,
    HELD_OUT,
    INTERPRETATION,
    SCAN,
    TASKS,
    VERDICT,
)
from tests.helpers import designed_cohort, messy_cohort, small_cohort
from tests.processes import serving
from tests.workspace.analysed import analysed

pytestmark = pytest.mark.usefixtures("quiet_library")


@pytest.fixture
def quiet_library():
    with collected_warnings():
        yield


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    return tmp_path_factory.mktemp("workspace")


@pytest.fixture(scope="module")
def tab(root):
    with serving(root) as server:
        yield Tab(server.address + "/")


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
    """An analysis with gaps. Its first verdict stands in for the slower whole comparison."""
    tasks = [FIT, HELD_OUT, VERDICT, INTERPRETATION, "linear"]
    analysis = analysed(root, "messy", tasks, messy_cohort(), n_latent=None)
    Results(analysis.workspace).copy(analysis.key(VERDICT), analysis.key(COMPARE))
    return analysis


def numbers(text):
    return [float(n.replace(",", "")) for n in re.findall(r"\d[\d,]*(?:\.\d+)?", text)]


def shown_on(tab, analysis, page):
    """Return all that a page holds, its figures included, as text."""
    tab.open(page + analysis.settings.query())
    return json.dumps(tab.props_of["_pages_content"], ensure_ascii=False)


def pinned(analysis, scenarios, times):
    """Return the table of these pinned scenarios: its rows as shown, and its CSV."""
    stored = None
    for scenario in scenarios:
        stored = pins.changed(analysis, stored, add=vars(scenario))
    table = pins.compared(analysis, stored, horizons.parse(times, "years", analysis.cohort))[1][1]
    content = table["scenarios-csv"].href.partition(",")[2]
    rows = [
        [cell.children for cell in row.children] for row in table["scenarios"].children[1].children
    ]
    return rows, pd.read_csv(io.BytesIO(b64decode(content)))


def test_every_count_is_of_the_chosen_cause(competing, tab, capsys):
    y, study = competing.cohort.y, study_of(competing)
    expected = [np.sum(y["cause"] == "other"), np.sum(y["cause"] == "cancer"), np.sum(~y["event"])]
    table = tables.characteristics(competing.cohort, competing.outcome)
    assert numbers(" ".join(table.header)) == [90, *expected]
    women = competing.cohort.X["clinical", "sex"][y["cause"] == "other"] == "f"
    assert numbers(next(row[2] for row in table.rows if row[0] == "Sex: f"))[0] == women.sum()
    assert numbers(prose.flow(study)[1][0])[:4] == [90, *expected]
    tab.open(competing.settings.query())
    assert f"Events: other {expected[0]} Competing events {expected[1]}" in tab.text("cohort-body")
    runs = tables.counts(competing.outcome)  # which Runs sets side by side
    assert list(map(int, runs.values())) == [90, *expected[:2]]
    folder = competing.workspace.cohorts / "causes"
    assert main(["fit", str(folder), "-q", "1", "--cause", "other"]) == 0
    assert numbers(capsys.readouterr().out)[:3] == [90, sum(expected[:2]), expected[0]]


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


def test_on_the_age_scale_time_observed_counts_from_entry_and_the_clock_is_named(aged):
    y = aged.cohort.y
    entry, observed = tables.characteristics(aged.cohort, aged.outcome).rows[:2]
    assert numbers(observed[1])[0] == pytest.approx(np.median(y["time"] - y["entry"]), rel=0.005)
    assert numbers(entry[1])[0] == pytest.approx(np.median(y["entry"]), rel=0.005)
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


def test_a_patients_repeated_rows_count_once():
    once = small_cohort()
    rows = np.r_[0:60, 0:20, 0:20]
    outcome = AnalysedOutcome.of(Cohort(once.X.iloc[rows], once.y[rows], groups=rows))
    assert (outcome.n_patients, outcome.n_rows) == (60, 100)
    assert (outcome.n_events, outcome.n_censored) == (sum(once.y["event"]), sum(~once.y["event"]))
    assert_allclose(outcome.curve.survival, AnalysedOutcome.of(once).curve.survival)


def test_a_median_past_the_follow_up_is_not_reached(tmp_path):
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


def test_each_link_of_the_summary_leads_to_its_numbers(messy, tab):
    linked = [statement for statement in statements(study_of(messy)) if statement.page]
    pages = {page: shown_on(tab, messy, page) for page in {claim.page for claim in linked}}
    assert len(pages) >= 6
    for claim in linked:
        text = re.sub(r"\(p\s.*?\)", "", claim.text)  # pages round a p-value in their own way
        cited = re.findall(r"\d+\.\d+|\d+%|\d+ patients|\d+ dimensions?|feature_\d+", text)
        assert [words for words in cited if words not in pages[claim.page]] == [], claim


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


def test_the_report_names_what_failed_and_draws_no_empty_figure(aged, tmp_path):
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
    figures = re.findall(r'<script type="application/json">(.*?)</script>', report)
    assert len(figures) >= 3
    for figure in figures:
        for trace in json.loads(figure)["data"]:
            assert set(map(str, trace.get("x") or [0])) != {"None"}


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
