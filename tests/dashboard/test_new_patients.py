import json

import numpy as np
import pandas as pd
import pytest

from gplvm_wphm import GPLVMWPHM, Cohort, InputError
from gplvm_wphm.cli import main
from gplvm_wphm.cli.predict import new_patients
from gplvm_wphm.dashboard.lookup import Names
from gplvm_wphm.dashboard.patient import horizons
from gplvm_wphm.dashboard.patient.given import read_pasted, read_uploaded
from gplvm_wphm.errors import collected_warnings
from tests.cohort.writing import write
from tests.helpers import small_cohort
from tests.workspace.analysed import FORMULA, untidy_cohort

AGE, STAGE = ("clinical", "age"), ("clinical", "stage")


@pytest.fixture(scope="module")
def model():
    cohort = untidy_cohort()
    with collected_warnings():
        return GPLVMWPHM(2).fit(cohort.X, cohort.y)


@pytest.fixture(scope="module")
def saved_model(model, tmp_path_factory):
    model.save(path := tmp_path_factory.mktemp("model") / "model.npz")
    return path


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("id,age,stage,ward\nA,61,II,B\n", {AGE: 61, STAGE: "II"}),
        ("age\tstage\r\n61\tii\r\n", {AGE: 61, STAGE: "II"}),
        ("age\t61\nstage\tII", {AGE: 61, STAGE: "II"}),
        ("age\n61", {AGE: 61}),
        ("age;view_2:feature_1\n61,5;0,25", {AGE: 61.5, ("view_2", "feature_1"): 0.25}),
        (f"id,age,'{FORMULA}\nA,,2", {("view_2", FORMULA): 2}),
    ],
)
def test_a_patient_is_the_same_pasted_uploaded_and_on_the_command_line(
    model, saved_model, tmp_path, capsys, text, expected
):
    pasted, notes = read_pasted(model, text, write(tmp_path / "given-1"))
    assert [row.dropna().to_dict() for _, row in pasted.iterrows()] == [expected]
    folder = write(tmp_path / "given-2", clinic_csv=text)
    uploaded, upload_notes = read_uploaded(model, folder)
    pd.testing.assert_frame_equal(uploaded, pasted)
    pd.testing.assert_frame_equal(new_patients(model, folder / "clinic.csv")[0], pasted)
    assert main(["predict", str(saved_model), str(folder / "clinic.csv"), "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    with collected_warnings():
        assert [row["risk"] for row in printed["patients"]] == pytest.approx(model.predict(pasted))
    notes = {note.replace("The pasted text", "clinic.csv") for note in notes}
    assert notes == set(upload_notes) == set(printed["notes"])


def test_a_bare_row_is_in_the_templates_order_with_a_note(model, tmp_path):
    table, notes = read_pasted(model, ",".join(["61", "II", *map(str, range(23))]), tmp_path)
    assert list(table.iloc[0][model.fitted_.columns]) == [61, "II", *range(23)]
    assert "template's order" in notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no data"),
        ("age,stage", "no data"),
        ("age,stage\n61", "line 2: 1 cell under a header of 2"),
        ("id,feature_1\nA,1", "several"),
        ("view_1:feature_2,feature_1\n1,1", "view_2:feature_1"),
        ("id,height\nA,2", "none of the model's views"),
    ],
)
def test_mistakes_are_named_without_the_servers_paths(model, tmp_path, text, message):
    with pytest.raises(InputError, match=message) as refusal:
        read_pasted(model, text, tmp_path)
    assert tmp_path.name not in str(refusal.value)


def test_horizons_are_converted_to_the_cohorts_unit():
    small = small_cohort()
    cohort = Cohort(small.X, small.y, "months")
    at = horizons.parse("2.5, 1", "years", cohort)
    assert (at.labels, list(at.times)) == (["1 year", "2.5 years"], [12, 30])
    assert horizons.parse(*horizons.usual(cohort), cohort).times[-1] <= np.quantile(
        small.y["time"], 0.9
    )
    for text in ("", "soon", "0", "1 2 3 4 5", "inf"):
        with pytest.raises(InputError):
            horizons.parse(text, "years", cohort)


def test_a_search_puts_the_closest_first_and_says_when_there_are_more():
    names = Names([*(f"ATP{i}" for i in range(100)), "TP53", "TP5"], "column-")
    options = names.search("tp5", keep="column-0")
    assert [option["label"] for option in options[:3]] == ["TP5", "TP53", "ATP5"]
    assert options[-1]["value"] == "column-0"
    assert names.search("")[-1]["label"].startswith("102 in all")
    assert [names.index(v) for v in ("column-101", "column-102", "row-1")] == [101, None, None]
