"""The processes that jobs run in."""

import sys

import multiprocess

_FORK_IS_SAFE = sys.platform == "linux"


def prepare() -> None:
    """Have jobs start from a clean process that has already imported the workers.

    A child forked from the server would keep its port and share its SQLite connections.
    """
    multiprocess.set_start_method("forkserver" if _FORK_IS_SAFE else "spawn", force=True)
    if _FORK_IS_SAFE:
        needed = ["gplvm_wphm.cli.parser", "gplvm_wphm.workspace.queue.worker"]
        multiprocess.set_forkserver_preload(needed)


def warm_up() -> None:
    """Start that clean process now, so that it has imported by the first job."""
    if _FORK_IS_SAFE:
        from multiprocess import forkserver

        forkserver.ensure_running()
