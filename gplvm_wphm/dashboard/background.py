"""Dash's diskcache manager, fitted to a shared queue. docs/jobs.md explains the changes."""

import logging
import threading
import time
from collections.abc import Callable
from typing import Any

import diskcache
from dash import DiskcacheManager
from flask import request

from ..workspace.store.folder import Workspace
from .context import workspace

_SECONDS_UNASKED = 30  # after which a tab is taken to be closed


class BackgroundCall:
    """One run of a background callback, for one tab. The callback gets it as an argument."""

    def __init__(self, users: Workspace, arguments: list[Any]) -> None:
        self.workspace, self.arguments, self.asked_at = users, arguments, time.monotonic()
        self.replaced, self.over = threading.Event(), False

    def is_abandoned(self) -> bool:
        return time.monotonic() - self.asked_at > _SECONDS_UNASKED

    def pause(self, seconds: float) -> bool:
        """Wait, and say whether the tab still listens."""
        return not (self.replaced.wait(seconds) or self.is_abandoned())


class Manager(DiskcacheManager):
    """Runs each call in a thread, since the queue's processes do the computing.

    Dash ties a call's handles to a page load, but not to a user. So every handle is looked up
    under the name of whoever sends it, and another's finds nothing.
    """

    def __init__(self, workspace: Workspace, cancel: Callable[..., None]) -> None:
        """Make a manager.

        `cancel` gets a call's arguments when one of its `cancel=` inputs fires.
        """
        super().__init__(diskcache.Cache(str(workspace.cache / "callbacks")))
        self.handle.clear()  # no call outlives its server
        self._cancel, self._calls = cancel, dict[str, BackgroundCall]()

    def call_job_fn(self, key: str, job_fn: Callable[..., None], args: Any, context: Any) -> str:
        handle, call = _for_user(key), BackgroundCall(workspace(), args)

        def run() -> None:
            try:
                job_fn(handle, self._make_progress_key(handle), [call, *args], context)
                self._sweep()
            except Exception as error:  # on a full disk, say. The page then looks for itself.
                logging.getLogger(__name__).error("Dash's cache cannot be written: %s", error)
            finally:
                call.over = True

        self._calls[handle] = call
        threading.Thread(target=run, daemon=True).start()
        return key

    def _sweep(self) -> None:
        for handle, call in list(self._calls.items()):
            if call.over and call.is_abandoned():
                self._calls.pop(handle, None)
                self.clear_cache_entry(handle)
                self.clear_cache_entry(self._make_progress_key(handle))

    def job_running(self, job: str) -> bool:
        """Return whether a call is running, or has a result that waits.

        Dash looks for a result before it asks this, so one that came in between would be lost.
        """
        call = self._calls.get(_for_user(job))
        return call is not None and (not call.over or super().result_ready(_for_user(job)))

    def terminate_job(self, job: str | None) -> None:
        """Cancel a call's job, or only end the call if a new one has replaced it."""
        if (call := self._calls.get(_for_user(job))) is None:
            return
        if "cancelJob" in request.args:
            self._cancel(*call.arguments)
        else:
            call.replaced.set()

    def get_progress(self, key: str) -> Any:
        if call := self._calls.get(_for_user(key)):
            call.asked_at = time.monotonic()
        return super().get_progress(_for_user(key))

    def get_result(self, key: str, job: str | None) -> Any:
        return super().get_result(_for_user(key), job)

    def get_updated_props(self, key: str | None) -> Any:
        return super().get_updated_props(_for_user(key))


def _for_user(handle: str | None) -> str:
    """Return a call's handle under the name of the user who sent it."""
    return f"{workspace().user or ''}/{handle}"
