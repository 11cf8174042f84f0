"""Building the app and serving it."""

import logging
import os
import socket
import sys
import threading
import webbrowser

import psutil
import waitress
from dash import Dash
from flask import Flask

from ..errors import InputError
from ..files import bundled
from ..workspace.queue import dispatch, processes
from ..workspace.store.folder import Workspace
from . import downloads, health, problems, shell, uploads, work
from .access import guard, sign_in
from .access.gate import NONE, SET_UP, Gate, is_loopback
from .patient import given, starting


def create_app(workspace_folder: str | os.PathLike[str] | None = None) -> Dash:
    workspace, server = Workspace(workspace_folder), Flask(__name__, static_folder=None)
    workspace.finish_deletions()
    gate = guard.register(server, workspace)
    app = Dash(
        __name__,
        server=server,  # type: ignore[arg-type]
        url_base_pathname=gate.prefix,
        title="GPLVM-WPHM",
        update_title="",
        use_pages=True,
        pages_folder=str(bundled("pages")),
        assets_folder=str(bundled("assets")),
        suppress_callback_exceptions=True,
        on_error=problems.show,
    )
    index = app.index_string.replace("<html>", '<html lang="en">')
    app.index_string = index.replace("footer>", "div>")  # Dash's footer holds only scripts
    app.layout = shell.layout
    health.register(server)
    sign_in.register(server)
    shell.register(app)
    uploads.register(app)
    downloads.register(app)
    given.register(app)
    starting.register(app)
    work.register(app, workspace, gate.mode() != NONE)
    processes.prepare()
    return app


def _as_in_url(host: str) -> str:
    return f"[{host.partition('%')[0]}]" if ":" in host else host


def _machine_names() -> list[str]:
    name = socket.gethostname()
    addresses = [
        address.address
        for interface in psutil.net_if_addrs().values()
        for address in interface
        if address.family in (socket.AF_INET, socket.AF_INET6)
    ]
    return [name, name.partition(".")[0], socket.getfqdn(), *addresses]


def _warnings(gate: Gate, host: str) -> list[str]:
    if gate.mode() == NONE:
        return []
    warnings = [Workspace(gate.root).hidden_by_sign_in()]
    if all(account.removed for account in gate.accounts.all().values()):
        warnings.append("No one can sign in yet. Add an account with: gplvm-wphm users add NAME")
    if gate.public.scheme != "https" and not (
        is_loopback(host) and is_loopback(gate.public.hostname or host)
    ):
        warnings.append(
            "This is plain HTTP, so passwords and patient data cross the network unencrypted. "
            "Put a proxy with TLS in front, and set public_url; see docs/server.md."
        )
    return [*filter(None, warnings)]


def serve(app: Dash, host: str = "127.0.0.1", port: int = 8050, open_browser: bool = False) -> None:
    workspace, gate = (app.server.extensions[name] for name in ("workspace", "gate"))
    if not is_loopback(host) and gate.mode() == NONE:
        raise InputError(
            f"With no sign-in the dashboard serves this machine only, not {host}. {SET_UP} "
            f"Or reach it through an SSH tunnel: ssh -L {port}:127.0.0.1:{port} SERVER"
        )
    names = [] if is_loopback(host) or gate.config.public_url else _machine_names()
    local = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    app.server.config["TRUSTED_HOSTS"] += [_as_in_url(name).lower() for name in (local, *names)]
    try:
        server = waitress.create_server(
            app.server, host="127.0.0.1" if host == "localhost" else host, port=port, threads=8
        )
    except (OSError, ValueError, OverflowError) as error:
        raise InputError(
            f"Cannot listen on {host}, port {port} ({error}). Check --host, or choose another "
            "port with --port, or make run PORT=8051."
        ) from error
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # a page load is a burst
    processes.warm_up()
    dispatch.keep_going(workspace)
    for warning in _warnings(gate, host):
        print(f"Warning: {warning}", file=sys.stderr, flush=True)
    # A name with several addresses is listened to on each.
    port = getattr(server, "effective_port", None) or server.effective_listen[0][1]
    address = f"http://{_as_in_url(local)}:{port}{gate.prefix if gate.prefix != '/' else ''}"
    print(f"Workspace: {workspace.root}")
    print(f"Open {address} in a browser. Press Ctrl+C to stop.", flush=True)
    if gate.config.public_url:
        print(f"Its public address is {gate.config.public_url}", flush=True)
    if open_browser:
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
    server.run()
