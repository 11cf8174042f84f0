from gplvm_wphm import Cohort
from gplvm_wphm.errors import collected_warnings
from gplvm_wphm.progress import silent
from gplvm_wphm.workspace.analysis import Analysis
from gplvm_wphm.workspace.settings import Settings
from gplvm_wphm.workspace.store.folder import Workspace
from gplvm_wphm.workspace.store.runs import Runs
from tests.helpers import messy_cohort, write_cohort

FORMULA, MARKUP = "=SUM(A1)", "</script><b>bold</b>"


def untidy_cohort():
    """Return a cohort with gaps, a formula and markup for names, and names that two views share."""
    cohort = messy_cohort()
    X = cohort.X.rename(columns={"feature_9": FORMULA}).replace("III", MARKUP)
    return Cohort(X, cohort.y)


def analysed(root, name, tasks, cohort=None, **settings):
    workspace = Workspace(root)
    if not (workspace.cohorts / name).exists():
        write_cohort(cohort or untidy_cohort(), workspace.cohorts / name)
    settings = {"n_latent": 2, "max_latent": 3, "n_folds": 3} | settings
    analysis = Analysis(workspace, Settings(f"own:{name}", **settings))
    Runs(workspace).record(analysis)
    with collected_warnings():
        for task in tasks:
            analysis.compute(task, silent)
    return analysis
