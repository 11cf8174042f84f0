"""What a process remembers of cohorts, so that all of it can be dropped when one is deleted."""

from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from functools import _lru_cache_wrapper

T = TypeVar("T")
_clears: list[Callable[[], None]] = []


def remembered(most: int) -> "Callable[[Callable[..., T]], _lru_cache_wrapper[T]]":
    """An `lru_cache`. Everyone shares it, so key it by things that the caller was allowed."""

    def decorate(function: Callable[..., T]) -> "_lru_cache_wrapper[T]":
        cached = lru_cache(maxsize=most)(function)
        _clears.append(cached.cache_clear)
        return cached

    return decorate


def forget_all() -> None:
    for clear in _clears:
        clear()
