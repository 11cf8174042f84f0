import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gplvm_wphm import GPLVM, GPLVMWPHM, InputError, Priors, read_cohort
from gplvm_wphm.errors import collected_warnings
from gplvm_wphm.model.fitted.assessment import assess
from tests.helpers import small_cohort

FIXTURES = Path(__file__).parents[1] / "fixtures"
pytestmark = pytest.mark.filterwarnings("ignore:This model was fitted by an earlier release")


@pytest.fixture
def saved(tmp_path):
    cohort = small_cohort()
    model = GPLVMWPHM(np.int64(2), variant="published", priors=Priors(coef_sd=1)).fit(
        cohort.X, cohort.y
    )
    model.save(tmp_path / "model.npz")
    return tmp_path / "model.npz"


def test_file_holds_no_pickle_and_keeps_the_priors(saved):
    with np.load(saved, allow_pickle=False) as archive:
        assert all(array.dtype != object for array in archive.values())
    assert GPLVMWPHM.load(saved).priors == Priors(coef_sd=1)


def test_a_later_format_is_refused(saved):
    arrays = dict(np.load(saved))
    description = json.loads(arrays["description"].tobytes()) | {"version": 99}
    np.savez(
        saved, **arrays | {"description": np.frombuffer(json.dumps(description).encode(), np.uint8)}
    )
    with pytest.raises(InputError, match="Upgrade"):
        GPLVMWPHM.load(saved)


def test_damaged_and_missing_files(saved):
    whole = saved.read_bytes()
    for damaged in (
        b"",
        b"id,time\n",
        whole[: len(whole) // 2],
        whole[:200] + bytes(99) + whole[299:],
    ):
        saved.write_bytes(damaged)
        with pytest.raises(InputError, match="damaged"):
            GPLVMWPHM.load(saved)
    with pytest.raises(InputError, match="cannot be opened"):
        GPLVMWPHM.load(saved.with_name("absent.npz"))


def test_a_failed_save_keeps_the_old_file(saved, monkeypatch):
    def full_disk(stream, **arrays):
        stream.write(b"half")
        raise OSError("No space left on device")

    before, model = saved.read_bytes(), GPLVMWPHM.load(saved)
    monkeypatch.setattr(np, "savez_compressed", full_disk)
    with pytest.raises(OSError, match="No space"):
        model.save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


def test_an_earlier_releases_model_says_what_a_refit_would_correct(saved):
    with pytest.warns(UserWarning, match="refit would correct its absolute risks.*bends") as warned:
        model = GPLVMWPHM.load(FIXTURES / "f1c0c92-extended.npz")
    assert model.notes_[0] == str(warned[0].message)
    assert model.hazard_ratios(full=True)["hazard_ratio_alone"].isna().all()
    with collected_warnings() as none:
        GPLVMWPHM.load(FIXTURES / "f1c0c92-published.npz")
        GPLVMWPHM.load(saved)
    assert none == []


def test_plain_gplvm_round_trip(tmp_path):
    X = small_cohort().X
    model = GPLVM(2).fit(X)
    model.save(tmp_path / "plain.npz")
    assert_allclose(GPLVM.load(tmp_path / "plain.npz").transform(X), model.transform(X), atol=1e-6)
    with pytest.raises(InputError, match=r"GPLVM\.load"):
        GPLVMWPHM.load(tmp_path / "plain.npz")


@pytest.mark.parametrize("name", ["v1-extended", "v1-published", "v3-extended"])
def test_saved_models_predict_as_they_did(name):
    """survival.json holds what each model predicted when it was saved."""
    model, patients = GPLVMWPHM.load(FIXTURES / f"{name}.npz"), read_cohort(FIXTURES / "patients").X
    expected = json.loads((FIXTURES / "survival.json").read_text())[name]
    assert_allclose(model.predict_survival(patients, [2, 10]), expected, atol=1e-5)
    assert_allclose(
        model.explain(patients).sum(axis=1), model.predict_summary(patients)["risk"], atol=1e-5
    )


@pytest.mark.parametrize("name", ["v1-extended", "v1-published"])
def test_every_answer_of_a_version_1_model_survives_migration_and_saving(name, tmp_path):
    """v1-answers.json is what the release that wrote version 1 made of these files."""
    GPLVMWPHM.load(FIXTURES / f"{name}.npz").save(tmp_path / "again.npz")
    model, X = GPLVMWPHM.load(tmp_path / "again.npz"), read_cohort(FIXTURES / "patients").X
    expected = json.loads((FIXTURES / "v1-answers.json").read_text())[name]
    ratios, times = model.hazard_ratios(), [1, 5, 900]
    assert ratios.iloc[:, :2].to_numpy().tolist() == expected.pop("words")
    found = {
        "transform": model.transform(X),
        "loadings": model.loadings(),
        "explained": model.variance_explained_,
        "summary": model.predict_summary(X).iloc[:, :4],
        "survival": model.predict_survival(X, times),
        "explain": model.explain(X),
        "ratios": ratios.iloc[:, 2:],
        "weibull": [*model.coef_, model.shape_, model.scale_],
        "band": model.predict_band(X, times) if "band" in expected else None,
    }
    for answer, values in expected.items():
        assert_allclose(found[answer], values, rtol=1e-4, atol=1e-5, err_msg=answer)


@pytest.mark.parametrize("name", ["extended", "curved", "published"])
def test_models_of_the_second_release_answer_as_they_did(name, tmp_path):
    """They have strata, competing causes, bends, single effects and cross-fitted folds."""
    with collected_warnings():
        GPLVMWPHM.load(FIXTURES / f"f1c0c92-{name}.npz").save(tmp_path / "again.npz")
        model = GPLVMWPHM.load(tmp_path / "again.npz")
    X, times = read_cohort(FIXTURES / "workspace-f1c0c92/cohorts/study").X[:10], [0.5, 2, 8]
    answers = {
        "transform": model.transform(X),
        "predict": model.predict(X),
        "predict_survival": model.predict_survival(X, times),
        "predict_incidence": model.predict_incidence(X, times),
        "predict_band": model.predict_band(X, times) if name != "published" else None,
        "explain": model.explain(X),
        "ratios": model.hazard_ratios()[["hazard_ratio", "lower", "upper"]],
        "loadings": model.loadings(),
        "held_out": np.column_stack(assess(model.fitted_, X).held_out(np.arange(10))),
    }
    expected = json.loads((FIXTURES / "f1c0c92-answers.json").read_text())[name]
    for answer, values in expected.items():
        assert_allclose(answers[answer], values, atol=1e-5 if name == "curved" else 1e-8)


@pytest.mark.filterwarnings("ignore::gplvm_wphm.FitWarning")  # these patients have no centre
def test_a_version_2_model_with_every_design_answers_as_it_did():
    model, X = GPLVMWPHM.load(FIXTURES / "v2-extended.npz"), read_cohort(FIXTURES / "patients").X
    expected = json.loads((FIXTURES / "v2-answers.json").read_text())
    assert_allclose(model.predict_incidence(X, [2, 10]), expected["incidence"], atol=1e-6)
    assert_allclose(model.predict_band(X, [2, 10]), expected["band"], atol=1e-6)
    assert_allclose(model.transform(X), expected["transform"], atol=1e-6)
    assert_allclose(model.hazard_ratios().iloc[:, 2:], expected["ratios"])
