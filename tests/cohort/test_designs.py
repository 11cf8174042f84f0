"""Entry times, causes, strata, several rows for a patient and ordered categories, from files."""

import numpy as np
import pandas as pd
import pytest

from gplvm_wphm import WPHM, InputError, read_cohort
from gplvm_wphm.cohort.categories import natural_order
from gplvm_wphm.cohort.reading.read_cohort import examine
from gplvm_wphm.workspace.store import snapshots
from tests.cohort.writing import findings, noted, write

GENES = "id,g\na,1\nb,2\nc,3\nd,4\n"


def study(tmp_path, header, *rows, **more):
    lines = [f"id,{header}", *(f"{name},{row}" for name, row in zip("abcd", rows, strict=False))]
    return write(tmp_path, outcome_csv="\n".join(lines), genes_csv=GENES, **more)


def read(folder, **outcome):
    return read_cohort(folder, settings={"version": 3, "outcome": outcome})


@pytest.mark.parametrize(
    "header",
    [
        "entry,time,event",
        "Entry time,time,event",
        "start,stop,event",
        "tstart,tstop,status",
        "age_at_entry,age_at_exit,dead",
    ],
)
def test_entry_is_found(tmp_path, header):
    reading = examine(study(tmp_path, header, "1,5,1", "0,2,0", ",3,1"))
    assert reading.cohort.y.tolist() == [(True, 5, 1), (False, 2, 0)]
    assert reading.follow_up.left_out == {"no entry time": ["c"]}
    assert noted(reading.cohort, "1 patient", "(c)")


def test_entry_in_another_table_is_no_covariate_but_an_age_at_entry_is(tmp_path):
    clinical = "id,age_at_entry,entry\nb,60,1\na,50,4\n"
    cohort = read_cohort(study(tmp_path, "time,event", "5,1", "2,0", clinical_csv=clinical))
    assert cohort.y["entry"].tolist() == [4, 1]
    assert list(cohort.view("clinical")) == ["age_at_entry"]


def test_entry_after_the_end_is_asked_about(tmp_path):
    folder = study(tmp_path, "entry,time,event", "7,5,1", "1,2,0")
    error = findings(folder)[0]
    assert (error.line, error.value, error.question.setting[1]) == (2, "7", "time_from")
    assert read(folder, time_from="entry").y.tolist() == [(True, 12, 7), (False, 3, 1)]
    assert read(folder, negative_times="leave out").y.tolist() == [(False, 2, 1)]
    assert read(folder, entry="none").y.dtype.names == ("event", "time")
    saved = {"version": 2, "outcome": {"table": "outcome.csv"}}
    saved["tables"] = {"genes.csv": {"patients": "rows"}}
    cohort = read_cohort(folder, settings=saved)
    assert cohort.y.tolist() == [(True, 5), (False, 2)]
    assert noted(cohort, "'entry'", "not used")


def test_a_cohort_saved_by_version_2_gains_no_cause_or_strata(tmp_path):
    folder = study(tmp_path, "time,event,cause,stratum", "1,0,,x", "2,1,cancer,x", "3,1,other,y")
    saved = {"outcome": {"table": "outcome.csv"}, "tables": {"genes.csv": {"patients": "rows"}}}
    old, new = (read_cohort(folder, settings=saved | {"version": version}) for version in (2, 3))
    assert (old.y.dtype.names, old.strata) == (("event", "time"), None)
    assert (new.y.dtype.names, new.strata) == (("event", "time", "cause"), "stratum")


def test_the_age_scale(tmp_path):
    cohort = read(study(tmp_path, "age,days,event", "60,730.5,1", "71,0,0"), entry="age")
    assert (cohort.y.tolist(), cohort.time_unit) == ([(True, 62, 60), (False, 71, 71)], "years")


