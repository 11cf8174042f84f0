"""Who is signed in. A session's file is named by a hash of its token, so it lets no one in."""

import hashlib
import secrets
import time
from pathlib import Path

from ...errors import InputError
from ...files import delete
from ..store.records import read_record, write_record
from .accounts import Account, Accounts

FORMAT_VERSION = 1


class Sessions:
    def __init__(self, root: Path, hours: float) -> None:
        self._folder, self._accounts, self._seconds = (
            root / "sessions",
            Accounts(root),
            hours * 3600,
        )

    def begin(self, account: Account) -> str:
        """Start a session, and return the token for the browser to keep."""
        self._folder.mkdir(mode=0o700, exist_ok=True)
        for path in self._folder.glob("[!.]*.json"):
            if self._account_in(path) is None:
                delete(path)
        token = secrets.token_urlsafe(32)
        began = {"user": account.name, "stamp": account.stamp, "began": time.time()}
        write_record(self._path(token), FORMAT_VERSION, **began)
        return token

    def account(self, token: str) -> Account | None:
        return self._account_in(self._path(token))

    def end(self, token: str) -> None:
        delete(self._path(token))

    def _path(self, token: str) -> Path:
        return self._folder / f"{hashlib.sha256(token.encode()).hexdigest()}.json"

    def _account_in(self, path: Path) -> Account | None:
        try:
            session = read_record(path, FORMAT_VERSION, user=str, stamp=str, began=float)
        except InputError:  # signing in again mends it
            return None
        if session is None or time.time() - session["began"] > self._seconds:
            return None
        account = self._accounts.find(session["user"])
        return account if account and account.stamp == session["stamp"] else None
