import multiprocessing
import time
from contextlib import contextmanager
from dataclasses import fields, replace

from pandas import DataFrame
from pandas.testing import assert_frame_equal

from gplvm_wphm.workspace.analysis import Analysis
from gplvm_wphm.workspace.queue.worker import work
from gplvm_wphm.workspace.settings import Settings
from gplvm_wphm.workspace.store.folder import Workspace
from tests.helpers import messy_cohort, write_cohort


def own_analysis(root, **settings):
    workspace = Workspace(root)
    write_cohort(messy_cohort(), workspace.cohorts / "mine")
    return Analysis(workspace, replace(Settings("own:mine", n_latent=2, n_folds=3), **settings))


def finished_folds(analysis):
    """A file for each method on each fold."""
    return list(analysis.workspace.cache.glob("folds/*/[0-9]*.zip"))


def until(condition):
    """A limit on hanging, not a measure of speed."""
    deadline = time.monotonic() + 180
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


@contextmanager
def worker_process(workspace):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["gplvm_wphm.workspace.queue.worker"])
    process = context.Process(target=work, args=[str(workspace.root)], daemon=True)
    process.start()
    try:
        yield process
    finally:
        process.kill()
        process.join()


def assert_same_comparison(one, other):
    for name in (field.name for field in fields(one)):
        if isinstance(getattr(one, name), DataFrame):
            assert_frame_equal(getattr(one, name), getattr(other, name), check_exact=True)
        else:
            assert getattr(one, name) == getattr(other, name)
