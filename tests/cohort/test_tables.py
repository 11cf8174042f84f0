import datetime
import gzip
import io
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from gplvm_wphm import InputError, read_cohort
from gplvm_wphm.cohort.formats.parsing import size_limits
from tests.cohort.writing import noted, write

OUTCOME = "id,time,event\na,1,1\nb,2,0\n"


def read(tmp_path, settings=None, **files):
    folder = write(tmp_path, outcome_csv=OUTCOME, **files)
    return read_cohort(folder, settings={"tables": settings or {}, "version": 2})


def test_a_folder_of_version_2():
    cohort = read_cohort(Path(__file__).with_name("version_2"))
    assert (cohort.y.tolist(), cohort.time_unit) == ([(True, 2), (False, 29)], "days")
    assert cohort.X.fillna(-1).loc["01"].to_dict() == {
        ("log2(mrna+1)", "TP53"): 2,
        ("log2(mrna+1)", "MYC"): -1,
        ("clinical", "centre"): "1",
        ("clinical", "response"): "yes",
        ("blood", "crp"): 1.25,
        ("blood", "ldh"): 200,
    }
    assert cohort.view("mrna").loc["02"].tolist() == [3, 1]


def test_a_folder_of_version_3():
    cohort = read_cohort(Path(__file__).with_name("version_3"))
    assert cohort.y.tolist() == [(True, 51, 50, "cancer")] * 2 + [(True, 60.5, 60, "moved")]
    assert (cohort.time_unit, cohort.strata, cohort.groups.tolist()) == (
        "years",
        "centre",
        [*"aab"],
    )
    assert cohort.X["clinical", "stage"].cat.categories.tolist() == ["II", "I", "III"]
    np.testing.assert_allclose(2 ** cohort.view("reads")["X"] - 1, [25e4, 25e4, 50e4])


def test_a_folder_of_version_1_gains_no_view_unasked(tmp_path):
    write(tmp_path, outcome_csv=OUTCOME, genes_csv="id,g\na,1\n", more_txt="id p\na 1\n")
    cohort = read_cohort(tmp_path)
    assert cohort.views == ["genes"]
    assert "version = 2" in cohort.notes[0]
    assert read_cohort(write(tmp_path, cohort_toml="version = 2")).views == ["genes", "more"]


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\nid;x;y\na;1234,5;-2\nb;3;4\n",
        "id;x;y\na;1.234,5;−2\nb;3;4\n",
        'id,x,y\na,"1,234.5",-2\nb,3,4\n',
        "Exported,2024-01-01,\nBy,the lab,\n\nid,x,y\na,1234.5,-2\n,,\nb,3,4\n",
        "# made by a script\n#id,x,y\na,1234.5,-2\nb,3,4\n",
        "id,x,y\na,1234.5,-2,\nb,3,4,\n",
        ",id,x,y\n,a,1234.5,-2\n,b,3,4\n",
        '"","id","x","y"\n"1","a",1234.5,-2\n"2","b",3,4\n',
        "x,y,id\n1234.5,-2,a\n3,4,b\n",
        "id      x   y\n a 1234.5  -2\n b      3   4\n",
        "Hugo_Symbol\tEntrez_Gene_Id\tb\ta\nx\t11\t3\t1234.5\ny\t12\t4\t-2\n",
        "id,x,y\nA,1234.5,-2\nb,3,4\nb,3,4\n",
    ],
)
def test_as_people_save_them(tmp_path, text):
    view = read(tmp_path, genes_csv=text).view("genes")
    assert view.to_dict("list") == {"x": [1234.5, 3], "y": [-2, 4]}


