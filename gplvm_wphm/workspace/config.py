"""A server's settings: `server.toml` in the workspace, each overridden by GPLVM_WPHM_<NAME>."""

import os
import tomllib
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self
from urllib.parse import urlsplit

import psutil

from ..errors import InputError

FILE = "server.toml"
FORMAT_VERSION = 1
SIGN_IN = ("auto", "password", "proxy")


@dataclass(frozen=True)
class Config:
    sign_in: str = "auto"  # by password once the workspace has an account, and otherwise none
    public_url: str = ""  # as browsers see the server, with any path prefix
    user_header: str = "X-Remote-User"
    session_hours: float = 12.0
    broker: str = ""  # a Redis URL hands the jobs to `gplvm-wphm worker`
    slots: int = min(os.cpu_count() or 1, 4)
    queue_limit: int = 500
    queue_limit_each: int = 30
    job_hours: float = 24.0
    job_memory_gb: float = round(0.8e-9 * psutil.virtual_memory().total, 1)

    @classmethod
    def of(cls, root: Path) -> Self:
        given, values = _read(root / FILE), {}
        kinds = {field.name: type(field.default) for field in fields(cls)}
        if unknown := given.keys() - kinds.keys():
            raise InputError(
                f"{root / FILE} has no setting called {min(unknown)}. Use: {', '.join(kinds)}."
            )
        for name, kind in kinds.items():
            if (
                value := os.environ.get(f"GPLVM_WPHM_{name.upper()}") or given.get(name)
            ) is not None:
                values[name] = _checked(name, kind, value)
        return cls(**values)


def _read(path: Path) -> dict[str, Any]:
    try:
        given = tomllib.loads(path.read_text("utf-8-sig"))
    except FileNotFoundError:
        return {}
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read ({error}). Correct it.") from error
    if given.pop("version", FORMAT_VERSION) != FORMAT_VERSION:
        raise InputError(f"{path} is not of version {FORMAT_VERSION}. Upgrade gplvm-wphm.")
    return given


def _checked(name: str, kind: type, value: Any) -> Any:
    wanted, text = (
        "a number above zero" if kind is float else "a whole number above zero",
        str(value),
    )
    try:
        if kind is not str:
            fits = 0 < kind(text) < float("inf")
        elif name == "sign_in":
            wanted, fits = f"one of {', '.join(SIGN_IN)}", text in SIGN_IN
        elif name == "public_url":
            wanted = "an address such as https://lab.example.org/survival/"
            url = urlsplit(text)
            fits = not text or (url.scheme in ("http", "https") and bool(url.hostname))
        elif name == "broker":
            wanted = "an address such as redis://:PASSWORD@HOST:6379/0"
            fits = not text or urlsplit(text).scheme in ("redis", "rediss")
        else:
            wanted, fits = "a header's name", text.replace("-", "").isalnum()
    except ValueError:
        fits = False
    if not fits:  # the value is not repeated, as it may hold a password
        raise InputError(
            f"The setting {name} ({FILE}, or GPLVM_WPHM_{name.upper()}) must be {wanted}."
        )
    return kind(text)
