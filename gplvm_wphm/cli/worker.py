"""The `worker` command."""

import argparse

from ..errors import InputError, check_whole_number
from ..workspace.config import FILE, Config
from ..workspace.store.folder import Workspace
from . import arguments


def add_to(parsers: arguments.Parsers) -> None:
    parser = arguments.add_command(parsers, worker, has_json=False)
    parser.add_argument("--workspace", metavar="DIR", help="the server's, on shared storage")
    parser.add_argument(
        "--slots", type=int, metavar="N", help="jobs at once (default: the setting)"
    )


def worker(options: argparse.Namespace) -> None:
    """Do a lab server's jobs on this machine."""
    workspace = Workspace(options.workspace)
    config = Config.of(workspace.root)
    if not config.broker:
        raise InputError(
            f"{workspace.root} has no broker, so its server does its own jobs. Check --workspace, "
            f'or set broker = "redis://HOST:6379/0" in {FILE} there and restart the server.'
        )
    slots = check_whole_number(
        "--slots", config.slots if options.slots is None else options.slots, 1
    )
    from ..workspace.queue.broker import serve_jobs  # loads Celery

    print(
        f"Taking up to {slots} jobs at once from {workspace.root}. Press Ctrl+C to stop.",
        flush=True,
    )
    serve_jobs(workspace, config.broker, slots)
