"""The field's layouts and names, with made-up values, and what is asked when they fall short."""

import re

import numpy as np
import pandas as pd
import pytest

from gplvm_wphm import WPHM, InputError, read_cohort
from gplvm_wphm.cohort.reading.read_cohort import examine
from gplvm_wphm.cohort.reading.read_patients import read_patients
from tests.cohort.writing import findings, noted, write

OUTCOME = "id,time_days,event\na,1,1\nb,2,0\nc,3,1\n"


def tabs(*rows):
    return "".join(row.replace(",", "\t") + "\n" for row in rows)


def beside_outcome(folder, **files):
    return write(folder, outcome_csv=OUTCOME, cohort_toml="version = 3", **files)


@pytest.fixture
def table():
    rng, n = np.random.default_rng(0), 40
    columns = {"id": [f"p{i}" for i in range(n)], "age": rng.integers(40, 80, n)}
    columns |= {"marker": rng.normal(7, 1, n).round(2), "T": np.ceil(rng.exponential(700, n))}
    return pd.DataFrame(columns | {"E": (rng.random(n) < 0.6) * 1})


def outcomes(table):
    return list(zip(table["E"] == 1, table["T"], strict=True))


def saved(folder, table):
    table.to_csv(folder / "study.csv", index=False)
    return folder


@pytest.mark.parametrize(
    ("time", "event", "codes", "unit"),
    [
        ("DureeSurvieJours", "DÉCÈS", (0, 1), "days"),
        ("Überlebenszeit (Monate)", "Status", ("lebend", "verstorben"), "months"),
        ("OSmonths", "OSevent", (0, 1), "months"),
        ("overall survival days:ch1", "overall survival event:ch1", (0, 1), "days"),
        ("OS", "Censor (alive=0; dead=1)", (0, 1), "days"),
        ("time", "status [1=dead, 2=alive]", (2, 1), "days"),
        ("t.dmfs", "e.dmfs", (0, 1), "days"),
        ("LRFS_WEEKS", "LRFS_STATUS", ("0:Free", "1:Recurred"), "weeks"),
        ("lastvisit_days", "q7", ("alive", "dead"), "days"),
    ],
)
def test_the_outcome_under_other_names(tmp_path, table, time, event, codes, unit):
    named = table.assign(E=np.array(codes)[table["E"]]).rename(columns={"T": time, "E": event})
    cohort = read_cohort(saved(tmp_path, named))
    assert (cohort.y.tolist(), cohort.time_unit) == (outcomes(table), unit)
    assert list(cohort.view("clinical")) == ["age", "marker"]


def test_with_no_hint_the_candidates_are_listed_with_what_each_gives(tmp_path, table):
    folder = saved(tmp_path, table.rename(columns={"T": "v1", "E": "v2"}))
    answers = findings(folder)[0].question.answers
    assert next(iter(answers)) == "v1/v2"
    assert f"40 patients, {table['E'].sum()} events" in answers["v1/v2"]
    assert read_cohort(folder, endpoint="v1/v2").y.tolist() == outcomes(table)


def test_years_of_a_condition_are_no_endpoint(tmp_path, table):
    has = np.arange(40) % 2
    table = table.assign(copd_status=has, copd_years=has * (np.arange(40) % 9 + 1))
    cohort = read_cohort(saved(tmp_path, table.rename(columns={"T": "time", "E": "event"})))
    assert list(cohort.view("clinical")) == ["age", "marker", "copd_status", "copd_years"]


@pytest.mark.parametrize("named", [0, 1])
def test_times_split_between_the_dead_and_the_living(tmp_path, table, named):
    has_time = table["E"] == named
    split = table.assign(
        time=table["T"].where(has_time), other=table["T"].mask(has_time), event=table["E"]
    )
    cohort = read_cohort(saved(tmp_path, split.drop(columns=["T", "E"])))
    assert cohort.y.tolist() == outcomes(table)
    assert list(cohort.view("clinical")) == ["age", "marker"]


