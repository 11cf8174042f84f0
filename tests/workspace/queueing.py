from dataclasses import fields, replace

from pandas import DataFrame
from pandas.testing import assert_frame_equal

from gplvm_wphm.workspace.analysis import Analysis
from gplvm_wphm.workspace.queue.worker import work
from gplvm_wphm.workspace.settings import Settings
from gplvm_wphm.workspace.store.folder import Workspace
from tests.helpers import messy_cohort, write_cohort
from tests.processes import forked


def messy_analysis(root, **settings):
    workspace = Workspace(root)
    write_cohort(messy_cohort(), workspace.cohorts / "mine")
    return Analysis(workspace, replace(Settings("own:mine", n_latent=2, n_folds=3), **settings))


def finished_folds(analysis):
    """Return a file for each method on each fold."""
    return list(analysis.workspace.cache.glob("folds/*/[0-9]*.zip"))


def worker_process(workspace):
    """Return a context in which another process takes one piece of work."""
    return forked(work, str(workspace.root))


def assert_same_comparison(first, second):
    for name in (field.name for field in fields(first)):
        if isinstance(getattr(first, name), DataFrame):
            assert_frame_equal(getattr(first, name), getattr(second, name), check_exact=True)
        else:
            assert getattr(first, name) == getattr(second, name)
