"""Two cores give exactly what one does."""

import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

from gplvm_wphm import GPLVMWPHM, Cohort, InputError
from gplvm_wphm.evaluation import cross_validate
from tests.helpers import messy_cohort


@pytest.fixture(scope="module")
def cohort():
    """Return a small cohort, as results must be equal at any size."""
    whole = messy_cohort()
    return Cohort(whole.X.iloc[3:27], whole.y[3:27])


@pytest.mark.slow
def test_folds(cohort):
    seen = []
    serial, parallel = (
        cross_validate(
            cohort,
            GPLVMWPHM(max_latent=2),
            n_folds=2,
            n_repeats=2,
            methods=["gplvm_wphm", "ridge_cox"],
            n_jobs=n_jobs,
            on_fold=lambda *fold: seen.append(fold),
        )
        for n_jobs in (1, 2)
    )
    for name in ("scores", "held_out", "fits", "calibration"):
        assert_frame_equal(getattr(serial, name), getattr(parallel, name), check_exact=True)
    assert serial.notes == parallel.notes
    assert [repeat for repeat, _, _ in seen[4:]] == [1, 1, 2, 2]
    _, rows, model = seen[5]
    assert model.predict(cohort.X.iloc[rows]) == pytest.approx(
        parallel.held_out["gplvm_wphm"].iloc[rows]
    )


@pytest.mark.slow
@pytest.mark.parametrize("variant", ["extended", "published"])
@pytest.mark.parametrize(
    "settings",
    [
        {"n_latent": 2, "kernel": "squared_exponential", "n_starts": 2},
        {"kernel": "auto", "max_latent": 2, "n_starts": 1},
    ],
    ids=["starts", "dimensions"],
)
def test_search(cohort, settings, variant):
    serial, parallel = (
        GPLVMWPHM(**settings, variant=variant, n_jobs=n).fit(cohort.X, cohort.y) for n in (1, 2)
    )
    assert_frame_equal(serial.selection_, parallel.selection_, check_exact=True)
    assert_array_equal(serial.predict(cohort.X), parallel.predict(cohort.X))


@pytest.mark.parametrize("n_jobs", [0, 1.5, True, "2"])
def test_bad_count(cohort, n_jobs):
    with pytest.raises(InputError, match="number of cores"):
        GPLVMWPHM(n_jobs=n_jobs).fit(cohort.X, cohort.y)
