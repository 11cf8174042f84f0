"""A notice, on whichever page is open, for what a callback could not do."""

import logging

from dash import html, set_props

from ..errors import InputError
from . import components as ui

PLACE = "problem"


def show(error: Exception) -> None:
    """Put a callback's error at the top of the page. This is Dash's `on_error`."""
    set_props(PLACE, {"children": notice(error)})


def notice(error: Exception) -> html.Div:
    """Make a notice for bad input or a failing disk.

    Any other error is a fault, and is raised again.
    """
    if isinstance(error, InputError):
        text = str(error)
    elif isinstance(error, OSError):
        logging.getLogger(__name__).error("A request failed: %s", error)
        cause = error.strerror or type(error).__name__
        text = (
            f"The server could not read or write its workspace ({cause}). "
            "Check its free space and permissions, then try again."
        )
    else:
        raise error
    return ui.notice([html.Span(text), ui.action("Dismiss", "dismiss")], "error")
