import numpy as np
import pandas as pd
import pytest

from gplvm_wphm import InputError
from gplvm_wphm.cohort.reading.read_patients import read_patients
from tests.cohort.writing import write

VIEWS = ["clinical", "log2(mrna+1)"]
FEATURES = [("clinical", "age"), ("clinical", "sex"), (VIEWS[1], "TP53"), (VIEWS[1], "MYC")]
COUNTS = "id,TP53,MYC\nx,3,7\n"


def test_raw_values_get_the_models_transform_once(tmp_path):
    write(tmp_path, mrna_csv=COUNTS, cohort_toml="[views.mrna]\ntransform = 'log2'")
    for path in (tmp_path, tmp_path / "mrna.csv"):
        X, notes = read_patients(path, VIEWS, [])
        assert X[VIEWS[1]].loc["x"].tolist() == [2, 3]
        assert "taken to be raw" in notes[0]


def test_a_table_named_for_the_models_scale_is_left_alone(tmp_path):
    X, _ = read_patients(write(tmp_path, **{"log2(mrna+1)_csv": COUNTS}), VIEWS, [])
    assert X[VIEWS[1]].loc["x"].tolist() == [3, 7]


def test_other_scales_are_refused(tmp_path):
    with pytest.raises(InputError, match="may have been transformed already"):
        read_patients(write(tmp_path, mrna_csv="id,MYC\nx,-1\n"), VIEWS, [])
    write(tmp_path, mrna_csv=COUNTS, cohort_toml="[views.mrna]\ntransform = 'sqrt'")
    for views in (VIEWS, ["mrna"]):
        with pytest.raises(InputError, match="but the model was fitted with"):
            read_patients(tmp_path, views, [])


@pytest.mark.parametrize("turned", [False, True])
def test_one_table_of_any_name_is_matched_by_its_features(tmp_path, turned):
    table = pd.DataFrame({"AGE": [61], "sex": ["MALE"], "MYC": [7], "ward": ["B"]}, ["007"])
    (table.T if turned else table).to_excel(tmp_path / "new.xlsx")
    X, notes = read_patients(tmp_path / "new.xlsx", VIEWS, {"sex": ["Male", "Female"]}, FEATURES)
    assert X.loc["007"].to_dict() == {FEATURES[0]: 61, FEATURES[1]: "Male", FEATURES[3]: 3}
    assert "does not know (ward)" in " ".join(notes)


def test_samples_follow_the_cohorts_rule(tmp_path):
    matrix = "gene,TCGA-AA-0001-11,TCGA-AA-0001-01,TCGA-AA-0002-01\nMYC,0,1,3\n"
    write(tmp_path, mrna_csv=matrix, clinical_csv="id,age\nTCGA.AA.0001,50\n")
    X, notes = read_patients(tmp_path, VIEWS, [])
    np.testing.assert_array_equal(X, [[50, 1], [np.nan, 2]])
    assert "1 sample of normal tissue" in " ".join(notes)


@pytest.mark.parametrize(
    ("text", "patient"),
    [
        ("TP53,MYC\n3,7\n", "Patient 1"),
        ("TP53,3\nMYC,7\nward,B\n", "Patient 1"),
        ("TP53,id,MYC\n3,x,7\n", "x"),
        ("TP53\tMYC\nx\t3\t7\n", "x"),  # R gives the ids no heading
        ("x,,,3,7", "x"),
    ],
)
def test_a_lone_table_may_be_short_of_ids_or_headings(tmp_path, text, patient):
    X, _ = read_patients(write(tmp_path, new_txt=text), VIEWS, [], FEATURES)
    assert X[VIEWS[1]].to_dict("index") == {patient: {"TP53": 2, "MYC": 3}}


def test_a_number_that_is_taken_for_an_unheaded_id_gets_a_note(tmp_path):
    X, notes = read_patients(write(tmp_path, new_txt="age\n61,5\n"), VIEWS, [], FEATURES)
    assert X[FEATURES[0]].to_dict() == {"61": 5}
    assert "the first is the id" in notes[0]


def test_a_feature_as_written_comes_before_another_spelling(tmp_path):
    X, _ = read_patients(write(tmp_path, new_txt="id,AGE,age\nx,1,2\n"), VIEWS, [], FEATURES)
    assert X[FEATURES[0]].tolist() == [2]


def test_rows_with_no_ids_are_never_paired_with_another_tables(tmp_path):
    write(tmp_path, mrna_csv="TP53,MYC\n3,7\n", clinical_csv="id,age\nx,61\n")
    with pytest.raises(InputError, match="'TP53', is a feature"):
        read_patients(tmp_path, VIEWS, [], FEATURES)
