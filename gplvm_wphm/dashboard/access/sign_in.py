"""Signing in and out."""

import math
import re
import secrets

from flask import Blueprint, Flask, g, redirect, render_template, request, session
from flask.typing import ResponseReturnValue

from ...errors import counted
from ...files import bundled
from ...workspace.access import audit
from ..patient.given import clear_shelf
from .gate import NONE, PASSWORD, PROXY, gate, same

PER_NAME, PER_ADDRESS = 5, 50  # wrong passwords in the throttle's window
_routes = Blueprint("access", __name__, template_folder="templates")


def register(server: Flask) -> None:
    server.register_blueprint(_routes, url_prefix=server.config["PREFIX"])


def _page(problem: str = "", status: int = 200) -> ResponseReturnValue:
    """The sign-in page. Its style is inline, so that no other route need be open."""
    if asks := gate().mode() == PASSWORD:
        session.setdefault("token", secrets.token_urlsafe(32))  # ties the form to this browser
    page = render_template(
        "sign_in.html",
        style=(bundled("assets") / "style.css").read_text("utf-8"),
        problem=problem,
        csrf_token=gate().csrf_token(None) if asks else None,
        name=request.form.get("name", ""),
        next=_destination(),
        action=f"{gate().prefix}sign-in",
    )
    return page, status


def not_vouched_for() -> ResponseReturnValue:
    if name := gate().vouched_for():
        return _page(f"{name} has no account here. Ask whoever runs this server to add it.", 403)
    return _page(
        "This server uses your institution's sign-in, which did not say who you are. Open it at "
        "its public address. If you did, its proxy needs attention; see docs/access.md.",
        401,
    )


def _destination() -> str:
    """Where to go after signing in: always one of our own pages, whatever the link said."""
    wanted, prefix = request.values.get("next", ""), gate().prefix
    own = re.fullmatch(rf"{re.escape(prefix)}(\w[\w/-]*(\.\w+)?)?([?#][!-~]*)?", wanted, re.ASCII)
    return wanted if own else prefix


@_routes.route("/sign-in", methods=["GET", "POST"])
def sign_in() -> ResponseReturnValue:
    request.max_content_length = 64 * 1024
    mode, is_post = gate().mode(), request.method == "POST"
    if mode == PASSWORD and is_post:
        return _check_password()
    if mode == NONE or g.account:
        return redirect(_destination(), 303)
    return not_vouched_for() if mode == PROXY else _page()


def _check_password() -> ResponseReturnValue:
    own, form = gate(), request.form
    if "token" not in session or not same(form.get("csrf_token", ""), own.csrf_token(None)):
        return _page(
            "This form was out of date, or your browser did not keep its cookie. Try again, with "
            f"cookies allowed{f', at {own.config.public_url}' if own.config.public_url else ''}.",
            403,
        )
    name, address = form.get("name", "").strip().lower()[:200], own.client()
    known = own.accounts.find(name)
    limits = {f"name {name} {known.stamp if known else ''}": PER_NAME}  # a new password lifts it
    if own.tells_clients_apart():
        limits[f"address {address}"] = PER_ADDRESS
    if wait := own.throttle.attempt(limits):
        minutes = counted(math.ceil(wait / 60), "minute")
        return _page(f"Too many wrong passwords. Try again in {minutes}.", 429)
    if (account := own.accounts.verify(name, form.get("password", ""))) is None:
        # An unknown name is not logged, as it may be a password typed in the wrong box.
        audit.record(own.root, name if known else None, "failed sign-in", address=address)
        return _page("The name or the password is wrong. Try again.", 401)
    own.throttle.forgive(limits)
    own.sessions.end(session["token"])
    try:
        session["token"], g.account = own.sessions.begin(account), account
    except OSError as error:
        remedy = "Ask whoever runs it to check the workspace's free space."
        return _page(f"The server could not sign you in ({error.strerror}). {remedy}", 507)
    audit.record(own.root, name, "sign in", address=address)
    return redirect(_destination(), 303)


@_routes.post("/sign-out")
def sign_out() -> ResponseReturnValue:
    own = gate()
    clear_shelf()
    if own.mode() == PROXY:
        return _page("Your institution signed you in. Sign out there, or close the browser.")
    if own.mode() == PASSWORD:
        own.sessions.end(session.pop("token"))
        audit.record(own.root, g.pop("account").name, "sign out")
    return redirect(f"{own.prefix}sign-in", 303)
