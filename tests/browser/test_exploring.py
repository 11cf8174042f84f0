import re
from xml.etree import ElementTree

import numpy as np
import pytest
from lifelines import KaplanMeierFitter
from lifelines.statistics import logrank_test
from numpy.testing import assert_allclose
from playwright.sync_api import expect

from gplvm_wphm.workspace.tasks import COMPARE, FIT
from tests.browser.steps import choose, drawn, go, saved, saved_table, serious_findings, trace
from tests.helpers import small_cohort
from tests.workspace.analysed import FORMULA, analysed

BUSY = "[data-dash-is-loading=true], .working, .dash-graph--pending"
_PIXEL = """([graph, x, y]) => {
    const plot = document.querySelector(`#${graph} .js-plotly-plot`);
    const {xaxis, yaxis} = plot._fullLayout;
    const box = plot.getBoundingClientRect();
    return [box.left + xaxis._offset + xaxis.l2p(x), box.top + yaxis._offset + yaxis.l2p(y)];
}"""


def point_at(page, x, y):
    page.mouse.move(*page.evaluate(_PIXEL, ["latent-map", float(x), float(y)]), steps=3)


def open_map(page, analysis):
    page.visit(f"/latent{analysis.settings.query()}")
    drawn(page, "latent-map", "hazard-ratios")
    expect(page.locator("#latent-survival > *")).not_to_have_count(0)
    expect(page.locator(".dash-graph--pending")).to_have_count(0)


def test_a_lassoed_group_is_compared_with_the_rest(page, study):
    cohort, latent = study.cohort, study.result(FIT).latent_
    open_map(page, study)
    assert_allclose(trace(page, "latent-map", "Patients")["x"], latent[:, 0], atol=1e-5)
    middle = np.sort(latent[:, 0])[20:41]
    cut = middle[np.diff(middle).argmax() :][:2].mean()  # in a gap, so no point is on the line
    (_, right), (low, high) = (1.05 * np.array([along.min(), along.max()]) for along in latent.T)
    point_at(page, cut, low)
    page.mouse.down()
    for corner in ((right, low), (right, high), (cut, high), (cut, low + 0.1)):
        point_at(page, *corner)
    page.mouse.up()

    chosen, y = latent[:, 0] > cut, cohort.y
    name = f"Chosen ({y['event'][chosen].sum()} events in {chosen.sum()})"
    curve, at_risk = (trace(page, "group-survival", n) for n in (name, "At risk: The rest"))
    expected = KaplanMeierFitter().fit(y["time"][chosen], y["event"][chosen])
    assert_allclose(curve["y"], expected.survival_function_at_times(curve["x"]))
    assert at_risk["text"] == [str(np.sum(y["time"][~chosen] >= t)) for t in at_risk["x"]]
    test = logrank_test(
        y["time"][chosen], y["time"][~chosen], y["event"][chosen], y["event"][~chosen]
    )
    p = "< 0.0001" if test.p_value < 1e-4 else f"= {test.p_value:.2g}"
    expect(page.locator("#group-p")).to_have_text(
        f"Log-rank p {p}. This is a description, not a test."
    )

    numbers = cohort.X[["view_1", "view_2"]]
    gaps = (numbers[chosen].mean() - numbers[~chosen].mean()) / numbers.std()
    assert trace(page, "group-features", "Bars")["x"][0] == pytest.approx(gaps[gaps.abs().idxmax()])
    every = saved_table(page, page.get_by_text("Every feature's difference"))
    assert f"'{FORMULA}" in set(every["feature"])
    members = saved_table(page, page.get_by_text("The group's patients"))
    assert list(members["id"]) == list(cohort.X.index[chosen])

    page.wait_for_function(
        "document.querySelector('#latent-views .js-plotly-plot').data[0].selectedpoints"
    )
    panel, has_view = (
        trace(page, "latent-views", "Patients"),
        cohort.X["view_1"].notna().any(axis=1),
    )
    assert [panel["customdata"][i] for i in panel["selectedpoints"]] == list(
        np.flatnonzero(chosen & has_view)
    )
    alone = study.atlas().view_x[0, has_view]
    assert_allclose(panel["x"], alone[:, 0], atol=1e-5)
    page.click("#group-clear")
    drawn(page, "risk-groups")


def test_a_click_opens_the_patient_and_the_address_keeps_them(page, study):
    latent, ids = study.result(FIT).latent_, study.cohort.X.index
    row = 10 + int(latent[10:, 0].argmax())  # one who has both views
    open_map(page, study)
    point_at(page, *latent[row])
    expect(page.locator(".ring")).to_have_count(3)
    page.mouse.down()
    page.mouse.up()
    heading = page.locator("#patient-words h2")
    expect(heading).to_have_text(ids[row])
    choose(page, "#patient-start", ids[59], search=ids[59])
    expect(heading).to_have_text(ids[59])
    assert page.url.endswith(f"{study.settings.query()}#row-59")
    page.go_back()
    expect(heading).to_have_text(ids[row])
    page.reload()
    expect(heading).to_have_text(ids[row])


