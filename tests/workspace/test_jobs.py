import json
from dataclasses import replace

import pytest

from gplvm_wphm import InputError
from gplvm_wphm.evaluation.comparators import methods
from gplvm_wphm.evaluation.comparators.methods import MODEL
from gplvm_wphm.workspace import analysis as analysis_module
from gplvm_wphm.workspace.analysis import Analysis
from gplvm_wphm.workspace.queue.schedule import Jobs
from gplvm_wphm.workspace.queue.worker import work
from gplvm_wphm.workspace.settings import Settings
from gplvm_wphm.workspace.store.folder import Workspace
from gplvm_wphm.workspace.tasks import COMPARE, FIT
from tests.helpers import small_cohort, write_cohort


@pytest.fixture
def analysis(tmp_path):
    workspace = Workspace(tmp_path)
    write_cohort(small_cohort(), workspace.cohorts / "mine")
    return Analysis(workspace, Settings("own:mine", n_latent=2, max_latent=2, n_folds=2))


def changed(analysis, **settings):
    return Analysis(analysis.workspace, replace(analysis.settings, **settings))


@pytest.mark.parametrize("task", [FIT, COMPARE, "linear"])
def test_a_result_is_computed_once(analysis, task):
    jobs = Jobs(analysis.workspace)
    assert jobs.submit(analysis, task) is not None
    assert jobs.submit(analysis, task) is None
    assert analysis.result(task) is None
    work(str(analysis.workspace.root))
    assert jobs.status(analysis.key(task)).state == "done"
    assert analysis.result(task) is not None
    assert jobs.submit(analysis, task) is None


def test_the_key_follows_data_settings_seed_and_code(analysis, monkeypatch):
    key = analysis.key(FIT)
    assert changed(analysis, n_folds=5).key(FIT) == key
    assert changed(analysis, n_latent=1, kernel="auto").key("linear") == analysis.key("linear")
    assert changed(analysis, n_folds=5).key(COMPARE) != analysis.key(COMPARE)
    for setting in ({"seed": 1}, {"screen": 5}, {"without": ("view_1",)}, {"kernel": "polynomial"}):
        assert changed(analysis, **setting).key(FIT) != key
    with monkeypatch.context() as patch:
        patch.setattr(analysis_module, "COMPUTATION_VERSION", "next")
        assert analysis.key(FIT) != key
    edited = small_cohort()
    edited.X.iloc[0, 0] = 0.5
    write_cohort(edited, analysis.workspace.cohorts / "mine")
    assert changed(analysis).key(FIT) != key


def test_a_failure_is_in_words_and_is_not_cached(analysis):
    impossible, jobs = changed(analysis, n_latent=30), Jobs(analysis.workspace)
    jobs.submit(impossible, FIT)
    work(str(analysis.workspace.root))
    status = jobs.status(impossible.key(FIT))
    assert status.state == "failed"
    assert "needs at least 31" in status.message
    assert impossible.result(FIT) is None
    assert jobs.submit(impossible, FIT) is not None


def test_data_edited_after_the_request_are_not_cached_under_the_old_key(analysis):
    jobs, key = Jobs(analysis.workspace), analysis.key(FIT)
    jobs.submit(analysis, FIT)
    write_cohort(small_cohort(seed=1), analysis.workspace.cohorts / "mine")
    work(str(analysis.workspace.root))
    assert "changed after the request" in jobs.status(key).message


def test_one_click_spares_a_large_cohort_the_nonlinear_kernels(analysis):
    write_cohort(small_cohort(n=300), analysis.workspace.cohorts / "large")
    spared = set(analysis.usual_tasks()) - set(changed(analysis, cohort="own:large").usual_tasks())
    assert spared == {"polynomial", "squared_exponential"}


def test_settings_survive_the_url():
    settings = Settings("own:a b&c", ("x,y", "z"), "polynomial", n_latent=3, screen=50, seed=4)
    assert Settings.from_query(settings.query()) == settings
    for query in ("?n_latent=two", "?n_folds=1", "?kernel=rbf", "?seed=-1"):
        with pytest.raises(InputError):
            Settings.from_query(query)


def test_workspace_is_private_versioned_and_closed(analysis):
    workspace = analysis.workspace
    assert workspace.cache.stat().st_mode & 0o077 == 0
    with pytest.raises(InputError, match="no cohort"):
        workspace.cohort("own:../cache")
    (workspace.root / "workspace.json").write_text(json.dumps({"version": 99}))
    with pytest.raises(InputError, match="later release"):
        Workspace(workspace.root)


def test_a_new_analysis_repeats_automatically_and_an_old_address_does_not():
    fresh = Settings.from_query("")
    assert Settings.from_query(fresh.query()).n_repeats == fresh.n_repeats == "auto"
    assert Settings.from_query("?cohort=tcga_acc").n_repeats == 1


def test_the_first_repeat_can_be_shown_while_the_others_run(analysis, monkeypatch):
    auto, seen = changed(analysis, n_repeats="auto", n_folds=3, n_latent=1), []
    monkeypatch.setattr(methods, "COMPARATORS", {MODEL: methods.COMPARATORS[MODEL]})

    def look(_fraction, message):
        if "repeat 2" in message and not seen:
            seen.append(auto.so_far())

    auto.compute(COMPARE, look)
    scores = auto.result(COMPARE).scores
    assert scores["repeat"].max() > 1
    assert seen[0].scores["uno_c"].tolist() == scores[scores["repeat"] == 1]["uno_c"].tolist()
    assert not auto.has_first_repeat(COMPARE)
