"""The `users` command: the accounts of a workspace."""

import argparse
import getpass
import os
import sys

from ..errors import InputError, counted, some
from ..workspace.access import audit
from ..workspace.access.accounts import Accounts
from ..workspace.queue.schedule import Jobs
from ..workspace.store.folder import Workspace
from ..workspace.store.privacy import make_private
from ..workspace.store.runs import Runs
from .arguments import Parsers


def add_to(parsers: Parsers) -> None:
    about = "Manage the accounts that may sign in."
    users = parsers.add_parser("users", help=about, description=about, allow_abbrev=False)
    actions, sub = users.add_subparsers(required=True, metavar="ACTION"), {}
    for run in (_add, _password, _remove, _list, _give):
        name = run.__name__.removeprefix("_")
        sub[name] = parser = actions.add_parser(
            name, help=run.__doc__, description=run.__doc__, allow_abbrev=False
        )
        parser.set_defaults(run=run)
        parser.add_argument(
            "name", metavar="NAME", type=str.lower, nargs="?" if run is _list else None
        )
        parser.add_argument(
            "--workspace",
            metavar="DIR",
            help="default: GPLVM_WPHM_WORKSPACE, or ~/gplvm-wphm-workspace",
        )
    either = sub["add"].add_mutually_exclusive_group()
    for place in (either, sub["password"]):
        place.add_argument(
            "--password-stdin", action="store_true", help="read the password from standard input"
        )
    either.add_argument("--no-password", action="store_true", help="for single sign-on")
    sub["add"].add_argument(
        "--restore", action="store_true", help="bring back a removed account, with its cohorts"
    )
    sub["give"].add_argument("cohort", metavar="COHORT")
    sub["give"].add_argument(
        "--from",
        dest="former",
        metavar="REMOVED",
        type=str.lower,
        help="a removed account that has it (default: the workspace's own cohorts/)",
    )


def _open(options: argparse.Namespace) -> tuple[Workspace, Accounts]:
    workspace = Workspace(options.workspace)
    if hasattr(os, "geteuid") and os.geteuid() == 0 != workspace.root.stat().st_uid:
        raise InputError(
            f"The server could not read what root writes in {workspace.root}. "
            "Run this as the folder's owner, with sudo -u."
        )
    return workspace, Accounts(workspace.root)


def _new_password(options: argparse.Namespace) -> str:
    if options.password_stdin:
        return sys.stdin.readline().rstrip("\r\n")
    if not sys.stdin.isatty():
        raise InputError("There is no terminal to ask for a password in. Use --password-stdin.")
    password = getpass.getpass(f"New password for {options.name}: ")
    if getpass.getpass("The same again: ") != password:
        raise InputError("The two passwords differ, so nothing was changed. Try again.")
    return password


def _add(options: argparse.Namespace) -> None:
    """Add an account. From the first one on, the dashboard asks everyone to sign in."""
    (workspace, accounts), name = _open(options), options.name
    accounts.check_free(name, options.restore)
    password = None if options.no_password else _new_password(options)
    make_private(workspace.root)
    accounts.add(name, password, options.restore)
    audit.record(workspace.root, None, "add account", account=name)
    print(f"Added {name} to {workspace.root}.")
    if hidden := workspace.hidden_by_sign_in():
        print(hidden)


def _password(options: argparse.Namespace) -> None:
    """Set an account's password, and end its sessions."""
    workspace, accounts = _open(options)
    accounts.set_password(accounts.get(options.name).name, _new_password(options))
    audit.record(workspace.root, None, "set password", account=options.name)
    print(f"Changed the password of {options.name}, who is now signed out everywhere.")


def _remove(options: argparse.Namespace) -> None:
    """Shut an account out at once and withdraw its jobs. Its cohorts are kept."""
    (workspace, accounts), name = _open(options), options.name
    accounts.remove(name)
    audit.record(workspace.root, None, "remove account", account=name)
    removed = Workspace(workspace.root, name)
    Jobs(removed).withdraw_all()
    print(f"Removed {name}.")
    if kept := removed.own_cohorts():
        print(
            f"Kept: {some(kept)}. Those that were shared still are. To hand one on: "
            f"gplvm-wphm users give NAME COHORT --from {name}"
        )


def _list(options: argparse.Namespace) -> None:
    """List the accounts, or one account's cohorts."""
    workspace, accounts = _open(options)
    known = accounts.all()
    if options.name and options.name not in known:
        accounts.get(options.name)
    if not known:
        print(f"{workspace.root} has no accounts. Add one with: gplvm-wphm users add NAME")
    for name in [options.name] if options.name else sorted(known):
        users_workspace, account = Workspace(workspace.root, name), known[name]
        kind = "password" if account.password else "single sign-on"
        cohorts = users_workspace.own_cohorts()
        print(
            name, "removed" if account.removed else kind, counted(len(cohorts), "cohort"), sep="\t"
        )
        for cohort in cohorts if options.name else ():
            print(
                "",
                cohort,
                "shared" if cohort in users_workspace.shared_cohorts() else "private",
                sep="\t",
            )


def _give(options: argparse.Namespace) -> None:
    """Give an account a cohort that has no owner, or whose owner was removed."""
    (workspace, accounts), cohort, former = _open(options), options.cohort, options.former
    receiver = Workspace(workspace.root, accounts.get(options.name).name)
    if former and (former not in accounts.all() or accounts.find(former)):
        raise InputError(f"'{former}' is not a removed account. See: gplvm-wphm users list")
    giver = Workspace(workspace.root, former)
    if cohort not in giver.own_cohorts():
        raise InputError(
            f"{giver.cohorts} has no cohort called '{cohort}'. "
            f"It has: {some(giver.own_cohorts(), 20) or 'none'}."
        )
    giver.give_cohort(cohort, receiver)
    old_id, new_id = giver.id_of(cohort), receiver.id_of(cohort)
    audit.record(workspace.root, None, "give", cohort=old_id, to=new_id)
    Runs(receiver).follow(old_id, new_id)
    print(f"{cohort} now belongs to {options.name}, and is private until they share it.")