def test_layers_three_dimensions_and_downloads(page, study):
    model = study.result(FIT)
    open_map(page, study)
    ratios = model.hazard_ratios()["hazard_ratio"][:2]
    assert_allclose(trace(page, "hazard-ratios", "Adjusted")["x"], ratios)
    shares = trace(page, "variance-explained", "Variance explained")["z"]
    assert_allclose(shares, model.variance_explained_.iloc[:, :2])
    assert_allclose(saved_table(page, page.locator("#ratio-table-csv"))["hazard_ratio"][:2], ratios)
    figure = page.locator("figure:has(#latent-map)")
    svg = ElementTree.parse(saved(page, figure.get_by_text("SVG")))
    assert "Latent dimension 1" in "".join(svg.getroot().itertext())
    assert saved(page, figure.get_by_text("PNG")).read_bytes().startswith(b"\x89PNG")
    page.get_by_label("Uncertainty").check()
    assert trace(page, "latent-map", "90% region")["x"]
    page.get_by_label("3-D").check()
    expect(page.locator("#latent-map-reading")).to_contain_text("Whiskers")
    expect(page.locator("#latent-map .gl-container canvas")).to_be_visible()
    assert_allclose(
        trace(page, "latent-map", "Patients")["z"], model.fitted_.cross_fit.risk, atol=1e-5
    )


def test_a_large_cohort_with_one_dimension_uses_webgl_and_searches_on_the_server(page, server):
    large = analysed(server.workspace, "large", [FIT], small_cohort(n=3100), n_latent=1)
    open_map(page, large)
    assert trace(page, "latent-map", "Patients")["type"] == "scattergl"
    page.locator("#latent-views").scroll_into_view_if_needed()
    assert len(trace(page, "latent-views", "Patients")["x"]) == 3100
    go(page, "Patient")
    expect(page.get_by_text("This model has not been validated")).to_be_visible()
    assert "P1200" not in page.content()
    choose(page, "#patient-start", "P1200", search="1200")
    expect(page.locator("#patient-about")).to_contain_text("no held-out model for them yet")


def test_the_comparison_is_the_librarys(page, study):
    comparison = study.result(COMPARE)
    page.visit(f"/compare{study.settings.query()}")
    expect(page.locator("#verdict")).to_contain_text(comparison.verdict())
    shown = trace(page, "compare-differences", "Estimate")["x"]
    assert_allclose(shown, np.sort(comparison.differences()["difference"]))  # the strongest first
    drawn(page, "residuals", "decision-curves")
    expect(page.locator("#checks td:last-child")).to_have_text(list(comparison.checks["sentence"]))
    estimate, lower, upper, _ = comparison.intervals().iloc[0]
    expect(page.locator("#compare-table td").first).to_have_text(
        f"{estimate:.3f} ({lower:.3f} to {upper:.3f})"
    )
    page.visit(f"/compare{study.settings.query()}&seed=7")
    expect(page.get_by_role("button", name="Cross-validate")).to_be_visible()
    expect(page.locator("#verdict")).to_have_count(0)


LAST_DRAWN = {
    "Cohort": "#cohort-coverage .hm",
    "Dimensions": "#evidence .legend",
    "Latent space": "body:has(#risk-groups .legend):has(#dimension-features .point)",
    "Compare": "#over-time .legend",
    "Patient": "#drivers-features .point",
    "Report": "#script",
    "Runs": "#runs",
}


def test_every_page_is_accessible_and_fits_a_tablet(page, study):
    page.set_viewport_size({"width": 768, "height": 1024})
    page.visit("/" + study.settings.query())
    for name, last in LAST_DRAWN.items():
        go(page, name)
        expect(page.locator(last).first).to_be_visible()
        page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
        expect(page.locator(BUSY)).to_have_count(0)
        assert serious_findings(page) == [], name
        assert page.evaluate("document.documentElement.scrollWidth") <= 768, name
        readings = page.locator("figcaption p")
        expect(readings).to_have_text([re.compile(r"\w.*\.$")] * readings.count())


def test_a_group_can_be_chosen_with_the_keyboard(page, study):
    open_map(page, study)
    page.get_by_role("button", name=re.compile("or pick one")).focus()
    page.keyboard.press("Enter")
    first = page.get_by_role("option", name="Highest quarter on dimension 1")
    expect(first).to_be_focused()
    assert serious_findings(page) == []
    page.keyboard.press("Enter")
    expect(page.locator("#group-body")).to_contain_text("a group of 15 patients")
