"""The route that a monitor polls. It is open to anyone, so the reasons go to the server's log."""

import logging

from flask import Flask, current_app

from ..workspace.queue import dispatch
from ..workspace.store.folder import Workspace


def register(server: Flask) -> None:
    for prefix in {"/", server.config["PREFIX"]}:
        server.add_url_rule(f"{prefix}health", "health", _health)


def _unwritable(workspace: Workspace) -> str:
    try:
        workspace.check_writable()
    except OSError as error:
        remedy = "Check its space and permissions."
        return f"{workspace.root} cannot be written to ({error.strerror}). {remedy}"
    return ""


def _health() -> tuple[dict[str, str], int]:
    workspace = current_app.extensions["workspace"]
    troubles = {"workspace": _unwritable(workspace)}
    try:
        troubles["jobs"] = dispatch.trouble(workspace)
    except OSError as error:
        troubles["jobs"] = f"The queue cannot be read ({error})."
    reasons = " ".join(filter(None, troubles.values()))
    if reasons and reasons != current_app.extensions.get("last trouble"):
        logging.getLogger(__name__).error("Unhealthy: %s", reasons)
    current_app.extensions["last trouble"] = reasons
    checks = {"status": reasons} | troubles
    return {
        check: "failing" if bad else "ok" for check, bad in checks.items()
    }, 503 if reasons else 200