def test_entry_as_a_date(tmp_path):
    header, row = "diagnosis_date,entry_date,end_date,event", "2020-01-01,2020-01-11,2020-01-31,1"
    assert read_cohort(study(tmp_path, header, row)).y.tolist() == [(True, 30, 10)]


def test_a_status_of_three_codes(tmp_path):
    folder = study(tmp_path, "time,status", "1,0", "2,1", "3,2")
    with pytest.raises(InputError, match='cause = "status"'):
        read_cohort(folder)
    y = read(folder, cause="status", cause_labels={"1": "transplant"}).y
    assert y.tolist() == [(False, 1, ""), (True, 2, "transplant"), (True, 3, "2")]
    assert read(folder, event_values=["2"]).y.tolist() == [(False, 1), (False, 2), (True, 3)]


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("time,status", ["1,alive", "2,cancer death", "3,other death"]),
        ("time,event,cause", ["1,0,", "2,1,cancer death", "3,1,other death"]),
    ],
)
def test_causes_are_found(tmp_path, header, rows):
    y = read_cohort(study(tmp_path, header, *rows)).y
    assert y.tolist() == [(False, 1, ""), (True, 2, "cancer death"), (True, 3, "other death")]


def test_causes_in_a_table_of_their_own(tmp_path):
    deaths = "id,status\nc,other\nb,cancer\na,alive\n"
    folder = study(tmp_path, "time,status", "1,0", "2,1", "3,1", "4,1", deaths_csv=deaths)
    cohort = read(folder, cause="deaths.csv:status")
    assert cohort.y["cause"].tolist() == ["", "cancer", "other", "unknown"]
    assert cohort.views == ["genes"]
    assert noted(cohort, "deaths.csv", "1 event")


def test_the_first_of_two_events_counts(tmp_path):
    rows = "9,1,4,1", "9,1,9,0", "9,0,9,0", "9,1,9,1"
    folder = study(tmp_path, "futime,death,pt,pstat", *rows)
    y = read(folder, competing_time="pt", competing_event="pstat").y
    assert y.tolist() == [(1, 4, "pstat"), (1, 9, "death"), (0, 9, ""), (1, 9, "pstat")]
    with pytest.raises(InputError, match="competing_event"):
        read(folder, competing_time="pt")


def test_strata(tmp_path):
    folder = study(tmp_path, "time,event,site", "1,1,1", "2,0,2", "3,1,")
    cohort = read_cohort(folder, settings={"strata": "site"})
    assert cohort.strata == "site"
    assert cohort.X["clinical", "site"].tolist() == ["1", "2", "unknown"]
    with pytest.raises(InputError, match=r"strata.*'ward'"):
        read_cohort(folder, settings={"strata": "ward"})


def test_samples_of_one_patient_are_paired_across_tables(tmp_path):
    a, b = "TCGA-AA-0001", "TCGA-AA-0002"
    write(
        tmp_path,
        outcome_csv=f"id,time,event\n{a},1,1\n{b},2,0\n",
        clinical_csv=f"id,age\n{a},50\n{b},60\n",
        rna_csv=f"id,x\n{a}-01A-1R,1\n{a}-06A-1R,2\n{a}-11A-1R,9\n{b}-01A-1R,3\n",
        rppa_csv=f"id,p\n{a}-06A-2P,7\n",
    )
    reading = examine(tmp_path, settings={"tables": {"rna.csv": {"repeats": "all"}}})
    cohort = reading.cohort
    assert list(cohort.X.index) == [f"{a}-01", f"{a}-06", b]
    np.testing.assert_array_equal(cohort.X, [[50, 1, np.nan], [50, 2, 7], [60, 3, np.nan]])
    assert (cohort.groups.tolist(), cohort.y["time"].tolist()) == ([a, a, b], [1, 1, 2])
    assert all(tally.read == sum(tally[2:]) for tally in reading.accounts)


