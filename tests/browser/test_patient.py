from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from playwright.sync_api import expect
from sklearn.base import clone

from gplvm_wphm.errors import collected_warnings
from gplvm_wphm.workspace.tasks import FIT, HELD_OUT
from tests.browser.steps import choose, go, saved, saved_table, trace

ROW = 20


@pytest.fixture(autouse=True)
def quiet_library():
    with collected_warnings():
        yield


def open_patient(page, study, start=""):
    page.visit(f"/patient{study.settings.query()}#{start}")
    expect(page.locator("#patient-sentence")).to_be_visible()


def shows(page, model, patient, name="This patient"):
    """Wait until the curve is the library's for this patient."""
    times = trace(page, "patient-curve", name)["x"]
    page.wait_for_function(
        """([name, expected]) => document.querySelector('#patient-curve .js-plotly-plot').data
            .find(t => t.name == name).y.every((y, i) => Math.abs(y - expected[i]) < 1e-6)""",
        arg=[name, model.predict_survival(patient, times)[0].tolist()],
    )
    return times


def test_a_cohort_patient_is_predicted_by_a_model_that_never_saw_them(page, study):
    cohort, folds = study.cohort, study.result(HELD_OUT).held_out["fold"].to_numpy()
    others, patient = folds != folds[ROW], cohort.X.iloc[[ROW]].copy()
    model = clone(study.result(FIT)).fit(cohort.X[others], cohort.y[others])
    open_patient(page, study, f"row-{ROW}")
    expect(page.locator("#patient-about")).to_contain_text("Held-out prediction")
    times = shows(page, model, patient)
    band = [trace(page, "patient-curve", name)["y"] for name in ("lower", "90% band")]
    assert_allclose(band, np.vstack(model.predict_band(patient, times)), atol=1e-6)

    page.fill("#horizon-times", "8")
    count = round(100 * model.predict_survival(patient, [8])[0, 0])
    expect(page.locator("#patient-sentence")).to_have_text(
        f"Of 100 patients like this, about {count} would be free of the event at 8 years."
    )
    icons = unquote(page.locator("#patient-icons img").get_attribute("src"))
    assert [figures.count("<use") for figures in icons.split('fill="none"')] == [count, 100 - count]
    median = model.predict_summary(patient)["median_time"].iloc[0]
    expect(page.locator("#patient-arrays dd").first).to_contain_text(f"{median:.3g} years")
    unseen_tail = model.predict_summary(patient)["mean_extrapolated"].iloc[0]
    note = "No mean is given" if unseen_tail else "The mean is"
    expect(page.locator("#patient-arrays")).to_contain_text(note)
    by_view = model.explain(patient).iloc[0].groupby(level=0, sort=False).sum()
    assert_allclose(trace(page, "drivers-views", "Bars")["x"], by_view, atol=1e-6)
    x = study.result(FIT).latent_
    nearest = np.argsort(np.linalg.norm(x - x[ROW], axis=1))[1:6]
    expect(page.locator("#nearest a")).to_have_text(list(cohort.X.index[nearest]))

    page.get_by_label("Slide age").fill("71")
    patient["clinical", "age"] = 71
    shows(page, model, patient)
    page.get_by_label("View 2", exact=True).uncheck()
    shows(page, model, patient[["clinical", "view_1"]])
    assert page.url.endswith(f"{study.settings.query()}#row-{ROW}")
    page.get_by_text("Undo changes").click()
    shows(page, model, cohort.X.iloc[[ROW]])
    page.get_by_label("Was fitted with them").check()
    shows(page, study.result(FIT), cohort.X.iloc[[ROW]])


def test_scenarios_are_pinned_moved_warned_about_and_printed(page, study):
    model, patient = study.result(FIT), study.cohort.X.iloc[[ROW]].copy()
    open_patient(page, study, f"row-{ROW}")
    page.get_by_label("Was fitted with them").check()
    page.get_by_label("Age", exact=True).fill("150")
    expect(page.get_by_text("age = 150 is outside the cohort's range")).to_be_visible()
    patient["clinical", "age"] = 150
    shows(page, model, patient)
    page.click("#patient-pin")
    expect(page.locator("#scenarios")).to_contain_text("to 150")

    page.get_by_text("Move along a dimension").click()
    page.fill("#move-sds", "9")
    expect(page.get_by_text("The move goes past every patient")).to_be_visible()
    moved = saved_table(page, page.locator("#moved-csv"))
    assert (moved["From"] != moved["To"]).all()
    page.fill("#horizon-times", "5, 500")
    expect(page.get_by_text("Survival at 500 years is an extrapolation")).to_be_visible()
    pinned = saved_table(page, page.locator("#scenarios-csv"))
    assert_allclose(pinned["survival at 5 years"], model.predict_survival(patient, [5])[0])

    go(page, "Compare")
    go(page, "Patient")
    shows(page, model, patient, "Scenario A")
    page.get_by_role("button", name="Print view", exact=True).click()
    expect(page.locator("#patient-entered")).to_contain_text("Age (clinical): ")
    expect(page.locator("#patient-entered")).to_be_visible()
    expect(page.locator("#nearest")).to_be_hidden()  # it names other patients
    page.get_by_text("Leave print view").click()
    page.get_by_text("Remove A").click()
    expect(page.locator("#scenarios")).to_have_count(0)


def test_a_pasted_row_and_a_file_of_patients(page, study, tmp_path):
    model = study.result(FIT)
    open_patient(page, study)
    page.get_by_text("Paste a row").click()
    page.fill("#patient-text", "age\tstage\nold\tII")
    page.click("#patient-paste")
    expect(page.get_by_role("alert")).to_contain_text("'old'")
    page.fill("#patient-text", "age\tview_2:feature_1\n61\t0.5")
    page.click("#patient-paste")
    columns = pd.MultiIndex.from_tuples([("clinical", "age"), ("view_2", "feature_1")])
    shows(page, model, pd.DataFrame([[61, 0.5]], columns=columns))

    template = pd.read_csv(saved(page, page.locator("#patient-template")))
    new = study.cohort.X.iloc[30:55].copy()
    new.iloc[:, 2:] += 0.3
    new.iloc[-1] = np.nan
    new = new.rename({new.index[0]: "@first"})
    new.set_axis(template.columns[1:], axis=1).to_csv(tmp_path / "clinic.csv", index_label="id")
    with page.expect_file_chooser() as chooser:
        page.get_by_text("Open files", exact=True).click()
    chooser.value.set_files(tmp_path / "clinic.csv")
    expect(page.get_by_text("Predictions for 25 new patients")).to_be_visible()
    shows(page, model, new.iloc[:1])
    page.fill("#horizon-times", "4")
    expect(page.locator("#predictions thead")).to_contain_text("At 4 years")
    table = saved_table(page, page.locator("#predictions-csv"))
    assert list(table["id"]) == ["'@first", *new.index[1:]]
    assert_allclose(table["survival at 4 years"][:-1], model.predict_survival(new[:-1], [4])[:, 0])
    assert np.isnan(table["risk"].iloc[-1])
    choose(page, "#patient-start", f"{new.index[3]} (new)")
    shows(page, model, new.iloc[[3]])
