"""Dash's background callbacks. Each is handed only a job's id, and runs it in a new process.

Results are cached by `workspace.results`. Dash's own `cache_by` would cache failures too, and
would not notice a change in the data or the code.
"""

import os
import sys
from contextlib import suppress

import diskcache
import multiprocess
from dash import Dash, DiskcacheManager, Input, Output

from ..workspace.analysis import TASKS
from ..workspace.worker import run_job
from ..workspace.workspace import Workspace

_FORK_IS_SAFE = sys.platform == "linux"


def warm_up() -> None:
    """Start the clean process that workers are forked from, so that it has imported by then."""
    if _FORK_IS_SAFE:
        from multiprocess import forkserver

        forkserver.ensure_running()


class Manager(DiskcacheManager):
    def __init__(self, workspace: Workspace) -> None:
        # A child forked from the server would keep its port and share its SQLite connections.
        multiprocess.set_start_method("forkserver" if _FORK_IS_SAFE else "spawn", force=True)
        if _FORK_IS_SAFE:
            multiprocess.set_forkserver_preload(
                [__name__, "gplvm_wphm.cli", "lifelines", "sksurv.ensemble"]
            )
        super().__init__(diskcache.Cache(str(workspace.cache / "callbacks")))

    def terminate_job(self, job: object) -> None:
        """Dash kills a job when its callback fires again. Here only the cancel flag stops one."""
        multiprocess.active_children()  # reaps those that have finished


def register(app: Dash, workspace: Workspace) -> None:
    root = str(workspace.root)

    def work(job_id: str) -> str:
        if hasattr(os, "nice"):
            os.nice(5)  # the pages stay responsive
        with suppress(KeyboardInterrupt):
            run_job(root, job_id)
        return job_id

    for task in TASKS:
        app.callback(
            Output(f"finished-{task}", "data"),
            Input(f"start-{task}", "data"),
            background=True,
            prevent_initial_call=True,
            interval=3000,
        )(work)
