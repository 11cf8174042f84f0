"""The cross-validations of one analysis do each method's fold once, the strongest rivals first."""

from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import pytest
from numpy.testing import assert_array_equal

from gplvm_wphm.errors import collected_warnings
from gplvm_wphm.evaluation.comparators import methods
from gplvm_wphm.evaluation.comparators.methods import MODEL
from gplvm_wphm.evaluation.validation import plan
from gplvm_wphm.progress import silent
from gplvm_wphm.workspace.queue import time_left
from gplvm_wphm.workspace.queue.folds import Folds
from gplvm_wphm.workspace.queue.schedule import Jobs
from gplvm_wphm.workspace.queue.worker import work
from gplvm_wphm.workspace.tasks import COMPARE, FIT, HELD_OUT, VERDICT, VIEWS, with_prerequisites
from tests.workspace.queueing import assert_same_comparison, messy_analysis

QUICK = (MODEL, "block_ridge_cox", "clinical_cox", "pca_cox", "kaplan_meier")


@pytest.fixture
def fits(monkeypatch):
    """Each method that is run, with the fold that it is given."""
    seen, predict = [], plan.predict
    monkeypatch.setattr(methods, "COMPARATORS", {name: methods.COMPARATORS[name] for name in QUICK})
    monkeypatch.setattr(plan, "predict", lambda *given: seen.append(given[:2]) or predict(*given))
    return seen


def queued(analysis, *tasks):
    for task in tasks:
        Jobs(analysis.workspace).submit(analysis, task)
        work(str(analysis.workspace.root))


@pytest.mark.parametrize("tasks", [(HELD_OUT, VERDICT, COMPARE), (VIEWS, COMPARE, HELD_OUT)])
def test_no_fold_is_done_twice_and_no_result_changes(tmp_path, fits, tasks):
    shared, alone = (messy_analysis(tmp_path / name, n_folds=2) for name in ("shared", "alone"))
    queued(shared, *tasks)
    assert set(Counter(method for method, _ in fits).values()) == {2}
    assert len({id(fold) for method, fold in fits if method.endswith("_cox")}) <= 2 + 2 * (
        VERDICT in tasks
    )
    for task in tasks:
        with collected_warnings():
            alone.compute(task, silent)
        assert_same_comparison(shared.result(task), alone.result(task))
    of_shared, of_alone = (analysis.held_out_predictor(0) for analysis in (shared, alone))
    assert_array_equal(of_shared.training_risk, of_alone.training_risk)
    assert_array_equal(of_shared.model.latent_, of_alone.model.latent_)
    assert not list(shared.workspace.cache.glob("folds/*/model-*"))


@pytest.mark.parametrize("setting", [{"horizon": 3}, {"seed": 1}, {"n_latent": 1}])
def test_folds_of_other_settings_are_not_taken(tmp_path, fits, setting):
    analysis = messy_analysis(tmp_path, n_folds=2)
    queued(analysis, HELD_OUT)
    queued(replace(analysis, settings=replace(analysis.settings, **setting)), VERDICT)
    assert [method for method, _ in fits].count(MODEL) == 4


def test_a_fold_that_failed_is_reported_and_not_passed_on(tmp_path, fits, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    analysis = messy_analysis(tmp_path, n_folds=2)
    with monkeypatch.context() as patch:
        patch.setattr(methods.COMPARATORS["clinical_cox"], "predict", exhausted)
        queued(analysis, VERDICT)
    queued(analysis, COMPARE)
    first, whole = (analysis.result(task).scores for task in (VERDICT, COMPARE))
    assert first[first["failure"] != ""]["method"].tolist() == ["clinical_cox"] * 2
    assert set(whole["failure"]) == {""}


def test_the_first_verdict_says_that_it_is_partial(tmp_path, fits):
    analysis = messy_analysis(tmp_path, n_folds=2)
    assert with_prerequisites([COMPARE, FIT]) == [FIT, VERDICT, COMPARE]
    queued(analysis, VERDICT)
    assert analysis.so_far().pending == ["pca_cox", "kaplan_meier"]
    assert "so far (2 still to be scored may be stronger)" in analysis.so_far().verdict()
    assert analysis.validation() is None  # so it reaches no report
    queued(analysis, COMPARE)
    assert "so far" not in analysis.so_far().verdict()


@pytest.mark.parametrize(("seed", "helps"), [(0, True), (1, False)])
def test_a_first_repeat_is_helped_before_its_own_later_tasks_only(
    tmp_path, monkeypatch, seed, helps
):
    analysis, did = messy_analysis(tmp_path), []
    later = replace(analysis, settings=replace(analysis.settings, seed=seed))
    monkeypatch.setattr(Folds, "help", lambda _: did.append("help"))
    monkeypatch.setattr(type(later), "compute", lambda _, task, _progress: did.append(task))

    def second_worker(*_):
        Jobs(later.workspace).submit(later, "linear")
        work(str(tmp_path))
        raise KeyboardInterrupt

    monkeypatch.setattr(plan, "predict", second_worker)
    with pytest.raises(KeyboardInterrupt):
        queued(analysis, HELD_OUT)
    assert did == ["help" if helps else "linear"]


def test_the_time_left_goes_by_the_folds_that_were_timed(monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: now)
    monkeypatch.setattr(time_left, "time", clock)
    now, fixed, automatic = 0, time_left.TimeLeft(10), time_left.TimeLeft(None)
    for estimate in (fixed, automatic):
        estimate.begin(2)
        assert estimate.in_words(2, 5) == ""
    now = 40
    assert fixed.in_words(4, 10) == "About 2 min left. "
    assert automatic.in_words(4, 5) == "About 20 s left in this repeat. "
    now, automatic.n_splits = 50, 6
    assert automatic.in_words(4, 5) == "About 30 s left, unless more repeats are needed. "
