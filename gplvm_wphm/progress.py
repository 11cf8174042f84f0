"""Progress reports: a callable taking the fraction done and what is under way."""

from collections.abc import Callable

Progress = Callable[[float, str], None]


def silent(fraction: float, message: str) -> None:
    """Report to nobody."""


def portion(progress: Progress, start: float, stop: float, prefix: str = "") -> Progress:
    """Return a reporter for one step, which fills the whole from `start` to `stop`."""

    def report(fraction: float, message: str) -> None:
        progress(start + (stop - start) * fraction, prefix + message)

    return report
