"""The routes by which cohort files enter and leave the workspace."""

from dash import Dash


def register(app: Dash) -> None:
    """Add the routes to the app's server."""