@pytest.mark.parametrize(
    ("text", "groups"),
    [
        ("id,time,event,x\np,1,1,5\np,1,1,6\nq,2,0,7\n", "id"),
        ("id,who,time,event,x\na,p,1,1,5\nb,p,1,1,6\nc,q,2,0,7\n", "who"),
        ("sample,patient,time,event,x\na,p,1,1,5\nb,p,1,1,6\nc,q,2,0,7\n", "patient"),
    ],
)
def test_several_rows_in_one_table(tmp_path, text, groups):
    cohort = read_cohort(write(tmp_path, study_csv=text), settings={"groups": groups})
    assert (cohort.X.to_numpy().tolist(), cohort.groups.tolist()) == ([[5], [6], [7]], [*"ppq"])
    assert cohort.X.index.is_unique


@pytest.mark.parametrize(
    "levels",
    [
        ["Stage 0", "Stage I", "Stage IIA", "Stage IIB", "Stage IV", "Stage X"],
        ["I", "II", "III", "unknown"],
        ["T0", "Tis", "T1a", "T2", "TX"],
        ["G1", "G2", "GX"],
        ["low", "intermediate", "high"],
        ["well differentiated", "intermediate", "poorly differentiated"],
        ["<50", "50-69", "70+"],
    ],
)
def test_orders_that_labels_imply(levels):
    assert natural_order(levels[::-1]) == levels


@pytest.mark.parametrize("labels", ["M F", "1 2 3", "site_1 site_2", "T1 N1", "low other", "A B"])
def test_labels_with_no_order(labels):
    assert natural_order(labels.split()) is None


def test_references_and_the_whole_design_outlast_a_snapshot(tmp_path):
    clinical = "id,stage,arm,site\na,III,x,1\nb,I,y,1\nc,II,y,2\nc,,y,2\n"
    rows = "0,5,1,cancer", "1,6,0,", "2,7,1,other"
    folder = study(tmp_path / "s", "entry,time,event,cause", *rows, clinical_csv=clinical)
    settings = {"strata": "site", "groups": "id"}
    plain = read_cohort(folder, settings=settings)
    assert plain.X["clinical", "stage"].dtype == object  # its order is plain from its labels
    cohort = read_cohort(folder, settings=settings | {"reference": {"stage": "II", "arm": "y"}})
    orders = [cohort.X["clinical", name].cat.categories.tolist() for name in ("stage", "arm")]
    assert orders == [["II", "I", "III"], ["y", "x"]]
    assert cohort.fingerprint != plain.fingerprint
    with pytest.raises(InputError, match=r"'IV'.*stage"):
        read_cohort(folder, settings=settings | {"reference": {"stage": "IV"}})
    snapshots.keep(cohort, tmp_path / "cache" / "s", snapshots.key_of(folder))
    again = snapshots.cohort(folder, tmp_path / "cache")
    pd.testing.assert_frame_equal(again.X, cohort.X)
    assert (again.y.tolist(), again.strata) == (cohort.y.tolist(), "site")
    assert again.groups.tolist() == [*"abcc"]


def test_text_among_ages_is_read_in_python_as_from_a_file(tmp_path):
    rng, n = np.random.default_rng(0), 60
    y = pd.DataFrame({"event": rng.random(n) < 0.7, "time": rng.exponential(3, n)})
    ages = pd.DataFrame({"age": np.arange(25, 25 + n).astype(str)}, dtype=object)
    ages.loc[3, "age"] = "?"
    model = WPHM().fit({"clinical": ages}, y)
    assert len(model.coef_) == 1
    assert any("age: 1 cell" in note and "'?'" in note for note in model.notes_)
    ages.loc[5, "age"] = ">89"
    y.join(ages).to_csv(tmp_path / "study.csv", index_label="id")
    for attempt in (
        lambda: read_cohort(tmp_path),
        lambda: WPHM().fit({"clinical": ages}, y),
        lambda: model.predict({"clinical": ages}),
    ):
        with pytest.raises(InputError, match="'>89'"):
            attempt()
