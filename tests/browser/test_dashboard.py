import re
import urllib.error
import urllib.request

import numpy as np
import pytest
from numpy.testing import assert_allclose
from playwright.sync_api import expect

from gplvm_wphm import GPLVMWPHM, Cohort
from gplvm_wphm.evaluation import cross_validate
from gplvm_wphm.figures.names import readable
from gplvm_wphm.workspace.store.examples import example
from tests.browser.steps import choose, drawn, go, trace
from tests.helpers import messy_cohort, small_cohort, write_cohort


def test_tcga_acc_through_all_five_pages(page, server):
    whole = example("tcga_acc")
    cohort = whole.with_views(["clinical", "mirna", "mrna"])  # each is refitted without, in turn
    page.visit("/")
    drawn(page, "cohort-survival", "cohort-coverage")
    expect(page.locator(".tiles")).to_contain_text("Patients92Events34")
    page.get_by_text("Expert settings").click()
    expect(page.locator("#setting-n_repeats")).to_have_value("auto")
    for name, value in {
        "max_latent": "2",
        "n_folds": "2",
        "n_starts": "1",
        "n_repeats": "1",
    }.items():
        page.fill(f"#setting-{name}", value)
    for view in set(whole.views) - set(cohort.views):
        page.get_by_label(readable(view), exact=True).uncheck()
    page.click("#analyse")
    expect(page.locator("#findings")).to_contain_text("the strongest other method")

    go(page, "Latent space")
    drawn(page, "latent-map", "latent-views", "risk-groups", "hazard-ratios", "variance-explained")
    expect(page.locator("#log-rank")).to_contain_text("Log-rank test")
    choose(page, "#latent-colour", "C1A.C1B")
    assert (
        len(trace(page, "latent-map", "C1B")["x"])
        == (cohort.X["clinical", "C1A.C1B"] == "C1B").sum()
    )

    go(page, "Dimensions")
    expect(page.get_by_text("Report at least 2 dimensions")).to_be_visible()
    assert trace(page, "evidence", "Squared exponential")["x"] == [1, 2]

    go(page, "Compare")
    drawn(page, "compare-chart", "compare-differences", "calibration", "over-time")
    model = GPLVMWPHM(max_latent=2, n_starts=1)
    expected = (
        cross_validate(cohort, model, n_folds=2, methods=["gplvm_wphm"]).summary().iloc[0, :4]
    )
    expect(page.locator("#compare-table tbody tr").first.locator("td")).to_have_text(
        [*(re.compile(rf"^{v:.3f} \(") for v in expected), "2"]
    )
    page.locator("#compare-metric").get_by_text("Integrated Brier").click()
    expect(page.locator("#verdict")).to_contain_text("On Integrated Brier score")

    go(page, "Patient")
    choose(page, "#patient-start", "TCGA-OR-A5J1")
    expect(page.get_by_text("died at 3.71 years")).to_be_visible()
    expect(page.locator("#patient-sentence")).to_contain_text("would be alive at")
    expect(page.get_by_label("Age", exact=True)).to_have_value("58")
    page.get_by_text("Was fitted with them").click()
    expect(page.locator("#patient-about")).to_contain_text("this flatters it")
    page.get_by_label("Age", exact=True).fill("80")
    before, after = (
        trace(page, "patient-curve", name) for name in ("Before changes", "This patient")
    )
    patient = cohort.X.iloc[[0, 0]].copy()
    patient["clinical", "age"] = [58, 80]
    expected = model.fit(cohort.X, cohort.y).predict_survival(
        patient, 365.25 * np.array(after["x"])
    )
    assert_allclose([before["y"], after["y"]], expected, atol=1e-5)
    page.locator("#patient-views").get_by_text("mirna").click()
    page.wait_for_function(
        "() => { const t = document.querySelector('#patient-position .js-plotly-plot')"
        "?.data?.find(t => t.name == 'Before changes');"
        "return t?.x.length && Math.hypot(t.x[0] - t.x[1], t.y[0] - t.y[1]) > 0.01 }"
    )

    go(page, "Report")
    expect(page.locator("#script")).to_contain_text("max_latent=2")
    expect(page.get_by_text("Not in the report")).to_have_count(0)  # one click did it all

    jobs = set(server.workspace.glob("jobs/*/request.json"))
    go(page, "Cohort")
    page.click("#analyse")
    expect(page.locator("#findings")).to_contain_text("2 dimensions")
    assert set(server.workspace.glob("jobs/*/request.json")) <= jobs  # nothing was asked anew


