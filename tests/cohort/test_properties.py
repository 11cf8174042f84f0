import os
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gplvm_wphm import InputError, read_cohort
from gplvm_wphm.cohort.formats.parsing import raw_table
from gplvm_wphm.cohort.reading.check_report import review
from gplvm_wphm.cohort.reading.read_cohort import examine
from gplvm_wphm.cohort.reading.read_patients import read_patients
from tests.cohort.writing import pick, random_cohort, save_cohort

SEEDS = range(int(os.environ.get("READER_SEEDS", 100)))


def damaged(rng, data):
    at, length = rng.integers(len(data)), rng.integers(1, 30)
    noise = pick(rng, (rng.bytes(length), b'"', b"\n", b",;\t", b"\0", b"9e999", b"\xff"))
    return pick(
        rng,
        (
            data[:at],
            data[:at] + data[at + length :],
            data[:at] + noise + data[at + len(noise) :],
            data[:at] + noise + data[at:],
            noise,
        ),
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_any_form_reads_back_equal_and_damage_never_gives_a_traceback(seed, tmp_path, monkeypatch):
    rng = np.random.default_rng(seed)
    if seed % 3 == 0:  # as a large file is read, in many blocks
        monkeypatch.setattr(raw_table, "BLOCK_CELLS", 30)
    views, outcome = random_cohort(rng)
    path = Path(save_cohort(rng, views, outcome, tmp_path / "study"))
    cohort, expected = read_cohort(path), pd.concat(views, axis=1)
    pd.testing.assert_frame_equal(cohort.X, expected, check_names=False, check_exact=True)
    assert cohort.y.tolist() == list(zip(outcome["event"], outcome["time"], strict=True))
    assert cohort.time_unit == "months"
    for _ in range(3):
        file = pick(rng, sorted(path.iterdir())) if path.is_dir() else path
        whole = file.read_bytes()
        file.write_bytes(damaged(rng, whole))
        reading = examine(path)
        errors = [finding for finding in review(reading).findings if finding.level == "error"]
        assert reading.cohort is not None or errors
        assert all(error.remedy and len(str(error)) < 1500 for error in errors)
        with suppress(InputError):
            read_patients(path, list(views), ["site"], expected.columns)
        file.write_bytes(whole)
