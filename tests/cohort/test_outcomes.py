import pytest

from gplvm_wphm import InputError, read_cohort
from gplvm_wphm.cohort.reading.read_cohort import examine
from tests.cohort.writing import findings, noted, write

GENES = "id,g\na,1\nb,2\nc,3\n"


def study(tmp_path, header, *rows):
    lines = [f"id,{header}", *(f"{name},{row}" for name, row in zip("abc", rows, strict=False))]
    return write(tmp_path, outcome_csv="\n".join(lines), genes_csv=GENES)


@pytest.mark.parametrize(
    ("name", "event", "censored"),
    [
        ("event", "1.0", "0.0"),
        ("dead", "T", "F"),
        ("vital_status", " DEAD ", "alive"),
        ("DSS_STATUS", "1:DEAD WITH TUMOR", "0:ALIVE OR DEAD TUMOR FREE"),
        ("censored", "Dead", "Alive"),
    ],
)
def test_codes_whose_meaning_is_certain(tmp_path, name, event, censored):
    time = "DSS_MONTHS" if name.startswith("DSS") else "time"
    cohort = read_cohort(study(tmp_path, f"{time},{name}", f"1,{event}", f"2,{censored}"))
    assert cohort.y.tolist() == [(True, 1), (False, 2)]


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("censored", "0", "1"),
        ("Censor", "no", "yes"),
        ("is_alive", "false", "true"),
        ("overall_survival", "0", "1"),
        ("vital status", "no", "yes"),
        ("status", "2", "1"),
        ("status", "0:DECEASED", "1:LIVING"),
        ("status", "DOD", "NED"),
    ],
)
def test_doubtful_codes_are_asked_about_and_the_answer_is_obeyed(tmp_path, name, first, second):
    folder = study(tmp_path, f"time,{name}", f"1,{first}", f"2,{second}", f"3,{second}")
    error = findings(folder)[0]
    assert (error.level, error.column, error.line in (2, 3)) == ("error", name, True)
    assert error.question.setting == ("outcome", "event_values")
    assert "event_values" in error.remedy
    for answer, events in ((first, [True, False, False]), (second, [False, True, True])):
        settings = {"outcome": {"event_values": [answer]}}
        assert read_cohort(folder, settings=settings).y["event"].tolist() == events


def test_an_open_question_hides_no_other_error(tmp_path):
    folder = write(study(tmp_path, "time,censored", "1,0", "2,1"), genes_csv="id,g\na,1\nb,low\n")
    assert [error.value for error in findings(folder) if error.level == "error"] == ["0", "low"]


def test_an_event_column_that_another_contradicts_is_refused(tmp_path):
    folder = study(tmp_path, "time,event,vital_status", "1,1,Alive", "2,0,Dead")
    with pytest.raises(InputError, match=r"'event'.*'vital_status'"):
        read_cohort(folder)


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("2020-02-03", "2020-03-25"),
        ("03/02/2020", "25/03/2020"),
        ("2/3/20", "3/25/20"),
        ("03.02.2020", "25.03.2020"),
        ("3 Feb 2020", '"March 25, 2020"'),
        ("20200203", "20200325"),
        ("43864", "2020-03-25 00:00:00"),
    ],
)
def test_two_dates(tmp_path, start, end):
    cohort = read_cohort(study(tmp_path, "diagnosis_date,end_date,os_status", f"{start},{end},1"))
    assert (cohort.y.tolist(), cohort.time_unit) == ([(True, 51)], "days")


def test_day_or_month_first_is_asked_about(tmp_path):
    folder = study(tmp_path, "start,end,event", "01/02/2021,01/03/2021,1")
    with pytest.raises(InputError, match=r"'01/02/2021'.*date_order"):
        read_cohort(folder)
    for order, days in (("day first", 28), ("month first", 1)):
        assert read_cohort(folder, settings={"outcome": {"date_order": order}}).y["time"] == days


@pytest.mark.parametrize("end", ["03/25/2021", "March 2021", "31/02/2021"])
def test_a_date_is_never_bent_to_fit(tmp_path, end):
    folder = study(tmp_path, "start_date,end_date,event", f"01/02/2021,{end},1")
    with pytest.raises(InputError, match=f"'{end}'.*day first"):
        read_cohort(folder, settings={"outcome": {"date_order": "day first"}})


def test_a_last_sighting_serves_only_the_censored(tmp_path):
    header = "vital_status,days_to_death,days_to_last_follow_up"
    cohort = read_cohort(study(tmp_path, header, "Dead,30,10", "Alive,'--,50", "Dead,,70"))
    assert (cohort.y.tolist(), cohort.time_unit) == ([(True, 30), (False, 50)], "days")
    assert noted(cohort, "no follow-up time", "(c)")


def test_a_date_of_death_is_an_event(tmp_path):
    rows = "2020-01-01,2020-01-11,", "2020-01-01,,2020-01-21"
    cohort = read_cohort(study(tmp_path, "surgery date,date of death,last contact", *rows))
    assert cohort.y.tolist() == [(True, 10), (False, 20)]


def test_negative_times_stop_the_reading_until_they_are_left_out(tmp_path):
    folder = study(tmp_path, "time,event", "-1,1", "2,", "0,1")
    with pytest.raises(InputError, match="negative_times"):
        read_cohort(folder)
    reading = examine(folder, settings={"outcome": {"negative_times": "leave out"}})
    assert reading.follow_up.left_out == {"a negative time": ["a"], "no event status": ["b"]}
    assert reading.cohort.X["genes", "g"].to_dict() == {"c": 3}


def test_endpoints(tmp_path):
    folder = study(tmp_path, "PFS_DAYS,PFS_STATUS,OS_MONTHS,OS_STATUS", "10,1,5,0")
    overall, other = read_cohort(folder), read_cohort(folder, endpoint="pfs")
    assert (overall.y.tolist(), overall.time_unit) == ([(False, 5)], "months")
    assert (other.y.tolist(), other.time_unit) == ([(True, 10)], "days")
    with pytest.raises(InputError, match="It has: OS, PFS"):
        read_cohort(folder, endpoint="DSS")
    saved = examine(folder).recipe
    assert read_cohort(folder, endpoint="PFS", settings=saved).time_unit == "days"
    saved["outcome"]["endpoint"] = "PFS"
    with pytest.raises(InputError, match="endpoint is PFS, but time is 'OS_MONTHS'"):
        read_cohort(folder, settings=saved)


def test_one_patient_cannot_have_two_outcomes(tmp_path):
    folder = write(tmp_path, outcome_csv="id,time,event\na,1,1\nb,2,0\na,3,1\n", genes_csv=GENES)
    with pytest.raises(InputError, match=r"line 4.*line 2.*different outcome"):
        read_cohort(folder)
