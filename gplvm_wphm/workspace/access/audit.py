"""The log of who did what. It takes names of accounts, cohorts and pages, and never data."""

import json
import logging
import os
from datetime import UTC, datetime
from pathlib import Path

FILE = "audit.jsonl"
FORMAT_VERSION = 1


def record(root: Path, user: str | None, action: str, **about: str) -> None:
    time = datetime.now(UTC).isoformat(timespec="seconds")
    logged = {"version": FORMAT_VERSION, "time": time, "user": user, "action": action} | about
    line = json.dumps(logged)
    try:
        with open(root / FILE, "a+b", opener=_privately) as log:
            log.seek(max(log.tell() - 1, 0))
            torn = log.read(1) not in (b"", b"\n")  # by a full disk
            log.write(b"\n" * torn + line.encode() + b"\n")
    except OSError as error:  # a full disk must not stop someone from deleting a cohort
        logging.getLogger(__name__).error("Not written to %s (%s): %s", FILE, error.strerror, line)


def _privately(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)
