"""How long a cross-validation has still to run, from the pace of its folds so far."""

import math
import time


class TimeLeft:
    """An estimate from the clock, which so allows for helpers and for a busy machine."""

    def __init__(self, n_splits: int | None) -> None:
        """Expect `n_splits` folds in all, or None while the number of repeats is unknown."""
        self.n_splits, self._forecast = n_splits, n_splits is None
        self._each: float | None = None  # seconds for a fold
        self._first = self._last = 0.0, 0  # a time, and how many folds were finished then

    def begin(self, done: int) -> None:
        """Start timing afresh, as the `done` folds that were finished before say nothing of the
        pace.
        """
        self._first = self._last = time.monotonic(), done

    def in_words(self, done: int, end_of_repeat: int) -> str:
        """Say how long is left, with `done` folds finished by now.

        Return "" until one has been timed.
        """
        now = time.monotonic()
        if done > self._last[1]:
            self._each, self._last = (now - self._first[0]) / (done - self._first[1]), (now, done)
        if self._each is None:
            return ""
        left = (self.n_splits or end_of_repeat) - done
        about = (
            f"About {_rounded_up(self._each * left - min(now - self._last[0], self._each))} left"
        )
        if self.n_splits is None:
            return f"{about} in this repeat. "
        return f"{about}, unless more repeats are needed. " if self._forecast else f"{about}. "


def _rounded_up(seconds: float) -> str:
    if seconds <= 55:
        return f"{5 * max(math.ceil(seconds / 5), 1)} s"
    return f"{math.ceil(seconds / 60)} min" if seconds < 5400 else f"{seconds / 3600:.1f} hours"