@pytest.mark.parametrize(
    ("cell", "point", "comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)]
)
def test_a_mark_that_could_be_either_is_asked_about(tmp_path, cell, point, comma):
    text = f"id;x\na;{cell}\nb;5\n"
    with pytest.raises(InputError, match=f"'{cell}'.*set decimal"):
        read(tmp_path, genes_csv=text)
    for mark, value in ((".", point), (",", comma)):
        assert read(tmp_path, {"genes.csv": {"decimal": mark}}, genes_csv=text).X.iat[0, 0] == value


def test_another_alphabet_is_asked_about(tmp_path):
    data = "id,sex\na,жен\nb,муж\n".encode("cp1251")
    with pytest.raises(InputError, match=r"line 2.*encoding"):
        read(tmp_path, clinical_csv=data)
    assert read(tmp_path, {"clinical.csv": {"encoding": "cp1251"}}).X.iat[0, 0] == "жен"


def test_signs_stay_categories_and_case_is_merged_in_words_only(tmp_path):
    X = read(tmp_path, clinical_csv="id,er,sex,snp,flag\na,+,Male,Aa,TRUE\nb,-,MALE,AA,FALSE\n").X
    assert X.to_numpy().tolist() == [["+", "MALE", "Aa", "TRUE"], ["-", "MALE", "AA", "FALSE"]]


def test_repeated_and_dated_gene_names(tmp_path):
    cohort = read(tmp_path, genes_csv="gene,a,b\nTP53,1,2\n2-Sep,3,4\nTP53,5,6\n1-Mar,7,8\n")
    assert cohort.view("genes").loc["a"].to_dict() == {
        "TP53": 1,
        "SEPT2": 3,
        "TP53 (2)": 5,
        "1-Mar": 7,
    }
    assert noted(cohort, "1-Mar", "dates")


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_sheets_are_tables_and_one_can_be_chosen(tmp_path):
    outcome = [["id", "time", "event"], ["a", 1, 1], ["b", 2, 0]]
    raw = [["gene", "a", "b"], ["MYC", 1, "#DIV/0!"], [datetime.date(2024, 9, 7), 2, 3]]
    book = workbook(tmp_path / "all.xlsx", Outcome=outcome, raw=raw, scaled=[["id", "z"], ["a", 9]])
    cohort = read_cohort(book)
    assert list(cohort.X) == [("raw", "MYC"), ("raw", "SEPT7"), ("scaled", "z")]
    assert noted(cohort, "1 cell", "error")
    assert list(read(tmp_path, {"all.xlsx": {"sheet": "scaled"}}).X) == [("all", "z")]
    with pytest.raises(InputError, match="Choose one of: Outcome, raw, scaled"):
        read(tmp_path, {"all.xlsx": {"sheet": "other"}})


def test_a_cell_in_a_sheets_far_corner_is_refused_before_it_is_allocated(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD900000"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="limit of 20,000,000 cells"):
        read_cohort(tmp_path / "far.xlsx")


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ("BYTES", "limit of 150 bytes"),
        ("ROWS", "150 rows"),
        ("COLUMNS", "150 col"),
        ("CELLS", "150 cells"),
    ],
)
def test_limits(tmp_path, monkeypatch, limit, message):
    text = "id" + ",x" * 200 + "\n" + ("a" + ",1" * 200 + "\n") * 200
    monkeypatch.setattr(size_limits, limit, 150)
    with pytest.raises(InputError, match=message):
        read(tmp_path, **{"genes.csv_gz": gzip.compress(text.encode())})


@pytest.mark.parametrize(
    "name", ["../out.csv", "a/../../out.csv", "..\\out.csv", "/out.csv", "C:out.csv"]
)
def test_archive_paths_cannot_leave(tmp_path, name):
    with zipfile.ZipFile(tmp_path / "study.zip", "w") as archive:
        archive.writestr(name, OUTCOME)
    with pytest.raises(InputError, match=r"points outside|cannot name a file"):
        read_cohort(tmp_path / "study.zip")


def test_archives_hold_no_links_and_count_unpacked(tmp_path, monkeypatch):
    with tarfile.open(tmp_path / "study.tar", "w") as archive:
        link = tarfile.TarInfo("outcome.csv")
        link.type, link.linkname = tarfile.SYMTYPE, "../outcome.csv"
        archive.addfile(link, io.BytesIO())
    with pytest.raises(InputError, match="is a link"):
        read_cohort(tmp_path / "study.tar")
    with zipfile.ZipFile(tmp_path / "study.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("genes.csv", "0" * 10**6)
    monkeypatch.setattr(size_limits, "COHORT_BYTES", 10**5)
    with pytest.raises(InputError, match="100 kB, counted unpacked"):
        read_cohort(tmp_path / "study.zip")


def test_numbers_are_one_block(tmp_path):
    X = read(tmp_path, clinical_csv="id,sex,age\na,m,1\n", genes_csv="id,x,y\na,1,2\n").X
    assert [block.shape[0] for block in X._mgr.blocks if block.dtype == np.float64] == [3]