def test_ids_by_content(tmp_path, table):
    table = table.rename(columns={"T": "time", "E": "event"})
    cohort = read_cohort(saved(tmp_path, table.drop(columns="id")))
    assert (list(cohort.view("clinical")), cohort.X.index[0]) == (["age", "marker"], "1")
    table["array"] = [f"A{90 - i}" for i in range(40)]
    saved(tmp_path, table.iloc[:, [1, 2, 3, 4, 0, 5]].rename(columns={"id": "who"}))
    pd.DataFrame({"g": np.arange(40) / 2}, table["array"])[::-1].T.to_csv(tmp_path / "rna.csv")
    assert read_cohort(tmp_path).X["rna", "g"].tolist() == list(np.arange(40) / 2)


def test_a_row_for_each_endpoint_is_one_question(tmp_path):
    rows = "id,age,time,status,kind", "a,50,2,1,1", "a,50,9,0,2", "b,60,4,1,1", "b,60,4,1,2"
    folder = write(tmp_path, study_tsv=tabs(*rows))
    (error,) = (finding for finding in findings(folder) if finding.level == "error")
    assert "2 patients, 1 event" in error.question.answers["kind = 2"]
    cohort = read_cohort(folder, settings={"tables": {"study.tsv": {"rows": "kind = 2"}}})
    assert (cohort.y.tolist(), cohort.X.shape) == ([(False, 9), (True, 4)], (2, 1))


def test_the_cell_at_fault_is_quoted(tmp_path):
    rows = "id,age,vital_status,days_to_death,days_to_last_followup", "a,5,0,NA,-4", "b,6,1,7,NA"
    with pytest.raises(InputError, match=r"'days_to_last_followup': '-4'.*1 patient, 1 event"):
        read_cohort(write(tmp_path, study_tsv=tabs(*rows)))


def test_gdc(tmp_path):
    text = tabs(
        "project.project_id,cases.submitter_id,demographic.days_to_death,demographic.vital_status,"
        "diagnoses.stage,diagnoses.diagnosis_is_primary_disease,diagnoses.days_to_last_follow_up,"
        "treatments.treatment_type",
        *("X,a,'--,Alive,'--,false,'--,Drug", "X,a,'--,Alive,III,true,380,Drug"),
        *("X,b,491,Dead,I,true,300,Drug", "X,b,491,Dead,I,true,300,Beam"),
    )
    visits = tabs("cases.submitter_id,follow_ups.days_to_follow_up", "a,1", "a,380")
    cohort = read_cohort(write(tmp_path, clinical_tsv=text, follow_up_tsv=visits))
    assert (cohort.y.tolist(), cohort.time_unit) == ([(False, 380), (True, 491)], "days")
    assert cohort.X["clinical", "diagnoses.stage"].tolist() == ["III", "I"]
    assert noted(cohort, "treatments.treatment_type")
    assert noted(cohort, "follow_up.tsv", "not read")


def test_adtte(tmp_path):
    text = tabs(
        "USUBJID,AGE,PARAMCD,PARAM,AVAL,CNSR,EVNTDESC",
        *("a,50,PFS,PFS (months),3,0,Progression", "a,50,OS,OS (days),400,2,Lost"),
        *("b,60,PFS,PFS (months),5,1,Alive", "b,60,OS,OS (days),200,0,Death"),
    )
    overall, other = (
        read_cohort(write(tmp_path, adtte_tsv=text), endpoint=name) for name in (None, "PFS")
    )
    assert (overall.y.tolist(), overall.time_unit) == ([(False, 400), (True, 200)], "days")
    assert (other.y.tolist(), other.time_unit) == ([(True, 3), (False, 5)], "months")
    assert list(overall.X) == list(other.X) == [("clinical", "AGE")]


