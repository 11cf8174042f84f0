"""Renaming and deleting a cohort together with all that was computed from it."""

from .folder import Workspace
from .runs import Runs


def rename_cohort(workspace: Workspace, name: str, new_name: str) -> None:
    workspace.rename_cohort(name, new_name)
    Runs(workspace).follow(workspace.id_of(name), workspace.id_of(new_name))


def delete_cohort(workspace: Workspace, name: str) -> None:
    """Delete the results before the cohort, so that a crash cannot orphan patient data."""
    workspace.folder_of(name)
    Runs(workspace).remove_all_of(workspace.id_of(name))
    workspace.delete_cohort(name)
    Runs(workspace).remove_all_of(workspace.id_of(name))  # any that began meanwhile
