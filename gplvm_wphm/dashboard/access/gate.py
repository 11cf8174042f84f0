"""Who a request comes from, and whether it comes from our own pages."""

import hmac
import ipaddress
import re
from urllib.parse import urlsplit

from flask import current_app, request, session

from ...errors import InputError
from ...workspace.access.accounts import Account, Accounts
from ...workspace.access.sessions import Sessions
from ...workspace.config import Config
from ...workspace.store.folder import Workspace
from ...workspace.store.privacy import make_private, secret
from .throttle import Throttle

NONE, PASSWORD, PROXY = "none", "password", "proxy"
SET_UP = (
    "Add an account with `gplvm-wphm users add NAME`, or set up single sign-on; see docs/access.md."
)


def is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def same(given: str, expected: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), expected.encode())


class Gate:
    def __init__(self, workspace: Workspace) -> None:
        self.root, self.config = workspace.root, Config.of(workspace.root)
        self.public = urlsplit(self.config.public_url)
        self.prefix = self.public.path.rstrip("/") + "/"
        if not re.fullmatch(r"(/[\w~-][\w.~-]*)*/", self.prefix, re.ASCII):
            raise InputError(
                "The path in the setting public_url may hold only letters, digits and . _ ~ -, "
                "as in https://lab.example.org/survival/"
            )
        self.accounts, self.throttle = Accounts(self.root), Throttle()
        self.sessions = Sessions(self.root, self.config.session_hours)
        self._mode = NONE
        if self.mode() == NONE and not is_loopback(self.public.hostname or "localhost"):
            raise InputError(
                f"public_url opens the dashboard to others, so it needs sign-in. {SET_UP}"
            )
        self.secret = secret(self.root / "secret")
        self._proxy_secret = secret(self.root / "proxy-secret")

    def mode(self) -> str:
        """Return how users sign in. The first account turns sign-in on at once, and for good."""
        if self._mode == NONE and (self.config.sign_in != "auto" or self.accounts.ever_used()):
            make_private(self.root)
            self._mode = PROXY if self.config.sign_in == PROXY else PASSWORD
        return self._mode

    def account(self) -> Account | None:
        if self.mode() == PROXY:
            return self.accounts.find(self.vouched_for())
        return self.sessions.account(session["token"]) if "token" in session else None

    def _through_proxy(self) -> bool:
        """Return whether the request has the proxy's secret.

        Any local user can come from loopback.
        """
        return same(request.headers.get("X-Proxy-Secret", ""), self._proxy_secret)

    def vouched_for(self) -> str:
        """Return the name that the proxy gives; empty if it gives none."""
        name = request.headers.get(self.config.user_header, "")
        return name.strip().lower() if self._through_proxy() else ""

    def client(self) -> str:
        forwarded = request.headers.get("X-Real-IP", "") if self._through_proxy() else ""
        return forwarded[:45] or request.remote_addr or "localhost"  # a Unix socket has no address

    def tells_clients_apart(self) -> bool:
        """Return whether the address is the client's own, and not a shared proxy's."""
        named = self._through_proxy() and "X-Real-IP" in request.headers
        return named or not (self.config.public_url or is_loopback(self.client()))

    def csrf_token(self, account: Account | None) -> str:
        return self._signed(f"csrf {account.stamp if account else ''} {session.get('token', '')}")

    def browser_token(self, account: Account) -> str:
        """Return a proof that a browser once had this account's password. It lets no one in."""
        return self._signed(f"browser {account.name} {account.stamp}")

    def _signed(self, text: str) -> str:
        return hmac.new(self.secret.encode(), text.encode(), "sha256").hexdigest()

    def is_cross_site(self) -> bool:
        if request.origin is None:
            return False
        scheme, _, host = request.origin.lower().partition("://")
        public = self.public.netloc.lower().removesuffix(":443" if scheme == "https" else ":80")
        return not host or host not in (request.host.lower(), public)


def gate() -> Gate:
    return current_app.extensions["gate"]