def test_pdata_does_not_keep_the_outcome_twice(tmp_path):
    text = tabs(
        ",geo_accession,status,characteristics_ch1,age:ch1,os days:ch1,os event:ch1",
        *("GSM1,GSM1,Public,os days: 5,50,5,1", "GSM2,GSM2,Public,os days: 9,60,9,0"),
    )
    cohort = read_cohort(write(tmp_path, pdata_tsv=text))
    assert (cohort.y.tolist(), list(cohort.X)) == ([(1, 5), (0, 9)], [("clinical", "age:ch1")])


MAF = tabs(
    "#version 2.4",
    "Hugo_Symbol,Start_Position,Variant_Classification,Tumor_Sample_Barcode",
    *(
        "TP53,1,Missense_Mutation,a",
        "TP53,2,Splice_Site,a",
        "KRAS,3,Silent,a",
        "KRAS,4,In_Frame_Del,b",
    ),
)


def test_mutations(tmp_path):
    folder = beside_outcome(tmp_path, calls_maf=MAF)
    cohort = read_cohort(folder)
    assert cohort.view("calls").to_dict("list") == {"KRAS": [0, 1, 0], "TP53": [1, 0, 0]}
    assert noted(cohort, "calls.maf", "1 patient", "no mutation")
    write(folder / "case_lists", cases_sequenced_txt="case_list_ids: a\tb\n")
    assert read_cohort(folder).X.loc["c"].isna().all()
    features = [("calls", gene) for gene in ("EGFR", "KRAS", "TP53")]
    new = read_patients(folder / "calls.maf", ["calls"], [], features)[0]
    assert new.loc["a", features].tolist() == [0, 0, 1]


def test_meta_files_say_what_each_table_is(tmp_path):
    def meta(name, kind, datatype):
        return f"genetic_alteration_type: {kind}\ndatatype: {datatype}\ndata_filename: {name}.txt"

    matrix, files = tabs("Hugo_Symbol,a,b", "TP53,1,2"), {}
    for name, kind, datatype in (
        ("levels", "PROTEIN_LEVEL", "LOG2-VALUE"),
        ("scaled", "PROTEIN_LEVEL", "Z-SCORE"),
        ("rna", "MRNA_EXPRESSION", "Z-SCORE"),
        ("visits", "CLINICAL", "TIMELINE"),
    ):
        files |= {f"{name}_txt": matrix, f"meta_{name}_txt": meta(name, kind, datatype)}
    cohort = read_cohort(beside_outcome(tmp_path, **files))
    assert cohort.views == ["levels", "rna"]
    assert noted(cohort, "scaled.txt", "levels.txt", "z-scores")


def test_max_quant(tmp_path):
    text = tabs(
        "Majority protein IDs,Gene names,Intensity,Intensity a,"
        "LFQ intensity a,LFQ intensity b,Reverse",
        *("P1;P2,TP53;X,9,9,1023,0,", "P3,,9,9,255,511,", "REV__P4,,9,9,1,1,+"),
    )
    view = read_cohort(beside_outcome(tmp_path, proteinGroups_txt=text)).view("proteinGroups")
    assert list(view) == ["TP53", "P3"]
    np.testing.assert_array_equal(view[:2], [[10, 8], [np.nan, 9]])


def test_feature_counts(tmp_path):
    text = tabs(
        "# Program:featureCounts",
        "Geneid,Chr,Start,End,Strand,Length,x/a.sorted.bam,x/b.sorted.bam",
        *("G1,1;1,1;5,3;9,+;+,90,1,30", "G2,2,1,9,-,90,3,10"),
    )
    view = read_cohort(beside_outcome(tmp_path, rna_txt=text)).view("rna")
    np.testing.assert_allclose(2 ** view[:2] - 1, [[25e4, 75e4], [75e4, 25e4]])