def test_failures_and_mistakes_are_shown_in_words(page, server):
    cohort = small_cohort()
    cohort.X.iloc[:, 5:] = 1.0  # which only the fit finds out
    write_cohort(cohort, server.workspace / "cohorts" / "narrow")
    page.visit("/?cohort=own:narrow&n_latent=30")
    page.click("#analyse")
    expect(page.locator("#analyse-problem")).to_contain_text("q = 30 needs at least 31")
    page.visit("/patient?cohort=own:narrow&n_latent=10")
    page.get_by_role("button", name="Fit the model").click()
    expect(page.locator("#message-fit")).to_contain_text("q = 10 needs at least 11")
    expect(page.locator("#job-fit").get_by_role("button", name="Try again")).to_be_visible()
    page.visit("/compare?n_folds=many")
    expect(page.get_by_role("alert").first).to_contain_text("must be a whole number")
    (server.workspace / "cohorts" / "narrow" / "outcome.csv").write_text(
        "id,time,event\nP001,3,2\n"
    )
    page.visit("/")
    choose(page, "#cohort-choice", "narrow")
    expect(page.get_by_role("alert")).to_contain_text("line 2, column 'event'")


def test_own_cohort_with_one_dimension_and_markup_in_its_names(page, server):
    cohort = messy_cohort()
    X = cohort.X.rename(columns={"age": "<b>age</b>"}).replace("III", "<a href='/x'>III</a>")
    write_cohort(Cohort(X[:40], cohort.y[:40]), server.workspace / "cohorts" / "first")
    write_cohort(Cohort(X[40:], cohort.y[40:]), server.workspace / "cohorts" / "second")
    page.visit("/latent?cohort=own:first&n_latent=1&n_folds=3")
    page.get_by_role("button", name="Fit the model").click()
    drawn(page, "latent-map")
    choose(page, "#latent-colour", "Stage (clinical)")
    expect(page.locator("#latent-map .legend")).to_contain_text("<a href='/x'>III</a>")
    page.get_by_text("The covariates as a forest plot").click()
    expect(page.locator("#covariate-ratios")).to_contain_text("<b>age</b>")

    go(page, "Compare")
    choose(page, "#second-cohort", "second")
    expect(page.locator("#second-scores")).to_contain_text("Uno's C")
    page.reload()
    drawn(page, "second-calibration")
    page.locator("nav").get_by_role("link", name="Findings").click()
    page.locator("#findings > div", has_text="Second cohort").get_by_role("link").click()
    drawn(page, "second-calibration")
    page.get_by_role("button", name="Refit without each view").click()
    drawn(page, "view-contributions")

    go(page, "Patient")
    choose(page, "#patient-start", "A new patient")
    expect(page.get_by_text("Enter at least one value")).to_be_visible()
    page.click("#patient-search")
    page.get_by_role("searchbox").fill("feature_15")
    page.get_by_role("option", name="feature_15 (view 2)").click()
    box = page.get_by_label("feature_15", exact=True)
    box.fill("high")
    expect(page.get_by_role("alert")).to_contain_text("'high' is not a number")
    box.fill("99")
    drawn(page, "patient-curve")
    expect(page.get_by_text(re.compile("feature_15 = 99 is outside"))).to_be_visible()


def test_a_foreign_host_name_is_refused(server):
    request = urllib.request.Request(server.address, headers={"Host": "elsewhere.invalid"})
    with pytest.raises(urllib.error.HTTPError, match="400"):
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request)
