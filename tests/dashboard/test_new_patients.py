import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from gplvm_wphm import GPLVMWPHM, Cohort, InputError, read_cohort
from gplvm_wphm.cli import main
from gplvm_wphm.dashboard.lookup import Names
from gplvm_wphm.dashboard.patient import horizons
from gplvm_wphm.dashboard.patient.given import read_pasted, read_uploaded
from gplvm_wphm.errors import collected_warnings
from gplvm_wphm.evaluation.new_patients import NewPatients
from tests.cohort.writing import write
from tests.helpers import small_cohort, write_cohort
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
    given = read_pasted(model, text, write(tmp_path / "given-1"))
    pasted, notes = given.X, given.notes
    assert [row.dropna().to_dict() for _, row in pasted.iterrows()] == [expected]
    folder = write(tmp_path / "given-2", clinic_csv=text)
    uploaded = read_uploaded(model, folder)
    pd.testing.assert_frame_equal(uploaded.X, pasted)
    pd.testing.assert_frame_equal(NewPatients.read(model, folder / "clinic.csv").X, pasted)
    assert main(["predict", str(saved_model), str(folder / "clinic.csv"), "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    with collected_warnings():
        assert [row["risk"] for row in printed["patients"]] == pytest.approx(model.predict(pasted))
    notes = {note.replace("The pasted text", "clinic.csv") for note in notes}
    assert notes == set(uploaded.notes) == set(printed["notes"])


def test_a_bare_row_is_in_the_templates_order_with_a_note(model, tmp_path):
    given = read_pasted(model, ",".join(["61", "II", *map(str, range(23))]), tmp_path)
    assert list(given.X.iloc[0][model.fitted_.columns]) == [61, "II", *range(23)]
    assert "template's order" in given.notes[0]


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


@pytest.fixture(scope="module")
def aged(tmp_path_factory):
    """A model in months, whose cohort's files gave each entry in years under `joined`."""
    cohort, joined = small_cohort(views=[(3, 0.2)]), np.linspace(1, 5, 60)
    folder = write_cohort(cohort, tmp_path_factory.mktemp("aged"))
    outcome = {"time": 12 * (joined + cohort.y["time"]), "event": cohort.y["event"]}
    pd.DataFrame(outcome | {"joined": joined}, cohort.X.index).to_csv(folder / "outcome.csv")
    design = '[outcome]\nentry = "joined"\nentry_unit = "years"'
    write(folder, cohort_toml=f'version = 3\ntime_unit = "months"\n{design}')
    cohort = read_cohort(folder).with_views(["view_1"])
    with collected_warnings():
        GPLVMWPHM(1).fit(cohort.X, cohort.y).save(saved := folder.with_suffix(".npz"))
    return GPLVMWPHM.load(saved), saved


@pytest.mark.parametrize(
    ("text", "entry"),
    [
        ("id,feature_1,joined\nA,1,2\nB,1,\n", [24, np.nan]),
        ("Joined,feature_1\n2,1\n3,1\n", [24, 36]),
        ("id,entry,feature_1\nA,30,1\n", [30]),
        ("feature_1\t1\njoined\t2", [24]),
        ("A,1,0,0,2", [24]),
        ("id,feature_1,entry\nA,1,2020-03-01\n", [np.nan]),
        ("id,feature_1\nA,1\n", [np.nan]),
    ],
)
def test_each_patient_has_an_entry_in_the_models_unit(aged, tmp_path, text, entry):
    given = read_pasted(aged[0], text, tmp_path)
    assert_allclose(given.entry, entry)
    assert given.X["view_1", "feature_1"].tolist() == [1] * len(entry)
    assert set(given.X) <= set(aged[0].fitted_.columns)


@pytest.mark.parametrize("cell", ["-1", "old"])
def test_an_entry_that_is_no_time_is_refused_with_its_place(aged, tmp_path, cell):
    with pytest.raises(InputError, match=r"line 3.*entry time"):
        read_pasted(aged[0], f"id,feature_1,entry\nA,1,5\nB,1,{cell}\n", tmp_path)


def test_predict_conditions_on_each_entry_unless_one_is_given_for_all(aged, tmp_path, capsys):
    model, saved = aged
    file = write(tmp_path, new_csv="id,feature_1,entry\nA,1,20\nB,-1,50\nC,0,\n") / "new.csv"
    X = NewPatients.read(model, file).X
    for flags, entry, n_cautions in (([], [20, 50, 0], 2), (["--entry", "10"], 10, 0)):
        assert main(["predict", str(saved), str(file), "--times", "40", "--json", *flags]) == 0
        printed = json.loads(capsys.readouterr().out)
        with collected_warnings():
            expected = model.predict_survival(X, [40], entry=entry)[:, 0]
        assert_allclose([row["survival_at_40"] for row in printed["patients"]], expected)
        assert sum("1 patient" in note for note in printed["notes"]) == n_cautions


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
