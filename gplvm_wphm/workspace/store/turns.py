"""A page asks for the same large thing from several threads. One reads it, and the rest wait."""

from threading import Lock
from weakref import WeakValueDictionary

_locks: "WeakValueDictionary[tuple[str, ...], Lock]" = WeakValueDictionary()
_guard = Lock()


def in_turn(*name: str) -> Lock:
    with _guard:
        return _locks.setdefault(name, Lock())
