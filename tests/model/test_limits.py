import pytest

from gplvm_wphm import GPLVM, GPLVMWPHM, WPHM, InputError
from gplvm_wphm.evaluation import cross_validate
from gplvm_wphm.model import limits
from gplvm_wphm.model.preprocessing import preprocessor as preprocessing
from gplvm_wphm.model.variants.extended.fit import Extended
from tests.helpers import small_cohort


@pytest.fixture
def cohort(monkeypatch):
    """Return a cohort on which no work may begin."""
    monkeypatch.delattr(preprocessing, "learn_view")
    return small_cohort(views=((20, 0.3), (30, 0.3)))


@pytest.mark.parametrize("model", [GPLVMWPHM(), GPLVM(), WPHM()], ids=repr)
@pytest.mark.parametrize(
    ("limit", "value", "message"),
    [
        ("MOST_PATIENTS", 59, "60 patients and the limit is 59. Fit a random sample"),
        ("MOST_FEATURES", 29, "view_2 has 30 features and the limit is 29"),
        ("available_bytes", lambda: 1000, "GB is free. Use fewer patients"),
    ],
)
def test_too_large_a_fit_is_refused_at_once(cohort, monkeypatch, model, limit, value, message):
    monkeypatch.setattr(limits, "_NEGLIGIBLE", 0)
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match=message):
        model.fit(cohort.X, cohort.y)


def test_more_folds_at_once_than_memory_holds(cohort, monkeypatch):
    one_fit = limits.fit_bytes(60, {"a": 20, "b": 30}, 10, nonlinear=False, variant=Extended())
    monkeypatch.setattr(limits, "_NEGLIGIBLE", 0)
    monkeypatch.setattr(limits, "available_bytes", lambda: 3 * one_fit)
    with pytest.raises(InputError, match="Use at most 2 of the 4 cores"):
        cross_validate(cohort, n_jobs=4)


def test_a_containers_limit_counts(tmp_path, monkeypatch):
    (tmp_path / "max").write_text("5000\n")
    (tmp_path / "stat").write_text("anon 2000\nfile 2500\n")
    monkeypatch.setattr(limits, "_CONTROL_GROUPS", [(tmp_path / "max", tmp_path / "stat", "anon")])
    assert limits.available_bytes() == 3000
    (tmp_path / "max").write_text("max\n")
    assert limits.available_bytes() > 5000
