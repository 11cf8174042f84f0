"""Who may sign in. The file is read anew for each question, so a change counts at once."""

import re
import secrets
import threading
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError
from filelock import FileLock

from ...errors import InputError
from ..store.records import read_record, write_record

FILE = "accounts.json"
FORMAT_VERSION = 1
SHORTEST, LONGEST = 8, 1024
_NAME = re.compile(r"[a-z0-9]([a-z0-9._@+-]{0,98}[a-z0-9_])?")
_HASHER = PasswordHasher()
_HASHING = threading.Semaphore(2)  # each takes 64 MB


@dataclass(frozen=True)
class Account:
    name: str
    password: str | None  # an Argon2id hash; None for single sign-on only
    stamp: str  # new with every change, which ends the sessions that hold the old one
    removed: bool = False


def check_user_name(name: str) -> str:
    """Refuse a name that is unsafe as a folder's, on file systems that may ignore case."""
    if not _NAME.fullmatch(name):
        raise InputError(
            f"'{name[:100]}' cannot name an account. Use up to 100 lower-case letters, digits "
            "and . _ @ + -, starting and ending with a letter or digit."
        )
    return name


class Accounts:
    def __init__(self, root: Path) -> None:
        self._path = root / FILE

    def ever_used(self) -> bool:
        return self._path.exists()

    def all(self) -> dict[str, Account]:
        """Return every account by name, removed ones included."""
        record = read_record(self._path, FORMAT_VERSION, accounts=list) or {"accounts": []}
        try:
            return {account["name"]: Account(**account) for account in record["accounts"]}
        except (KeyError, TypeError) as error:
            raise InputError(f"{self._path} is damaged. Restore it from a backup.") from error

    def find(self, name: str) -> Account | None:
        account = self.all().get(name)
        return None if account is None or account.removed else account

    def get(self, name: str) -> Account:
        if (account := self.find(name)) is None:
            raise InputError(f"There is no account called '{name}'. See: gplvm-wphm users list")
        return account

    def check_free(self, name: str, restore: bool = False) -> None:
        known = self.all().get(check_user_name(name))
        if known and not known.removed:
            raise InputError(
                f"There is already an account called '{name}'. Choose another name, or change "
                f"its password with: gplvm-wphm users password {name}"
            )
        if known and not restore:
            raise InputError(
                f"'{name}' was removed, and their cohorts and runs are kept. For the same person, "
                "add --restore, which gives them back. For anyone else, choose another name."
            )

    def add(self, name: str, password: str | None, restore: bool = False) -> None:
        with self._lock():
            self.check_free(name, restore)
            self._put(name, None if password is None else _hashed(password))

    def set_password(self, name: str, password: str) -> Account:
        with self._lock():
            return self._put(self.get(name).name, _hashed(password))

    def remove(self, name: str) -> None:
        with self._lock():
            self._put(self.get(name).name, None, removed=True)

    def verify(self, name: str, password: str) -> Account | None:
        """Return the account if the password is right, or else None.

        It is as slow for an unknown name as for a known one, so that it gives no names away.
        """
        account = self.find(name)
        hashed = account.password if account else None
        try:
            with _HASHING:
                _HASHER.verify(hashed or _decoy(), password.encode(errors="replace"))
        except (VerificationError, InvalidHashError):
            return None
        return account if hashed else None

    def _lock(self) -> FileLock:
        return FileLock(self._path.with_name(".accounts.lock"))

    def _put(self, name: str, hashed: str | None, removed: bool = False) -> Account:
        accounts = self.all() | {name: Account(name, hashed, secrets.token_hex(16), removed)}
        write_record(self._path, FORMAT_VERSION, accounts=[*map(asdict, accounts.values())])
        return accounts[name]


def _hashed(password: str) -> str:
    if not SHORTEST <= len(password) <= LONGEST:
        raise InputError(
            f"A password must have {SHORTEST} to {LONGEST:,} characters. Several words do well."
        )
    return _HASHER.hash(password.encode(errors="replace"))


@cache
def _decoy() -> str:
    return _HASHER.hash(secrets.token_hex(16))