def test_counts_are_normalised_and_so_are_new_patients(tmp_path):
    rng = np.random.default_rng(0)
    means = np.outer([1, 4, 9], np.exp(np.linspace(2, 7, 60)))
    counts = pd.DataFrame(rng.poisson(means), list("abc")).add_prefix("g")
    folder = beside_outcome(tmp_path / "s", rna_csv=counts.to_csv(), cnv_csv=(counts % 3).to_csv())
    cohort = read_cohort(folder)
    assert cohort.views == ["cnv", "log2(cpm(rna)+1)"]
    expected = np.log2(1 + 1e6 * counts.div(counts.sum(axis=1), axis=0))
    np.testing.assert_allclose(cohort.view("rna"), expected)
    assert read_cohort(folder, settings={"views": {"rna": {"transform": "none"}}}).views[1] == "rna"

    def new(table):
        folder = write(tmp_path / "new", rna_csv=table.to_csv())
        return read_patients(folder, cohort.views, [], cohort.X.columns)[0]

    np.testing.assert_allclose(new((7 * counts[1:2]).assign(unknown_gene=10**6)), expected[1:2])
    with pytest.raises(InputError, match=r"10 of .* 60 genes"):
        new(counts.iloc[:, :10])


def test_views_by_suffix_mutation_labels_and_a_cluster(tmp_path, table):
    rng = np.random.default_rng(0)
    table = table.rename(columns={"T": "time", "E": "event"})
    table["cluster"] = rng.choice(["1", "2", "4a"], 40)
    for j in range(32):
        table[f"G{j}_rna" if j else "G0 RNA"] = rng.normal(size=40).round(2)
    labels = rng.choice(["0", "0", "V600E", "X12_splice"], (40, 3))
    table[["A_mut", "B_mut", "C_mut"]] = labels
    cohort = read_cohort(saved(tmp_path, table))
    assert cohort.describe_views()["features"].to_dict() == {"clinical": 3, "rna": 32, "mut": 3}
    np.testing.assert_array_equal(cohort.view("mut"), labels != "0")


def test_a_remedy_says_its_cost_and_one_that_would_erase_a_column_is_not_offered(tmp_path, table):
    table = table.rename(columns={"T": "time", "E": "event"}).astype({"age": object})
    table.loc[3, "age"] = ">89"
    answers = findings(saved(tmp_path, table))[0].question.answers
    assert "80 values" in answers["limit"]
    assert all(cost in answers["unknown"] for cost in ("1 value", "1 column", "40 patients"))
    cohort = read_cohort(tmp_path, settings={"tables": {"study.csv": {"text": "limit"}}})
    assert cohort.X.loc["p3", ("clinical", "age")] == 89
    calls = table[["id"]].assign(g=["0", "0", "0", "gain"] * 10)
    write(tmp_path, cnv_csv=calls.assign(h=0, i=1, j=2, k=3).to_csv(index=False))
    error = findings(tmp_path)[0]
    assert (error.value, error.question) == ("gain", None)
    assert re.search(r"erase .* g\.", error.remedy)


def test_spelling_is_matched_in_files_and_for_a_model(tmp_path, table):
    table = table.rename(columns={"T": "time", "E": "event", "marker": "rna_A"})
    table["sex"] = ["female", "male", "female", "Female."] * 10
    cohort = read_cohort(saved(tmp_path, table))
    assert set(cohort.X["clinical", "sex"]) == {"female", "male"}
    model = WPHM().fit(cohort.X, cohort.y)
    respelled = {"clinical": table[["age", "rna_A", "sex"]].rename(columns={"rna_A": "Rna A"})}
    with pytest.warns(UserWarning, match="'Rna A' as 'rna_A', 'Female.' as 'female'"):
        np.testing.assert_allclose(model.predict(respelled), model.predict(cohort.X))


def test_an_infinite_time_is_unknown(tmp_path):
    reading = examine(write(tmp_path, study_csv="id,x,time,event\na,1,-Inf,1\nb,2,3,1\n"))
    assert reading.follow_up.left_out == {"no follow-up time": ["a"]}
