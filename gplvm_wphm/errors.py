"""What the package raises and warns."""

import math
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class InputError(ValueError):
    """Data or settings that cannot be used. The message names the cause and the remedy."""


class FitWarning(UserWarning):
    """Something that a reader of the results must know."""


_collector: ContextVar[list[str] | None] = ContextVar("collector", default=None)


def warn(messages: Iterable[str], category: type[Warning] = FitWarning) -> None:
    collector = _collector.get()
    for message in messages:
        if collector is None:
            warnings.warn(message, category, stacklevel=3)
        elif message not in collector:
            collector.append(message)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather this thread's FitWarnings in a list, for a caller that shows them its own way."""
    messages: list[str] = []
    token = _collector.set(messages)
    try:
        yield messages
    finally:
        _collector.reset(token)


def some(names: Iterable[object], most: int = 4) -> str:
    """List the first few names, for a message. A (view, feature) pair reads view:feature."""
    listed = [":".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in names]
    rest = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def small_p(value: float) -> str:
    """Write a p-value or false discovery rate for a table."""
    return "–" if math.isnan(value) else "<0.0001" if value < 1e-4 else f"{value:.2g}"


def p_in_words(value: float) -> str:
    """Write a p-value for a sentence, rounded as in a table."""
    return f"p = {small_p(value)}".replace("= <", "< ")


def check_whole_number(name: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__") or value.__index__() < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value.__index__())
