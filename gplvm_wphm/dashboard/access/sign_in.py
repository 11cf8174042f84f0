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
    """Render a page outside Dash. Its style is inline, so that no other route need be open."""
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
    """Return where to go after signing in: always one of our own pages, whatever the link said."""
    wanted, prefix = request.values.get("next", ""), gate().prefix
    is_our_page = re.fullmatch(
        rf"{re.escape(prefix)}(\w[\w/-]*(\.\w+)?)?([?#][!-~]*)?", wanted, re.ASCII
    )
    return wanted if is_our_page else prefix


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
    app_gate, form = gate(), request.form
    if "token" not in session or not same(form.get("csrf_token", ""), app_gate.csrf_token(None)):
        where = f", at {app_gate.config.public_url}" if app_gate.config.public_url else ""
        return _page(
            "This form was out of date, or your browser did not keep its cookie. Try again, with "
            f"cookies allowed{where}.",
            403,
        )
    name, address = form.get("name", "").strip().lower()[:200], app_gate.client()
    known = app_gate.accounts.find(name)
    limits = _limits(name, known)
    if wait := app_gate.throttle.attempt(limits):
        return _page(_too_many(wait), 429)
    if (account := app_gate.accounts.verify(name, form.get("password", ""))) is None:
        # An unknown name is not logged, as it may be a password typed in the wrong box.
        audit.record(app_gate.root, name if known else None, "failed sign-in", address=address)
        return _page("The name or the password is wrong. Try again.", 401)
    app_gate.throttle.forgive(limits)
    try:
        _begin_session(account)
    except OSError as error:
        remedy = "Ask whoever runs it to check the workspace's free space."
        return _page(f"The server could not sign you in ({error.strerror}). {remedy}", 507)
    audit.record(app_gate.root, name, "sign in", address=address)
    return redirect(_destination(), 303)


def _limits(name: str, known: Account | None) -> dict[str, int]:
    """Return the counts that a guess at this name adds to, and the most that each may reach.

    A browser that has signed in to the account has a count that no stranger can add to. The
    account's stamp is in the keys, so that a new password starts afresh.
    """
    app_gate, target = gate(), f"{name} {known.stamp if known else ''}"
    if known and same(request.cookies.get(BROWSER_COOKIE, ""), app_gate.browser_token(known)):
        return {f"own browser {target}": PER_GUESSER}
    place = _network(app_gate.client())
    limits = {f"guesser {place} {target}": PER_GUESSER, f"name {target}": PER_NAME}
    return limits | ({f"address {place}": PER_ADDRESS} if app_gate.tells_clients_apart() else {})


def _network(address: str) -> str:
    """Return the address, or for IPv6 its /64, as one machine can take any address in that."""
    try:
        six = ipaddress.IPv6Address(address)
    except ValueError:
        return address
    return str(six.ipv4_mapped or ipaddress.IPv6Network((int(six), 64), strict=False))


def _too_many(wait: float) -> str:
    return f"Too many wrong passwords. Try again in {counted(math.ceil(wait / 60), 'minute')}."


def _begin_session(account: Account) -> None:
    app_gate = gate()
    app_gate.sessions.end(session["token"])
    session["token"], g.account = app_gate.sessions.begin(account), account

    @after_this_request
    def remember_browser(response: Response) -> Response:
        response.set_cookie(
            BROWSER_COOKIE,
            app_gate.browser_token(account),
            max_age=_BROWSER_SECONDS,
            path=app_gate.prefix,
            secure=app_gate.public.scheme == "https",
            httponly=True,
            samesite="Lax",
        )
        return response


@_routes.route("/password", methods=["GET", "POST"])
def change_password() -> ResponseReturnValue:
    app_gate = gate()
    if app_gate.mode() != PASSWORD:
        return redirect(app_gate.prefix, 303)
    problem, status = _set_password(g.account) if request.method == "POST" else ("", 200)
    if request.method == "POST" and not problem:
        return redirect(f"{app_gate.prefix}password?changed", 303)
    page = _form(
        "password.html",
        problem=problem,
        changed="changed" in request.args,
        csrf_token=app_gate.csrf_token(g.account),
        name=g.account.name,
        shortest=SHORTEST,
        action=f"{app_gate.prefix}password",
        home=app_gate.prefix,
    )
    return page, status


def _set_password(account: Account) -> tuple[str, int]:
    """Change the password as the form asks.

    Return what was wrong, if anything, and the HTTP status.
    """
    app_gate, form = gate(), request.form
    if form.get("new") != form.get("again"):
        return "The two new passwords differ. Type them again.", 400
    limits = {f"session {account.name} {account.stamp}": PER_GUESSER}
    if wait := app_gate.throttle.attempt(limits):
        return _too_many(wait), 429
    if app_gate.accounts.verify(account.name, form.get("password", "")) is None:
        audit.record(
            app_gate.root, account.name, "failed password change", address=app_gate.client()
        )
        return "The current password is wrong. Try again.", 403
    app_gate.throttle.forgive(limits)
    try:
        account = app_gate.accounts.set_password(account.name, form.get("new", ""))
    except InputError as error:
        return str(error), 400
    except OSError as error:
        remedy = "Ask whoever runs the server to check the workspace's free space."
        return f"The password was not changed ({error.strerror}). {remedy}", 507
    audit.record(app_gate.root, account.name, "change password", address=app_gate.client())
    with suppress(OSError):  # then they are asked to sign in, with the new password
        _begin_session(account)
    return "", 200


@_routes.post("/sign-out")
def sign_out() -> ResponseReturnValue:
    app_gate = gate()
    clear_shelf()
    if app_gate.mode() == PROXY:
        return _page("Your institution signed you in. Sign out there, or close the browser.")
    if app_gate.mode() == PASSWORD:
        app_gate.sessions.end(session.pop("token"))
        audit.record(app_gate.root, g.pop("account").name, "sign out")
    return redirect(f"{app_gate.prefix}sign-in", 303)
