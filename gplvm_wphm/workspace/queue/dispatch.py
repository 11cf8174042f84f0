"""A thread in the server that starts queued and interrupted work, with no browser's help."""

import logging
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

import multiprocess

from ..config import Config
from ..store.folder import Workspace
from .job import is_held
from .schedule import Jobs
from .worker import needing_help, slots, work_here

_TICK_SECONDS, _TICKS_BETWEEN_CHORES = 0.4, 10
_CRASHES = 5
_dispatchers: dict[Path, "_Dispatcher"] = {}
_guard = threading.Lock()


def keep_going(workspace: Workspace) -> None:
    """Start this process's dispatcher, unless it has one."""
    with _guard:
        if workspace.root not in _dispatchers:
            dispatcher = _Dispatcher(Workspace(workspace.root), Config.of(workspace.root))
            _dispatchers[workspace.root] = dispatcher
            threading.Thread(target=dispatcher.run, daemon=True).start()


def wake(workspace: Workspace) -> None:
    """Have new work start now, and not at the next tick."""
    if dispatcher := _dispatchers.get(workspace.root):
        dispatcher.woken.set()


def trouble(workspace: Workspace) -> str:
    """Return why queued work cannot start; empty if it can."""
    return Jobs(workspace).trouble()


class _Dispatcher:
    def __init__(self, workspace: Workspace, config: Config) -> None:
        self._workspace, self._config, self._jobs = workspace, config, Jobs(workspace)
        self._children: list[Any] = []
        self._crashes = 0  # in a row
        self.woken = threading.Event()

    def run(self) -> None:
        ticks = 0
        while self._workspace.root.exists():
            try:
                obstacle = self._tick(chores=ticks % _TICKS_BETWEEN_CHORES == 0)
            except Exception as error:
                obstacle = (
                    f"Waiting, because work cannot be started ({type(error).__name__}). See the "
                    "server's log."
                )
                if obstacle != self._jobs.trouble():
                    logging.getLogger(__name__).exception("work cannot be started")
            if obstacle is not None and obstacle != self._jobs.trouble():
                with suppress(OSError):
                    self._jobs.trouble_file.write_text(obstacle)
            ticks += 1
            self.woken.wait(_TICK_SECONDS)
            self.woken.clear()

    def _tick(self, chores: bool) -> str | None:
        """Start workers if any are needed.

        Return what stops work, or None if that was not checked.
        """
        if chores:
            self._jobs.forget_old()
        if self._config.broker:
            from .broker import call_for_a_worker  # loads Celery

            if (wanted := self._work() > 0) or chores:
                return call_for_a_worker(self._workspace, self._config.broker, wanted)
            return None
        for child in [child for child in self._children if not child.is_alive()]:
            self._crashes = self._crashes + 1 if child.exitcode > 0 else 0
            self._children.remove(child)
        failing = self._crashes >= _CRASHES
        free = sum(not is_held(slot) for slot in slots(self._workspace, self._config))
        room = min(free, self._config.slots - len(self._children))
        for _ in range(min(room, self._work()) if room and (chores or not failing) else 0):
            child = multiprocess.Process(
                target=work_here, args=[str(self._workspace.root)], daemon=True
            )
            child.start()
            self._children.append(child)
        return "Waiting, because workers stop as they start. See the server's log." * failing

    def _work(self) -> int:
        """Return how many jobs could use a worker."""
        return len(self._jobs.waiting() or needing_help(self._workspace))
