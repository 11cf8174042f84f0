"""Dash's background callbacks. Each takes the next work from the queue, in a new process.

They start a job the moment it is asked for; `queue.dispatch` starts those that had to wait.
Results are cached by `store.results`. Dash's own `cache_by` would cache failures too, and
would not notice a change in the data or the code.
"""

import diskcache
import multiprocess
from dash import Dash, DiskcacheManager, Input, Output

from ..workspace.analysis import TASKS
from ..workspace.queue import processes
from ..workspace.queue.worker import work_here
from ..workspace.store.folder import Workspace


class Manager(DiskcacheManager):
    def __init__(self, workspace: Workspace) -> None:
        processes.prepare(__name__)
        super().__init__(diskcache.Cache(str(workspace.cache / "callbacks")))

    def terminate_job(self, job: object) -> None:
        """Dash kills a job when its callback fires again. Here only the cancel flag stops one."""
        multiprocess.active_children()  # reaps those that have finished


def register(app: Dash, workspace: Workspace) -> None:
    root = str(workspace.root)

    def work(job_id: str) -> str:
        """Take the queue's next job, which need not be this one: the id only fires the call."""
        work_here(root)
        return job_id

    for task in TASKS:
        app.callback(
            Output(f"finished-{task}", "data"),
            Input(f"start-{task}", "data"),
            background=True,
            prevent_initial_call=True,
            interval=3000,
        )(work)
