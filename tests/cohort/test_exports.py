"""Files laid out as cBioPortal and UCSC Xena export them, with made-up values."""

import numpy as np
import pandas as pd
import pytest

from gplvm_wphm import InputError, read_cohort
from gplvm_wphm.cohort.reading.check_report import review
from gplvm_wphm.cohort.reading.read_cohort import examine
from tests.cohort.writing import findings, noted, write

COMMENTS = "".join(f"#{word}\t{word}\t{word}\t{word}\n" for word in ("Name", "Text", "STRING", "1"))


def tabs(*rows):
    return "".join(row.replace(" ", "\t") + "\n" for row in rows)


def test_a_cbioportal_study(tmp_path):
    patients = tabs(
        "PATIENT_ID OS_STATUS OS_MONTHS AGE", "P1 1:DECEASED 3.5 60", "P2 0:LIVING 9 50"
    )
    samples = tabs(
        "PATIENT_ID SAMPLE_ID SAMPLE_TYPE GRADE",
        *("P1 S1 Metastasis G3", "P1 S2 Primary G1", "P2 S3 Normal G0", "P2 S4 Metastasis G2"),
    )
    matrix = tabs("Hugo_Symbol Entrez_Gene_Id S1 S2 S3 S4", "A 1 1 2 3 4", " 77 5 6 7 8")
    write(
        tmp_path,
        data_clinical_patient_txt=COMMENTS + patients,
        data_clinical_sample_txt=COMMENTS + samples,
        data_mrna_txt=matrix,
        data_mrna_zscores_ref_all_samples_txt=matrix,
        data_mutations_txt=tabs("Hugo_Symbol Tumor_Sample_Barcode", "A S4"),
        meta_study_txt="name: A study\n",
    )
    cohort = read_cohort(tmp_path)
    assert (cohort.y.tolist(), cohort.time_unit) == ([(True, 3.5), (False, 9)], "months")
    assert cohort.view("mutations")["A"].tolist() == [0, 1]
    X = cohort.X[["clinical", "mrna"]]
    assert list(X.columns.get_level_values(1)) == ["AGE", "SAMPLE_TYPE", "GRADE", "A", "77"]
    assert X.to_numpy().tolist() == [
        [60, "Primary", "G1", 2, 6],
        [50, "Metastasis", "G2", 4, 8],
    ]
    assert noted(cohort, "data_mrna_zscores_ref_all_samples.txt", "not read")


@pytest.mark.parametrize("names", ["OS OS.time", "_OS_IND _OS"])
def test_xena_tables_and_the_account_of_every_sample(tmp_path, names):
    survival = tabs(
        f"sample _PATIENT {names}",
        "TCGA.AA.0001.11A TCGA.AA.0001 1 40",
        "TCGA.AA.0001.01A TCGA.AA.0001 1 40",
        "TCGA.AA.0002.01A TCGA.AA.0002 0 900",
        "TCGA.AA.0003.01A TCGA.AA.0003 0 ",
    )
    ends = ("1-11A-2", "1-06A-2", "1-01B-2", "1-01A-2", "2-11A-2", "3-01A-2", "4-01A-2")
    matrix = tabs("sample " + " ".join(f"TCGA-AA-000{end}" for end in ends), "A 1 2 3 4 5 6 7")
    reading = examine(write(tmp_path, survival_tsv=survival, rppa_txt=matrix))
    cohort = reading.cohort
    assert (cohort.y.tolist(), cohort.time_unit) == ([(True, 40), (False, 900)], "days")
    assert cohort.X["rppa", "A"].fillna(-1).to_dict() == {"TCGA-AA-0001": 4, "TCGA-AA-0002": -1}
    assert reading.accounts[0] == ("rppa.txt", 7, 1, 2, 2, 1, 1)
    assert list(review(reading).patients.values()) == [3, 1, 2, 1]
    assert noted(cohort, "TCGA barcode")


def test_ids_are_matched_loosely_only_where_that_is_safe(tmp_path):
    outcome = "id,time,event\n007,1,1\n01,1,1\n001,1,1\n12-a,1,1\n"
    write(tmp_path, outcome_csv=outcome, genes_csv="id,g\n7,1\n1,2\nX12.A,3\n")
    cohort = read_cohort(tmp_path)
    assert cohort.X.dropna()["genes", "g"].to_dict() == {"007": 1, "12-a": 3}
    assert noted(cohort, "'7'", "'007'")
    with pytest.raises(InputError, match="no id in"):
        read_cohort(tmp_path, settings={"ids": "exact"})


def test_sample_numbers_are_not_mistaken_for_patient_numbers(tmp_path):
    clinical = "sample_id,patient_id,age\n1,2,20\n2,1,10\n"
    write(tmp_path, outcome_csv="patient_id,time,event\n1,1,1\n2,2,0\n", clinical_csv=clinical)
    assert read_cohort(tmp_path).X["clinical", "age"].to_dict() == {"1": 10, "2": 20}


@pytest.fixture
def wide():
    rng, n = np.random.default_rng(0), 40
    table = pd.DataFrame({"time": rng.exponential(5, n), "event": np.arange(n) % 2})
    table = table.assign(age=rng.integers(30, 80, n), prior_relapse=rng.choice(["y", "n"], n))
    for name in ("EFS", "DSS1", "ID1", "OS9", "TIMELESS", *(f"G{j}" for j in range(40))):
        table[name] = rng.normal(size=n)
    return table.set_axis([f"p{i}" for i in range(n)]).rename_axis("id")


def test_what_gives_away_the_outcome_is_left_out_and_nothing_else(tmp_path, wide):
    leaks = {
        "days_to_last_followup": 1,
        "PFS_MONTHS": 2,
        "vital status": "x",
        "status after treatment": "x",
        "record id": np.arange(40),
        "name": [f"name {i}" for i in range(40)],
        "visit": "2020-01-01",
        "t2": wide["time"] * 12,
        "group": np.where(wide["event"], "A", "B"),
        "cause": np.where(wide["event"], "cancer", ""),
    }
    wide.assign(**leaks).to_csv(tmp_path / "study.csv")
    cohort = read_cohort(tmp_path / "study.csv")
    assert list(cohort.X.columns.get_level_values(1)) == list(wide.columns[2:])
    assert all(noted(cohort, "left out", name) for name in leaks)
    kept = read_cohort(tmp_path / "study.csv", settings={"keep": ["t2"]})
    assert ("features", "t2") in kept.X
    assert noted(kept, "'t2'", "flattered")


def test_leaving_out_a_covariate_spares_the_protein_of_that_name(tmp_path):
    write(
        tmp_path,
        outcome_csv="id,time,event\na,1,1\n",
        clinical_csv="id,ER\na,+\n",
        rppa_csv="id,ER\na,1\n",
    )
    assert list(read_cohort(tmp_path, settings={"leave_out": ["ER"]}).X) == [("rppa", "ER")]


def test_the_report_on_a_cohort_that_reads(tmp_path, wide):
    wide["event"], wide["G1"] = 0, 5
    wide.loc["p3", "time"], wide.loc["p5":, "G2"] = 0, np.nan
    wide.to_csv(tmp_path / "study.csv")
    report = findings(tmp_path / "study.csv")
    assert (report[0].level, report[0].column) == ("error", "event")
    assert "no events" in report[0].problem
    assert ("warning", 5, "time", "0.0") in [(f.level, f.line, f.column, f.value) for f in report]
    assert any("constant" in f.problem and "(G1)" in f.problem for f in report)
    assert any("unknown" in f.problem and "(G2)" in f.problem for f in report)
