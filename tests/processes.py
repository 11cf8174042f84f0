"""The program in processes of its own. Most are forked from one that has done the slow imports."""

import multiprocessing
import os
import re
import signal
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

from gplvm_wphm.cli import main
from gplvm_wphm.workspace.queue import processes

ROOT = Path(__file__).parents[1]


def until(condition):
    """Wait until the condition gives a true value, and return that.

    The deadline only stops a hang.
    """
    deadline = time.monotonic() + 180
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return value


@contextmanager
def forked(function, *arguments):
    """Yield a process that runs the function. It is killed afterwards, with all that it started."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["gplvm_wphm.cli", "gplvm_wphm.dashboard.server"])
    process = context.Process(target=_in_a_new_group, args=[function, *arguments])
    process.start()
    try:
        yield process
    finally:
        _kill_group(process)
        process.join()


def _in_a_new_group(function, *arguments):
    os.setsid()
    function(*arguments)


def _kill_group(process):
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.kill()


def run_command(words, log=None):
    """Run `gplvm-wphm` in this process. What its jobs import waits until there is a job."""
    if log is not None:
        os.dup2(os.open(log, os.O_WRONLY), 1)
    processes.warm_up = lambda: None
    main(list(map(str, words)))


@contextmanager
def _executed(command, log, **options):
    with log.open("wb") as output:
        process = subprocess.Popen(command, stdout=output, start_new_session=True, **options)
    try:
        yield process
    finally:
        _kill_group(process)
        process.wait()


@contextmanager
def serving(workspace, port=0, program=None, **options):
    """Yield a server on loopback, with its `address`, `port`, `workspace` and `pid`.

    It is forked, unless `program` gives the command to run. `options` go to Popen.
    """
    words = ["serve", "--port", str(port), "--workspace", workspace]
    log = workspace.with_suffix(".log")
    log.write_text("")
    if program is None:
        started = forked(run_command, words, log)
    else:
        started = _executed([*program, *words], log, **{"cwd": ROOT} | options)
    with started as process:

        def announced():
            assert process.is_alive() if program is None else process.poll() is None
            return re.search(r"Open (http://[\d.]+:(\d+)\S*) in", log.read_text())

        address, port = until(announced).groups()
        yield SimpleNamespace(address=address, port=int(port), workspace=workspace, pid=process.pid)
