"""Signing in and out, and changing one's own password."""

import ipaddress
import math
import re
import secrets
from contextlib import suppress

from flask import (
    Blueprint,
    Flask,
    after_this_request,
    g,
    redirect,
    render_template,
    request,
    session,
)
from flask.typing import ResponseReturnValue
from werkzeug import Response

from ...errors import InputError, counted
from ...files import bundled
from ...workspace.access import audit
from ...workspace.access.accounts import SHORTEST, Account
from ..patient.given import clear_shelf
from .gate import NONE, PASSWORD, PROXY, gate, same

# Wrong passwords in the throttle's window: for one name from one place, and for either in all.
PER_GUESSER, PER_NAME, PER_ADDRESS = 5, 50, 50
BROWSER_COOKIE, _BROWSER_SECONDS = "gplvm_wphm_browser", 365 * 24 * 3600
_routes = Blueprint("access", __name__, template_folder="templates")


def register(server: Flask) -> None:
    server.register_blueprint(_routes, url_prefix=server.config["PREFIX"])


def _form(template: str, **values: object) -> str:
    """A page outside Dash. Its style is inline, so that no other route need be open."""
    style = (bundled("assets") / "style.css").read_text("utf-8")
    return render_template(template, style=style, **values)


def _page(problem: str = "", status: int = 200) -> ResponseReturnValue:
    if asks := gate().mode() == PASSWORD:
        session.setdefault("token", secrets.token_urlsafe(32))  # ties the form to this browser
    page = _form(
        "sign_in.html",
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
    limits = _limits(name, known)
    if wait := own.throttle.attempt(limits):
        return _page(_too_many(wait), 429)
    if (account := own.accounts.verify(name, form.get("password", ""))) is None:
        # An unknown name is not logged, as it may be a password typed in the wrong box.
        audit.record(own.root, name if known else None, "failed sign-in", address=address)
        return _page("The name or the password is wrong. Try again.", 401)
    own.throttle.forgive(limits)
    try:
        _begin_session(account)
    except OSError as error:
        remedy = "Ask whoever runs it to check the workspace's free space."
        return _page(f"The server could not sign you in ({error.strerror}). {remedy}", 507)
    audit.record(own.root, name, "sign in", address=address)
    return redirect(_destination(), 303)


def _limits(name: str, known: Account | None) -> dict[str, int]:
    """The counts that a guess at this name adds to, and the most that each may reach.

    A browser that has signed in to the account has a count that no stranger can add to. The
    account's stamp is in the keys, so that a new password starts afresh.
    """
    own, target = gate(), f"{name} {known.stamp if known else ''}"
    if known and same(request.cookies.get(BROWSER_COOKIE, ""), own.browser_token(known)):
        return {f"own browser {target}": PER_GUESSER}
    place = _network(own.client())
    limits = {f"guesser {place} {target}": PER_GUESSER, f"name {target}": PER_NAME}
    return limits | ({f"address {place}": PER_ADDRESS} if own.tells_clients_apart() else {})


def _network(address: str) -> str:
    """The address, or for IPv6 its /64, as one machine can take any address in that."""
    try:
        six = ipaddress.IPv6Address(address)
    except ValueError:
        return address
    return str(six.ipv4_mapped or ipaddress.IPv6Network((int(six), 64), strict=False))


def _too_many(wait: float) -> str:
    return f"Too many wrong passwords. Try again in {counted(math.ceil(wait / 60), 'minute')}."


def _begin_session(account: Account) -> None:
    own = gate()
    own.sessions.end(session["token"])
    session["token"], g.account = own.sessions.begin(account), account

    @after_this_request
    def remember_browser(response: Response) -> Response:
        response.set_cookie(
            BROWSER_COOKIE,
            own.browser_token(account),
            max_age=_BROWSER_SECONDS,
            path=own.prefix,
            secure=own.public.scheme == "https",
            httponly=True,
            samesite="Lax",
        )
        return response


@_routes.route("/password", methods=["GET", "POST"])
def change_password() -> ResponseReturnValue:
    own = gate()
    if own.mode() != PASSWORD:
        return redirect(own.prefix, 303)
    problem, status = _set_password(g.account) if request.method == "POST" else ("", 200)
    if request.method == "POST" and not problem:
        return redirect(f"{own.prefix}password?changed", 303)
    page = _form(
        "password.html",
        problem=problem,
        changed="changed" in request.args,
        csrf_token=own.csrf_token(g.account),
        name=g.account.name,
        shortest=SHORTEST,
        action=f"{own.prefix}password",
        home=own.prefix,
    )
    return page, status


def _set_password(account: Account) -> tuple[str, int]:
    """Do as the form asks. Returns what was wrong, if anything, and the HTTP status."""
    own, form = gate(), request.form
    if form.get("new") != form.get("again"):
        return "The two new passwords differ. Type them again.", 400
    limits = {f"session {account.name} {account.stamp}": PER_GUESSER}
    if wait := own.throttle.attempt(limits):
        return _too_many(wait), 429
    if own.accounts.verify(account.name, form.get("password", "")) is None:
        audit.record(own.root, account.name, "failed password change", address=own.client())
        return "The current password is wrong. Try again.", 403
    own.throttle.forgive(limits)
    try:
        account = own.accounts.set_password(account.name, form.get("new", ""))
    except InputError as error:
        return str(error), 400
    except OSError as error:
        remedy = "Ask whoever runs the server to check the workspace's free space."
        return f"The password was not changed ({error.strerror}). {remedy}", 507
    audit.record(own.root, account.name, "change password", address=own.client())
    with suppress(OSError):  # then they are asked to sign in, with the new password
        _begin_session(account)
    return "", 200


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
