"""What a process remembers of cohorts, so that all of it can be dropped when one is deleted."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

import psutil

from ...model.limits import available_bytes

T = TypeVar("T")
_WITH_ROOM = 32  # times as many entries, so that a lab's users do not evict each other's
_clears: list[Callable[[], None]] = []


class Remembered(Generic[T]):
    """A function's latest results: `least` of them always, and more while memory is plentiful."""

    def __init__(self, function: Callable[..., T], least: int) -> None:
        self._function, self._least = function, least
        self._kept, self._guard = OrderedDict[tuple[Hashable, ...], T](), threading.Lock()
        _clears.append(self.cache_clear)

    def __call__(self, *key: Hashable) -> T:
        with self._guard:
            if key in self._kept:
                self._kept.move_to_end(key)
                return self._kept[key]
        result = self._function(*key)
        most = self._least * (_WITH_ROOM if len(self._kept) >= self._least and _has_room() else 1)
        with self._guard:
            result = self._kept.setdefault(key, result)
            while len(self._kept) > most:
                self._kept.popitem(last=False)
        return result

    def cache_clear(self) -> None:
        with self._guard:
            self._kept.clear()


def _has_room() -> bool:
    return bool(psutil.Process().memory_info().rss < available_bytes() / 6)


def remembered(least: int) -> Callable[[Callable[..., T]], Remembered[T]]:
    """Cache a function for all users. Check access before the call: the cache does not."""
    return lambda function: Remembered(function, least)


def forget_all() -> None:
    for clear in _clears:
        clear()
