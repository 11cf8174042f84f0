"""Renaming and deleting a cohort together with all that was computed from it."""

from .workspace import Workspace


def rename_cohort(workspace: Workspace, name: str, new_name: str) -> None:
    workspace.rename_cohort(name, new_name)


def delete_cohort(workspace: Workspace, name: str) -> None:
    workspace.delete_cohort(name)
