import gzip

import numpy as np
import pandas as pd
import pytest

from gplvm_wphm import InputError, read_cohort
from gplvm_wphm.files import bundled
from tests.cohort.writing import noted
from tests.helpers import messy_cohort, write_cohort

OUTCOME = "id,time,event\n007,1.5,1\n7,0,0\nNA,3,1\n"
VIEW = "id,a,b\n7,1,NA\n007,3,4\n"


def folder(tmp_path, **files):
    for name, content in ({"outcome.csv": OUTCOME, "genes.csv": VIEW} | files).items():
        if content is not None:
            (tmp_path / name).write_bytes(
                content if isinstance(content, bytes) else content.encode()
            )
    return tmp_path


def test_the_shipped_cohort_matches_its_source_note():
    cohort = read_cohort(bundled("data") / "tcga_acc")
    assert (len(cohort.y), cohort.y["event"].sum(), cohort.time_unit) == (92, 34, "days")
    assert cohort.describe_views().loc["rppa"].tolist() == [33, 46, 0]
    assert cohort.X["clinical", "gender"].iloc[0] == "male"


def test_round_trip(tmp_path):
    cohort = messy_cohort()
    read = read_cohort(write_cohort(cohort, tmp_path))
    pd.testing.assert_frame_equal(read.X, cohort.X, check_names=False, check_exact=True)
    assert (read.y == cohort.y).all()


def test_rows_are_matched_by_id_as_text(tmp_path):
    cohort = read_cohort(folder(tmp_path))
    assert list(cohort.X.index) == ["007", "7", "NA"]
    np.testing.assert_array_equal(cohort.X, [[3, 4], [1, np.nan], [np.nan, np.nan]])


def test_tabs_gzip_and_byte_order_marks(tmp_path):
    packed = gzip.compress(VIEW.replace(",", "\t").replace("\n", "\r\n").encode("utf-8-sig"))
    cohort = read_cohort(folder(tmp_path, **{"genes.csv": None, "genes.TSV.gz": packed}))
    assert cohort.X["genes", "a"].tolist()[:2] == [3, 1]


def test_what_is_left_out_or_assumed_is_noted(tmp_path):
    cohort = read_cohort(folder(tmp_path, **{"genes.csv": VIEW + "x,1,2\n", "more.xlsx": "?"}))
    assert noted(cohort, "no outcome", "(x)")
    assert noted(cohort, "more.xlsx", "not read")
    assert noted(cohort, "years", "time_unit")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("outcome.csv", None, "no outcome.csv"),
        ("genes.csv", None, "no views"),
        ("outcome.csv", "id,time,event\n7,1,1\n007,2,2\n", "line 3, column 'event': '2'"),
        ("outcome.csv", "id,time,event\n\n7,-1,1\n", "line 3, column 'time': '-1'"),
        ("outcome.csv", "id,time,event\n7,,1\n", "not a follow-up time"),
        ("outcome.csv", "id,time,colour\n7,1,1\n", "needs 'time'"),
        ("genes.csv", "id,a\n7,low\n007,inf\n", r"'low' is not a finite number \(and 1 more"),
        ("genes.csv", "id,a\n7,1\n7,2\n", "repeats a patient id"),
        ("outcome.csv", "id,time,event,event\n7,1,1,0\n", "repeats a column name"),
        ("genes.csv", "id,a,b\n7,1\n", "line 2: 2 cells"),
        ("genes.csv", "id,a\nx,1\ny,2\n", r"no id in its first column \(x, y\)"),
        ("genes.csv", "id\n7\n", "separated by commas"),
        ("genes.csv", "id,a\n,1\n7,2\n", "line 2, column 'id': the patient id is empty"),
        ("genes.csv", "7\t007\n1\t2\n3\t4\n5\t6\n", "no column names the features"),
        ("clinical.csv", 'id,a\n7,"tall\n007,short\n', "line 2: a quotation mark"),
        ("cohort.toml", "version = 2\n[outcome]\nevnet = 'x'", "not settings: outcome.evnet"),
        ("cohort.toml", "[views.rna]\ntransform = 'log2'", "no view called rna"),
        ("cohort.toml", "[tables.'genes.csv']\nencoding = 'hex'", "not an encoding"),
        ("other.csv.gz", b"not gzip", "cannot be read"),
        ("genes.tsv", VIEW, "share a name"),
        (
            "clinical.csv",
            "id,age\n7,5O\n" + "".join(f"p{i},{i}\n" for i in range(20)),
            "'5O' is in a column of numbers",
        ),
        ("cohort.toml", "time_unit = days", "cannot be read"),
        ("cohort.toml", 'time_unit = "hours"', "Use one of"),
        ("cohort.toml", "version = 99", "Upgrade"),
    ],
)
def test_bad_files(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        read_cohort(folder(tmp_path, **{name: content}))
