import numpy as np
import pytest

from gplvm_wphm import GPLVMWPHM, Cohort, InputError
from gplvm_wphm.dashboard.lookup import Names
from gplvm_wphm.dashboard.patient import horizons, pasted
from gplvm_wphm.errors import collected_warnings
from tests.helpers import small_cohort
from tests.workspace.analysed import FORMULA, untidy_cohort

AGE, STAGE = ("clinical", "age"), ("clinical", "stage")


@pytest.fixture(scope="module")
def model():
    cohort = untidy_cohort()
    with collected_warnings():
        return GPLVMWPHM(2).fit(cohort.X, cohort.y)


def read(model, folder, text):
    (folder / "pasted.txt").write_text(text, "utf-8")
    return pasted.read(model, folder)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("id,age,stage\nA,61,II\n", {AGE: 61, STAGE: "II"}),
        ("age\tstage\r\n61\tii\r\n", {AGE: 61, STAGE: "II"}),
        ("age\t61\nstage\tII", {AGE: 61, STAGE: "II"}),
        ("age;view_2:feature_1\n61,5;0,25", {AGE: 61.5, ("view_2", "feature_1"): 0.25}),
        (f"id,age,'{FORMULA}\nA,,2", {("view_2", FORMULA): 2}),
    ],
)
def test_the_forms_that_people_paste(model, tmp_path, text, expected):
    table, _ = read(model, tmp_path, text)
    assert len(table) == 1
    assert table.iloc[0].dropna().to_dict() == expected


def test_a_bare_row_is_in_the_templates_order_with_a_note(model, tmp_path):
    table, notes = read(model, tmp_path, ",".join(["61", "II", *map(str, range(23))]))
    assert list(table.iloc[0][untidy_cohort().X.columns]) == [61, "II", *range(23)]
    assert "template's order" in notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("age,stage", "headings only"),
        ("age,stage\n61", "line 2: 1 value under 2 headings"),
        ("id,feature_1\nA,1", "several"),
        ("view_1:feature_2,feature_1\n1,1", "view_2:feature_1"),
        ("id,height\nA,2", "none of the model's views"),
    ],
)
def test_mistakes_are_named_without_the_servers_paths(model, tmp_path, text, message):
    with pytest.raises(InputError, match=message) as refusal:
        read(model, tmp_path, text)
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
