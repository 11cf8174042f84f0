"""Starting the queue's work."""

from .workspace import Workspace


def keep_going(workspace: Workspace) -> None:
    """Start this process's dispatcher, unless it has one."""


def trouble(workspace: Workspace) -> str:
    """Why queued work cannot start; empty if it can."""
    return ""
