"""The route that a monitor polls. It is open to anyone, so the reasons go to the server's log."""

import logging
import tempfile
from pathlib import Path

from flask import Flask, current_app

from ..workspace.queue import dispatch


def register(server: Flask) -> None:
    for prefix in {"/", server.config["PREFIX"]}:
        server.add_url_rule(f"{prefix}health", "health", _health)


def _unwritable(root: Path) -> str:
    try:
        with tempfile.TemporaryFile(dir=root, buffering=0) as probe:
            probe.write(bytes(4096))
    except OSError as error:
        return f"{root} cannot be written to ({error.strerror}). Check its space and permissions."
    return ""


def _health() -> tuple[dict[str, str], int]:
    workspace = current_app.extensions["workspace"]
    troubles = {"workspace": _unwritable(workspace.root)}
    try:
        troubles["jobs"] = dispatch.trouble(workspace)
    except OSError as error:
        troubles["jobs"] = f"The queue cannot be read ({error})."
    reasons = " ".join(filter(None, troubles.values()))
    if reasons and reasons != current_app.extensions.get("last trouble"):
        logging.getLogger(__name__).error("Unhealthy: %s", reasons)
    current_app.extensions["last trouble"] = reasons
    parts = {"status": reasons} | troubles
    return {
        part: "failing" if bad else "ok" for part, bad in parts.items()
    }, 503 if reasons else 200
