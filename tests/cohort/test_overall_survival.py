import json
from pathlib import Path

import pytest

from gplvm_wphm.cohort.reading.follow_up.endpoints import is_death
from gplvm_wphm.workspace.store.examples import example


@pytest.mark.parametrize(
    ("time", "event", "values", "expected"),
    [
        ("OS_MONTHS", "OS_STATUS", ["1:DECEASED"], True),
        ("days_to_death", "vital_status", ["Dead"], True),
        ("time", "status", ["dead"], True),
        ("futime", "death", ["1"], True),
        ("time", "event", ["1"], False),
        ("DSS_MONTHS", "DSS_STATUS", ["1:DEAD WITH TUMOR"], False),
        ("time", "cancer_death", ["1"], False),
        ("time", "status", ["dead", "relapsed"], False),
        ("pfs_time", "death_or_progression", ["1"], False),
    ],
)
def test_only_overall_survival_is_taken_for_death(time, event, values, expected):
    chosen = {"time": time, "event": event, "event_values": values}
    assert is_death(chosen) == expected
    assert is_death(chosen | {"event_is": "other" if expected else "death"}) != expected


def test_the_example_says_so_and_is_the_cohort_that_was_released():
    released = json.loads((Path(__file__).parents[1] / "fixtures" / "v1-run.json").read_text())
    cohort = example("tcga_acc")
    assert (cohort.event_is_death, cohort.fingerprint) == (True, released["data"])
