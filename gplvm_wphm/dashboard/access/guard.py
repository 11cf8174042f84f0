"""The one check in front of every route. Only the health route and signing in are open."""

import logging
from contextlib import suppress
from datetime import timedelta
from urllib.parse import urlencode

from flask import Flask, current_app, g, jsonify, redirect, request
from flask.typing import ResponseReturnValue
from werkzeug import Response

from ...errors import InputError
from ...workspace.queue import dispatch
from ...workspace.store.folder import Workspace
from . import sign_in
from .gate import NONE, PROXY, SET_UP, Gate, gate, is_loopback, same

CSRF_COOKIE, CSRF_HEADER = "_csrf_token", "X-CSRFToken"  # the names that Dash's scripts use
_STATIC = ("assets/", "_dash-component-suites/", "_favicon.ico")
# Python takes these from the Windows registry, which may say text/plain; browsers then refuse them.
_TYPES = {"js": "text/javascript", "css": "text/css"}
_HEADERS = {
    # The browser may fetch nothing from, and send nothing to, any other address.
    "Content-Security-Policy": (
        "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}


def register(server: Flask, workspace: Workspace) -> Gate:
    """Guard every route. Call it before Dash gets the server, so that the check runs first."""
    server.extensions["workspace"] = workspace
    server.extensions["gate"] = app_gate = Gate(workspace)
    public = app_gate.public.hostname or "localhost"
    server.config.update(
        PREFIX=app_gate.prefix,
        TRUSTED_HOSTS=[
            "127.0.0.1",
            "localhost",
            "[::1]",
            f"[{public}]" if ":" in public else public,
        ],
        SECRET_KEY=app_gate.secret,
        SESSION_COOKIE_NAME="gplvm_wphm_session",
        SESSION_COOKIE_PATH=app_gate.prefix,
        SESSION_COOKIE_SAMESITE="Lax",
        SESSION_COOKIE_SECURE=app_gate.public.scheme == "https",
        PERMANENT_SESSION_LIFETIME=timedelta(days=1, hours=min(app_gate.config.session_hours, 1e6)),
    )
    server.before_request(_guard)
    server.after_request(_confine)
    return app_gate


def _guard() -> ResponseReturnValue | None:
    app_gate, _ = gate(), request.host  # reading it refuses a Host that is not trusted
    with suppress(OSError):  # the health route reports it
        dispatch.keep_going(current_app.extensions["workspace"])
    if request.endpoint == "health":
        return None
    if app_gate.is_cross_site():
        return _refusal("This request came from another site. Use the dashboard's own pages.", 403)
    if not request.path.startswith(app_gate.prefix):
        if request.path in ("/", app_gate.prefix.rstrip("/")):
            return redirect(app_gate.prefix)
        return _refusal(f"There is nothing here. The dashboard is at {app_gate.prefix}", 404)
    try:
        return _admit_anyone() if app_gate.mode() == NONE else _admit_account()
    except (InputError, OSError) as error:
        logging.getLogger(__name__).error("No one can be let in: %s", error)
        return _refusal("The workspace cannot be read. The server's own log says why.", 503)


def _admit_anyone() -> ResponseReturnValue | None:
    if not is_loopback(gate().client()):
        return _refusal(
            f"With no sign-in, the dashboard serves its own machine only. {SET_UP}", 403
        )
    g.workspace = current_app.extensions["workspace"]
    return None


def _admit_account() -> ResponseReturnValue | None:
    app_gate = gate()
    g.account = account = app_gate.account()
    if request.endpoint == "access.sign_in":
        return None
    if account is None:
        return _turn_away()
    if request.method not in ("GET", "HEAD"):
        by_form = request.form.get("csrf_token", "") if request.blueprint == "access" else ""
        if not same(request.headers.get(CSRF_HEADER, by_form), app_gate.csrf_token(account)):
            return _refusal("This request lacks its page's token. Reload the page.", 403)
    g.workspace = Workspace(app_gate.root, account.name)
    return None


def _turn_away() -> ResponseReturnValue:
    app_gate = gate()
    is_page = request.method in ("GET", "HEAD") and not _asks_for("_", *_STATIC)
    if request.blueprint == "access" and request.method == "POST":  # a form left open too long
        return redirect(f"{app_gate.prefix}sign-in", 303)
    if not is_page:
        return _refusal("You are not signed in. Reload the page to sign in.", 401)
    if app_gate.mode() == PROXY:
        return sign_in.not_vouched_for()
    wanted = request.full_path.removesuffix("?")
    query = "" if wanted == app_gate.prefix else "?" + urlencode({"next": wanted})
    return redirect(f"{app_gate.prefix}sign-in{query}")


def _asks_for(*starts: str) -> bool:
    return request.path.removeprefix(gate().prefix).startswith(starts)


def _refusal(reason: str, status: int) -> ResponseReturnValue:
    return jsonify(error=reason), status


def _confine(response: Response) -> Response:
    response.headers.update(_HEADERS)
    if not _asks_for(*_STATIC) or response.status_code >= 400:
        response.headers["Cache-Control"] = "no-store"
    elif response.status_code == 200 and (kind := _TYPES.get(request.path.rpartition(".")[2])):
        response.mimetype = kind
    if account := g.get("account"):
        token, secure = gate().csrf_token(account), current_app.config["SESSION_COOKIE_SECURE"]
        if request.cookies.get(CSRF_COOKIE) != token:
            response.set_cookie(
                CSRF_COOKIE, token, path=gate().prefix, secure=secure, samesite="Lax"
            )
    return response
