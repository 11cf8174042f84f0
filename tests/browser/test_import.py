import shutil
import tomllib
import zipfile

import numpy as np
import pandas as pd
from playwright.sync_api import expect

from gplvm_wphm import read_cohort


def add(page, *files):
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Choose files").click()
    chooser.value.set_files(files)


def pick(page, label, option):
    page.locator(".field", has=page.get_by_text(label, exact=True)).get_by_role("button").click()
    page.get_by_role("option", name=option).first.click()


def press(within, name):
    within.get_by_role("button", name=name, exact=True).click()


def test_from_a_spreadsheet_to_a_saved_cohort(page, server, tmp_path):
    rng, n = np.random.default_rng(0), 30
    table = pd.DataFrame({"id": [f"{i:03d}" for i in range(n)], "time": rng.integers(1, 90, n)})
    table = table.assign(censored=(np.arange(n) < 10) * 1, age=rng.integers(30, 80, n))
    table = table.assign(**{"<b>sex</b>": rng.choice(["f", "m"], n), "days to death": 5})
    table[["TP53", "MYC", "EGFR"]] = rng.integers(0, 900, (n, 3))
    table.to_csv(tmp_path / "trial.csv", sep=";", index=False, encoding="utf-16")
    page.visit("/import")
    add(page, tmp_path / "trial.csv")
    verdict, questions = page.locator("#import-verdict"), page.locator("#import-questions")
    expect(verdict).to_contain_text("settle the 2 points")
    questions.get_by_text("0 (20 rows)").click()
    expect(page.locator("#import-counts")).to_contain_text("20 (67%)")
    expect(page.locator("#import-survival .scatterlayer")).to_be_visible()
    questions.get_by_text("Months").click()
    expect(verdict).to_contain_text("Ready: 30 patients, 20 events, and 5 features in 1 view")

    page.get_by_text("Split its columns among views").click()
    page.get_by_label("Columns", exact=True).fill("TP53..EGFR")
    page.get_by_label("go to the view").fill("rna")
    press(page, "Assign")
    expect(verdict).to_contain_text("in 2 views")
    page.locator(".field", has_text="shown as rna").get_by_role("button").click()
    page.get_by_role("option", name="log2").click()
    expect(page.get_by_text("shown as log2(rna+1)")).to_be_visible()
    page.locator(".covariates").get_by_text("<b>sex</b>").click()
    expect(verdict).to_contain_text("4 features")

    page.reload()
    expect(verdict).to_contain_text("20 events, and 4 features in 2 views")
    page.get_by_label("Cohort name").fill("../trial")
    press(page, "Save cohort")
    expect(page.locator("#import-message")).to_contain_text("cannot name a cohort")
    page.get_by_label("Cohort name").fill("trial")
    press(page, "Save cohort")
    expect(page.get_by_role("link", name="Analyse trial")).to_be_visible()
    cohort = read_cohort(server.workspace / "cohorts" / "trial")
    assert (cohort.y["event"] == (table["censored"] == 0)).all()
    np.testing.assert_allclose(cohort.X["log2(rna+1)", "MYC"], np.log2(table["MYC"] + 1))
    assert (list(cohort.X["clinical"]), cohort.time_unit) == (["age"], "months")

    row = page.locator(".import-row", has=page.get_by_role("link", name="trial"))
    with page.expect_download() as download:
        row.get_by_text("Export").click()
    settings = zipfile.ZipFile(download.value.path()).read("cohort.toml").decode()
    assert tomllib.loads(settings)["outcome"]["event_values"] == ["0"]
    row.get_by_text("Rename", exact=True).click()
    row.get_by_label("New name").fill("trial 2")
    press(row, "Save name")
    expect(page.get_by_role("link", name="trial 2", exact=True)).to_be_visible()
    row.get_by_text("Delete", exact=True).click()
    press(row, "Delete for good")
    expect(page.locator("#import-message")).to_contain_text("Deleted trial 2")
    assert not list((server.workspace / "cohorts").glob("*trial*"))


def test_a_folder_with_a_leak_and_an_age_scale(page, server, tmp_path):
    rng, n = np.random.default_rng(0), 60
    days = rng.integers(30, 3000, n)
    table = pd.DataFrame({"days": days, "event": np.arange(n) % 2, "age": rng.integers(50, 80, n)})
    table = table.assign(stage=rng.choice(["I", "II"], n), b=np.arange(n) % 3 == 0)
    table["a"] = np.where(table["b"], days // 2, days)
    (tmp_path / "study" / "omics").mkdir(parents=True)
    table.to_csv(tmp_path / "study" / "clinical.csv", index_label="id")
    genes = pd.DataFrame(rng.normal(size=(n, 3))).add_prefix("g")
    genes.to_csv(tmp_path / "study" / "omics" / "rna.csv", index_label="id")
    page.visit("/import")
    with page.expect_file_chooser() as chooser:
        press(page, "Choose a folder")
    chooser.value.set_files(tmp_path / "study")
    expect(page.locator("#import-verdict")).to_contain_text("5 features in 2 views")
    assert "cohort.toml" not in page.locator("#import-body").text_content()
    page.get_by_text("Delayed entry").click()
    pick(page, "Entry time", "age")
    expect(page.locator("#import-counts")).to_contain_text("years")
    expect(page.locator(".covariates").first).to_have_text("stageI, II")
    page.get_by_text("Reference levels").click()
    pick(page, "stage", "II")
    expect(page.get_by_text("Reference levels").locator("..").get_by_label("Clear")).to_be_visible()
    page.get_by_label("Cohort name").fill("ages")
    press(page, "Save cohort")
    expect(page.get_by_role("link", name="Analyse ages")).to_be_visible()
    cohort = read_cohort(server.workspace / "cohorts" / "ages")
    np.testing.assert_allclose(cohort.y["time"], table["age"] + days / 365.25)
    assert cohort.X["clinical", "stage"].cat.categories.tolist() == ["II", "I"]
    shutil.rmtree(server.workspace / "cohorts" / "ages")


def test_dropped_files_and_another_endpoint(page):
    files = {
        "clinical.txt": "id OS_MONTHS OS_STATUS PFS_MONTHS PFS_STATUS\na 5 0 2 1\nb 6 1 3 1\n",
        "genes.csv": "gene,a,b\nMYC,1,high\nTP53,1,2\n",
    }
    page.visit("/import")
    script = """files => {
        const data = new DataTransfer();
        for (const name in files) data.items.add(new File([files[name]], name));
        return data;
    }"""
    page.dispatch_event(
        "#import-zone", "drop", {"dataTransfer": page.evaluate_handle(script, files)}
    )
    expect(page.locator("#import-questions")).to_contain_text(
        "genes.csv, line 2, column 'b': 'high'"
    )
    page.locator("#import-questions").get_by_text("Treat them as unknown").click()
    expect(page.locator("#import-verdict")).to_contain_text("2 patients, 1 death,")
    pick(page, "Endpoint", "PFS (")
    expect(page.locator("#import-verdict")).to_contain_text("2 patients, 2 events,")
    press(page, "Discard this import")
    expect(page.locator("#import-save")).to_be_hidden()
