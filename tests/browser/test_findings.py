import pytest
from playwright.sync_api import expect

from gplvm_wphm.evaluation import scan_features
from gplvm_wphm.workspace.tasks import FIT, INTERPRETATION, SCAN
from tests.browser.steps import choose, drawn, go, saved_table, serious_findings, trace
from tests.interpretation.expression import GENES, HARMFUL, MODULES, expression_cohort
from tests.workspace.analysed import FORMULA, MARKUP, analysed


def test_from_the_summary_through_each_kind_of_finding(page, server):
    cohort = expression_cohort(gap=8)
    analysis = analysed(server.workspace, "genes", [FIT, INTERPRETATION, SCAN], cohort)
    page.visit("/summary" + analysis.settings.query())
    expect(page.locator("#findings")).to_contain_text("2 stable subtypes")
    expect(page.locator("#doubts")).to_contain_text("all estimates are imprecise")
    assert serious_findings(page) == []

    page.get_by_role("link", name="See Pathways").click()
    drawn(page, "pathways-dots")
    expect(page.locator("#pathways-dots")).to_contain_text(HARMFUL)
    expect(page.locator("#pathways-matching")).to_contain_text("150 of 150")
    assert serious_findings(page) == []

    def upload(text):
        file = {"name": "own.gmt", "mimeType": "text/plain", "buffer": text.encode()}
        page.locator("#gene-sets-file input").set_input_files(file)

    upload("one,two")
    expect(page.get_by_role("alert")).to_contain_text("line 1, is not a gene set")
    sets = zip((f"{FORMULA} {MARKUP}", MARKUP), MODULES.values(), strict=True)
    upload("".join("\t".join([name, "", *genes]) + "\n" for name, genes in sets))
    expect(page.locator("#pathways-dots")).to_contain_text(MARKUP)
    every = saved_table(page, page.get_by_role("link", name="Every set"))
    assert set(every["gene_set"]) == {f"'{FORMULA} {MARKUP}", MARKUP}

    go(page, "Confounders")
    drawn(page, "confounders-map")
    expect(page.locator("#confounders-map")).to_contain_text("Tumour kind")
    assert serious_findings(page) == []

    go(page, "Subtypes")
    drawn(page, "subtypes-map", "subtypes-survival", "subtypes-dots")
    expect(page.locator("#subtypes-map")).to_contain_text(MARKUP)  # as an axis's label
    assert serious_findings(page) == []

    go(page, "Latent space")
    expect(page.locator("#latent-map .xtitle")).to_contain_text(f"more “{FORMULA}")
    go(page, "Patient")
    expect(page.locator("#patient-subtypes")).to_contain_text("Subtype A")

    page.locator("nav").get_by_role("link", name="Findings").click()
    go(page, "Features")
    assert len(trace(page, "volcano", "Higher hazard")["x"]) >= 15
    choose(page, "#feature", f"{GENES[0]} (RNA)", search=GENES[0])
    choose(page, "#feature-covariates", "Age")
    page.keyboard.press("Escape")
    expected = scan_features(analysis.cohort, ["age"]).set_index("feature")
    expect(page.locator("#feature-ratios tbody tr").last).to_contain_text(
        f"Adjusted for Age{expected['hazard_ratio'][GENES[0]]:.2f} ("
    )
    page.click("#scan-anew")
    expect(page.locator("#scan-body")).to_contain_text("Adjusted for Age.")
    drawn(page, "feature-curves", "feature-map", "volcano")
    assert serious_findings(page) == []
    every = saved_table(page, page.get_by_role("link", name="Every feature"))
    assert every["fdr"].tolist() == pytest.approx(expected["fdr"].tolist(), rel=1e-3)
