"""Building the app and serving it."""

import logging
import os
import threading
import webbrowser

import waitress
from dash import Dash
from flask import Response

from ..errors import InputError
from ..files import bundled
from ..workspace.workspace import Workspace
from . import background, downloads, shell, uploads
from .patient import given, starting

LOOPBACK = ("127.0.0.1", "localhost", "::1")
# The browser may fetch nothing from, and send nothing to, any other address.
_POLICY = "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; frame-ancestors 'none'"


def create_app(workspace_folder: str | os.PathLike[str] | None = None) -> Dash:
    workspace = Workspace(workspace_folder)
    app = Dash(
        __name__,
        title="GPLVM-WPHM",
        update_title="",
        use_pages=True,
        pages_folder=str(bundled("pages")),
        assets_folder=str(bundled("assets")),
        suppress_callback_exceptions=True,
        background_callback_manager=background.Manager(workspace),
    )
    index = app.index_string.replace("<html>", '<html lang="en">')
    app.index_string = index.replace("footer>", "div>")  # Dash's footer holds only scripts
    app.server.extensions["workspace"] = workspace
    app.server.config["TRUSTED_HOSTS"] = ["127.0.0.1", "localhost", "[::1]"]
    app.server.after_request(_confine)
    app.layout = shell.layout
    shell.register(app)
    uploads.register(app)
    downloads.register(app)
    given.register(app)
    starting.register(app)
    background.register(app, workspace)
    return app


def _confine(response: Response) -> Response:
    response.headers["Content-Security-Policy"] = _POLICY
    return response


def serve(app: Dash, host: str = "127.0.0.1", port: int = 8050, open_browser: bool = False) -> None:
    if host not in LOOPBACK:
        raise InputError(
            f"The dashboard has no sign-in, so it serves this machine only, not {host}. "
            f"To reach it from elsewhere, use an SSH tunnel: ssh -L {port}:127.0.0.1:{port} SERVER"
        )
    try:
        server = waitress.create_server(
            app.server, host=host.replace("localhost", "127.0.0.1"), port=port, threads=8
        )
    except (OSError, ValueError, OverflowError) as error:
        raise InputError(
            f"Cannot listen on port {port} ({error}). Choose another with --port, or make "
            "run PORT=8051."
        ) from error
    logging.getLogger("waitress.queue").setLevel(
        logging.ERROR
    )  # a page load is a burst, not a fault
    background.warm_up()
    address = f"http://{'[::1]' if host == '::1' else host}:{server.effective_port}"
    print(f"Workspace: {app.server.extensions['workspace'].root}")
    print(f"Open {address} in a browser. Press Ctrl+C to stop.", flush=True)
    if open_browser:
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
    server.run()
