import shutil

from numpy.testing import assert_allclose
from playwright.sync_api import expect

from gplvm_wphm import GPLVMWPHM
from gplvm_wphm.errors import collected_warnings
from gplvm_wphm.workspace.tasks import COMPARE, FIT, HELD_OUT
from tests.browser.steps import choose, saved, saved_table, serious_findings
from tests.helpers import small_cohort
from tests.workspace.analysed import MARKUP, analysed


def test_two_runs_side_by_side_and_one_removed(page, server):
    cohort = small_cohort(seed=3)
    first, second = (
        analysed(server.workspace, "pair", [FIT, HELD_OUT], cohort, n_latent=q) for q in (1, 2)
    )
    c_first, c_second = (run.result(HELD_OUT).summary()["uno_c"].iloc[0] for run in (first, second))
    page.visit("/runs")
    expect(page.locator("#runs-verdict")).to_contain_text(
        f"less A's is {c_second - c_first:+.3f} ("
    )
    expect(page.locator("#runs-settings mark")).to_have_text(["Latent dimensions", "1", "2"])
    choose(page, "#run-a", "pair · extended model · linear kernel · q = 2")
    expect(page.locator("#runs-verdict")).to_contain_text("the same run")
    page.reload()
    expect(page.locator("#runs-verdict")).to_contain_text("the same run")

    rows = page.locator("#runs tbody tr", has_text="pair")
    expect(rows.last).to_contain_text(f"{c_first:.3f} (")
    model = GPLVMWPHM.load(saved(page, rows.last.get_by_role("link", name="Model", exact=True)))
    assert_allclose(model.predict(cohort.X), first.result(FIT).predict(cohort.X))
    page.once("dialog", lambda question: question.accept())
    rows.last.get_by_text("Remove").click()
    expect(rows).to_have_count(1)
    assert (first.has(FIT), second.has(FIT)) == (False, True)


def test_the_report_opens_offline_with_its_figures(page, browser, study, tmp_path):
    page.visit(f"/report{study.settings.query()}")
    patients = saved_table(page, page.get_by_text("Patients (CSV)"))
    with collected_warnings():
        assert_allclose(patients["fitted_risk"], study.result(FIT).predict(study.cohort.X))
    assert_allclose(patients["cross_fitted_risk"], study.atlas().risk)
    assert_allclose(
        patients["held_out_risk_percentile"], study.result(HELD_OUT).held_out["percentile"]
    )
    file = shutil.copy(saved(page, page.get_by_text("Download the report")), tmp_path / "r.html")

    report, seen = browser.new_page(offline=True), []
    report.on(
        "request", lambda request: request.url.startswith("data:") or seen.append(request.url)
    )
    report.on("pageerror", lambda error: seen.append(str(error)))
    report.on("console", lambda message: message.type == "error" and seen.append(message.text))
    report.goto(file.as_uri())
    expect(report.locator("figure:has(.main-svg)")).to_have_count(14)
    expect(report.locator(".summary")).to_contain_text(study.result(COMPARE).verdict())
    expect(report.get_by_role("rowheader", name=f"Stage: {MARKUP}", exact=True)).to_be_visible()
    assert serious_findings(report) == []
    report.close()
    assert seen == [file.as_uri()]
