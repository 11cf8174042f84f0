"""The `serve` command."""

import argparse

from . import arguments


def add_to(parsers: arguments.Parsers) -> None:
    add = arguments.add_command(parsers, serve, has_json=False).add_argument
    host = "any but a loopback address needs sign-in (default: %(default)s)"
    add("--host", default="127.0.0.1", help=host)
    add("--port", type=int, default=8050, help="default: %(default)s")
    workspace = "default: GPLVM_WPHM_WORKSPACE, or ~/gplvm-wphm-workspace"
    add("--workspace", metavar="DIR", help=workspace)
    add("--open", action="store_true", help="open the dashboard in a browser")


def serve(options: argparse.Namespace) -> None:
    """Run the dashboard."""
    from ..dashboard import server  # loads Dash

    server.serve(server.create_app(options.workspace), options.host, options.port, options.open)
